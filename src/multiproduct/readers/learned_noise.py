"""The result of IBM's `NoiseLearner`, as its `RuntimeEncoder` saves it.

The file names Python modules and classes, and its decoder would import and call them. So would
Qiskit's reader of the circuits in it. Here only its numbers and labels are read.
"""

import base64
import io
import json
import re
import struct
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_FILE_BYTES
from multiproduct.readers.arrays import as_array

# QPY's record of an instruction: the sizes of its name and label, its parameters and qubits, and
# 23 other bytes. Then come the name, the label, and each qubit as "q" and its number.
_INSTRUCTION, _TWO_QUBITS = struct.Struct("!HHHI23x"), struct.Struct("!cIcI")
_GATE_NAMES = re.compile(rb"(ECR|CZ|CX|RZZ)Gate")
_LABEL = re.compile("[IXYZ]*")
_HIGHEST_RATE = 5  # an error at this rate leaves under 10⁻⁴ of a string


class LearnedLayer(NamedTuple):
    """Qubits are the device's."""

    qubits: list[int]
    gates: list[tuple[int, int]]
    errors: list[tuple[dict[int, str], float]]  # each one's letters by qubit, and its rate


def read_learned_layers(path: Path) -> tuple[list[LearnedLayer], str | None]:
    """The layers, and the name of the device that they were learned on."""
    text = read_text(path)
    with located(str(path)):
        try:
            record = _unwrapped(json.loads(text))
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: is not JSON ({error.msg})") from None
        except RecursionError:
            raise InputError("is nested too deeply") from None
        entries = record.get("data") if isinstance(record, dict) else record
        if not isinstance(entries, list) or not entries:
            raise InputError(
                "has no layers under `data`; save a NoiseLearner's result with RuntimeEncoder"
            )
        layers = []
        for number, entry in enumerate(entries):
            with located(f"data[{number}]"):
                layers.append(_layer(entry))
    metadata = record.get("metadata") if isinstance(record, dict) else None
    name = metadata.get("backend") if isinstance(metadata, dict) else None
    return layers, name if isinstance(name, str) else None


def _layer(entry: Any) -> LearnedLayer:
    qubits, error = _part(entry, "qubits"), _part(entry, "error")
    is_list = isinstance(qubits, list) and all(type(own) is int and own >= 0 for own in qubits)
    if not is_list or len({*qubits}) < len(qubits):
        raise InputError("qubits: must be distinct whole numbers")
    labels, rates = _part(error, "generators"), _part(error, "rates")
    labels = _part(labels, "data") if isinstance(labels, dict) else labels
    if not isinstance(labels, list):
        raise InputError("generators: must be a list of Pauli labels")
    if isinstance(rates, str):
        try:
            rates = np.lib.format.read_array(
                io.BytesIO(_unpacked(rates, "rates")), allow_pickle=False
            )
        except (ValueError, MemoryError):
            raise InputError("rates: is not an array of numbers") from None
    rates = as_array(rates, "rates", (len(labels),))
    for rate in rates[(rates < 0) | (rates > _HIGHEST_RATE)]:
        raise InputError(f"rates: must be from 0 to {_HIGHEST_RATE}, not {rate:g}")
    errors = []
    for label, rate in zip(labels, rates.tolist(), strict=True):
        if not (isinstance(label, str) and _LABEL.fullmatch(label) and len(label) == len(qubits)):
            raise InputError(f"generators: {quoted(label)} is not {len(qubits)} of I, X, Y and Z")
        letters = zip(qubits, reversed(label), strict=True)
        errors.append(({qubit: letter for qubit, letter in letters if letter != "I"}, rate))
    pairs = _gates(_unpacked(_part(entry, "circuit"), "circuit"))
    used = [position for pair in pairs for position in pair]
    if not pairs or len({*used}) < len(used) or max(used) >= len(qubits):
        raise InputError(
            "circuit: must be one layer of ECR, CZ, CX or RZZ gates on the listed qubits"
        )
    return LearnedLayer(qubits, [(qubits[a], qubits[b]) for a, b in pairs], errors)


def _gates(qpy: bytes) -> list[tuple[int, int]]:
    pairs = []
    for name in _GATE_NAMES.finditer(qpy, _INSTRUCTION.size) if qpy.startswith(b"QISKIT") else ():
        size, label, _, qubits = _INSTRUCTION.unpack_from(qpy, name.start() - _INSTRUCTION.size)
        arguments = qpy[name.end() + label :][: _TWO_QUBITS.size]
        if (size, qubits, len(arguments), arguments[::5]) == (len(name[0]), 2, 10, b"qq"):
            pairs.append(_TWO_QUBITS.unpack(arguments)[1::2])
    return pairs


def _unpacked(text: Any, key: str) -> bytes:
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(base64.b64decode(text), MAX_FILE_BYTES)
    except (ValueError, TypeError, zlib.error):
        data = b""
    if not (data and unpacker.eof):
        raise InputError(f"{key}: is damaged or too large; it must be compressed data in base64")
    return data


def _part(record: Any, key: str) -> Any:
    record = _unwrapped(record)
    if not isinstance(record, dict) or record.get(key) is None:
        raise InputError(f"{key}: is missing")
    return _unwrapped(record[key])


def _unwrapped(record: Any) -> Any:
    return record.get("__value__", record) if isinstance(record, dict) else record
