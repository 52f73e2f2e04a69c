"""Raw counts that were measured elsewhere."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import read_rows
from multiproduct.readers.pauli_lists import read_json

_ALIASES = dict.fromkeys(["name", "file", "circuit_name"], "circuit")
_ALIASES |= dict.fromkeys(["outcome", "bits", "state", "bit_string"], "bitstring")
_ALIASES |= {"counts": "count"}


def read_counts(path: Path, num_bits: int, *, reverse: bool) -> dict[str, dict[int, int]]:
    """By circuit, each outcome's count. `reverse` says that qubit 0 is the first digit."""
    found: dict[str, dict[int, int]] = {}
    for place, circuit, bitstring, count in _entries(path):
        if not re.fullmatch(f"[01]{{{num_bits}}}", digits := bitstring.replace(" ", "")):
            raise InputError(
                f"{place}: {quoted(bitstring)} is not a string of {num_bits} zeros and ones"
                + "; a spreadsheet may have dropped its first zeros" * (len(digits) < num_bits)
            )
        if not (isinstance(count, float) and count.is_integer() and 0 <= count < 2**53):
            raise InputError(f"{place}: a count is a whole number of shots, not {quoted(count)}")
        own = found.setdefault(re.sub(r".*[/\\]|\.(qasm|qpy)$", "", circuit), {})
        if (outcome := int(digits[::-1] if reverse else digits, 2)) in own:
            raise InputError(f"{place}: the outcome {digits} of {quoted(circuit)} is repeated")
        own[outcome] = int(count)
    return {name: own for name, own in found.items() if any(own.values())}


def _entries(path: Path) -> Iterator[tuple[str, str, str, Any]]:
    if path.suffix.lower() != ".json":
        columns = ["circuit", "bitstring", "count"]
        for row in read_rows(path, columns, aliases=_ALIASES, refuse_others=True):
            count = float(row.integer("count", minimum=0))
            yield row.place, row.text("circuit"), row.text("bitstring"), count
        return
    data = read_json(path)
    if not (isinstance(data, dict) and all(isinstance(own, dict) for own in data.values())):
        raise InputError(f'{path}: must give each circuit\'s counts, as {{"name": {{"01": 512}}}}')
    for circuit, own in data.items():
        yield from ((f"{path}: {circuit}", circuit, bits, count) for bits, count in own.items())
