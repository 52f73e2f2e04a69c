"""Tables of measured expectation values, and of coefficients."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import Row, is_scale, read_rows
from multiproduct.files.tables import unescape_cell

Value = TypeVar("Value")
# By (time, name) and then by steps. The time is None, and the name "", without their columns.
Groups = dict[tuple[float | None, str], dict[Any, Value]]

_ALIASES = dict.fromkeys(["k", "reps", "trotter_steps", "num_steps", "n_steps"], "steps")
_ALIASES |= dict.fromkeys(["t", "evolution_time", "total_time"], "time")
_ALIASES |= dict.fromkeys(["expectation_value", "expval", "ev", "evs", "values"], "value")
_ALIASES |= dict.fromkeys(["obs", "name", "operator"], "observable")
_ALIASES |= dict.fromkeys(["std", "stds", "stderr", "std_err", "standard_error"], "std_error")
_COLUMNS = ["steps", "value", "std_error", "time", "observable"]
_STEP_SIZES = ("dt", "time_step", "step_size", "delta_t")
# Columns that may differ between the circuits of one estimate.
_RECORD_KEEPING = re.compile(
    r"^(|#|no|id|index|row|size|exact|ideal|reference|error|variance|coefficient|weight)$|unnamed"
    r"|(^|_)(shots?|depth|gates?|cx|cz|cnots?|counts?|circuits?|files?|jobs?|pubs?|seeds?|dates?"
    r"|timestamp|created|duration|runtime|seconds|usage|notes?|comments?|remarks?|description)(_|$)"
)


def read_values(
    path: Path, order: int | None = None, *, amplified: bool = False
) -> Groups[tuple[float, float]]:
    """(value, standard error) for each time, observable and step count; NaN for a missing error.

    With `amplified`, a circuit is (steps, noise factor).
    """
    extra = ["noise_factor"] * amplified
    rows = read_rows(path, _COLUMNS[:2], _COLUMNS[2:] + extra, aliases=_ALIASES)
    value_unit, error_unit = (rows[0].units.get(name) for name in ("value", "std_error"))
    if (
        error_unit
        and error_unit != value_unit
        and not re.fullmatch("1 ?(σ|sigma)|abs.*", error_unit)
    ):
        raise InputError(
            f"{path}: std_error has the unit {quoted(error_unit)}, which must be that of value"
        )
    groups = _grouped(rows, "observable", lambda row: row, amplified)
    for group in groups.values():
        _check_other_columns(list(group.values()), order, _COLUMNS + extra)
    return {
        key: {steps: (row.number("value"), _std_error(row)) for steps, row in group.items()}
        for key, group in groups.items()
    }


def read_coefficients(path: Path) -> Groups[float]:
    rows = read_rows(path, ["steps", "coefficient"], ["time", "method"], aliases=_ALIASES)
    return _grouped(rows, "method", lambda row: row.number("coefficient"))


def match_time(time: float, times: Sequence[float]) -> float | None:
    """The nearest of the sorted `times`, if it differs by no more than a spreadsheet rounds."""
    position = bisect_left(times, time)
    nearest = min(times[max(position - 1, 0) : position + 1], key=lambda t: abs(t - time))
    return nearest if math.isclose(nearest, time, rel_tol=1e-8) else None


def _std_error(row: Row) -> float:
    is_missing = row.cells.get("std_error", "").lower() in ("", "nan", "na", "none")
    return math.nan if is_missing else row.number("std_error", minimum=0)


def _check_other_columns(rows: list[Row], order: int | None, known: list[str]) -> None:
    """The rows of one estimate may differ in their steps, but not in what was measured."""
    first = rows[0]
    for row in rows:
        for name, cell in row.cells.items():
            if name in known or not cell or cell == f"trotter_{row.cells['steps']}":
                continue
            if name in _STEP_SIZES:
                times = [own.number(name) * own.number("steps") for own in (first, row)]
                is_constant = row is not first and cell == first.cells[name]
                if is_constant or not math.isclose(*times, rel_tol=0.01):
                    cause = f"times the steps gives the time {times[1]:g}, but {times[0]:g}"
                    raise row.error(name, f"{cause} on line {first.line}; an MPF needs one time")
            elif name in ("unit", "units") and is_scale(cell):
                raise row.error(name, f"convert the values from {quoted(cell)} to plain numbers")
            elif name in ("order", "trotter_order") and order and row.number(name) != order:
                raise row.error(name, f"is {cell}, but --order is {order}")
            elif name in ("scale", "factor", "multiplier", "sign") and row.number(name) != 1:
                raise row.error(name, "multiply the values by it, and remove the column")
            elif cell != first.cells.get(name, "") and not _RECORD_KEEPING.search(name):
                raise row.error(
                    name,
                    f"differs from line {first.line}, so these rows may not belong to one "
                    "estimate; rename the column to `time` or `observable` if it is one, or else "
                    "to `note`",
                )


def _grouped(
    rows: list[Row], name_column: str, read: Callable[[Row], Value], amplified: bool = False
) -> Groups[Value]:
    timed, named = (any(row.cells.get(column) for row in rows) for column in ("time", name_column))
    groups: Groups[Value] = {}
    lines: dict[object, int] = {}
    for row in rows:
        key = (
            float(f"{row.number('time', minimum=0):.14g}") if timed else None,
            unescape_cell(row.text(name_column)) if named else "",
        )
        steps: Any = row.integer("steps", minimum=1)
        if amplified:
            steps = (
                steps,
                row.integer("noise_factor", minimum=1) if "noise_factor" in row.cells else 1,
            )
        if (first := lines.setdefault((key, steps), row.line)) != row.line:
            raise InputError(f"{row.place}: repeats the row on line {first} for {steps} steps")
        groups.setdefault(key, {})[steps] = read(row)
    return groups
