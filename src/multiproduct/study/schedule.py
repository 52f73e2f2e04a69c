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


def _listed(points: Any) -> Any:
    if not isinstance(points, list) or not all(
        isinstance(own, list) and len(own) == 2 for own in points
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
            raise InputError(
                f"the times must increase, but {later!r} follows {earlier!r}"
                + "; give a jump a short duration" * (later == earlier)
            )
    return points


def _with_text_keys(schedule: Any) -> Any:
    if not isinstance(schedule, dict):
        raise InputError(
            "must map a parameter or a layer's number to points, as in {field: [[0, 1], [4, 0]]}, "
            f"not {quoted(schedule)}"
        )
    if len(named := {str(key): points for key, points in schedule.items()}) < len(schedule):
        raise InputError("a layer is repeated")
    return named


_Points = Annotated[
    list[list[Real]], BeforeValidator(_listed), Ordered, AfterValidator(_in_time_order)
]
ScheduleSettings = Annotated[
    dict[str, _Points], Field(min_length=1), BeforeValidator(_with_text_keys)
]


def ramp_through(points: Sequence[Sequence[float]]) -> Ramp:
    times, factors = (tuple(own + 0.0 for own in column) for column in zip(*points, strict=True))
    return Ramp(times, factors)


def warn_of_kinks(ramps: Ramps, times: Sequence[float], steps: Sequence[int], place: str) -> None:
    """A step with a kink inside has an error of third order that is no smooth function of k."""
    kinks = np.array(kinks_of(ramps))
    for time in times:
        shares = kinks[kinks < time] / (time or 1)
        for count in steps:
            if (is_inside := abs(count * shares - np.rint(count * shares)) > _ON_EDGE).any():
                warn(
                    f"{place}: the schedule's kink at {time * shares[is_inside][0]:g} falls inside "
                    f"a step (t = {time:g}, {count} steps), so errors cancel only up to the third "
                    f"order in the step{_remedy(shares)}"
                )
                return


def _remedy(shares: np.ndarray) -> str:
    fractions = [Fraction(own).limit_denominator(_MOST_SUGGESTED_STEPS) for own in shares.tolist()]
    multiple = math.lcm(*(own.denominator for own in fractions))
    is_exact = np.allclose(shares, np.array(fractions, float), rtol=0, atol=1e-9)
    if is_exact and multiple <= _MOST_SUGGESTED_STEPS:
        return f"; multiples of {multiple} steps end on every kink at that time (check the others)"
    return "; this matters little if the points sample a smooth curve finely"
