"""A small circuit under Pauli noise, as transfer matrices on pairs of qubits.

Eight levels of noise go through the gates at once, as the lanes of one vector.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.circuits.stage import Durations, Stage
from multiproduct.circuits.synthesis import append_block
from multiproduct.engines.pauli_vector.kernel import SparseStep, pauli_expectations, sparse_step
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.problem.patches import moved
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState, gate_matrix

# A qubit's digit is x + 2z, so the order is I, X, Z, Y.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(16, 4, 4)
# The factors by which noise shrinks each string: [lane, 16] after a CX on these qubits.
Fidelities = Callable[[int, int], np.ndarray]
_Step = tuple[int, int, np.ndarray]  # two qubits, and their transfer matrix [lane, 16, 16]


def _transfer(unitary: np.ndarray) -> np.ndarray:
    basis = _PAULIS if len(unitary) == 2 else _PAIRS
    moved = unitary @ basis @ unitary.conj().T
    return np.einsum("aij,bji->ab", basis, moved).real / len(unitary)


_CX = _transfer(np.eye(4)[[0, 1, 3, 2]])
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()


def as_gates(problem: Problem) -> InitialState:
    """The initial state with the gates that a device would prepare it by, and be noisy in."""
    if not problem.initial_state.amplitudes:
        return problem.initial_state
    circuit = problem.initial_state.circuit(problem.num_qubits)
    return InitialState(
        gates=tuple(
            Gate(gate.name, tuple(map(circuit.qubits.index, gate.qubits)), tuple(gate.params))
            for gate in circuit.data
        )
    )


class Outside(NamedTuple):
    """The noise that reaches a patch from the rest of its problem, as factors [qubit, lane]."""

    qubits: Sequence[int]  # the patch's, in the whole problem
    at_edge: Callable[[Stage], np.ndarray]  # from the gates of a whole stage that cross its edge
    prepared: np.ndarray  # the same for the initial state


class NoisyProgram:
    """On a patch, gates that the whole program leaves out are applied without noise.

    They change no observable, but the patch's other strings need them to stay near exact.
    """

    def __init__(
        self, program: Program, fidelities: Fidelities, outside: Outside | None = None
    ) -> None:
        self._program, self._outside = program, outside
        self._n = max(program.problem.num_qubits, 2)
        self._fidelities, self._parts = cache(fidelities), cache(self._noisy_and_not)

    def expectations(self, strings: Sequence[Term]) -> np.ndarray:
        """[string, lane], without the terms' coefficients."""
        program, stage_steps = self._program, cache(self._stage_steps)
        steps = self._preparation_steps()
        whole_stages = (program.whole or program).stages
        for (stage, durations), (whole, _) in zip(program.stages, whole_stages, strict=True):
            steps += stage_steps(stage, durations, whole)
        return pauli_expectations(self._n, steps, strings)

    def _preparation_steps(self) -> list[SparseStep]:
        gates, state = _Gates(self._n, self._fidelities), as_gates(self._program.problem)
        for gate in [*(Gate("x", (qubit,), ()) for qubit in state.ones), *state.gates]:
            gates.standard(gate)
        gates.shrink(self._outside.prepared if self._outside else ())
        return [sparse_step(*step) for step in gates.finished()]

    def _stage_steps(self, stage: Stage, durations: Durations, whole: Stage) -> list[SparseStep]:
        """`whole` is what the whole program has of this stage."""
        gates = _Gates(self._n, self._fidelities)
        noisy, noiseless = self._parts(stage, whole)
        for block in noisy.at(durations):
            append_block(gates, block, 1.0)
        gates.shrink(self._outside.at_edge(whole) if self._outside else ())
        gates.fidelities = lambda *_: np.ones((LANES, 16))
        for block in noiseless.at(durations):
            append_block(gates, block, 1.0)
        return [sparse_step(*step) for step in gates.finished()]

    def _noisy_and_not(self, stage: Stage, whole: Stage) -> tuple[Stage, Stage]:
        terms_run = moved(whole.terms, self._outside.qubits) if self._outside else whole.terms
        kept = {term.masks for term in terms_run}

        def is_left_out(term: Term) -> bool:
            return term.support.bit_count() > 1 and term.masks not in kept

        return stage.only(lambda term: not is_left_out(term)), stage.only(is_left_out)


class _Gates:
    """Stands in for a QuantumCircuit, and fuses the gates that it is given."""

    global_phase = 0.0

    def __init__(self, num_qubits: int, fidelities: Fidelities) -> None:
        self._n, self.fidelities = num_qubits, fidelities
        self._steps: list[_Step] = []
        self._latest: dict[int, int] = {}  # by qubit, the last step on it
        self._waiting: dict[int, np.ndarray] = {}  # the gates of qubits that have no step yet

    def h(self, qubit: int) -> None:
        self.add(qubit, np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, -1]]))

    def rx(self, angle: float, qubit: int) -> None:
        self.add(qubit, _rotation(angle, 3, 2))

    def ry(self, angle: float, qubit: int) -> None:
        self.add(qubit, _rotation(angle, 2, 1))

    def rz(self, angle: float, qubit: int) -> None:
        self.add(qubit, _rotation(angle, 1, 3))

    def cx(self, control: int, target: int) -> None:
        if self._latest.get(control, -1) != self._latest.get(target, -2):
            self._open(control, target)
        first, second, matrix = self._steps[self._latest[control]]
        noisy = self.fidelities(control, target)[:, :, None] * _CX
        if first == target:
            noisy = noisy[:, _SWAPPED[:, None], _SWAPPED]
        self._steps[self._latest[control]] = (first, second, noisy @ matrix)

    def standard(self, gate: Gate) -> None:
        if gate.name == "cx":
            self.cx(*gate.qubits)
        elif gate.name == "cz":
            self.h(gate.qubits[1])
            self.cx(*gate.qubits)
            self.h(gate.qubits[1])
        else:
            self.add(gate.qubits[0], _transfer(gate_matrix(gate.name, gate.parameters)))

    def shrink(self, factors: Iterable[np.ndarray]) -> None:
        """Depolarise each qubit, by a factor for each lane."""
        for qubit, kept in enumerate(factors):
            if (kept < 1).any():
                scales = np.stack([np.ones(LANES), kept, kept, kept], axis=1)
                self.add(qubit, scales[:, :, None] * np.eye(4))

    def add(self, qubit: int, gate: np.ndarray) -> None:
        if qubit not in self._latest:
            self._waiting[qubit] = gate @ self._waiting.get(qubit, np.eye(4))
            return
        first, second, matrix = self._steps[self._latest[qubit]]
        shape = (LANES, 1, 4, 64) if qubit == first else (LANES, 4, 4, 16)
        product = gate[..., None, :, :] @ matrix.reshape(shape)
        self._steps[self._latest[qubit]] = (first, second, product.reshape(matrix.shape))

    def finished(self) -> list[_Step]:
        while self._waiting:
            first, *others = self._waiting
            self._open(first, others[0] if others else (first + 1) % self._n)
        return self._steps

    def _open(self, first: int, second: int) -> None:
        self._latest[first] = self._latest[second] = len(self._steps)
        self._steps.append((first, second, np.tile(np.eye(16), (LANES, 1, 1))))
        for qubit in self._waiting.keys() & {first, second}:
            self.add(qubit, self._waiting.pop(qubit))


def _rotation(angle: float, source: int, target: int) -> np.ndarray:
    matrix = np.eye(4)
    matrix[source, source] = matrix[target, target] = math.cos(angle)
    matrix[target, source], matrix[source, target] = math.sin(angle), -math.sin(angle)
    return matrix
