"""Tables of measured expectation values, and of coefficients."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from multiproduct.errors import InputError
from multiproduct.files.delimited import Row, read_rows
from multiproduct.files.tables import unescape_cell

Value = TypeVar("Value")
# By (time, name) and then by steps. The time is None, and the name "", without their columns.
Groups = dict[tuple[float | None, str], dict[int, Value]]

_ALIASES = {"k": "steps", "t": "time", "expectation_value": "value", "ev": "value"}
_ALIASES |= dict.fromkeys(["obs", "name", "operator"], "observable")
_ALIASES |= dict.fromkeys(["std", "stderr", "std_err", "standard_error"], "std_error")


def read_values(path: Path) -> Groups[tuple[float, float]]:
    """(value, standard error) for each time, observable and step count."""
    rows = read_rows(
        path, ["steps", "value", "std_error"], ["time", "observable"], aliases=_ALIASES
    )
    return _grouped(
        rows, "observable", lambda r: (r.number("value"), r.number("std_error", minimum=0))
    )


def read_coefficients(path: Path) -> Groups[float]:
    rows = read_rows(path, ["steps", "coefficient"], ["time", "method"], aliases=_ALIASES)
    return _grouped(rows, "method", lambda row: row.number("coefficient"))


def _grouped(rows: list[Row], name_column: str, read: Callable[[Row], Value]) -> Groups[Value]:
    timed, named = (any(row.cells.get(column) for row in rows) for column in ("time", name_column))
    groups: Groups[Value] = {}
    lines: dict[object, int] = {}
    for row in rows:
        key = (
            float(f"{row.number('time', minimum=0):.14g}") if timed else None,
            unescape_cell(row.text(name_column)) if named else "",
        )
        steps = row.integer("steps", minimum=1)
        if (first := lines.setdefault((key, steps), row.line)) != row.line:
            raise InputError(f"{row.place}: repeats the row on line {first} for {steps} steps")
        groups.setdefault(key, {})[steps] = read(row)
    return groups
