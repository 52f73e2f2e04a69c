"""A simulated device with the faults of real ones, against which designs are measured.

It runs Qiskit circuits gate by gate, and shares no code with the patches that a design learns from.
A qubit's state is its expectation values of I, X, Y and Z, and its chance of having leaked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Pair = tuple[int, int]
Range = tuple[float, float]
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAIRS = np.array([np.kron(a, b) for a, b in product(_PAULIS, repeat=2)])
_ANTICOMMUTE = np.array([[not np.allclose(a @ b, b @ a) for a in _PAIRS] for b in _PAIRS])
_DEPHASING = np.isin(np.arange(16), [3, 12])  # IZ and ZI
_LEAKED = 4


@dataclass(frozen=True)
class Faults:
    """Ranges are drawn from uniformly. A spread is the factor of one standard deviation."""

    level: Range = (1, 1)  # of the gates' noise, as a multiple of the stated rate
    bond_spread: float = 1
    pauli_spread: float = 1  # between the rates of a gate's fifteen errors
    worst_bond: float = 1  # a factor on the middle bond
    unamplified: float = 0  # the share of the noise that comes once, however often a CX is repeated
    scatter: float = 0  # of the level, from circuit to circuit
    flips: Range = (0, 0)  # each qubit's chance to start flipped
    flips_divided_out: bool = False  # as by a readout calibration, which cannot tell them apart
    readout: float = 0  # the deviation of each qubit's error from the one that was corrected for
    readout_asymmetry: float = 0
    # As shares of the stated rate:
    damping: float = 0
    idle_dephasing: float = 0  # not amplified
    coherent: float = 0  # the infidelity of a ZZ rotation after each CX
    leakage: float = 0  # a leaked qubit reads 1, and its gates do nothing


ROUGH = Faults(
    level=(1.5, 2),
    bond_spread=1.6,
    pauli_spread=2.7,
    unamplified=0.2,
    scatter=0.01,
    flips=(0.005, 0.015),
    flips_divided_out=True,
    readout=0.005,
    damping=0.1,
)


class StaticFaults(NamedTuple):
    """What stays the same in all of a device's circuits."""

    rates: np.ndarray  # [lower qubit, higher qubit, Pauli string]: at which a CX shrinks that
    flips: np.ndarray  # [qubit], as are the next two
    contrasts: np.ndarray
    offsets: np.ndarray

    @classmethod
    def draw(
        cls, num_qubits: int, rate: float, faults: Faults, rng: np.random.Generator
    ) -> "StaticFaults":
        bonds = faults.bond_spread ** rng.normal(size=(num_qubits, num_qubits, 1))
        bonds[num_qubits // 2 - 1, num_qubits // 2] *= faults.worst_bond
        errors = faults.pauli_spread ** rng.normal(size=(num_qubits, num_qubits, 16))
        errors[..., 0] = 0
        rates = rate * rng.uniform(*faults.level) * bonds * _shrinking_rates(errors)
        flips = rng.uniform(*faults.flips, num_qubits)
        contrasts = 1 - 2 * rng.normal(0, faults.readout, num_qubits)
        if faults.flips_divided_out:
            contrasts /= 1 - 2 * flips
        return cls(rates, flips, contrasts, rng.normal(0, faults.readout_asymmetry, num_qubits))


class FaultyDevice:
    """After a CX with the stated `rate`, a Pauli string on its qubits shrinks by exp(-rate)."""

    def __init__(self, num_qubits: int, rate: float, faults: Faults, seed: int) -> None:
        self._n, self._rate, self._faults = num_qubits, rate, faults
        self._size = 5 if faults.leakage else 4
        self._rng = np.random.default_rng(seed)
        drawn = StaticFaults.draw(num_qubits, rate, faults, self._rng)
        self._rates, self._flips, self._contrasts, self._offsets = drawn

    def means(
        self, circuit: "QuantumCircuit", strings: Sequence[Sequence[tuple[str, int]]]
    ) -> np.ndarray:
        """Of Pauli strings, each as (letter, qubit) pairs."""
        size = self._size
        starts = [np.array([1, 0, 0, 1 - 2 * chance, 0])[:size] for chance in self._flips]
        state = reduce(np.multiply.outer, starts)
        axes = range(self._n)
        for qubits, matrix in self._blocks(circuit):
            state = _applied(matrix, state, qubits)
        means = []
        total = self._readout(0, None)
        for string in strings:
            letters = {qubit: letter for letter, qubit in string}
            value = state
            if not self._faults.leakage:  # then the other qubits' sums are their first entries
                value = state[tuple(slice(None) if q in letters else slice(1) for q in axes)]
            for qubit, width in zip(axes, value.shape, strict=True):
                read = self._readout(qubit, letters[qubit]) if qubit in letters else total[:width]
                value = read @ value.reshape(width, -1)
            means.append(value.item())
        return np.array(means)

    def _readout(self, qubit: int, letter: str | None) -> np.ndarray:
        total = np.array([1.0, 0, 0, 0, 1])
        if letter is None:
            return total[: self._size]
        sign = np.eye(5)["IXYZ".index(letter)] - np.eye(5)[_LEAKED]
        reading = self._contrasts[qubit] * sign + self._offsets[qubit] * total
        return np.asarray(reading[: self._size])

    def _blocks(self, circuit: "QuantumCircuit") -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Transfer matrices, each of a run of gates on one pair."""
        level = self._rng.lognormal(0, self._faults.scatter)
        one: np.ndarray = np.eye(self._size)
        waiting = [one] * self._n
        pair, block, last = None, one, None
        known: dict[object, np.ndarray] = {}  # a circuit repeats few gates many times
        for gate in (gate for gate in circuit.data if gate.name != "barrier"):
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            if len(qubits) == 1:
                key = (gate.name, *gate.params)
                if key not in known:
                    known[key] = self._transfer(gate.matrix)
                waiting[qubits[0]] = known[key] @ waiting[qubits[0]]
            else:
                a, b = sorted(qubits)
                if pair != (a, b):
                    if pair:
                        yield pair, block
                    pair = (a, b)
                    block = np.kron(one, one)
                is_repeat = qubits == last
                key = (gate.name, *gate.params, qubits, is_repeat)
                if key not in known:
                    unitary = _swapped(gate.matrix) if qubits[0] == a else gate.matrix
                    known[key] = self._noisy(unitary, (a, b), level, is_repeat=is_repeat)
                both = waiting[a][:, None, :, None] * waiting[b][:, None]
                block = known[key] @ both.reshape(block.shape) @ block
                waiting[a] = waiting[b] = one
            if gate.name != "x":  # which reverses a repeat of RZZ
                last = qubits
        if pair:
            yield pair, block
        yield from (((qubit,), matrix) for qubit, matrix in enumerate(waiting))

    def _noisy(self, gate: np.ndarray, pair: Pair, level: float, *, is_repeat: bool) -> np.ndarray:
        faults, rate = self._faults, self._rate
        rates = level * self._rates[pair]
        if is_repeat:
            rates *= 1 - faults.unamplified
        else:
            rates += faults.idle_dephasing * rate * _shrinking_rates(_DEPHASING)
        angle = np.sqrt(15 / 16 * faults.coherent * rate)
        matrix = self._transfer(np.diag(np.exp(-1j * angle * np.array([1, -1, -1, 1]))) @ gate)
        matrix[self._unleaked(2)] *= np.exp(-rates)[:, None]
        decay, lost = faults.damping * rate, faults.leakage * rate
        single = np.diag([1, (1 - decay) ** 0.5, (1 - decay) ** 0.5, 1 - decay, 1])
        single[3, 0] = decay
        single[:4] *= 1 - lost
        single[_LEAKED, 0] = lost
        return np.asarray(np.kron(*[single[: self._size, : self._size]] * 2) @ matrix)

    def _transfer(self, unitary: np.ndarray) -> np.ndarray:
        count = len(unitary) // 2
        basis = _PAULIS if count == 1 else _PAIRS
        matrix = np.eye(self._size**count)
        traces = np.einsum("aij,bji->ab", basis, unitary @ basis @ unitary.conj().T).real
        matrix[np.ix_(*[self._unleaked(count)] * 2)] = traces / len(unitary)
        return matrix

    def _unleaked(self, count: int) -> np.ndarray:
        single = np.arange(4)
        return single if count == 1 else np.add.outer(self._size * single, single).ravel()


def _applied(matrix: np.ndarray, state: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    size, first, last = len(state), qubits[0], qubits[-1]
    if last - first > 1:  # the second qubit is moved beside the first, and back
        apart = state.reshape(size ** (first + 1), size ** (last - first - 1), size, -1)
        beside = _applied(matrix, apart.swapaxes(1, 2).reshape(state.shape), (first, first + 1))
        return beside.reshape(apart.swapaxes(1, 2).shape).swapaxes(1, 2).reshape(state.shape)
    rows = state.reshape(size**first, len(matrix), -1)
    if rows.shape[2] <= size:  # one long product is quicker than many tiny ones
        wide = np.kron(matrix, np.eye(rows.shape[2]))
        return np.asarray(rows.reshape(len(rows), -1) @ wide.T).reshape(state.shape)
    return np.asarray(matrix @ rows).reshape(state.shape)


def _shrinking_rates(errors: np.ndarray) -> np.ndarray:
    """From the rates of Pauli errors to those at which strings shrink, with a mean of 1."""
    rates = errors.astype(float) @ _ANTICOMMUTE
    return np.asarray(rates / rates[..., 1:].mean(axis=-1, keepdims=True))


def _swapped(unitary: np.ndarray) -> np.ndarray:
    """Qiskit's first qubit is the last factor."""
    return unitary.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
