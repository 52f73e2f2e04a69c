"""Trotter states and exact states as vectors of amplitudes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.norms import triangular_factor
from multiproduct.engines.simulation import Snapshot
from multiproduct.engines.statevector.basis import (
    FULL_SPACE,
    Basis,
    copy_between,
    index_of,
    lows_of,
    make_basis,
    sign_of,
)
from multiproduct.engines.statevector.engine import check_memory, simulation_bytes
from multiproduct.engines.statevector.exact import ExactPropagator
from multiproduct.engines.statevector.gates import make_gates
from multiproduct.engines.statevector.generators import compile_layers, conserves_magnetisation
from multiproduct.engines.statevector.jit import loop
from multiproduct.engines.statevector.lanes import count_ones
from multiproduct.engines.statevector.tiles import Tiling
from multiproduct.problem.formula import Evolution, Formula, Segment, exponentials
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem

_GATES_PER_BATCH = 2**15
# A prepared state's amplitudes outside a sector are round-off when their norm is below this.
_SECTOR_LEAKAGE = 1e-14


class StateVectorSimulator:
    """Evolves one problem's states, in a magnetisation sector whenever the problem allows it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, layers = problem, problem.hamiltonian.layers
        conserved = all(map(conserves_magnetisation, layers))
        self._ones = problem.initial_state.ones
        self._prepared = None
        num_ones = len(self._ones)
        if not problem.initial_state.is_basis_state:
            self._prepared, num_ones = _prepare(problem)
        self.basis = make_basis(problem.num_qubits, num_ones if conserved else FULL_SPACE)
        self.in_sector = self.basis.num_ones != FULL_SPACE
        if self._prepared is not None and self.in_sector:
            full, self._prepared = self._prepared, np.empty(self.basis.dimension, np.complex128)
            copy_between(self.basis, self._prepared, full, False)
        self._layers = compile_layers(layers, in_sector=self.in_sector)
        self._tiling = Tiling(self.basis)

    def initial_state(self) -> np.ndarray:
        if self._prepared is not None:
            return self._prepared.copy()
        state = np.zeros(self.basis.dimension, np.complex128)
        state[index_of.py_func(self.basis, sum(1 << qubit for qubit in self._ones))] = 1
        return state

    def evolve(self, evolution: Evolution, state: np.ndarray | None = None) -> np.ndarray:
        """Apply a circuit to the initial state, or in place to `state`."""
        state = self.initial_state() if state is None else state
        factors = exponentials(evolution)
        batch_size = max(1, _GATES_PER_BATCH // max(1, int(np.diff(self._layers.starts).max())))
        while batch := list(islice(factors, batch_size)):
            numbers, durations = (np.array(column) for column in zip(*batch, strict=True))
            gates = make_gates(self._layers, numbers, durations, self.basis.num_qubits)
            self._tiling.apply(gates, state)
            if phase := math.fsum(self._layers.constants[numbers] * durations):
                state *= np.exp(-1j * phase)
        return state

    def exact_states(self, times: Iterable[float]) -> Iterator[np.ndarray]:
        """The exact state at each time, in one array that the next time overwrites."""
        propagator = ExactPropagator(self._tiling, self._layers)
        state, now = self.initial_state(), 0.0
        for time in times:
            propagator.advance(state, time - now)
            now = time
            yield state

    def snapshots(
        self,
        formula: Formula,
        steps: Sequence[int],
        times: Sequence[float],
        observables: Sequence[PauliSum],
    ) -> Iterator[Snapshot]:
        """Holds the r + 1 states of one time point at a time."""
        check_memory(self._problem, simulation_bytes(self._problem, len(steps)))
        for time, exact in zip(times, self.exact_states(times), strict=True):
            states = [exact, *(self.evolve((Segment(formula, time, count),)) for count in steps)]
            means = [[self.expectation(state, terms) for state in states] for terms in observables]
            yield Snapshot(triangular_factor(states), np.reshape(means, (-1, len(states))))
            del states

    def overlaps(self, pairs: Sequence[tuple[Evolution, Evolution]]) -> list[tuple[float, None]]:
        """Holds the left states and one more."""
        lefts = {left: self.evolve(left) for left in {left for left, _ in pairs}}
        values = {}
        for right in {right for _, right in pairs}:
            state = lefts[right] if right in lefts else self.evolve(right)
            with one_blas_thread():
                for pair in (pair for pair in pairs if pair[1] == right):
                    values[pair] = min(float(abs(np.vdot(lefts[pair[0]], state)) ** 2), 1.0)
            del state
        return [(values[pair], None) for pair in pairs]

    def expectation(self, state: np.ndarray, observable: PauliSum) -> float:
        return math.fsum(
            coefficient * (1j ** (x & z).bit_count() * _xz_mean(self.basis, state, x, z)).real
            for x, z, coefficient in observable
        )

    def amplitudes(self, state: np.ndarray) -> np.ndarray:
        """All 2^n amplitudes, in Qiskit's order."""
        if not self.in_sector:
            return state
        full = np.zeros(1 << self.basis.num_qubits, np.complex128)
        copy_between(self.basis, state, full, True)
        return full


def _prepare(problem: Problem) -> tuple[np.ndarray, int]:
    """The initial amplitudes, and their number of ones if that is fixed."""
    state = problem.initial_state.vector(problem.num_qubits)
    ones = np.bitwise_count(np.arange(len(state)))
    weights = np.bincount(ones, weights=np.abs(state) ** 2)
    likeliest = int(weights.argmax())
    is_fixed = np.delete(weights, likeliest).sum() < _SECTOR_LEAKAGE**2
    return state, likeliest if is_fixed else FULL_SPACE


@loop
def _xz_mean(basis: Basis, state: np.ndarray, x: int, z: int) -> complex:
    """<state| X^x Z^z |state>."""
    total = 0j
    for high in range(len(basis.first_low)):
        part = 0j
        for rank, low in enumerate(lows_of(basis, high)):
            string = high << basis.low_bits | low
            if basis.num_ones == FULL_SPACE or count_ones(string ^ x) == basis.num_ones:
                partner = np.conj(state[index_of(basis, string ^ x)])
                part += sign_of(string & z) * partner * state[basis.offsets[high] + rank]
        total += part
    return total
