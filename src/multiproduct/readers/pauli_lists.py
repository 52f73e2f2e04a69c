"""Lists of Qiskit labels with coefficients, as JSON or CSV."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from multiproduct.errors import InputError, quoted
from multiproduct.files.delimited import read_rows
from multiproduct.files.text import read_text
from multiproduct.readers.terms import parse_coefficient

# (label, coefficient, place)
Entry = tuple[str, complex, str]

_ALIASES = dict.fromkeys(["pauli", "paulis", "pauli_string", "labels", "term"], "label")
_ALIASES |= dict.fromkeys(["coeff", "coeffs", "coef", "coefficients", "real", "re"], "coefficient")
_ALIASES |= dict.fromkeys(["imaginary", "im"], "imag")


def csv_entries(path: Path) -> Iterator[Entry]:
    columns, label = ["label", "coefficient"], re.compile("[IXYZ]+", re.IGNORECASE)
    for row in read_rows(
        path, columns, ["imag"], aliases=_ALIASES, headerless=label, refuse_others=True
    ):
        coefficient = parse_coefficient(row.numeric_text("coefficient"), row.place)
        imaginary = row.number("imag") if row.cells.get("imag") else 0.0
        yield row.text("label"), coefficient + 1j * imaginary, row.place


def json_entries(path: Path) -> Iterator[Entry]:
    """Read [[label, c], …], [{"label": …, "coefficient": …}, …] or {label: c, …}."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path}: the key {quoted(key)} is repeated")
            mapping[key] = value
        return mapping

    text = re.sub(r"(?m)^[ \t]*(#|//).*", "", read_text(path))
    try:
        data = json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    if not isinstance(data, list | dict):
        raise InputError(f'{path}: must be a list such as [["ZZI", 1.0], ["IIX", 0.4]]')
    if isinstance(data, dict) and not re.fullmatch("[IXYZixyz]*", "".join(data)):
        raise InputError(f'{path}: the keys of a mapping must be labels, as in {{"ZZI": 1.0}}')
    for number, item in enumerate(data.items() if isinstance(data, dict) else data, 1):
        place = f"{path}, term {number}"
        label, coefficient = _pair(item, place)
        yield label, _coefficient(coefficient, place), place


def _pair(item: Any, place: str) -> tuple[str, Any]:
    pair = item
    if isinstance(item, dict) and len(item) == 2:
        named = {_ALIASES.get(key.lower(), key.lower()): value for key, value in item.items()}
        pair = [named[key] for key in ("label", "coefficient") if key in named]
    if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)):
        raise InputError(f'{place}: {quoted(item)} is not a pair such as ["ZZI", 1.0]')
    return pair[0], pair[1]


def _coefficient(value: Any, place: str) -> complex:
    match value:
        case float():
            return complex(value)
        case str():
            return parse_coefficient(value, place)
        case [float(real), float(imag)] | {"real": float(real), "imag": float(imag)}:
            return complex(real, imag)
    raise InputError(f"{place}: {quoted(value)} is not a coefficient")
