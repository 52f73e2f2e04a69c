"""Lists of Pauli strings with coefficients: JSON, CSV, and the same shapes in Python."""

import json
import re
from collections.abc import Iterator, Mapping
from numbers import Complex, Real
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import read_rows
from multiproduct.files.text import read_text
from multiproduct.readers.terms import RawTerm
from multiproduct.readers.tokens import LABEL, NUMBER, masks, tokens

_ALIASES = dict.fromkeys(["pauli", "paulis", "pauli_string", "labels", "term"], "label")
_ALIASES |= dict.fromkeys(["coeff", "coeffs", "coef", "coefficients", "real", "re"], "coefficient")
_ALIASES |= dict.fromkeys(["imaginary", "im"], "imag")
_RECORD_KEYS = _ALIASES | {role: role for role in ("label", "coefficient", "imag")}
_RECORD_KEYS |= dict.fromkeys(["terms", "pauli_strings", "ham_hamlib_hamiltonian_terms"], "label")
_RECORD_KEYS |= dict.fromkeys(["weights", "ham_hamlib_hamiltonian_coefficients"], "coefficient")
_RECORD_KEYS |= dict.fromkeys(["num_qubits", "n_qubits", "nqubits", "ham_qubits"], "num_qubits")
_RECORD_KEYS |= dict.fromkeys(["num_terms", "n_terms", "ham_terms"], "num_terms")
_STRING = re.compile(r"[IXYZ]+|\[?( ?[IXYZ][0-9]+)+\]?|\[\]", re.IGNORECASE)


def csv_terms(path: Path, *, reverse: bool) -> Iterator[RawTerm]:
    rows = read_rows(
        path,
        ["label", "coefficient"],
        ["imag"],
        aliases=_ALIASES,
        headerless=_unnamed_columns,
        refuse_others=True,
    )
    for before, row in zip([rows[0], *rows], rows, strict=False):
        coefficient = _coefficient(row.numeric_text("coefficient"), row.place)
        imaginary = row.number("imag") if row.cells.get("imag") else 0.0
        term = _string(row.text("label"), row.place, reverse)
        yield term._replace(coefficient=coefficient + 1j * imaginary, gap=row.line - before.line)


def read_json(path: Path) -> Any:
    """With comments, every number as a float, and no key twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path}: the key {quoted(key)} is repeated")
            mapping[key] = value
        return mapping

    text = re.sub(r"(?m)^[ \t]*(#|//).*", "", read_text(path))
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None


def json_terms(path: Path, *, reverse: bool) -> Iterator[RawTerm]:
    data = read_json(path)
    if not isinstance(data, list | dict):
        raise InputError(f'{path}: must be a list such as [["ZZI", 1.0], ["IIX", 0.4]]')
    return listed_terms(data, str(path), reverse=reverse)


def listed_terms(data: list | Mapping, source: str, *, reverse: bool) -> Iterator[RawTerm]:
    """Read {label: c, …}, or a list of [label, c], {"label": …, "coefficient": …},
    [letters, qubits, c] or QED-C's [{qubit: letter, …}, c]; or {"paulis": […], "coeffs": […]}."""
    entries = data if isinstance(data, list) else [data]
    records = [entry for entry in entries if _is_record(entry)]
    if records and isinstance(data, list) and len(data) > 1:
        raise InputError(f"{source}: holds {len(data)} operators; keep one")
    if records:
        return _parallel_terms(records[0], source, reverse)
    if isinstance(data, Mapping) and not all(map(_STRING.fullmatch, data)):
        raise InputError(
            f'{source}: the keys of a mapping must be labels, as in {{"ZZI": 1.0}}, '
            "or name two lists, `paulis` and `coeffs`"
        )
    return _paired_terms(data, source, reverse)


def _role(key: str) -> str:
    return _RECORD_KEYS.get(key.lower(), key.lower())


def _is_record(data: Any) -> bool:
    return isinstance(data, Mapping) and any(
        _role(key) == "label" and isinstance(value, list) for key, value in data.items()
    )


