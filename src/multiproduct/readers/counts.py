"""Raw counts that were measured elsewhere."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.delimited import read_rows
from multiproduct.readers.pauli_lists import read_json

_ALIASES = dict.fromkeys(["name", "file", "circuit_name"], "circuit")
_ALIASES |= dict.fromkeys(["outcome", "bits", "state", "bit_string"], "bitstring")
_ALIASES |= {"counts": "count"}


def read_counts(path: Path, num_bits: int, *, reverse: bool) -> dict[str, dict[int, int]]:
    """By circuit, each outcome's count. `reverse` says that qubit 0 is the first binary digit."""
    entries = list(_entries(path))
    found: dict[str, dict[int, int]] = {}
    is_decimal = _are_decimal([key for _, _, key, _ in entries])
    for place, circuit, key, count in entries:
        with located(place):
            digits = _binary_digits(key, num_bits, is_decimal)
        if not (isinstance(count, float) and count.is_integer() and 0 <= count < 2**53):
            raise InputError(f"{place}: a count is a whole number of shots, not {quoted(count)}")
        counts = found.setdefault(re.sub(r".*[/\\]|\.(qasm|qpy)$", "", circuit), {})
        outcome = int(digits[::-1] if reverse else digits, 2)
        if outcome in counts:
            raise InputError(f"{place}: the outcome {key} of {quoted(circuit)} is repeated")
        counts[outcome] = int(count)
    return {name: counts for name, counts in found.items() if any(counts.values())}


def _are_decimal(keys: list[str]) -> bool:
    """Only a digit above 1 tells them from bits that have lost their first zeros."""
    are_numbers = all(re.fullmatch("0|[1-9][0-9]{0,400}", key) for key in keys)
    return are_numbers and any(key.strip("01") for key in keys)


def _binary_digits(key: str, num_bits: int, is_decimal: bool) -> str:
    digits = key.replace(" ", "")
    if is_decimal or re.fullmatch("0x[0-9a-f]+|0b[01]+", digits, re.IGNORECASE):
        if int(digits, 0) >> num_bits:
            raise InputError(f"{quoted(key)} is too large a number for {num_bits} bits")
        return f"{int(digits, 0):0{num_bits}b}"
    if re.fullmatch(f"[01]{{{num_bits}}}", digits):
        return digits
    hint = "numbers must be all decimal, or start with 0x"
    if len(digits) < num_bits and not digits.strip("01"):
        hint = (
            "a spreadsheet may have dropped its first zeros; or if it is a decimal number, which "
            "this file's outcomes do not show, write it as bits or with 0x"
        )
    raise InputError(f"{quoted(key)} is not a string of {num_bits} zeros and ones; {hint}")


def _entries(path: Path) -> Iterator[tuple[str, str, str, Any]]:
    if path.suffix.lower() != ".json":
        columns = ["circuit", "bitstring", "count"]
        for row in read_rows(path, columns, aliases=_ALIASES, refuse_others=True):
            count = float(row.integer("count", minimum=0))
            yield row.place, row.text("circuit"), row.text("bitstring"), count
        return
    data = read_json(path)
    if not (isinstance(data, dict) and all(isinstance(counts, dict) for counts in data.values())):
        raise InputError(f'{path}: must give each circuit\'s counts, as {{"name": {{"01": 512}}}}')
    for circuit, counts in data.items():
        for bits, count in counts.items():
            yield f"{path}: {circuit}", circuit, bits, count
