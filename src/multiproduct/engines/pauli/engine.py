"""The Pauli-propagation engine: its settings, limits and warnings; nothing here loads Qiskit."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from itertools import islice
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from multiproduct.engines.interface import Demand, Engine, NoisyCircuit
from multiproduct.engines.pauli.convergence import FEWEST_LEVELS, exact_circuits
from multiproduct.exceptions import InputError
from multiproduct.files.schema import Count, Real
from multiproduct.limits import MAX_PAULI_SIZE, MAX_PAULI_TERMS
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn

if TYPE_CHECKING:
    import pandas as pd

    from multiproduct.engines.pauli.simulator import PauliSimulator

_MOST_THREADS = 8
_THREADS_BYTES = 2**31
# The result is unpacked to bytes and copied; a gate is a row of bytes.
_BYTES_PER_TERM, _BYTES_PER_TERM_AND_QUBIT = 200, 8
_SECONDS_PER_TERM_AND_GATE = 1e-8


class PauliEngine(Engine):
    advice: ClassVar[str] = "lower pauli.max_terms"
    has_states: ClassVar[bool] = False

    tolerance: Annotated[Real, Field(ge=1e-8, lt=1)] = 1e-3
    max_terms: Annotated[Count, Field(ge=100, le=MAX_PAULI_TERMS)] = 400_000

    def open(self, problem: Problem) -> "PauliSimulator":
        from multiproduct.engines.pauli.simulator import PauliSimulator

        return PauliSimulator(problem, self.tolerance, self.max_terms, self._threads(problem))

    def values(
        self,
        problem: Problem,
        circuits: Sequence[NoisyCircuit],
        strings: Sequence[Term],
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.open(problem).values(circuits, strings)

    def check(self, problem: Problem, grid: Grid) -> None:
        if find_spec("pauli_prop") is None:
            raise InputError("the pauli engine needs multiproduct's `pauli` extra")
        if problem.initial_state.amplitudes:
            raise InputError(
                "the pauli engine takes no amplitudes; give a shallow circuit, or use `statevector`"
            )
        gates = _most_gates(problem, grid)
        most = MAX_PAULI_SIZE // problem.num_qubits
        if gates > most:
            raise InputError(
                f"a circuit or the exact evolution takes {gates:,} rotations, past the pauli "
                f"engine's limit of {most:,} at this size; use fewer steps or a shorter time"
            )

    def demand(self, problem: Problem, grid: Grid, strings: int) -> Demand:
        """The memory if every string reaches the cap; the time if it holds a twentieth."""
        terms = min(self.max_terms, 4**problem.num_qubits)
        threads = self._threads(problem)
        gates = _most_gates(problem, grid)
        size = self._bytes(problem) + 4 * gates * problem.num_qubits
        seconds = _SECONDS_PER_TERM_AND_GATE * terms / 20 * gates * strings * (len(grid.steps) + 1)
        return Demand(threads * size, seconds * len(grid.times), threads)

    def time_shares(self, grid: Grid) -> list[tuple[float, ...]]:
        return [(time,) for time in grid.times]

    def review_values(self, observables: "pd.DataFrame", norms: Mapping[str, float]) -> None:
        simulated = observables[observables["method"].str.match("exact$|trotter_")]
        allowed = self.tolerance * simulated["observable"].map(norms) * (1 + 1e-9)
        if len(rough := simulated[simulated["error_estimate"] > allowed]):
            first = rough["time"].min()
            worst = rough.loc[rough["error_estimate"].idxmax()]
            warn(
                f"the pauli engine is not trustworthy from t = {first:g} on: it stopped at its "
                f"memory cap before it reached pauli.tolerance = {self.tolerance:g}. At worst, "
                f"{worst['observable']} ({worst['method']}) may be off by "
                f"{worst['error_estimate']:.2g} at t = {worst['time']:g}; see the column "
                f"`error_estimate`, or raise pauli.max_terms from {self.max_terms:,}"
            )

    def _bytes(self, problem: Problem) -> int:
        terms = min(self.max_terms, 4**problem.num_qubits)
        return int(terms * (_BYTES_PER_TERM + _BYTES_PER_TERM_AND_QUBIT * problem.num_qubits))

    def _threads(self, problem: Problem) -> int:
        return max(1, min(_MOST_THREADS, _THREADS_BYTES // self._bytes(problem)))


def _most_gates(problem: Problem, grid: Grid) -> int:
    *_, exact = islice(exact_circuits(problem.hamiltonian, grid.times[-1]), FEWEST_LEVELS)
    layers = problem.hamiltonian.layers
    return 3 * len(problem.initial_state.gates) + max(
        steps * sum(len(layers[layer]) for layer, _ in formula)
        for formula, steps in [
            (exact[0].formula, sum(segment.steps for segment in exact)),
            (grid.formula, max(grid.steps or [0])),
        ]
    )
