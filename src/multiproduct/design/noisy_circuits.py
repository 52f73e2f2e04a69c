"""A small circuit under Pauli noise, as the 4ⁿ real expectation values of all Pauli strings.

Eight levels of noise go through the gates at once, as the lanes of one vector.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain, starmap
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from multiproduct.circuits.synthesis import append_block, layer_blocks
from multiproduct.engines.statevector.jit import kernel
from multiproduct.engines.statevector.lanes import LANES, load, multiply, multiply_add, store
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState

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
            Gate(own.name, tuple(map(circuit.qubits.index, own.qubits)), tuple(own.params))
            for own in circuit.data
        )
    )


class NoisyCircuits:
    """`idle[layer]` is [qubit, lane]: what noise from outside does each time that layer acts.
    `prepared` is the same for the initial state."""

    def __init__(
        self,
        problem: Problem,
        fidelities: Fidelities,
        idle: Sequence[np.ndarray] = (),
        prepared: np.ndarray | None = None,
    ) -> None:
        self._n = max(problem.num_qubits, 2)
        self._blocks = [layer_blocks(layer) for layer in problem.hamiltonian.layers]
        self._fidelities, self._idle = cache(fidelities), idle
        # Strides just off the powers of four keep a gate's sixteen rows in different cache sets.
        self._strides = np.ones(self._n + 1, int)
        for qubit in range(1, self._n + 1):
            self._strides[qubit] = 4 * self._strides[qubit - 1] + (qubit > 2)
        gates, state = _Gates(self._n, self._fidelities), as_gates(problem)
        for gate in [*(Gate("x", (qubit,), ()) for qubit in state.ones), *state.gates]:
            gates.standard(gate)
        gates.shrink(() if prepared is None else prepared)
        self._preparation = [_sparse(*step) for step in gates.finished()]

    def expectations(self, evolution: Evolution, strings: Sequence[Term]) -> np.ndarray:
        """[string, lane], without the terms' coefficients."""
        memory = np.zeros((self._strides[-1] + 1) * LANES)
        state = memory[-memory.ctypes.data // 8 % LANES :]  # on a cache line's boundary
        strides = [*(8 * LANES * self._strides[-2::-1]), 8]
        as_strided(state, (4,) * self._n + (LANES,), strides)[(slice(0, 4, 2),) * self._n] = 1
        compiled = cache(lambda *factor: [_sparse(*step) for step in self._steps(*factor)])
        scratch = np.empty(16 * LANES)
        for step in chain(self._preparation, *starmap(compiled, exponentials(evolution))):
            _apply(state, self._strides[:-1], *step, scratch)
        rows = [
            sum(self._strides[q] * "IXZY".index(letter) for letter, q in string.letters)
            for string in strings
        ]
        return state[LANES * np.array(rows, int)[:, None] + np.arange(LANES)]

    def _steps(self, layer: int, duration: float) -> list[_Step]:
        gates = _Gates(self._n, self._fidelities)
        for block in self._blocks[layer] if duration else ():
            append_block(gates, block, duration)
        gates.shrink(self._idle[layer] if self._idle and duration else ())
        return gates.finished()


class _Gates:
    """Stands in for a QuantumCircuit, and fuses the gates that it is given."""

    global_phase = 0.0

    def __init__(self, num_qubits: int, fidelities: Fidelities) -> None:
        self._n, self._fidelities = num_qubits, fidelities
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
        noisy = self._fidelities(control, target)[:, :, None] * _CX
        if first == target:
            noisy = noisy[:, _SWAPPED[:, None], _SWAPPED]
        self._steps[self._latest[control]] = (first, second, noisy @ matrix)

    def standard(self, gate: Gate) -> None:
        from qiskit.circuit.library import get_standard_gate_name_mapping

        if gate.name == "cx":
            self.cx(*gate.qubits)
        elif gate.name == "cz":
            self.h(gate.qubits[1])
            self.cx(*gate.qubits)
            self.h(gate.qubits[1])
        else:
            kind = get_standard_gate_name_mapping()[gate.name].base_class
            self.add(gate.qubits[0], _transfer(kind(*gate.parameters).to_matrix()))

    def shrink(self, factors: Iterable[np.ndarray]) -> None:
        """Depolarise each qubit, by a factor for each lane."""
        for qubit, own in enumerate(factors):
            if (own < 1).any():
                scales = np.stack([np.ones(LANES), own, own, own], axis=1)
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


def _sparse(first: int, second: int, matrix: np.ndarray) -> tuple[Any, ...]:
    is_used = (np.abs(matrix).max(axis=0) > 1e-15) | np.eye(16, dtype=bool)
    rows, columns = np.nonzero(is_used)
    entries = np.ascontiguousarray(matrix[:, rows, columns].T).ravel()
    return first, second, np.searchsorted(rows, np.arange(17)), LANES * columns, entries


@kernel
def _apply(
    state: np.ndarray,
    strides: np.ndarray,
    first: int,
    second: int,
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    scratch: np.ndarray,
) -> None:
    others = np.array(
        [LANES * strides[q] for q in range(len(strides)) if q != first and q != second] + [0]
    )
    places = np.array(
        [LANES * (r // 4 * strides[first] + r % 4 * strides[second]) for r in range(16)]
    )
    base = 0
    for count in range(1, 4 ** (len(strides) - 2) + 1):
        for row in range(16):
            store(scratch, LANES * row, load(state, base + places[row]))
        for row in range(1, 16):  # the identity's row never changes
            entry = starts[row]
            total = multiply(load(entries, LANES * entry), load(scratch, columns[np.uint64(entry)]))
            for entry in range(starts[row] + 1, starts[row + 1]):
                factor = load(entries, LANES * entry)
                total = multiply_add(factor, load(scratch, columns[np.uint64(entry)]), total)
            store(state, base + places[row], total)
        digit = 0
        while count >> 2 * digit & 3 == 0:
            base -= 3 * others[digit]
            digit += 1
        base += others[digit]
