"""Gates under Pauli noise, fused into transfer matrices on pairs of qubits.

Eight levels of noise go through the gates at once, as the lanes of one vector.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from multiproduct.engines.statevector.lanes import LANES
from multiproduct.problem.states import Gate, gate_matrix

# A qubit's digit is x + 2z, so the order is I, X, Z, Y.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(16, 4, 4)
# The factors by which noise shrinks each string: [lane, 16] after a gate on these qubits.
Fidelities = Callable[[int, int], np.ndarray]
_Step = tuple[int, int, np.ndarray]  # two qubits, and their transfer matrix [lane, 16, 16]


def transfer_matrix(unitary: np.ndarray) -> np.ndarray:
    """[string after, string before]. A pair's higher bit is its strings' higher digit."""
    basis = _PAULIS if len(unitary) == 2 else _PAIRS
    moved = unitary @ basis @ unitary.conj().T
    return np.asarray(np.tensordot(basis, moved, ((1, 2), (2, 1))).real / len(unitary))


_CX = transfer_matrix(np.eye(4)[[0, 1, 3, 2]])
_IDENTITY = np.tile(np.eye(16), (LANES, 1, 1))
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()


class FusedGates:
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
        self.add_to_pair(control, target, _CX)

    def rzz(self, angle: float, first: int, second: int) -> None:
        phases = np.exp(-0.5j * angle * np.array([1, -1, -1, 1]))
        self.add_to_pair(first, second, transfer_matrix(np.diag(phases)))

    def add_to_pair(self, high: int, low: int, gate: np.ndarray, noisy_gates: int = 1) -> None:
        """A transfer matrix, and then the noise of so many gates."""
        if self._latest.get(high, -1) != self._latest.get(low, -2):
            self._open(high, low)
        first, second, matrix = self._steps[self._latest[high]]
        noisy = self.fidelities(high, low)[:, :, None] ** noisy_gates * gate
        if first == low:
            noisy = noisy[:, _SWAPPED[:, None], _SWAPPED]
        self._steps[self._latest[high]] = (first, second, noisy @ matrix)

    def standard(self, gate: Gate) -> None:
        if gate.name == "cx":
            self.cx(*gate.qubits)
        elif gate.name == "cz":
            self.h(gate.qubits[1])
            self.cx(*gate.qubits)
            self.h(gate.qubits[1])
        else:
            self.add(gate.qubits[0], transfer_matrix(gate_matrix(gate.name, gate.parameters)))

    def shrink(self, factors: Iterable[np.ndarray]) -> None:
        """Depolarise each qubit, by a factor for each lane."""
        for qubit, kept in enumerate(factors):
            if (kept < 1).any():
                scales = np.stack([np.ones(LANES), kept, kept, kept], axis=1)
                self.add(qubit, scales[:, :, None] * np.eye(4))

    def add(self, qubit: int, gate: np.ndarray) -> None:
        if qubit not in self._latest:
            self._waiting[qubit] = gate @ self._waiting[qubit] if qubit in self._waiting else gate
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
        self._steps.append((first, second, _IDENTITY))
        for qubit in self._waiting.keys() & {first, second}:
            self.add(qubit, self._waiting.pop(qubit))


def _rotation(angle: float, source: int, target: int) -> np.ndarray:
    matrix = np.eye(4)
    matrix[source, source] = matrix[target, target] = math.cos(angle)
    matrix[target, source], matrix[source, target] = math.sin(angle), -math.sin(angle)
    return matrix
