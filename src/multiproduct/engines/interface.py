"""What an engine provides. To add one, subclass `Engine` and list it in `table.py`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.engines.simulation import Accuracy, Simulation, Snapshot
from multiproduct.files.schema import Section
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Evolution, Formula, Grid
from multiproduct.problem.pauli import PauliSum, Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

if TYPE_CHECKING:
    import pandas as pd


class Demand(NamedTuple):
    """What a job will take, estimated before it starts."""

    bytes: float = 0.0
    core_seconds: float = 0.0
    threads: int = 1


class NoisyCircuit(NamedTuple):
    evolution: Evolution
    noise: Noise | None = None
    trim: PauliAxes | None = None


class Simulator(Protocol):
    """An engine at work on one problem."""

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


class Engine(Section, ABC):
    """An engine's settings, which are the study's section of its name. Only `open` may be slow."""

    advice: ClassVar[str] = "use fewer qubits"  # for when memory is short
    # Without states it has no overlaps or errors, and `values` imitates a simulated device.
    has_states: ClassVar[bool] = True

    @abstractmethod
    def open(self, problem: Problem) -> Simulator: ...

    def resolved(self, num_qubits: int) -> Self:
        """With the defaults that depend on the size filled in."""
        return self

    def check_qubits(self, num_qubits: int) -> None:
        """Refuse a size; this comes before the terms are grouped, which can be slow."""

    def check(self, problem: Problem, grid: Grid) -> None:
        """Refuse what no machine could simulate."""

    def demand(self, problem: Problem, grid: Grid, strings: int) -> Demand:
        """For one job's simulation with so many Pauli strings to measure, or for its overlaps,
        whose circuits are up to thrice as long."""
        return Demand()

    def time_shares(self, grid: Grid) -> list[tuple[float, ...]]:
        """The times of each job."""
        return [grid.times]

    def review(
        self, simulation: Simulation, errors: "pd.DataFrame", overlaps: "pd.DataFrame"
    ) -> "pd.DataFrame":
        """Warn of inaccurate results, and return the errors with any columns on their accuracy."""
        return errors

    def review_values(self, observables: "pd.DataFrame", norms: Mapping[str, float]) -> None:
        """Warn of inaccurate rows; `norms` are each observable's Σ|coefficient|."""

    def values(
        self,
        problem: Problem,
        circuits: Sequence[NoisyCircuit],
        strings: Sequence[Term],
    ) -> tuple[np.ndarray, np.ndarray]:
        """[circuit, string]: expectation values without the coefficients, and their errors."""
        raise NotImplementedError

    def simulate(self, problem: Problem, grid: Grid, observables: Sequence[PauliSum]) -> Simulation:
        snapshots = self.open(problem).snapshots(grid.formula, grid.steps, grid.times, observables)
        paced = zip(tracked(grid.times, "time points"), snapshots, strict=True)
        return Simulation.of(grid.times, grid.steps, (snapshot for _, snapshot in paced))
