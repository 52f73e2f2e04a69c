"""One Pauli string through one circuit at one threshold, with Qiskit's pauli-prop."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from math import pi
from typing import Any, NamedTuple

import numpy as np
from pauli_prop.propagation import NoisyRotationGates, propagate_through_rotation_gates
from qiskit.quantum_info import SparsePauliOp

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.stage import Stage
from multiproduct.circuits.staging import Staging
from multiproduct.circuits.synthesis import cx_pairs
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.pauli import Term, bits, pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate

# Each gate as rotations in acting order: a Pauli word and an angle, up to a global phase.
_FIXED_GATES = {
    **{name: [(name.upper(), pi)] for name in "xyz"},
    **{"s": [("Z", pi / 2)], "sdg": [("Z", -pi / 2)], "t": [("Z", pi / 4)]},
    **{"tdg": [("Z", -pi / 4)], "sx": [("X", pi / 2)], "h": [("Z", pi), ("Y", pi / 2)]},
    "cx": [("ZI", pi / 2), ("IX", pi / 2), ("ZX", -pi / 2)],
    "cz": [("ZI", pi / 2), ("IZ", pi / 2), ("ZZ", -pi / 2)],
}


class PropagatedString(NamedTuple):
    value: float
    terms: int  # that the operator ends with
    gates: int
    exposure: Callable[[], np.ndarray]  # [letter, qubit]: its share that anticommutes with that


class _Block(NamedTuple):
    """exp(-i duration term) for each term, and then depolarising rates by qubits."""

    terms: Sequence[Term]
    rates: Sequence[tuple[int, float]]


class Propagator:
    def __init__(
        self, problem: Problem, noise: Noise | None = None, trim: PauliAxes | None = None
    ) -> None:
        self.num_qubits = problem.num_qubits
        self._ones = list(problem.initial_state.ones)
        self._row, self._generators = cache(self._find_row), cache(self._find_generators)
        self.hamiltonian = problem.hamiltonian
        self._noise = noise = noise if noise and noise.affects_gates else None
        self._staging = Staging(problem, trim)
        self._stage_rates = cache(self._find_stage_rates)
        self._preparation = [
            _Block(
                list(_rotations(gate)), _rates(noise, [gate.qubits] if len(gate.qubits) > 1 else [])
            )
            for gate in problem.initial_state.gates
        ]

    def circuit(self, string: Term, evolution: Evolution) -> NoisyRotationGates:
        """The gates and the noise in the string's light cone."""
        backwards: list[tuple[Any, ...]] = []
        cone = string.support
        for blocks, duration, commute in self._backwards(evolution):
            # What commuting rotations add to an operator commutes with the others.
            start = cone
            for terms, rates in reversed(blocks):
                backwards += [(qubits, rate) for qubits, rate in rates if qubits & cone]
                for x, z, coefficient in reversed(terms):
                    if (x | z) & (start if commute else cone):
                        backwards.append((x, z, 2 * duration * coefficient))
                        cone |= x | z
        gates = NoisyRotationGates([], [], [], [], [], [])
        for *masks, size in reversed(backwards):
            is_noise = len(masks) == 1
            gates.gate_types.append(is_noise)
            if is_noise:
                rows, qubits = self._generators(*masks)
                gates.generators.append(rows)
                gates.rates.append([size / (len(rows) + 1)] * len(rows))
            else:
                row, qubits = self._row(*masks)
                gates.gates.append(row)
                gates.thetas.append(size)
            gates.qargs.append(qubits)
        return gates

    def run(
        self, string: Term, gates: NoisyRotationGates, threshold: float, most: int
    ) -> PropagatedString:
        """The library merges equal terms only if it starts from one, so this is a single call."""
        letters, qubits = zip(*string.letters, strict=True)
        start = SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], self.num_qubits)
        end, _ = propagate_through_rotation_gates(start, gates, most, threshold, "h")
        diagonal = ~end.paulis.x.any(axis=1)
        flips = end.paulis.z[diagonal][:, self._ones].sum(axis=1)
        value = (end.coeffs[diagonal].real * (1 - 2 * (flips % 2))).sum()
        return PropagatedString(
            float(value), len(end), len(gates.gate_types), partial(_exposure, start, end)
        )

    def _backwards(self, evolution: Evolution) -> Iterator[tuple[list[_Block], float, bool]]:
        """Only noise makes it matter how the layers become gates."""
        if self._noise:
            for stage, durations in reversed(self._staging.of(evolution)):
                yield list(map(_Block, stage.at(durations), self._stage_rates(stage))), 1.0, True
        else:
            for layer, duration in reversed([*exponentials(evolution, self.hamiltonian.ramps)]):
                if duration:
                    yield [_Block(self.hamiltonian.layers[layer], ())], duration, True
        yield self._preparation, 0.5, False

    def _find_stage_rates(self, stage: Stage) -> list[list[tuple[int, float]]]:
        return [_rates(self._noise, cx_pairs(block)) for block in stage.blocks]

    def _find_row(self, x: int, z: int) -> tuple[np.ndarray, list[tuple[int, ...]]]:
        row = np.zeros(2 * self.num_qubits, bool)
        row[list(bits(x | z << self.num_qubits))] = True
        return row, [tuple(bits(x | z))]

    def _find_generators(self, qubits: int) -> tuple[list[np.ndarray], list[tuple[int, ...]]]:
        words = list(product("IXYZ", repeat=qubits.bit_count()))[1:]
        rows = [self._row(*pauli_term("".join(word), bits(qubits), 1).masks) for word in words]
        return [row for row, _ in rows], [support for _, (support,) in rows]


def _exposure(*operators: SparsePauliOp) -> np.ndarray:
    """The most over the operators, which stand for all those between them."""
    shares = []
    for operator in operators:
        x, z, weights = operator.paulis.x, operator.paulis.z, abs(operator.coeffs) ** 2
        shares.append([np.einsum("t,tq->q", weights, mask) for mask in (z, x ^ z, x)])
    return np.asarray(np.max(shares, axis=0))


def _rates(noise: Noise | None, pairs: Sequence[tuple[int, ...]]) -> list[tuple[int, float]]:
    """Those of so many CX gates, added up for each pair and each qubit."""
    if noise is None:
        return []
    totals: dict[int, float] = defaultdict(float)
    for a, b in pairs:
        totals[1 << a | 1 << b] += noise.of_pair(a, b).sum()
        for qubit in (a, b):
            totals[1 << qubit] += noise.qubits[qubit].sum()
    return [(qubits, rate) for qubits, rate in totals.items() if rate]


def _rotations(gate: Gate) -> Iterator[Term]:
    name, qubits, angles = gate
    if name == "u":
        words = [("Z", angles[2]), ("Y", angles[0]), ("Z", angles[1])]
    else:
        words = _FIXED_GATES.get(name) or [("Z" if name == "p" else name[1].upper(), angles[0])]
    return (pauli_term(word, qubits, angle) for word, angle in words)
