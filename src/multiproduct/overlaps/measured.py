"""An overlaps table that the user measured elsewhere."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import Row, read_rows
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.overlaps.table import HIGHEST, LABELS, LOWEST, binomial_error, table_of
from multiproduct.readers import uncertainties
from multiproduct.readers.measurements import match_time, warn_of_unused_columns
from multiproduct.readers.uncertainties import Uncertainty, read_uncertainties

_Key = tuple[float, str, int, int]


def read_overlaps(
    path: Path, times: Sequence[float], requests: Sequence[OverlapRequest], streams: Collection[str]
) -> pd.DataFrame:
    """A row for each request. Rows labelled with one of the `streams` serve that stream alone."""
    linked = next((request.method for request in requests if request.kind == "Q"), None)
    found: dict[tuple[str, _Key], Row] = {}
    required, optional = [*LABELS, "value"], [*uncertainties.COLUMNS, "method"]
    rows = read_rows(path, required, optional, aliases=uncertainties.ALIASES)
    errors = read_uncertainties(rows, str(path), needs_shots=True)
    warn_of_unused_columns(rows, required + optional, str(path))
    for row in rows:
        key = _key(row, times)
        if key is None:
            if linked and times[0] < row.number("time") < times[-1]:
                raise row.error(
                    "time",
                    "lies between the study's times; Q links each time to the one before, so "
                    f"`{linked}` needs the times that the table was measured at",
                )
            continue
        label = row.cells.get("method", "").lower()
        first = found.setdefault((label if label in streams else "", key), row)
        if first is not row and not _is_transpose(first, row):
            raise InputError(f"{row.place}: repeats the overlap on line {first.line}")
    records = []
    for request in (request for request in requests if request.is_needed):
        key = request.labels
        match = found.get((request.stream, key)) or found.get(("", key))
        if not match:
            columns = f"row_steps {request.row_steps}"
            if request.kind != "L":
                columns += f", column_steps {request.column_steps}"
            raise InputError(
                f"{path}: the row for {request.kind} at time {request.time!r}, {columns} is "
                f"missing; `{request.method}` needs it"
            )
        records.append((*key, *_estimate(match, errors[match.line]), request.method))
    return table_of(records)


def _key(row: Row, times: Sequence[float]) -> _Key | None:
    time = match_time(row.number("time"), times)
    kind = row.text("kind").upper()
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


def _estimate(row: Row, uncertainty: Uncertainty) -> tuple[float, int, float]:
    value = row.number("value")
    error, variance, count = uncertainty
    if not LOWEST <= value <= HIGHEST:
        raise row.error("value", f"an overlap is a probability, so it cannot be {value:g}")
    shots = int(count) if count > 0 else 0
    if error >= 0:
        return value, shots, error
    if shots:
        return value, shots, float(binomial_error(np.clip(value, 0, 1) * shots, np.array(shots)))
    return value, 0, variance**0.5 if variance >= 0 else 0.0
