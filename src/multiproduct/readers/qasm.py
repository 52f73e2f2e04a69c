"""A circuit from an OpenQASM 2 or 3 file."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3

from multiproduct.exceptions import InputError, located, one_line
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_QUBITS, MAX_YAML_BYTES
from multiproduct.progress import warn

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
        is_version_2 = re.search(r"OPENQASM\s+2|qelib1\.inc", code)
        circuit = _version_2(text, code, path.parent) if is_version_2 else _version_3(text, code)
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
        except (qasm2.QASM2Error, RecursionError) as error:
            missing = re.search(r"'(\w+)' is not defined", str(error))
            if not (missing and missing[1] in spare):
                raise InputError(f"is not valid OpenQASM: {_message(error)}") from None
            supplied.append(spare.pop(missing[1]))


def _version_3(text: str, code: str) -> QuantumCircuit:
    import openqasm3

    complaints, is_valid = io.StringIO(), False
    try:
        with contextlib.redirect_stderr(complaints):  # the parser prints its errors
            openqasm3.parse(text)
            is_valid = True
            return qasm3.loads(text)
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


def _message(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        for source in (cause, *cause.args):
            if token := getattr(source, "offendingToken", None):
                return f"line {token.line}: unexpected {token.text!r}"
        cause = cause.__cause__
    return re.sub(r"^(?:<input>:)?([0-9]+),[0-9]+:", r"line \1:", one_line(error))
