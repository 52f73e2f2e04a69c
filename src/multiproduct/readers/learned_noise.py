"""The results of IBM's `NoiseLearnerV3` and `NoiseLearner`, as its `RuntimeEncoder` saves them.

The file names Python modules and classes, and its decoder would import and call them. So would
Qiskit's reader of the circuits in it. Here only its numbers and labels are read.
"""

import base64
import io
import json
import re
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.text import read_text
from multiproduct.limits import MAX_FILE_BYTES
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array

# QPY's record of an instruction: the sizes of its name and label, its parameters and qubits, and
# 23 other bytes. Then come the name, the label, and each qubit as "q" and its number.
_INSTRUCTION, _TWO_QUBITS = struct.Struct("!HHHI23x"), struct.Struct("!cIcI")
_GATE_NAMES = re.compile(rb"(ECR|CZ|CX|RZZ)Gate")
_LABEL = re.compile("[IXYZ]*")
_HIGHEST_RATE = 5  # an error at this rate leaves under 10⁻⁴ of a string

PauliError = tuple[dict[int, str], float]  # its letters by qubit, and its rate


class LearnedLayer(NamedTuple):
    """Qubits are the device's."""

    qubits: list[int]
    gates: list[tuple[int, int]]
    errors: list[PauliError]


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
        layers, unused = [], []
        for number, entry in enumerate(_entries(record)):
            with located(f"data[{number}]"):
                if layer := _layer(entry):
                    layers.append(layer)
                else:
                    unused.append(number)
        if not layers:
            raise InputError("has no layer with both two-qubit gates and learned errors")
    if unused:
        warn(
            f"{path}: the layers {quoted(unused)} have no errors or no two-qubit gates, and are "
            "not used; readout errors are the named device's, or `noise.readout`"
        )
    metadata = record.get("metadata") if isinstance(record, dict) else None
    name = metadata.get("backend") if isinstance(metadata, dict) else None
    return layers, name if isinstance(name, str) else None


def _entries(record: Any) -> list[Any]:
    entries = record.get("data", record) if isinstance(record, dict) else record
    parts = [entries, *entries.values()] if isinstance(entries, dict) else entries
    if isinstance(parts, list) and any(map(_is_map, parts)):
        raise InputError(
            "a PauliLindbladMap does not say which layer it is of; save a list with an entry "
            '{"qubits": [1, 2, 3], "gates": [[1, 2]], "error": the map} for each layer'
        )
    if not isinstance(entries, list) or not entries:
        raise InputError("has no layers; save a noise learner's result with RuntimeEncoder")
    return entries


def _is_map(record: Any) -> bool:
    record = _unwrapped(record)
    return isinstance(record, dict) and "paulis" in record


def _layer(entry: Any) -> LearnedLayer | None:
    """None if nothing was learned for it, or it is a layer of measurements."""
    entry = _unwrapped(entry)
    if isinstance(entry, dict) and entry.get("error", "absent") is None:
        return None
    qubits, error = _part(entry, "qubits"), _part(entry, "error")
    if not _are_qubits(qubits):
        raise InputError("qubits: must be distinct whole numbers")
    errors = _sparse_errors(error, qubits) if _is_map(error) else _labelled_errors(error, qubits)
    gates = _listed_gates(entry, qubits) if "gates" in entry else _gates_of_circuit(entry, qubits)
    if gates:
        return LearnedLayer(qubits, gates, errors)
    if not _is_map(error) or any(len(letters) > 1 for letters, _ in errors):
        raise InputError("has no ECR, CZ, CX or RZZ gate, though its errors are those of gates")
    return None


def _are_qubits(value: Any) -> bool:
    is_list = isinstance(value, list) and all(type(q) is int and q >= 0 for q in value)
    return is_list and len({*value}) == len(value)


