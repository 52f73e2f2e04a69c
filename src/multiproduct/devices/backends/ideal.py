"""Sampling without noise, on Aer's state itself.

For the same seed the counts are those of `AerSimulator` on the whole circuit, which spends most of
its time converting gates and shots.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler.passes import ConsolidateBlocks
from qiskit_aer.quantum_info.states.aer_state import AerState

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.synthesis import rotate_to_z
from multiproduct.devices.tasks import Task
from multiproduct.problem.formula import Evolution
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

_Gates = Sequence[tuple[list[int], np.ndarray]]
_AMPLITUDES_KEPT, _STATES_KEPT = 2**22, 48
_SHOTS_AT_ONCE = 10**6  # Aer holds each shot's bits as a list


class IdealSampler:
    def __init__(self, problem: Problem) -> None:
        self._builder = builder = CircuitBuilder(problem)
        self._consolidate = ConsolidateBlocks(force_consolidate=True)
        self._prepare = self._fused(builder.preparation)
        self._unprepare = self._fused(builder.preparation.inverse())
        self._piece = lru_cache(maxsize=4096)(lambda factors: self._fused(builder.piece(factors)))
        self._half = lru_cache(maxsize=_STATES_KEPT)(self._gates_of)
        # Many circuits share their first half.
        kept = min(_STATES_KEPT, _AMPLITUDES_KEPT >> problem.num_qubits)
        self._evolved = lru_cache(maxsize=kept)(self._evolve)

    def counts(self, task: Task, shots: int, seed: int) -> Counter[int]:
        """Folded gates cancel without noise, so a noise factor changes nothing."""
        start, last = None, QuantumCircuit(self._builder.num_qubits)
        if not task.is_calibration:
            _, forwards = task.halves
            start = self._evolved(
                task.program if isinstance(task.program, OwnProgram) else forwards
            )
            rotate_to_z(last, Term(*task.basis, 1).letters)
        elif task.kind == "ones":
            last.x(last.qubits)
        gates = self._half(task.left, True) if task.kind == "overlap" else self._fused(last)
        counts: Counter[int] = Counter()
        with self._state(start, gates) as state:
            state.flush()
            state.set_seed(seed)
            for done in tracked(range(0, shots, _SHOTS_AT_ONCE), "million shots"):
                counts.update(state.sample_counts(shots=min(shots - done, _SHOTS_AT_ONCE)))
        return counts

    def _evolve(self, circuit: Evolution | OwnProgram) -> np.ndarray:
        if isinstance(circuit, OwnProgram):
            gates = self._fused(self._builder.program(circuit))
        else:
            gates = self._half(circuit, False)
        with self._state(None, gates) as state:
            return np.asarray(state.move_to_ndarray())

    def _gates_of(self, evolution: Evolution, inverse: bool) -> _Gates:
        pieces = map(self._piece, self._builder.pieces(evolution, inverse))
        parts = [*pieces, self._unprepare] if inverse else [self._prepare, *pieces]
        return [gate for part in parts for gate in part]

    def _fused(self, circuit: QuantumCircuit) -> _Gates:
        """The gates on a bond become one unitary."""
        place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        return [
            ([place[qubit] for qubit in gate.qubits], gate.operation.to_matrix())
            for gate in self._consolidate(circuit).data
            if not gate.is_directive()
        ]

    @contextmanager
    def _state(self, start: np.ndarray | None, gates: _Gates) -> Iterator[AerState]:
        state = AerState(method="statevector")
        state.allocate_qubits(self._builder.num_qubits)
        state.initialize(start)
        try:
            for qubits, matrix in gates:
                state.apply_unitary(qubits, matrix)
            yield state
        finally:
            state.move_to_ndarray()  # or `close` refuses
            state.close()
