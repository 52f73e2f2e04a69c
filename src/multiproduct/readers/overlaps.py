"""An overlaps table that the user measured elsewhere."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

from multiproduct.errors import InputError, quoted
from multiproduct.files.delimited import Row, read_rows
from multiproduct.overlaps.requests import auto_knots, with_probe
from multiproduct.overlaps.table import LABELS, binomial_error, table_of

_Key = tuple[float, str, int, int]
# Error mitigation can push an estimate out of [0, 1], but not this far.
_LOWEST, _HIGHEST = -0.5, 1.5


def read_overlaps(
    path: Path, *, times: Sequence[float], steps: Sequence[int], k0: int, methods: Sequence[str]
) -> pd.DataFrame:
    """Return the rows that `methods` need, all of which must be there; others are left out."""
    general: dict[_Key, Row] = {}
    for_auto: dict[_Key, Row] = {}
    for row in read_rows(path, [*LABELS, "value"], ["shots", "std_error", "method"]):
        key = _key(row, times)
        if key is None:
            if "minimax" in methods and times[0] < row.number("time") < times[-1]:
                raise row.error(
                    "time",
                    "lies between the study's times; Q links each time to the one before, so "
                    "`minimax` needs the times that the table was measured at",
                )
            continue
        found = for_auto if row.cells.get("method", "").lower() == "auto" else general
        first = found.setdefault(key, row)
        if first is not row and not _is_transpose(first, row):
            raise InputError(f"{row.place}: repeats the overlap on line {first.line}")
    records = []
    for key, method in _needed(times, steps, k0, methods):
        found = for_auto if method == "auto" and key in for_auto else general
        if key not in found:
            columns = f"row_steps {key[2]}" + f", column_steps {key[3]}" * (key[1] != "L")
            raise InputError(
                f"{path}: the row for {key[1]} at time {key[0]!r}, {columns} is missing; "
                f"`{method}` needs it"
            )
        records.append((*key, *_estimate(found[key]), method))
    return table_of(records)


def match_time(time: float, times: Sequence[float]) -> float | None:
    """The nearest of the sorted `times`, if it differs by no more than a spreadsheet rounds."""
    position = bisect_left(times, time)
    nearest = min(times[max(position - 1, 0) : position + 1], key=lambda t: abs(t - time))
    return nearest if math.isclose(nearest, time, rel_tol=1e-8) else None


def _key(row: Row, times: Sequence[float]) -> _Key | None:
    time, kind = match_time(row.number("time"), times), row.text("kind").upper()
    if kind not in ("M", "Q", "L"):
        raise row.error("kind", f"must be M, Q or L, not {quoted(row.text('kind'))}")
    first = row.integer("row_steps", minimum=1)
    second = 0 if kind == "L" else row.integer("column_steps", minimum=0)
    if kind == "M" and first > second:
        first, second = second, first
    return None if time is None else (time, kind, first, second)


def _is_transpose(first: Row, second: Row) -> bool:
    """Whether two rows are the same entry of M, above and below the diagonal."""
    swapped = first.number("row_steps") != second.number("row_steps")
    return swapped and first.number("value") == second.number("value")


def _needed(
    times: Sequence[float], steps: Sequence[int], k0: int, methods: Sequence[str]
) -> Iterator[tuple[_Key, str]]:
    for knot in auto_knots(times, steps) if "auto" in methods else ():
        yield from (((knot, "M", *pair), "auto") for pair in combinations(with_probe(steps, k0), 2))
    dynamic, minimax = "dynamic" in methods, "minimax" in methods
    for index, time in enumerate(times):
        user = "minimax" if minimax and index else "dynamic"
        if dynamic or user == "minimax":
            yield from (((time, "M", *pair), user) for pair in combinations(steps, 2))
        if user == "minimax":
            yield from (((time, "Q", i, j), user) for i, j in product(steps, steps))
        if dynamic:
            yield from (((time, "L", count, 0), "dynamic") for count in steps)


def _estimate(row: Row) -> tuple[float, int, float]:
    value = row.number("value")
    if not _LOWEST <= value <= _HIGHEST:
        raise row.error("value", f"an overlap is a probability, so it cannot be {value:g}")
    shots = row.integer("shots", minimum=0) if row.cells.get("shots") else 0
    if row.cells.get("std_error"):
        return value, shots, row.number("std_error", minimum=0)
    if not shots:
        return value, 0, 0.0
    return value, shots, float(binomial_error(np.clip(value, 0, 1) * shots, np.array(shots)))
