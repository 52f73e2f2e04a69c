"""Trotter states and exact states as vectors of amplitudes."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.norms import triangular_factor
from multiproduct.engines.simulation import Snapshot
from multiproduct.engines.statevector.basis import (
    Basis,
    copy_between,
    index_of,
    lows_of,
    make_basis,
    sign_of,
)
from multiproduct.engines.statevector.demand import check_memory, simulation_bytes
from multiproduct.engines.statevector.exact import ExactPropagator
from multiproduct.engines.statevector.gates import make_gates
from multiproduct.engines.statevector.generators import Sector, compile_layers, conserved_masks
from multiproduct.engines.statevector.jit import loop
from multiproduct.engines.statevector.lanes import count_ones
from multiproduct.engines.statevector.ramped import RampPropagator
from multiproduct.engines.statevector.schedule import Schedule
from multiproduct.engines.statevector.tiles import Tiling
from multiproduct.problem.formula import Evolution, Formula, Segment, unmerged
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.problem.ramps import Ramps
from multiproduct.progress import tracked

_GATES_PER_BATCH, _GATES_KEPT = 2**15, 2**19
# A run of steps that is prepared once and repeated has about this many gates.
_GATES_PER_RUN = 2**12
# A prepared state's amplitudes outside a sector are round-off when their norm is below this.
_SECTOR_LEAKAGE = 1e-14


class StateVectorSimulator:
    """Evolves one problem's states, in a sector of fixed magnetisation or parity if it has one."""

    def __init__(self, problem: Problem) -> None:
        self._problem, layers = problem, problem.hamiltonian.layers
        self._ones = problem.initial_state.ones
        masks = conserved_masks(layers)
        self._prepared = None
        sector = Sector(masks[0], len(self._ones) & masks[0])
        if not problem.initial_state.is_basis_state:
            self._prepared = problem.initial_state.vector(problem.num_qubits)
            sector = _sector_of(self._prepared, masks)
        self.basis = make_basis(problem.num_qubits, sector)
        if self._prepared is not None and sector.mask:
            full = self._prepared
            self._prepared = np.empty(self.basis.dimension, np.complex128)
            copy_between(self.basis, self._prepared, full, False)
        self._layers = compile_layers(layers, sector)
        self._widest_layer = max(1, int(np.diff(self._layers.starts).max()))
        self._tiling = Tiling(self.basis)
        self._ramps = problem.hamiltonian.ramps

    def initial_state(self) -> np.ndarray:
        if self._prepared is not None:
            return self._prepared.copy()
        state = np.zeros(self.basis.dimension, np.complex128)
        state[index_of.py_func(self.basis, sum(1 << qubit for qubit in self._ones))] = 1
        return state

    def evolve(self, evolution: Evolution, state: np.ndarray | None = None) -> np.ndarray:
        """Apply a circuit to the initial state, or in place to `state`."""
        state = self.initial_state() if state is None else state
        for formula, time, steps, start in evolution:
            gates_per_step = len(formula) * self._widest_layer
            run = max(1, _GATES_PER_RUN // gates_per_step)
            if self._ramps:
                for done in tracked(range(0, steps, run), "runs of steps"):
                    count = min(run, steps - done)
                    begin = start + time * (done / steps)
                    part = Segment(formula, time * (count / steps), count, begin)
                    self._repeat(part, 1, state, keeps=False)
                continue
            # Preparing gates takes longer than applying them to a small state, so equal runs of
            # steps share that work.
            for count, repeats in [(run, steps // run), (steps % run, 1)]:
                if count and repeats:
                    part = Segment(formula, time * (count / steps), count)
                    self._repeat(part, repeats, state, keeps=gates_per_step <= _GATES_KEPT)
        return state

    def exact_states(self, times: Iterable[float]) -> Iterator[np.ndarray]:
        """The exact state at each time, in one array that the next time overwrites."""
        propagator: ExactPropagator | RampPropagator
        if self._ramps:
            propagator = RampPropagator(self._tiling, self._layers, self._ramps)
        else:
            propagator = ExactPropagator(self._tiling, self._layers)
        state = self.initial_state()
        now = 0.0
        for time in times:
            propagator.advance(state, now, time)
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
        if not self.basis.sector.mask:
            return state
        full = np.zeros(1 << self.basis.num_qubits, np.complex128)
        copy_between(self.basis, state, full, True)
        return full

    def _repeat(self, part: Segment, repeats: int, state: np.ndarray, *, keeps: bool) -> None:
        kept = list(self._batches(part)) if keeps else None
        for _ in tracked(range(repeats), "runs of steps"):
            phases = []
            for gates, phase in kept or self._batches(part):
                self._tiling.apply(gates, state)
                phases.append(phase)
        if phase := repeats * math.fsum(phases):
            state *= np.exp(-1j * phase)

    def _batches(self, part: Segment) -> Iterator[tuple[Schedule, float]]:
        """Gates, and the global phase that they leave out."""
        factors = _merged_factors(part, self._ramps)
        size = max(1, _GATES_PER_BATCH // self._widest_layer)
        for start in range(0, len(factors[0]), size):
            numbers, durations = (column[start : start + size] for column in factors)
            gates = make_gates(self._layers, numbers, durations, self.basis.num_qubits)
            phase = math.fsum(self._layers.constants[numbers] * durations)
            yield self._tiling.schedule(gates, in_order=True), phase


def _merged_factors(part: Segment, ramps: Ramps) -> tuple[np.ndarray, np.ndarray]:
    """The layers and durations of `exponentials`, which takes longer than a small state's gates."""
    layers, durations = unmerged(part, ramps)
    firsts = np.flatnonzero(np.diff(layers, prepend=-1))
    return layers[firsts], np.add.reduceat(durations, firsts)


def _sector_of(state: np.ndarray, masks: Sequence[int]) -> Sector:
    """The first that holds all the amplitudes; the last mask takes any."""
    weights = np.bincount(np.bitwise_count(np.arange(len(state))), weights=np.abs(state) ** 2)
    sectors = (Sector(mask, int(weights.argmax()) & mask) for mask in masks)
    ones = np.arange(len(weights))
    return next(s for s in sectors if weights[ones & s.mask != s.charge].sum() < _SECTOR_LEAKAGE**2)


@loop
def _xz_mean(basis: Basis, state: np.ndarray, x: int, z: int) -> complex:
    """<state| X^x Z^z |state>."""
    total = 0j
    for high in range(len(basis.first_low)):
        part = 0j
        for rank, low in enumerate(lows_of(basis, high)):
            string = high << basis.low_bits | low
            if count_ones(string ^ x) & basis.sector.mask == basis.sector.charge:
                partner = np.conj(state[index_of(basis, string ^ x)])
                part += sign_of(string & z) * partner * state[basis.offsets[high] + rank]
        total += part
    return total