def _parallel_terms(record: Mapping[str, Any], source: str, reverse: bool) -> Iterator[RawTerm]:
    """A list of labels and one of coefficients, with their counts and other facts beside them."""
    parts: dict[str, Any] = {}
    for key, value in record.items():
        if (role := _role(key)) in parts:
            raise InputError(f"{source}: the key {quoted(key)} repeats what another gives")
        if role in _RECORD_KEYS.values():
            is_count = role.startswith("num_") and isinstance(value, str) and value.isdecimal()
            parts[role] = float(value) if is_count else value
        # HamLib's own keys describe the instance; any other number may be an offset or a scale.
        elif not role.startswith("ham_") and not _is_remark(role, value):
            raise InputError(
                f"{source}: the key {quoted(key)} is not read, and may change the operator; "
                "put it into the terms, or remove it"
            )
    labels = parts["label"]
    count = len(labels)
    for role, name in [("coefficient", "coeffs"), ("imag", "imag")]:
        values = parts.setdefault(role, [0.0] * count if role == "imag" else None)
        if not isinstance(values, list) or len(values) != count:
            raise InputError(f"{source}: `{name}` must list {count} numbers, one for each label")
    if parts.get("num_terms", count) != count:
        raise InputError(f"{source}: states {quoted(parts['num_terms'])} terms, but has {count}")
    width = parts.get("num_qubits")
    if width is not None and not (isinstance(width, int | float) and width >= 1 and width % 1 == 0):
        raise InputError(f"{source}: the number of qubits cannot be {quoted(width)}")
    pairs = [list(pair) for pair in zip(labels, parts["coefficient"], strict=True)]
    for term, imag in zip(_paired_terms(pairs, source, reverse), parts["imag"], strict=True):
        if width and term.width not in (0, width):
            raise InputError(f"{term.place}: has {term.width} letters for {width:g} qubits")
        coefficient = term.coefficient + 1j * (_coefficient(imag, term.place) if imag else 0)
        yield term._replace(coefficient=coefficient, width=int(width or term.width))


def _is_remark(key: str, value: Any) -> bool:
    is_text = isinstance(value, str) and not re.fullmatch(r"[-+.\deE ]*\d", value)
    return value is None or (is_text and not re.search("order|endian|unit", key))


def _paired_terms(data: list | Mapping, source: str, reverse: bool) -> Iterator[RawTerm]:
    for number, item in enumerate(data.items() if isinstance(data, Mapping) else data, 1):
        place = f"{source}, term {number}"
        if isinstance(item, dict) and len(item) == 2:
            named = {_ALIASES.get(key.lower(), key.lower()): value for key, value in item.items()}
            item = [named[key] for key in ("label", "coefficient") if key in named] or item
        match item:
            case [str(label), coefficient] | [Complex() as coefficient, str(label)]:
                term = _string(label, place, reverse)
            case [str(letters), list(qubits), coefficient] if len(letters) == len(qubits):
                term = _sparse_string(list(zip(letters, qubits, strict=True)), place)
            case [dict(letters), coefficient]:
                term = _sparse_string([(letter, q) for q, letter in letters.items()], place)
            case _:
                raise InputError(f'{place}: {quoted(item)} is not a pair such as ["ZZI", 1.0]')
        yield term._replace(coefficient=_coefficient(coefficient, place))


def _unnamed_columns(cells: list[str]) -> list[str]:
    if len(cells) > 1 and _STRING.fullmatch(cells[0]):
        return ["label", "coefficient", "imag"]
    is_number_first = len(cells) > 1 and re.match(r"[-+(]*\.?[0-9]", cells[0])
    return ["coefficient", "label"] if is_number_first and _STRING.fullmatch(cells[1]) else []


def _string(text: str, place: str, reverse: bool) -> RawTerm:
    text = text.strip()
    if not _STRING.fullmatch(text):
        raise InputError(f"{place}: {quoted(text)} is not a Pauli label such as 'IXZ'")
    written = text.upper() if text.isalpha() else f"[{text.strip('[]')}]"
    (token,) = tokens(written, lambda line: place, reverse=reverse)
    label = token.text if token.kind == LABEL else ""
    return RawTerm(place, token.x, token.z, 1, len(label), label)


def _sparse_string(pairs: list[tuple[Any, Any]], place: str) -> RawTerm:
    words = [(str(letter).upper(), str(qubit).removesuffix(".0")) for letter, qubit in pairs]
    for letter, digits in words:
        if not re.fullmatch("[IXYZ] [0-9]+", f"{letter} {digits}"):
            raise InputError(f"{place}: {quoted(letter)} on {quoted(digits)} is not a Pauli factor")
    return RawTerm(place, *masks(words, place), 1)


def _coefficient(value: Any, place: str) -> complex:
    match value:
        case Complex() if not isinstance(value, bool):
            return complex(value)
        case [Real() as real, Real() as imag] | {"real": Real() as real, "imag": Real() as imag}:
            return complex(float(real), float(imag))
        case str():
            compact = re.sub(r"\s*([-+()])\s*", r"\1", value)
            try:
                found = [t for t in tokens(compact, str, reverse=False) if t.text not in ("(", ")")]
            except InputError:
                found = []
            if [token.kind for token in found] == [NUMBER]:
                return found[0].value
    hint = "; write a decimal point" if isinstance(value, str) and "," in value else ""
    raise InputError(f"{place}: {quoted(value)} is not a coefficient{hint}")
