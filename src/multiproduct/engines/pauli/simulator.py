"""Many strings and circuits at once; the library releases the interpreter, so threads serve."""

import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product, repeat

import numpy as np

from multiproduct.engines.interface import NoisyCircuit
from multiproduct.engines.pauli.convergence import converged, exact_circuits
from multiproduct.engines.pauli.propagation import Propagator
from multiproduct.engines.simulation import Snapshot
from multiproduct.problem.formula import Evolution, Formula
from multiproduct.problem.pauli import PauliSum, Term, string_weights
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

# A circuit with its noise; or a time, for the exact evolution.
Case = NoisyCircuit | float


class PauliSimulator:
    def __init__(self, problem: Problem, tolerance: float, max_terms: int, threads: int) -> None:
        self._problem = problem
        self._limits = (tolerance, max_terms)
        given = os.environ.get("OMP_NUM_THREADS", "")
        self._threads = min(threads, int(given) if given.isdigit() else os.cpu_count() or 1) or 1

    def snapshots(
        self,
        formula: Formula,
        steps: Sequence[int],
        times: Sequence[float],
        observables: Sequence[PauliSum],
    ) -> Iterator[Snapshot]:
        strings, weights, constants = string_weights(observables)
        for time in times:
            cases: list[Case] = [time, *(NoisyCircuit(formula.circuit(time, k)) for k in steps)]
            values, errors = self.values(cases, strings)
            yield Snapshot(
                np.zeros((0, len(cases))),
                weights @ values.T + constants[:, None],
                expectation_errors=abs(weights) @ errors.T,
            )

    def overlaps(
        self, pairs: Sequence[tuple[Evolution, Evolution]]
    ) -> Sequence[tuple[float, None]]:
        raise NotImplementedError

    def values(
        self, cases: Sequence[Case], strings: Sequence[Term]
    ) -> tuple[np.ndarray, np.ndarray]:
        """[case, string]: the values, and their errors."""
        pool = ThreadPoolExecutor(self._threads)
        try:
            with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
                futures = [pool.submit(self._value, *task) for task in product(cases, strings)]
                found = np.array([future.result() for future in tracked(futures, "Pauli strings")])
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        found = found.reshape(len(cases), len(strings), 2)
        return found[..., 0], found[..., 1]

    def _value(self, case: Case, string: Term) -> tuple[float, float]:
        if isinstance(case, NoisyCircuit):
            propagator = Propagator(self._problem, case.noise, case.trim)
            return converged(propagator, string, repeat(case.evolution), *self._limits)
        circuits = exact_circuits(self._problem.hamiltonian, case)
        return converged(Propagator(self._problem), string, circuits, *self._limits)
