"""The columns of a table that say how well its values are known."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import Row
from multiproduct.limits import MAX_STD_ERROR
from multiproduct.progress import warn

# The first that is there counts: beside `sem`, `std` is one shot's, and an Estimator's `stds`
# holds the spread between twirls, which its `ensemble_standard_error` leaves out.
_ERRORS = ("std_error", "sem", "stds", "std", "sigma", "ensemble_standard_error", "error")
COLUMNS = (*_ERRORS, "variance", "shots")
ALIASES = dict.fromkeys(["stderr", "std_err", "standard_error", "std_errors"], "std_error")
ALIASES |= dict.fromkeys(["err", "errors", "uncertainty"], "error")
ALIASES |= dict.fromkeys(["var", "variances"], "variance")
ALIASES |= dict.fromkeys(["shot", "num_shots", "n_shots", "nshots", "shots_taken"], "shots")
ALIASES |= dict.fromkeys(["shots_used", "shots_per_circuit"], "shots")
_UNCLEAR = re.compile(
    r"(^|_)(sd|stdev|stddev|dev|deviation|bars?|ci|precision|shots?|counts|samples)(_|$)"
)


class Uncertainty(NamedTuple):
    """NaN for what a row does not give. A `variance` may be the mean's or one shot's."""

    std_error: float
    variance: float
    shots: float


def read_uncertainties(
    rows: Sequence[Row], source: str, *, needs_shots: bool = False
) -> dict[int, Uncertainty]:
    """By line."""
    names = dict.fromkeys(name for row in rows for name in row.cells)
    filled = [name for name in names if any(_is_filled(row, name) for row in rows)]
    if "error" in filled and not _is_standard_error(rows, filled):
        filled.remove("error")
        if not {*filled} & {*_ERRORS}:
            warn(f"{source}: `error` is not used; if it is a standard error, name it `std_error`")
    column = next((name for name in _ERRORS if name in filled), "")
    unit = rows[0].units.get(column)
    if unit not in (None, "", rows[0].units.get("value")) and not _is_plain(unit):
        raise InputError(
            f"{source}: {column} has the unit {quoted(unit)}, which must be that of value"
        )
    if not column:
        for name in filled:
            warn_if_unclear(name, source)

    def cell(row: Row, name: str) -> float:
        number = row.number(name, minimum=0) if _is_filled(row, name) else math.nan
        if number > MAX_STD_ERROR:
            raise row.error(name, f"{number:g} is too large; leave out a value that says nothing")
        return number

    def shots(row: Row) -> float:
        """Beside a standard error they may be only a record, in whatever spelling."""
        try:
            return row.integer("shots", minimum=0) if _is_filled(row, "shots") else math.nan
        except InputError:
            if _is_filled(row, column) and not needs_shots:
                return math.nan
            raise

    variance = "" if column else "variance"
    return {
        row.line: Uncertainty(cell(row, column), cell(row, variance), shots(row)) for row in rows
    }


def warn_if_unclear(column: str, source: str) -> None:
    if column not in COLUMNS and _UNCLEAR.search(column):
        warn(
            f"{source}: `{column}` is not used; give the standard error of each value as "
            "`std_error`, or the shots behind it as `shots`"
        )


def _is_plain(unit: str | None) -> bool:
    return bool(re.fullmatch("1 ?(σ|sigma)|abs.*", unit or ""))


def _is_filled(row: Row, name: str) -> bool:
    return bool(name) and row.cells.get(name, "").lower() not in ("", "nan", "na", "none")


def _is_standard_error(rows: Sequence[Row], filled: Sequence[str]) -> bool:
    """`error` can also be a message, or the distance from an exact value."""
    try:
        for row in rows:
            if _is_filled(row, "error"):
                row.number("error", minimum=0)
    except InputError:
        return False
    return not any(re.search("exact|ideal|reference|true", name) for name in filled)
