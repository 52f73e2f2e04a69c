"""A circuit from an OpenQASM 2 or 3 file."""

import contextlib
import io
import re
from pathlib import Path

import openqasm3
from openqasm3 import ast
from openqasm3.visitor import QASMVisitor
from qiskit import QuantumCircuit, qasm2
from qiskit_qasm3_import import convert

from multiproduct.exceptions import InputError, located, one_line
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_QUBITS, MAX_YAML_BYTES
from multiproduct.progress import warn

OWN_GATE = " (own)"  # ends the name of a gate that an OpenQASM 3 file defines
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_REGISTER_SIZE = re.compile(r"(?:\b(?:qreg\s+\w+|creg\s+\w+|qubit|bit)\s*\[\s*|\$)([0-9]+)")
_UNSUPPORTED = re.compile(r"\b(const|for|while|def|let|if|switch|box|int|uint|float|angle|array)\b")


def read_qasm(path: Path) -> QuantumCircuit:
    text = read_text(path, max_bytes=MAX_YAML_BYTES).replace("\xa0", " ")
    # Only for looking the file over: the parsers get it whole.
    code = _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    with located(str(path)):
        if not code.strip():
            raise InputError("is empty")
        if any(len(size) > 9 or int(size) > MAX_QUBITS for size in _REGISTER_SIZE.findall(code)):
            raise InputError(f"a register is past the limit of {MAX_QUBITS:,} qubits")
        if re.search(r"(?<![.\w])[0-9]{19,}(?![.0-9eE])", code):  # Qiskit's parser would panic
            raise InputError("has a whole number of more than 18 digits")
        is_version_2 = re.search(r"OPENQASM\s+2|qelib1\.inc", code)
        circuit = (
            _version_2(text, code, path.parent) if is_version_2 else _version_3(text, code, path)
        )
    if circuit.layout:
        warn(
            f"{path}: physical qubit $j is taken as qubit j; OpenQASM does not record how a "
            "transpiler moved the qubits"
        )
    return circuit


def _version_2(text: str, code: str, folder: Path) -> QuantumCircuit:
    """Qiskit's exports use gates that they never define. Only those are supplied, since a
    supplied gate would override the file's own."""
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    spare = {gate.name: gate for gate in legacy if gate.builtin}
    # The standard library's `id` would become a U gate, and stored counts know it as Qiskit's.
    supplied = [gate for gate in legacy if gate.name == "id" and '"qelib1.inc"' in code]
    while True:
        try:
            return qasm2.loads(text, include_path=[folder], custom_instructions=supplied)
        except (qasm2.QASM2Error, RecursionError, TypeError) as error:
            missing = re.search(r"'(\w+)' is not defined", str(error))
            if not (missing and missing[1] in spare):
                raise InputError(f"is not valid OpenQASM: {_message(error)}") from None
            supplied.append(spare.pop(missing[1]))


def _version_3(text: str, code: str, path: Path) -> QuantumCircuit:
    complaints = io.StringIO()
    is_valid = False
    try:
        with contextlib.redirect_stderr(complaints):  # the parser prints its errors
            program = openqasm3.parse(text)
            is_valid = True
            visitor = _Disambiguator()
            visitor.visit(program)
            circuit = convert(program)
        if visitor.lines_with_rounding:
            line = visitor.lines_with_rounding[0]
            warn(f"{path}, line {line}: in OpenQASM 3 a quotient of integers is rounded down")
        return circuit
    except Exception as error:  # the parser and the importer share no base class
        message = _message(error) or " ".join(complaints.getvalue().split())
    if is_valid and "not defined" not in message and (word := _UNSUPPORTED.search(code)):
        line = code.count("\n", 0, word.start()) + 1
        raise InputError(
            f"line {line}: Qiskit cannot import this use of `{word[1]}`; write the gates out, "
            f"with plain numbers ({message})"
        )
    raise InputError(
        f"{'cannot be imported' if 'support' in message else 'is not valid OpenQASM'}: {message}"
    )


class _Disambiguator(QASMVisitor):
    """Renames a file's own gates and their parameters. Qiskit controls a gate by its name, and
    binds a gate's arguments in alphabetical order."""

    def __init__(self) -> None:
        self.lines_with_rounding: list[int] = []
        self._defined_gates: set[str] = set()
        self._parameters: dict[str, str] = {}

    def visit_QuantumGateDefinition(self, node: ast.QuantumGateDefinition) -> None:
        self._parameters = {
            argument.name: f"{index:06} {argument.name} of {node.name.name}"
            for index, argument in enumerate(node.arguments)
        }
        for child in (*node.arguments, *node.body):
            self.visit(child)
        self._parameters = {}
        self._defined_gates.add(node.name.name)
        node.name.name += OWN_GATE

    def visit_QuantumGate(self, node: ast.QuantumGate) -> None:
        if node.name.name in self._defined_gates:
            node.name.name += OWN_GATE
        for child in (*node.modifiers, *node.arguments):
            self.visit(child)

    def visit_Identifier(self, node: ast.Identifier) -> None:
        node.name = self._parameters.get(node.name, node.name)

    def visit_BinaryExpression(self, node: ast.BinaryExpression) -> None:
        match node.op.name, *(getattr(side, "expression", side) for side in (node.lhs, node.rhs)):
            case "/", ast.IntegerLiteral(value=above), ast.IntegerLiteral(value=below):
                if below and above % below and node.span:
                    self.lines_with_rounding.append(node.span.start_line)
        self.generic_visit(node)


def _message(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        for source in (cause, *cause.args):
            if token := getattr(source, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text!r}"
        cause = cause.__cause__
    return re.sub(r"^(?:<input>:)?([0-9]+),[0-9]+:", r"line \1:", one_line(error))