def _labelled_errors(error: Any, qubits: list[int]) -> list[PauliError]:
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
    errors = []
    for label, rate in zip(labels, _checked_rates(rates, len(labels)), strict=True):
        if not _is_label(label, len(qubits)):
            raise InputError(f"generators: {quoted(label)} is not {len(qubits)} of I, X, Y and Z")
        errors.append((_letters(label[::-1], qubits), rate))
    return errors


def _sparse_errors(error: Any, qubits: list[int]) -> list[PauliError]:
    """A map counts its layer's qubits in the device's order, however the layer lists them."""
    if (width := _part(error, "num_qubits")) != len(qubits):
        raise InputError(f"qubits: lists {len(qubits)}, but the map is on {quoted(width)}")
    terms = _part(error, "paulis")
    ordered = sorted(qubits)
    strings = []
    for term in terms if isinstance(terms, list) else [terms]:
        label, places, _ = term if isinstance(term, list) and len(term) == 3 else ("?", [], 0)
        if not (
            _are_qubits(places) and _is_label(label, len(places)) and max(places, default=0) < width
        ):
            raise InputError(f"paulis: {quoted(term)} is not [letters, qubits of the map, rate]")
        strings.append(_letters(label, [ordered[place] for place in places]))
    return list(zip(strings, _checked_rates([term[2] for term in terms], len(terms)), strict=True))


def _is_label(label: Any, size: int) -> bool:
    return isinstance(label, str) and len(label) == size and bool(_LABEL.fullmatch(label))


def _letters(label: str, qubits: list[int]) -> dict[int, str]:
    return {qubit: letter for qubit, letter in zip(qubits, label, strict=True) if letter != "I"}


def _checked_rates(given: Any, count: int) -> list[float]:
    rates = as_array(given, "rates", (count,))
    wrong = rates[(rates < 0) | (rates > _HIGHEST_RATE)]
    if len(wrong):
        raise InputError(f"rates: must be from 0 to {_HIGHEST_RATE}, not {wrong[0]:g}")
    return list(rates.tolist())


def _listed_gates(entry: Any, qubits: list[int]) -> list[tuple[int, int]]:
    if "circuit" in entry:
        raise InputError("give `gates` or `circuit`, not both")
    gates = _part(entry, "gates")
    are_pairs = isinstance(gates, list) and all(_are_qubits(g) and len(g) == 2 for g in gates)
    if not (are_pairs and _is_one_layer(gates, qubits)):
        raise InputError("gates: must be pairs of the listed qubits, with no qubit in two")
    return [(a, b) for a, b in gates]


def _gates_of_circuit(entry: Any, qubits: list[int]) -> list[tuple[int, int]]:
    if "circuit" not in entry:
        raise InputError("needs its `gates`, or its `circuit`")
    pairs = _gates(_unpacked(_part(entry, "circuit"), "circuit"))
    if not _is_one_layer(pairs, range(len(qubits))):
        raise InputError(
            "circuit: must be one layer of ECR, CZ, CX or RZZ gates on the listed qubits"
        )
    return [(qubits[a], qubits[b]) for a, b in pairs]


def _is_one_layer(pairs: Sequence[Sequence[int]], qubits: Sequence[int]) -> bool:
    used = [qubit for pair in pairs for qubit in pair]
    return len({*used}) == len(used) and {*used} <= {*qubits}


def _gates(qpy: bytes) -> list[tuple[int, int]]:
    if not qpy.startswith(b"QISKIT"):
        return []
    pairs = []
    for name in _GATE_NAMES.finditer(qpy, _INSTRUCTION.size):
        start = name.start() - _INSTRUCTION.size
        name_size, label_size, _, num_qubits = _INSTRUCTION.unpack_from(qpy, start)
        arguments = qpy[name.end() + label_size :][: _TWO_QUBITS.size]
        has_two_qubits = num_qubits == 2 and len(arguments) == 10 and arguments[::5] == b"qq"
        if name_size == len(name[0]) and has_two_qubits:
            _, first, _, second = _TWO_QUBITS.unpack(arguments)
            pairs.append((first, second))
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
