"""Overlaps from matrix-product states or operators, each with an estimate of its error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.mps.chain import Chain
from multiproduct.engines.mps.contract import expectation, inner_product, matrix_element
from multiproduct.engines.mps.fine_circuits import (
    States,
    distance_floor,
    fine_circuits,
    ramped_fine_circuits,
)
from multiproduct.engines.mps.gates import (
    OPERATOR_BASIS,
    GateMaker,
    MpsGate,
    basis_vectors,
    has_fixed_magnetisation,
    preparation_gates,
)
from multiproduct.engines.mps.runs import runs_of_times
from multiproduct.engines.simulation import ACCURACY, Accuracy, Snapshot
from multiproduct.problem.formula import Evolution, Formula, Segment
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

_PILOT_BOND = 32
# States gain more from a larger bond than operators do, and each serves many overlaps.
_OPERATOR_MARGIN = 10
# An operator's overlap errs in first order; this factor covers the cases in the tests.
_OPERATOR_ERROR_FACTOR = 2.0
_NOISE_PER_STATE = 4 * np.finfo(float).eps  # in the eigenvalues of a Gram matrix
_SMALLEST_CUTOFF = 1e-28  # below it lies only round-off
# The operator stays near the identity only if the fine circuit's steps are not far longer.
_TROTTER_STEPS_PER_FINE_STEP = 6


class _Amplitude(NamedTuple):
    value: complex
    accuracy: Accuracy


class MpsSimulator:
    def __init__(
        self, problem: Problem, *, max_bond: int, cutoff: float | None, tolerance: float, route: str
    ) -> None:
        self._problem = problem
        self._gates = GateMaker(problem)
        self._max_bond = max_bond
        self._cutoff = cutoff
        self._tolerance = tolerance
        self._route = route
        self._preparation = preparation_gates(problem) if problem.initial_state.gates else []
        self._conserves = has_fixed_magnetisation(problem)

    def snapshots(
        self,
        formula: Formula,
        steps: Sequence[int],
        times: Sequence[float],
        observables: Sequence[PauliSum],
    ) -> Iterator[Snapshot]:
        for run in runs_of_times(formula, steps, times, self._route):
            snapshots = self._snapshots_of_run(formula, steps, run, observables)
            for _ in run:
                with one_blas_thread():
                    snapshot = next(snapshots)
                yield snapshot

    def overlaps(
        self, pairs: Sequence[tuple[Evolution, Evolution]]
    ) -> list[tuple[float, Accuracy]]:
        with one_blas_thread():
            deepest = max(pairs, key=lambda pair: [segment.steps for segment in pair[0] + pair[1]])
            route = self._choose_route(*deepest)
            states = self._states(self._max_bond)
            amplitudes = [
                self._amplitude(route, states, *pair) for pair in tracked(pairs, "overlaps")
            ]
        return [(min(abs(value) ** 2, 1.0), accuracy) for value, accuracy in amplitudes]

    def _snapshots_of_run(
        self,
        formula: Formula,
        steps: Sequence[int],
        times: Sequence[float],
        observables: Sequence[PauliSum],
    ) -> Iterator[Snapshot]:
        """The times share one fine circuit's state, which each of them takes further."""
        states = self._states(self._max_bond)
        chain = self._initial(self._max_bond)
        reached = 0
        cutoff = None
        if self._problem.hamiltonian.ramps:
            planned = ramped_fine_circuits(
                self._problem, times, chain, self._advanced, self._tolerance / 2
            )
        else:
            planned = fine_circuits(self._problem, times, states, self._tolerance / 2)
        if len(times) > 1:
            cutoff = self._cutoff_for(sum(len(self._gates.gates((s,))) for s in planned[-1][0]))
        for time, (fine_circuit, error) in zip(times, planned, strict=True):
            circuits = [(Segment(formula, time, k),) for k in steps]
            route = self._choose_route(*circuits[-2:])
            if route == "mpo":
                fewest = steps[-1] // _TROTTER_STEPS_PER_FINE_STEP
                fine_circuit = tuple(
                    part._replace(steps=max(part.steps, math.ceil(fewest * (part.time / time))))
                    for part in fine_circuit
                )
            elif cutoff:
                chain = chain.evolved(self._gates.gates(fine_circuit[reached:]), cutoff)
                states = self._states(self._max_bond, {fine_circuit: chain})
                reached = len(fine_circuit)
            yield self._snapshot(route, states, [fine_circuit, *circuits], error, observables)
            states = self._states(self._max_bond)

    def _snapshot(
        self,
        route: str,
        states: States,
        evolutions: list[Evolution],
        fine_error: float,
        observables: Sequence[PauliSum],
    ) -> Snapshot:
        time = evolutions[-1][0].time
        count = len(evolutions)
        gram = np.eye(count, dtype=complex)
        accuracy = np.zeros((count, count), ACCURACY)
        for i, j in tracked(list(combinations(range(count), 2)), "overlaps"):
            known_error = 0.0 if i else fine_error
            gram[i, j], accuracy[i, j] = self._amplitude(
                route, states, evolutions[i], evolutions[j], known_error
            )
            gram[j, i], accuracy[j, i] = gram[i, j].conj(), accuracy[i, j]
        chains = list(map(states, evolutions)) if route == "mps" or observables else []
        state_error = max((c.truncation_error + fine_error for c in chains), default=0.0)
        # Errors in the states leave a true Gram matrix; independent errors in its entries do not.
        spread = state_error if route == "mps" else math.sqrt(accuracy["error_estimate"].max())
        means = np.reshape(
            [[expectation(c, terms) for c in chains] for terms in observables], (-1, count)
        )
        # `_factor` drops eigenvalues, which can move a state by their square root.
        floor = distance_floor(self._problem.num_qubits) + math.sqrt(_NOISE_PER_STATE * count)
        uncertainty = math.sqrt(2) * (spread + floor) if time else 0.0
        return Snapshot(
            _factor(gram), means, accuracy, uncertainty, state_error if observables else 0.0
        )

    def _choose_route(self, *pair: Evolution) -> str:
        """The route that promises the smaller error on one overlap, at the same small cost."""
        if self._route != "auto":
            return self._route
        bond = min(self._max_bond, _PILOT_BOND)
        if len(pair) < 2 or 2 ** (self._problem.num_qubits // 2) <= self._max_bond:
            return "mps"
        by_states = self._between_states(self._states(bond), *pair).accuracy
        if by_states.error_estimate <= self._tolerance:
            return "mps"
        by_operator = self._through_operator(bond, *pair).accuracy
        is_clearly_better = _OPERATOR_MARGIN * by_operator.error_estimate < by_states.error_estimate
        return "mpo" if is_clearly_better else "mps"

    def _amplitude(
        self,
        route: str,
        states: States,
        left: Evolution,
        right: Evolution,
        known_error: float = 0.0,
    ) -> _Amplitude:
        if route == "mps":
            value, accuracy = self._between_states(states, left, right)
        else:
            value, accuracy = self._through_operator(self._max_bond, left, right)
        error = min(accuracy.error_estimate + _overlap_error(value, known_error), 1.0)
        return _Amplitude(value, accuracy._replace(error_estimate=error))

    def _between_states(self, states: States, left: Evolution, right: Evolution) -> _Amplitude:
        chains = [states(left), states(right)]
        value = inner_product(*chains)
        weights = [c.discarded_weight for c in chains]
        bond = max(c.bond_dimension for c in chains)
        error = _overlap_error(value, sum(chain.truncation_error for chain in chains))
        return _Amplitude(value, Accuracy(error, sum(weights), bond, "mps"))

    def _through_operator(self, max_bond: int, left: Evolution, right: Evolution) -> _Amplitude:
        """With twice the levels a site, half the bond dimension costs the same."""
        identity = np.array([row == column for row, column in OPERATOR_BASIS]) / math.sqrt(2)
        charges = [row - column if self._conserves else 0 for row, column in OPERATOR_BASIS]
        sites = [identity] * self._problem.num_qubits
        operator = Chain(sites, charges, max_bond=max(max_bond // 2, 1))
        operator = self._apply(operator, self._gates.operator_gates(left, right))
        start = self._initial(self._max_bond)
        weight = operator.discarded_weight + start.discarded_weight
        error = _OPERATOR_ERROR_FACTOR * (operator.truncation_error + start.truncation_error)
        return _Amplitude(
            matrix_element(operator, start), Accuracy(error, weight, operator.bond_dimension, "mpo")
        )

    def _states(self, max_bond: int, known: Mapping[Evolution, Chain] = {}) -> States:
        found = dict(known)

        def state(evolution: Evolution) -> Chain:
            if evolution not in found:
                found[evolution] = self._apply(
                    self._initial(max_bond), self._gates.gates(evolution)
                )
            return found[evolution]

        return state

    def _initial(self, max_bond: int) -> Chain:
        chain = Chain(basis_vectors(self._problem), [0, int(self._conserves)], max_bond=max_bond)
        return self._apply(chain, self._preparation)

    def _advanced(self, chain: Chain, segment: Segment) -> Chain:
        return self._apply(chain, self._gates.gates((segment,)))

    def _apply(self, chain: Chain, gates: list[MpsGate]) -> Chain:
        return chain.evolved(gates, self._cutoff_for(len(gates)))

    def _cutoff_for(self, gates: int) -> float:
        """By default, the one that keeps the error within a share of the tolerance."""
        share = (self._tolerance / 4 / max(gates, 1)) ** 2 * self._problem.num_qubits
        return self._cutoff or max(share, _SMALLEST_CUTOFF)


def _overlap_error(amplitude: complex, angle: float) -> float:
    """An overlap is cos² of the angle between two states; this is its change if that moves."""
    overlap = min(abs(amplitude) ** 2, 1.0)
    return 2 * angle * math.sqrt(overlap * (1 - overlap)) + angle**2


def _factor(gram: np.ndarray) -> np.ndarray:
    """Unit columns with this Gram matrix, less the eigenvalues that are only noise."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    real = eigenvalues > _NOISE_PER_STATE * len(gram)
    factor = np.sqrt(np.where(real, eigenvalues, 0))[:, None] * vectors.conj().T
    return np.asarray(factor / np.linalg.norm(factor, axis=0))
