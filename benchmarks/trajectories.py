"""A noisy device for Ising circuits of about 20 qubits, which shares no code with the engines.

A trajectory draws every gate's Pauli error, and carries the errors to the circuit's end. On the way
they reverse some rotations, and what arrives there flips some bits. `Faults` that are not Pauli
noise are left out.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np
from free_fermions import FermionDevice
from qiskit import QuantumCircuit

from multiproduct.paper.faulty_device import Faults

TRAJECTORIES = 200
AT_ONCE = 4  # qubits, whose X rotations are one matrix
COMMUTE = np.pad(2 * np.eye(3) - 1, (1, 0), constant_values=1)  # ±1, for I, X, Y and Z
HAS_X, HAS_Z = np.array([[0, 1, 1, 0], [0, 0, 1, 1]], bool)


class Rotation(NamedTuple):
    is_diagonal: bool  # about Z on each of the qubits, or else about X on one
    qubits: list[int]
    angles: np.ndarray  # [trajectory]


class TrajectoryDevice(FermionDevice):
    """`variances` lists those of each circuit's means. A reference's are exact."""

    def __init__(self, num_qubits: int, rate: float, faults: Faults, seed: int) -> None:
        super().__init__(num_qubits, rate, faults, seed)
        self._n, self._low = num_qubits, num_qubits // 2
        self._spare = np.empty(2 ** (num_qubits + 1), np.float32)
        self.variances = list[np.ndarray]()

    def means(self, circuit: QuantumCircuit, strings: Sequence[Sequence[tuple]]) -> np.ndarray:
        wanted = [qubit for ((_, qubit),) in strings]
        angles = np.array([gate.params[0] for gate in circuit.data if gate.params])
        if np.allclose(np.sin(2 * angles), 0):
            self.variances.append(np.zeros(len(wanted)))
            return super().means(circuit, strings)
        x_errors = self._rng.random((self._n, TRAJECTORIES)) < self._drawn.flips[:, None]
        rotations = list(self._rotations(circuit, x_errors))
        layers = [list(layer) for _, layer in groupby(rotations, lambda r: r.is_diagonal)]
        values = np.array([self._z_values(layers, number) for number in range(TRAJECTORIES)])
        values = (self._drawn.contrasts * values * (1 - 2 * x_errors.T) + self._drawn.offsets)[
            :, wanted
        ]
        self.variances.append(values.var(axis=0, ddof=1) / TRAJECTORIES)
        return values.mean(axis=0)

    def _rotations(self, circuit: QuantumCircuit, x_errors: np.ndarray) -> Iterator[Rotation]:
        """`x_errors` [qubit, trajectory] are carried along in place."""
        z_errors, open_pair, last = np.zeros_like(x_errors), None, None
        level = self._rng.lognormal(0, self._faults.scatter)
        for gate in (gate for gate in circuit.data if gate.name != "barrier"):
            qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            first, second = qubits[0], qubits[-1]
            if gate.name == "x":
                assert not open_pair
                x_errors[first] ^= True
            elif gate.name == "cx":
                assert open_pair in (None, qubits)
                open_pair = None if open_pair else qubits
                x_errors[second] ^= x_errors[first]
                z_errors[first] ^= z_errors[second]
                share = 1 - self._faults.unamplified * (qubits == last)
                for qubit, letters in self._errors(*sorted(qubits), level * share):
                    x_errors[qubit] ^= HAS_X[letters]
                    z_errors[qubit] ^= HAS_Z[letters]
            else:
                is_diagonal = {"rz": True, "rx": False}[gate.name]
                assert not open_pair or (is_diagonal and first == open_pair[1])
                is_reversed = (x_errors if is_diagonal else z_errors)[first]
                yield Rotation(
                    is_diagonal, open_pair or qubits, gate.params[0] * (1 - 2 * is_reversed)
                )
            last = qubits

    def _errors(self, low: int, high: int, level: float) -> Iterator[tuple[int, np.ndarray]]:
        kept = np.exp(-level * self._drawn.rates[low, high])
        chances = (np.kron(COMMUTE, COMMUTE) @ kept).clip(0)
        drawn = self._rng.choice(16, TRAJECTORIES, p=chances / chances.sum())
        return zip((low, high), np.divmod(drawn, 4), strict=True)

    def _z_values(self, layers: Sequence[Sequence[Rotation]], trajectory: int) -> np.ndarray:
        state = np.zeros(2**self._n, np.complex64)
        state[0] = 1
        for layer in layers:
            apply = self._after_phases if layer[0].is_diagonal else self._after_kicks
            state = apply(state, [(r.qubits, r.angles[trajectory]) for r in layer])
        chances = (state.real**2 + state.imag**2).reshape(-1, 2**self._low)
        halves = chances.sum(axis=0), chances.sum(axis=1)
        return np.concatenate([spins(len(half)) @ half for half in halves])

    def _after_kicks(self, state: np.ndarray, rotations: Sequence[tuple]) -> np.ndarray:
        """About Y in place of X, which is real and changes no Z.

        Each product turns the highest bits, and makes them the lowest. The last bit tells a real
        part from an imaginary one.
        """
        angles = np.bincount(*zip(*((q, angle) for (q,), angle in rotations), strict=True), self._n)
        halves = np.append(angles[::-1], 0) / 2
        gates = [[[np.cos(half), np.sin(half)], [-np.sin(half), np.cos(half)]] for half in halves]
        parts, spare = state.view(np.float32), self._spare
        for group in np.array_split(gates, -(-len(gates) // AT_ONCE)):
            matrix = reduce(np.kron, group).astype(np.float32)
            np.matmul(parts.reshape(len(matrix), -1).T, matrix, out=spare.reshape(-1, len(matrix)))
            parts, spare = spare, parts
        self._spare = spare
        return parts.view(np.complex64)

    def _after_phases(self, state: np.ndarray, rotations: Sequence[tuple]) -> np.ndarray:
        """The state is [high bits, low bits]. Few bonds cross, so few rows of phases differ."""
        low, high = spins(2**self._low), spins(2 ** (self._n - self._low))
        by_qubit = [*low, *high]
        of_low, of_high, crossing = np.zeros(low.shape[1]), np.zeros(high.shape[1]), []
        for qubits, angle in rotations:
            if min(qubits) < self._low <= max(qubits):
                crossing.append((by_qubit[max(qubits)], angle * by_qubit[min(qubits)]))
            else:
                of_half = of_low if qubits[0] < self._low else of_high
                of_half += angle * np.prod([by_qubit[qubit] for qubit in qubits], axis=0)
        signs, angles = map(np.array, zip((high[0], of_low * 0), *crossing, strict=True))
        patterns, rows = np.unique(signs.T, axis=0, return_inverse=True)
        state = state.reshape(len(of_high), -1)
        by_pattern = np.exp(-0.5j * (patterns @ angles + of_low)).astype(np.complex64)
        state *= np.take(
            by_pattern, rows, 0, self._spare.view(np.complex64).reshape(state.shape), "clip"
        )
        state *= np.exp(-0.5j * of_high).astype(np.complex64)[:, None]
        return state.ravel()


def spins(dimension: int) -> np.ndarray:
    """[qubit, basis state]: the value of Z."""
    return 1 - 2 * (np.arange(dimension) >> np.arange(dimension.bit_length() - 1)[:, None] & 1)
