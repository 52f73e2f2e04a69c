"""Amplifying a circuit's noise by repeating its two-qubit gates."""

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import XGate, ZGate

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_OWN_INVERSES = ("cx", "cy", "cz", "ecr", "swap")
# A device may lack the opposite angle, so these gates on the first qubit reverse the same gate.
_REVERSED_BY = {"rzz": XGate(), "rzx": XGate(), "rxx": ZGate(), "ryy": ZGate(), "iswap": ZGate()}


def amplified(circuit: QuantumCircuit, noise_factor: float) -> QuantumCircuit:
    """Each two-qubit gate is undone and done again as often as it takes, with a barrier after each.

    If the factor is not odd, each pair of qubits has it on average, to within one repeat.

    The barriers keep a transpiler from cancelling the repeats. They are there at factor 1 too, or
    it would merge CX, RZ, CX into one gate there alone, and the factors would be others.
    """
    result, owed = circuit.copy_empty_like(), dict[frozenset[object], float]()
    for instruction in circuit.data:
        result._append(instruction)
        if len(instruction.qubits) != 2 or instruction.is_directive():
            continue
        # Each pair starts with another remainder, or all would be rounded the same way.
        pair = frozenset(instruction.qubits)
        due = owed.get(pair, (0.5 + _GOLDEN_RATIO * len(owed)) % 1) + (noise_factor - 1) / 2
        folds, owed[pair] = divmod(due, 1)
        barrier = CircuitInstruction(Barrier(2), instruction.qubits)
        result._append(barrier)
        for _ in range(int(folds)):
            for part in (*_undone(instruction, barrier), instruction, barrier):
                result._append(part)
    return result


def _undone(gate: CircuitInstruction, barrier: CircuitInstruction) -> list[CircuitInstruction]:
    if gate.name in _OWN_INVERSES:
        return [gate, barrier]
    if gate.name not in _REVERSED_BY:
        return [gate.replace(operation=gate.operation.inverse()), barrier]
    reverse = CircuitInstruction(_REVERSED_BY[gate.name], gate.qubits[:1])
    return [reverse, gate, barrier, reverse]
