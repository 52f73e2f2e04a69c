"""A noisy device for XX chains of any length, which shares no code with the library's engines.

The state is the matrix of ⟨i γ_a γ_b⟩, for the 2n Majorana operators γ, which are Pauli strings.
A Clifford gate moves the strings, any other rotation mixes two of them, and Pauli noise damps each
product. So every value is exact. `Faults` that are not Pauli noise are left out.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numba import njit
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM

from multiproduct.paper.faulty_device import Faults, StaticFaults

X, Y, Z = 1, 2, 3  # the order of a Pauli transfer matrix
AXES = {"rx": X, "ry": Y, "rz": Z}
CX, REPEATED_CX, CLIFFORD, ROTATION = range(4)


class FermionDevice:
    def __init__(self, num_qubits: int, rate: float, faults: Faults, seed: int) -> None:
        self._faults, self._rng = faults, np.random.default_rng(seed)
        self._drawn = StaticFaults.draw(num_qubits, rate, faults, self._rng)

    def means(self, circuit: QuantumCircuit, strings: Sequence[Sequence[tuple]]) -> np.ndarray:
        """Of single Z, each as [("Z", qubit)]."""
        drawn, level = self._drawn, self._rng.lognormal(0, self._faults.scatter)
        rates = level * np.multiply.outer([1, 1 - self._faults.unamplified], drawn.rates)
        is_classical = circuit.count_ops().keys() <= {"x", "cx", "barrier"}
        simulate = _classical_values if is_classical else _z_values
        values = simulate(*_encoded(circuit), np.exp(-rates), 1 - 2 * drawn.flips)
        return (drawn.contrasts * values + drawn.offsets)[[qubit for ((_, qubit),) in strings]]


@cache
def _images(name: str, angles: tuple[float, ...]) -> np.ndarray | None:
    """Each Pauli string's image, and its sign; None unless the gate is a Clifford."""
    matrix = PTM(type(get_standard_gate_name_mapping()[name])(*angles)).data.real
    images = abs(matrix).argmax(axis=0)
    signs = matrix[images, range(len(matrix))]
    is_clifford = abs(matrix).sum() < len(matrix) + 1e-9
    return np.resize(np.c_[images, signs.round()], (16, 2)).astype(int) if is_clifford else None


def _encoded(circuit: QuantumCircuit) -> tuple[np.ndarray, ...]:
    """By gate: its kind, two qubits or a qubit and an axis; its angle; and its images."""
    place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    gates, angles, images, last = [], [], [], None
    for gate in (gate for gate in circuit.data if gate.name != "barrier"):
        qubits = [place[qubit] for qubit in gate.qubits]
        table = _images(gate.name, tuple(gate.params))
        if gate.name == "cx":
            gates.append([REPEATED_CX if qubits == last else CX, *qubits])
        else:
            gates.append(
                [ROTATION, *qubits, AXES[gate.name]] if table is None else [CLIFFORD, *qubits, 0]
            )
        angles.append(gate.params[0] if table is None else 0.0)
        images.append(_images("id", ()) if table is None else table)
        last = qubits
    return (
        np.reshape(gates, (-1, 3)).astype(int),
        np.array(angles),
        np.reshape(images, (-1, 16, 2)).astype(int),
    )


def _classical_values(
    gates: np.ndarray, _: np.ndarray, __: np.ndarray, kept: np.ndarray, polarisations: np.ndarray
) -> np.ndarray:
    """Like `_z_values`, for X and CX gates. A start check has those, and is no free circuit."""
    strings, values = np.eye(len(polarisations), dtype=int), np.ones(len(polarisations))
    for kind, first, second in gates[::-1]:
        if kind == CLIFFORD:
            values *= 1 - 2 * strings[:, first]
        else:
            low, high = sorted([first, second])
            values *= kept[kind, low, high, Z * (4 * strings[:, low] + strings[:, high])]
            strings[:, first] ^= strings[:, second]
    return values * (polarisations**strings).prod(axis=1)


@njit
def _z_values(
    gates: np.ndarray,
    angles: np.ndarray,
    images: np.ndarray,
    kept: np.ndarray,
    polarisations: np.ndarray,
) -> np.ndarray:
    """`kept` is [is a repeat, lower qubit, higher qubit, Pauli string]."""
    n = len(polarisations)
    letters, signs = np.zeros((n, 2 * n), np.int64), np.ones(2 * n)
    state = np.zeros((2 * n, 2 * n))
    for qubit in range(n):
        letters[qubit, 2 * qubit :] = Z
        letters[qubit, 2 * qubit], letters[qubit, 2 * qubit + 1] = X, Y
        state[2 * qubit, 2 * qubit + 1] = -polarisations[qubit]
        state[2 * qubit + 1, 2 * qubit] = polarisations[qubit]
    for (kind, first, second), angle, table in zip(gates, angles, images):  # noqa: B905
        if kind == ROTATION:
            a, b, sign = _factors(letters, signs, first, second)
            cos, sin = np.cos(angle), sign * np.sin(angle)
            _mix_rows(state, a, b, cos, sin)
            _mix_rows(state.T, a, b, cos, sin)
        elif kind == CLIFFORD:
            signs *= table[letters[first], 1]
            letters[first] = table[letters[first], 0]
        else:
            pairs = letters[first] + 4 * letters[second]
            signs *= table[pairs, 1]
            letters[second], letters[first] = np.divmod(table[pairs, 0], 4)
            low, high = min(first, second), max(first, second)
            codes, factors = 4 * letters[low] + letters[high], kept[kind, low, high]
            for a in range(2 * n):
                for b in range(2 * n):
                    state[a, b] *= factors[codes[a] ^ codes[b]]
    values = np.zeros(n)
    for qubit in range(n):
        a, b, sign = _factors(letters, signs, qubit, Z)
        values[qubit] = sign * state[a, b]
    return values


@njit
def _mix_rows(matrix: np.ndarray, a: int, b: int, cos: float, sin: float) -> None:
    matrix[a], matrix[b] = cos * matrix[a] + sin * matrix[b], cos * matrix[b] - sin * matrix[a]


@njit
def _factors(
    letters: np.ndarray, signs: np.ndarray, qubit: int, axis: int
) -> tuple[int, int, float]:
    """The a, b and sign for which this Pauli operator is sign × i γ_a γ_b."""
    found = np.flatnonzero((letters[qubit] != 0) & (letters[qubit] != axis))
    if len(found) != 2 or (letters[:, found[0]] != letters[:, found[1]]).sum() != 1:
        raise ValueError("the circuit is not one of free fermions")
    a, b = found[0], found[1]
    is_cyclic = (letters[qubit, b] - letters[qubit, a]) % 3 == 1
    return a, b, (-1 if is_cyclic else 1) * signs[a] * signs[b]
