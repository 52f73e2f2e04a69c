"""The `schedule` of a Hamiltonian: its points, and what a study's times must satisfy."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.schema import Ordered, Real
from multiproduct.limits import MAX_SCHEDULE_POINTS
from multiproduct.problem.ramps import Ramp, Ramps, kinks_of
from multiproduct.progress import warn

_ON_EDGE = 1e-6  # of a step
_MOST_SUGGESTED_STEPS = 100
_TIME_NAMES = ("time", "times", "t")


def _columns_against_time(table: Any) -> dict[str, list[list[Any]]]:
    """A DataFrame's points, by column. The times are in the column or index that says so."""
    times = [name for name in table.columns if str(name).lower() in _TIME_NAMES]
    if len(times) == 1:
        table = table.set_index(times[0])
    elif times or str(table.index.name).lower() not in _TIME_NAMES:
        raise InputError(
            f"a table needs one column or index named `time`, and has {quoted([*table.columns])}"
        )
    if len({*map(str, table.columns)}) < len(table.columns):
        raise InputError("a column is repeated")
    return {
        str(name): list(map(list, zip(table.index.tolist(), column.tolist(), strict=True)))
        for name, column in table.items()
    }


def _points_in(table: Any) -> list[list[Any]]:
    """A Series holds factors by time, and two columns without those names are [time, factor]."""
    if not hasattr(table, "columns"):
        if type(table.index).__name__ == "RangeIndex" and not table.index.name:
            raise InputError("a Series needs the times as its index")
        table = table.rename_axis("time").to_frame("factor")
    names = {str(name).lower() for name in [table.index.name, *table.columns]}
    if len(table.columns) == 2 and names.isdisjoint(_TIME_NAMES):
        table = table.set_axis(["time", "factor"], axis=1)
    columns = _columns_against_time(table)
    if len(columns) != 1:
        raise InputError(f"a table needs one column of factors, and has {quoted([*columns])}")
    return next(iter(columns.values()))


def _is_table(value: Any) -> bool:
    return type(value).__name__ in ("DataFrame", "Series")


def _listed(points: Any) -> Any:
    points = _points_in(points) if _is_table(points) else points
    if not isinstance(points, list) or not all(
        isinstance(point, list) and len(point) == 2 for point in points
    ):
        raise InputError(
            f"must list [time, factor] points, as in [[0, 0], [4, 1]], not {quoted(points)}"
        )
    if not 2 <= len(points) <= MAX_SCHEDULE_POINTS:
        raise InputError(f"must have 2 to {MAX_SCHEDULE_POINTS:,} points, not {len(points):,}")
    return points


def _in_time_order(points: list[list[float]]) -> list[list[float]]:
    if points[0][0]:
        raise InputError(f"the first point must be at the time 0, not {points[0][0]!r}")
    for (earlier, _), (later, _) in pairwise(points):
        if later <= earlier:
            hint = "; give a jump a short duration" if later == earlier else ""
            raise InputError(f"the times must increase, but {later!r} follows {earlier!r}{hint}")
    return points


def _with_text_keys(schedule: Any) -> Any:
    if _is_table(schedule) and hasattr(schedule, "columns"):
        schedule = _columns_against_time(schedule)
    if not isinstance(schedule, dict):
        raise InputError(
            "must map a parameter or a layer's number to points, as in {field: [[0, 1], [4, 0]]}, "
            f"not {quoted(schedule)}"
        )
    named = {str(key): points for key, points in schedule.items()}
    if len(named) < len(schedule):
        raise InputError("a layer is repeated")
    return named


_Points = Annotated[
    list[list[Real]], BeforeValidator(_listed), Ordered, AfterValidator(_in_time_order)
]
ScheduleSettings = Annotated[
    dict[str, _Points], Field(min_length=1), BeforeValidator(_with_text_keys)
]


def ramp_through(points: Sequence[Sequence[float]]) -> Ramp:
    times, factors = (
        tuple(number + 0.0 for number in column) for column in zip(*points, strict=True)
    )
    return Ramp(times, factors)


def warn_of_kinks(ramps: Ramps, times: Sequence[float], steps: Sequence[int], place: str) -> None:
    """A step with a kink inside has an error of third order that is no smooth function of k."""
    kinks = np.array(kinks_of(ramps))
    for time in times:
        shares = kinks[kinks < time] / (time or 1)
        for count in steps:
            is_inside = abs(count * shares - np.rint(count * shares)) > _ON_EDGE
            if is_inside.any():
                warn(
                    f"{place}: the schedule's kink at {time * shares[is_inside][0]:g} falls inside "
                    f"a step (t = {time:g}, {count} steps), so errors cancel only up to the third "
                    f"order in the step{_remedy(shares)}"
                )
                return


def _remedy(shares: np.ndarray) -> str:
    fractions = [
        Fraction(share).limit_denominator(_MOST_SUGGESTED_STEPS) for share in shares.tolist()
    ]
    multiple = math.lcm(*(fraction.denominator for fraction in fractions))
    is_exact = np.allclose(shares, np.array(fractions, float), rtol=0, atol=1e-9)
    if is_exact and multiple <= _MOST_SUGGESTED_STEPS:
        return f"; multiples of {multiple} steps end on every kink at that time (check the others)"
    return "; this matters little if the points sample a smooth curve finely"
