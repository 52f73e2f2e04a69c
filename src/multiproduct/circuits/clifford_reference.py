"""The reference of a user's circuit: its own two-qubit gates, with Clifford gates between them.

Each gate is turned into a controlled phase. Two CZ in a row then cancel, whatever their qubits'
states, and any other gate meets its qubits along Z. So the qubits stay unentangled, a Pauli string
stays a single string on as many qubits, and every value is known at any size and noise.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.blocks import Block, blocks_on_wires
from multiproduct.problem.own_circuit import OwnCircuit, matrix_of
from multiproduct.problem.states import Gate, gate_matrix

# The gates that a reference can hold, and on each qubit the axis that they leave alone.
GATE_AXES = {
    **dict.fromkeys(["cz", "cp", "crz", "rzz", "swap", "iswap"], "ZZ"),
    **dict.fromkeys(["cx", "crx", "rzx", "ecr"], "ZX"),
    **dict.fromkeys(["cy", "cry"], "ZY"),
    "rxx": "XX",
    "ryy": "YY",
}
_I, _X = np.eye(2), np.array([[0, 1], [1, 0]])
_H = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
_FROM_Z = {"Z": _I, "X": _H, "Y": np.diag([1, 1j]) @ _H}
# A qubit that stayed in |0> would feel neither dephasing nor relaxation, which the circuit does.
_ANY_AXIS = [turn @ flip for flip in (_I, _X) for turn in _FROM_Z.values()]
_ALONG_Z = [_I, _X]
_AS_SWAP = [(_I, _H), (_H, _I), (_I, _H)]  # for three CZ

_Turns = tuple[np.ndarray, ...]  # by qubit


class _Frames(NamedTuple):
    """A gate is `after` × a controlled phase, and perhaps a swap, × the inverse of `before`."""

    before: _Turns
    after: _Turns
    swaps: bool
    is_cz: bool


def clifford_reference(circuit: OwnCircuit, axes: PauliAxes) -> OwnCircuit:
    """Each qubit ends along its `axes`; only that last turn need not be a Clifford gate."""
    states = [_I] * circuit.num_qubits  # as the gate that takes |0> there
    gates, visits = list[Gate](), Counter[int]()
    for block in blocks_on_wires(circuit):
        assert isinstance(block, Block)
        for gate, turns in _turns_by_gate(block, visits):
            frames = _frames(gate.name, gate.parameters)
            for qubit, frame, turn in zip(gate.qubits, frames.before, turns, strict=True):
                gates.append(_as_gate(frame @ turn @ states[qubit].conj().T, qubit))
            gates.append(gate)
            left = turns[::-1] if frames.swaps else turns
            for qubit, frame, turn in zip(gate.qubits, frames.after, left, strict=True):
                states[qubit] = frame @ turn
    return OwnCircuit(circuit.name, circuit.num_qubits, (*gates, *_to_axes(states, axes)))


def start_check(circuit: OwnCircuit, axes: PauliAxes) -> OwnCircuit:
    """One layer of the circuit's gates, each as a CX on zeros, and then the turns to the `axes`.

    A control that starts flipped then flips its target too, which no error of the readout does.
    """
    states, gates = [_I] * circuit.num_qubits, list[Gate]()
    for gate, target in _checked_gates(circuit, axes):
        frames = _frames(gate.name, gate.parameters)
        turns = [_H if qubit == target else _I for qubit in gate.qubits]
        for qubit, before, after, turn in zip(gate.qubits, *frames[:2], turns, strict=True):
            gates.append(_as_gate(before @ turn, qubit))
            states[qubit] = after @ turn
        gates.append(gate)
    return OwnCircuit(circuit.name, circuit.num_qubits, (*gates, *_to_axes(states, axes)))


def controls_by_target(circuit: OwnCircuit, axes: PauliAxes) -> dict[int, int]:
    """In its `start_check`."""
    return {target: sum(gate.qubits) - target for gate, target in _checked_gates(circuit, axes)}


def _checked_gates(circuit: OwnCircuit, axes: PauliAxes) -> Iterator[tuple[Gate, int]]:
    """On different qubits, each with a target that is measured."""
    measured, taken = axes.qubits, set[int]()
    for gate in circuit.entanglers:
        targets = [qubit for qubit in gate.qubits if measured >> qubit & 1]
        if gate.parameters:
            gate = gate._replace(parameters=(math.pi if gate.name[0] == "c" else math.pi / 2,))
        if targets and taken.isdisjoint(gate.qubits) and _frames(gate.name, gate.parameters).is_cz:
            taken.update(gate.qubits)
            yield gate, targets[-1]


def _to_axes(states: Sequence[np.ndarray], axes: PauliAxes) -> Iterator[Gate]:
    for qubit, state in enumerate(states):
        x, y, z = axes.vector(qubit)
        end = gate_matrix("u", (math.acos(z), math.atan2(y, x), 0))
        yield _as_gate(end @ state.conj().T, qubit)


def _turns_by_gate(block: Block, visits: Counter[int]) -> Iterator[tuple[Gate, _Turns]]:
    """Each gate, and where its qubits point as they meet its controlled phase."""
    left = list(block.entanglers)
    are_cz = [_frames(gate.name, gate.parameters).is_cz for gate in left]
    keeps_swap = are_cz == [True] * len(_AS_SWAP) and block.is_swap
    while left:
        count = 3 if keeps_swap else 2 if are_cz[:2] == [True, True] else 1
        choices = _ANY_AXIS if count == 2 else _ALONG_Z
        turns = [choices[visits[qubit] % len(choices)] for qubit in block.qubits]
        visits.update(block.qubits)
        for number, gate in enumerate(left[:count]):
            of_gate = _AS_SWAP[number] if keeps_swap else turns
            yield gate, tuple(of_gate[block.qubits.index(qubit)] for qubit in gate.qubits)
        left, are_cz = left[count:], are_cz[count:]


@lru_cache(maxsize=4096)
def _frames(name: str, parameters: tuple[float, ...]) -> _Frames:
    first, second = (_FROM_Z[letter] for letter in GATE_AXES[name])
    frame = np.kron(second, first)
    turned = frame.conj().T @ matrix_of(Gate(name, (), parameters)) @ frame
    flips = int(abs(turned[:, 0]).argmax())  # an ECR gate flips its first qubit
    turned = turned[np.arange(4) ^ flips]
    swaps = abs(turned[2, 1]) > 0.5
    phases = np.diag(turned[:, [0, 2, 1, 3]] if swaps else turned) / turned[0, 0]
    is_cz = not swaps and abs(phases[3] / (phases[1] * phases[2]) + 1) < 1e-12
    # Along Z a qubit's own phase does not matter, and undoing it could take a non-Clifford gate.
    after = tuple(
        axis @ _ALONG_Z[flips >> bit & 1] @ np.diag([1, phases[1 << bit] if is_cz else 1])
        for bit, axis in enumerate((first, second))
    )
    return _Frames((first, second), after, swaps, is_cz)


def _as_gate(matrix: np.ndarray, qubit: int) -> Gate:
    angles = OneQubitEulerDecomposer("U").angles(matrix.astype(complex))
    return Gate("u", (qubit,), tuple(map(float, angles)))
