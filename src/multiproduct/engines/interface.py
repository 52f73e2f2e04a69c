"""What the stages ask of an engine."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

from multiproduct.engines.simulation import Accuracy, Snapshot
from multiproduct.problem.formula import Evolution, Formula
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem


class Engine(Protocol):
    def snapshots(
        self,
        formula: Formula,
        steps: Sequence[int],
        times: Sequence[float],
        observables: Sequence[PauliSum],
    ) -> Iterator[Snapshot]:
        """At each time, a summary of the exact state and the Trotter states."""

    def overlaps(
        self, pairs: Sequence[tuple[Evolution, Evolution]]
    ) -> Sequence[tuple[float, Accuracy | None]]:
        """|<ψ| left† right |ψ>|² for each pair, with its accuracy unless that is round-off."""


def open_engine(problem: Problem, mps: Mapping[str, Any] | None) -> Engine:
    """The matrix-product engine with these settings, or without them the state-vector engine."""
    if mps is None:
        from multiproduct.engines.statevector import StateVectorEngine

        return StateVectorEngine(problem)
    from multiproduct.engines.mps.engine import MpsEngine

    return MpsEngine(problem, **mps)
