"""Tables of measured expectation values, and of coefficients."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import Row, frame_rows, is_scale, read_rows
from multiproduct.files.tables import unescape_cell
from multiproduct.progress import warn
from multiproduct.readers import uncertainties
from multiproduct.readers.uncertainties import Uncertainty, read_uncertainties

Value = TypeVar("Value")
# By (time, name) and then by steps. The time is None, and the name "", without their columns.
Groups = dict[tuple[float | None, str], dict[Any, Value]]

ALIASES = dict.fromkeys(["k", "reps", "trotter_steps", "num_steps", "n_steps"], "steps")
ALIASES |= dict.fromkeys(["t", "evolution_time", "total_time"], "time")
ALIASES |= dict.fromkeys(["expectation_value", "expval", "ev", "evs", "values"], "value")
ALIASES |= dict.fromkeys(["obs", "name", "operator"], "observable")
ALIASES |= dict.fromkeys(["scale_factor", "noise_scale", "noise_gain", "gain"], "noise_factor")
ALIASES |= dict.fromkeys(["scale_factors", "noise_factors", "stretch_factor"], "noise_factor")
ALIASES |= dict.fromkeys(["readout_mitigated", "measure_mitigation"], "readout_corrected")
ALIASES |= uncertainties.ALIASES
_COLUMNS = ["steps", "value", "time", "observable", *uncertainties.COLUMNS]
_STEP_SIZES = ("dt", "time_step", "step_size", "delta_t")
_CHECKED = (*_STEP_SIZES, "unit", "units", "order", "trotter_order")
_FACTORS = ("scale", "factor", "multiplier", "sign")
_REFERENCE_KINDS = ("zero_angles", "clifford", "bare_start", "start_check")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# Columns that may differ between the circuits of one estimate.
RECORD_KEEPING = re.compile(
    r"^(|#|no|id|index|row|size|exact|ideal|reference|coefficient|weight)$|unnamed"
    r"|(^|_)(shots?|depth|gates?|cx|cz|cnots?|counts?|circuits?|files?|jobs?|pubs?|seeds?|dates?"
    r"|timestamp|created|duration|runtime|seconds|usage|notes?|comments?|remarks?|description)(_|$)"
)
# Columns that say where the values come from, and are the same for one estimate.
_ORIGIN = re.compile(r"(^|_)(backend|device|method|model|run|basis|layout|qubits?|n)(_|$)")


class MeasuredRow(NamedTuple):
    value: float
    uncertainty: Uncertainty
    place: str
    is_of_design: bool = False  # its row says that it is one of a design's references


def read_values(
    source: Path | pd.DataFrame,
    order: int | None = None,
    *,
    amplified: bool = False,
    name: str = "values",
    named_by: str = "steps",
) -> tuple[Groups[MeasuredRow], bool | None]:
    """By time, observable and step count; and whether they were corrected for readout, if stated.

    With `amplified`, a circuit is (steps, noise factor), and an empty value is NaN. If it is
    `named_by` the column `circuit`, that name stands in place of its steps.
    """
    known = [*_COLUMNS, "noise_factor", "readout_corrected"] if amplified else _COLUMNS
    if named_by != "steps":
        known = [named_by, *known[1:], "steps"]
    required, optional = known[:2], known[2:]
    if isinstance(source, Path):
        name = str(source)
        rows = read_rows(source, required, optional, aliases=ALIASES)
    else:
        rows = frame_rows(source, name, required, optional, ALIASES)
    errors = read_uncertainties(rows, name)
    groups = _grouped(rows, "observable", lambda row: row, amplified, named_by)
    for group in groups.values():
        if named_by == "steps":
            _check_other_columns(list(group.values()), order, known)
            continue
        for circuit in {circuit for circuit, _ in group}:  # they may differ in anything else
            of_circuit = [row for (other, _), row in group.items() if other == circuit]
            _check_other_columns(of_circuit, None, [*known, *_STEP_SIZES])
    warn_of_unused_columns(rows, [*known, *_CHECKED, *_FACTORS], name)
    measurements = {
        key: {
            steps: MeasuredRow(
                math.nan if amplified and not row.cells["value"] else row.number("value"),
                errors[row.line],
                row.place,
                row.cells.get("circuit_kind") in _REFERENCE_KINDS,
            )
            for steps, row in group.items()
        }
        for key, group in groups.items()
    }
    return measurements, _readout_corrected(rows) if amplified else None


def warn_of_unused_columns(rows: Sequence[Row], known: Sequence[str], source: str) -> None:
    """A column that is the same throughout, such as `mitigated`, can still change the meaning."""
    names = dict.fromkeys(name for row in rows for name, cell in row.cells.items() if cell)
    others = [n for n in names if n not in known and not RECORD_KEEPING.search(n)]
    if unused := [name for name in others if not _ORIGIN.search(name)]:
        warn(
            f"{source}: the columns {quoted(unused)} are not used; if one changes what the values "
            "mean, apply it to them, and otherwise start its name with `note_`"
        )


def read_coefficients(path: Path) -> Groups[float]:
    rows = read_rows(path, ["steps", "coefficient"], ["time", "method"], aliases=ALIASES)
    return _grouped(rows, "method", lambda row: row.number("coefficient"))


def match_time(time: float, times: Sequence[float]) -> float | None:
    """The nearest of the sorted `times`, if it differs by no more than a spreadsheet rounds."""
    position = bisect_left(times, time)
    nearest = min(times[max(position - 1, 0) : position + 1], key=lambda t: abs(t - time))
    return nearest if math.isclose(nearest, time, rel_tol=1e-8) else None


def _readout_corrected(rows: list[Row]) -> bool | None:
    column = "readout_corrected"
    if not any(row.cells.get(column) for row in rows):
        return None
    stated = None
    for row in rows:
        is_corrected = _TRUTHS.get(row.text(column).lower().removesuffix(".0"))
        if is_corrected is None:
            raise row.error(column, f"must be true or false, not {quoted(row.text(column))}")
        if stated not in (None, is_corrected):
            raise row.error(column, f"differs from {rows[0].short_place}; it holds for all rows")
        stated = is_corrected
    return stated


def _check_other_columns(rows: list[Row], order: int | None, known: list[str]) -> None:
    """The rows of one estimate may differ in their steps, but not in what was measured."""
    first = rows[0]
    for row in rows:
        for name, cell in row.cells.items():
            if name in known or not cell or cell == f"trotter_{row.cells.get('steps')}":
                continue
            if name in _STEP_SIZES:
                times = [
                    compared.number(name) * compared.number("steps") for compared in (first, row)
                ]
                is_constant = row is not first and cell == first.cells[name]
                if is_constant or not math.isclose(*times, rel_tol=0.01):
                    cause = f"times the steps gives the time {times[1]:g}, but {times[0]:g}"
                    raise row.error(name, f"{cause} on {first.short_place}; an MPF needs one time")
            elif name in ("unit", "units") and is_scale(cell):
                raise row.error(name, f"convert the values from {quoted(cell)} to plain numbers")
            elif name in ("order", "trotter_order") and order and row.number(name) != order:
                raise row.error(name, f"is {cell}, but --order is {order}")
            elif name in _FACTORS and row.number(name) != 1:
                raise row.error(name, "multiply the values by it, and remove the column")
            elif cell != first.cells.get(name, "") and not RECORD_KEEPING.search(name):
                raise row.error(
                    name,
                    f"differs from {first.short_place}, so these rows may not belong to one "
                    "estimate; rename the column to `time`, `observable`, `std_error` or "
                    "`noise_factor` if it is one, and to `note` only if it changes no meaning",
                )


def _grouped(
    rows: list[Row],
    name_column: str,
    read: Callable[[Row], Value],
    amplified: bool = False,
    named_by: str = "steps",
) -> Groups[Value]:
    timed, named = (any(row.cells.get(column) for row in rows) for column in ("time", name_column))
    groups: Groups[Value] = {}
    firsts: dict[object, Row] = {}
    for row in rows:
        key = (
            float(f"{row.number('time', minimum=0):.14g}") if timed else None,
            unescape_cell(row.text(name_column)) if named else "",
        )
        if named_by == "steps":
            steps: Any = row.integer("steps", minimum=0 if amplified else 1)
        else:
            steps = unescape_cell(row.text(named_by))
        if amplified:
            factor = row.number("noise_factor", minimum=0) if "noise_factor" in row.cells else 1
            steps = steps, float(f"{factor:.9g}")
        first = firsts.setdefault((key, steps), row)
        if first is not row:
            lacking = [name for name, has in [(name_column, named), ("time", timed)] if not has]
            raise _repetition(row, first, lacking, amplified, named_by)
        groups.setdefault(key, {})[steps] = read(row)
    return groups


def _repetition(
    row: Row, first: Row, lacking: list[str], amplified: bool, named_by: str
) -> InputError:
    """`lacking` are the absent columns that could have told the two rows apart."""
    cell = row.cells[named_by]
    which = f"{cell} steps" if named_by == "steps" else f"the circuit {quoted(cell)}"
    message = f"{row.place}: repeats the row on {first.short_place} for {which}"
    differing = [name for name, cell in row.cells.items() if cell != first.cells.get(name)]
    if unread := [name for name in differing if name not in (*_COLUMNS, "coefficient")]:
        message += f"; they differ in {quoted(unread)}, which is not read here"
        if amplified:
            message += "; name a column of noise factors `noise_factor`"
    if differing and lacking:
        columns = " or ".join(f"`{name}`" for name in lacking)
        message += f"; the table has no column {columns} to tell them apart"
    return InputError(message)
