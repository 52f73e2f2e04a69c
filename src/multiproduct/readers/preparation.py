"""An initial state from a circuit or an OpenQASM file."""

import contextlib
import io
import math
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.exceptions import QiskitError

from multiproduct.errors import InputError, located
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_QUBITS, MAX_YAML_BYTES
from multiproduct.problem.problem import Gate, InitialState

_GATES = ["x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "p", "u", "cx", "cz"]
_REGISTER_SIZE = re.compile(r"\b(?:qreg\s+\w+|creg\s+\w+|qubit|bit)\s*\[\s*([0-9]+)")


def read_qasm(path: Path, num_qubits: int) -> InitialState:
    text = read_text(path, max_bytes=MAX_YAML_BYTES).replace("\xa0", " ")
    with located(str(path)):
        return state_from_circuit(_parse_qasm(text, path), num_qubits)


def state_from_circuit(circuit: QuantumCircuit, num_qubits: int) -> InitialState:
    """Reduce a circuit to standard gates, which compare and hash alike in any Qiskit version."""
    if circuit.num_qubits != num_qubits:
        raise InputError(
            f"the circuit has {circuit.num_qubits} qubits, the Hamiltonian {num_qubits}"
        )
    if circuit.parameters:
        raise InputError(f"the circuit has the unbound parameter {circuit.parameters[0].name!r}")
    for instruction in circuit.data:
        if instruction.clbits or instruction.is_control_flow():
            raise InputError(f"the circuit must be unitary, but it has a {instruction.name!r}")
    try:
        circuit = transpile(circuit, basis_gates=[*_GATES, "reset"], optimization_level=0)
    except QiskitError as error:
        raise InputError(f"the circuit cannot be reduced to gates: {_one_line(error)}") from None
    gates: list[Gate] = []
    touched: set[int] = set()
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        if instruction.name in _GATES:
            gates.append(Gate(instruction.name, qubits, tuple(map(float, instruction.params))))
            touched.update(qubits)
        # `initialize` starts with resets, which do nothing to a fresh qubit.
        elif instruction.name not in ("barrier", "delay") and not (
            instruction.name == "reset" and touched.isdisjoint(qubits)
        ):
            raise InputError(f"the circuit must be unitary, but it has a {instruction.name!r}")
    if not all(math.isfinite(angle) for gate in gates for angle in gate.parameters):
        raise InputError("the circuit has an angle that is NaN or infinite")
    phase = float(circuit.global_phase)
    if not phase and len(gates) == len(touched) and all(gate.name == "x" for gate in gates):
        return InitialState(ones=tuple(sorted(touched)))
    return InitialState(gates=tuple(gates) or (Gate("rz", (0,), (0.0,)),), global_phase=phase)


def _parse_qasm(text: str, path: Path) -> QuantumCircuit:
    text = re.sub("//.*", "", text)
    if not text.strip():
        raise InputError("is empty")
    if any(len(size) > 9 or int(size) > MAX_QUBITS for size in _REGISTER_SIZE.findall(text)):
        raise InputError(f"a register is past the limit of {MAX_QUBITS:,} qubits")
    complaints = io.StringIO()  # the OpenQASM 3 parser prints its errors
    try:
        if re.search(r"OPENQASM\s+2|qelib1\.inc", text):
            legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            return qasm2.loads(text, include_path=[path.parent], custom_instructions=legacy)
        with contextlib.redirect_stderr(complaints):
            return qasm3.loads(text)
    except Exception as error:  # the parsers share no base class
        raise InputError(f"is not valid OpenQASM: {_parser_message(error, complaints)}") from None


def _parser_message(error: BaseException, complaints: io.StringIO) -> str:
    cause: BaseException | None = error
    while cause is not None:
        for source in (cause, *cause.args):
            if token := getattr(source, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text!r}"
        cause = cause.__cause__
    message = _one_line(error) or " ".join(complaints.getvalue().split())
    return re.sub(r"^(?:<input>:)?([0-9]+),[0-9]+:", r"line \1:", message)


def _one_line(error: BaseException) -> str:
    return " ".join(str(getattr(error, "message", error)).split())[:200]
