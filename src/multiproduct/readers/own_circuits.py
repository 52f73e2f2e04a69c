"""A user's circuit from Qiskit's object or from a file, with its two-qubit gates as they are."""

import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Delay, Reset
from qiskit.circuit.library import Initialize, PauliEvolutionGate, UnitaryGate
from qiskit.exceptions import QiskitError

from multiproduct.exceptions import InputError, located, one_line, quoted
from multiproduct.files.text import read_bytes
from multiproduct.limits import MAX_OWN_GATES, MAX_QUBITS
from multiproduct.problem.grouping import commuting_layers
from multiproduct.problem.hamiltonian import layered
from multiproduct.problem.own_circuit import BARRIER, Evolve, Operation, OwnCircuit, unitary_gate
from multiproduct.problem.pauli import collect, pauli_term
from multiproduct.problem.states import Gate
from multiproduct.progress import warn
from multiproduct.readers.flattening import Flattener, alone, reduced
from multiproduct.readers.operators import to_operator
from multiproduct.readers.qasm import read_qasm

_QPY_START = b"QISKIT"


def read_circuit_file(path: Path) -> QuantumCircuit:
    """QPY or OpenQASM, whatever its name ends in."""
    data = read_bytes(path)
    if not data.startswith(_QPY_START) and path.suffix.lower() != ".qpy":
        return read_qasm(path)
    try:
        circuits = qpy.load(io.BytesIO(data))
    except BaseException as error:  # a damaged file raises anything, even a panic from Rust
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise InputError(f"{path}: is not a QPY file that can be read: {one_line(error)}") from None
    if len(circuits) != 1:
        raise InputError(f"{path}: holds {len(circuits)} circuits; give each a file of its own")
    return circuits[0]


def own_circuit(name: str, circuit: QuantumCircuit, place: str) -> OwnCircuit:
    """A `PauliEvolutionGate` stands for its exact evolution, whatever its synthesis."""
    with located(place):
        if circuit.parameters:
            raise InputError(
                f"the circuit has the unbound parameter {quoted(circuit.parameters[0].name)}; "
                "give it a value"
            )
        if not 0 < circuit.num_qubits <= MAX_QUBITS:
            raise InputError(f"the circuit must have from 1 to {MAX_QUBITS:,} qubits")
        try:
            flat = _OwnFlattener(circuit.num_qubits, place).run(circuit, range(circuit.num_qubits))
            operations = _merged(list(_operations(flat, range(flat.num_qubits), flat.num_qubits)))
        except (QiskitError, ArithmeticError, TypeError, RecursionError) as error:
            raise InputError(f"the circuit cannot be reduced to gates: {one_line(error)}") from None
        if len(operations) > MAX_OWN_GATES:
            raise InputError(f"the circuit has more gates than the limit of {MAX_OWN_GATES:,}")
    if any(isinstance(instruction.operation, Delay) for instruction in circuit.data):
        warn(f"{place}: its delays become barriers: they are neither run nor modelled")
    return OwnCircuit(name, circuit.num_qubits, tuple(operations))


class _OwnFlattener(Flattener):
    def _add(self, operation: Any, qubits: list[int], is_standard: bool) -> None:
        if isinstance(operation, Initialize) and self._touched.isdisjoint(qubits):
            operation, is_standard = operation.definition.data[-1].operation, False  # no resets
        if isinstance(operation, Reset | Initialize):
            raise InputError(
                "the circuit has a reset, but it must be unitary: its gates are undone and done "
                "again to amplify their noise"
            )
        if isinstance(operation, ControlFlowOp) or not self._measured.isdisjoint(qubits):
            which = "a gate after a measurement"
            which = quoted(operation.name) if isinstance(operation, ControlFlowOp) else which
            raise InputError(f"the circuit is dynamic, as it has {which}; it must be unitary")
        super()._add(operation, qubits, is_standard)

    def _meaning(self, operation: Any) -> Any:
        is_small_matrix = isinstance(operation, UnitaryGate) and operation.num_qubits <= 2
        if is_small_matrix or isinstance(operation, PauliEvolutionGate):
            return operation
        return super()._meaning(operation)


def _operations(flat: QuantumCircuit, wires: Sequence[int], width: int) -> Iterator[Operation]:
    wire_of = dict(zip(flat.qubits, wires, strict=True))
    for instruction in flat.data:
        qubits = tuple(map(wire_of.__getitem__, instruction.qubits))
        if instruction.is_directive():
            yield Gate(BARRIER, qubits, ())
        elif instruction.is_standard_gate() and len(qubits) <= 2:
            if qubits:  # and so it is no global phase
                yield Gate(instruction.name, qubits, tuple(map(float, instruction.params)))
        elif isinstance(instruction.operation, PauliEvolutionGate):
            yield from _evolution(instruction, qubits, width)
        elif isinstance(instruction.operation, UnitaryGate) and len(qubits) <= 2:
            yield unitary_gate(instruction.operation.to_matrix(), qubits)
        elif not isinstance(instruction.operation, Reset):  # of a fresh qubit, in a preparation
            yield from _operations(reduced(alone(instruction.operation)), qubits, width)


def _evolution(
    instruction: CircuitInstruction, qubits: Sequence[int], width: int
) -> Iterator[Evolve]:
    gate = instruction.operation
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    terms = collect(
        pauli_term(
            "".join(letter for letter, _ in term.letters),
            [qubits[qubit] for _, qubit in term.letters],
            term.coefficient,
        )
        for part in parts
        for term in to_operator(part, gate.name, None).terms
        if term.support
    )
    if not math.isfinite(time := float(gate.time)):
        raise InputError("the circuit has an evolution whose time is NaN or infinite")
    if terms:
        yield Evolve(layered(width, commuting_layers(terms)), time)


def _merged(operations: list[Operation]) -> list[Operation]:
    """Evolutions in a row under one Hamiltonian are one, however a program cut it up."""
    merged: list[Operation] = []
    for item in operations:
        if isinstance(item, Evolve):
            end = len(merged)
            while end and getattr(merged[end - 1], "name", "") == BARRIER:
                end -= 1
            last = merged[end - 1] if end else None
            if isinstance(last, Evolve) and last.hamiltonian == item.hamiltonian:
                item, merged[end - 1 :] = item._replace(time=last.time + item.time), []
        if not isinstance(item, Evolve) or item.time:
            merged.append(item)
    return merged
