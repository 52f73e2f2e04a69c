"""The `times` of a study: a list, or a range that includes its end."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from multiproduct.exceptions import InputError
from multiproduct.files.schema import KeyedError, NonNegative, Positive, Section, as_list
from multiproduct.limits import MAX_TIME_POINTS

# A step such as 1/3 reaches `stop` only to within round-off.
_SLACK = Decimal("1e-9")


class TimeRange(Section):
    start: NonNegative
    stop: NonNegative
    step: Positive

    def points(self) -> list[float]:
        """Decimal arithmetic gives 0.1, 0.2, 0.3 as the user would type them."""
        start, stop, step = (Decimal(repr(value)) for value in (self.start, self.stop, self.step))
        if stop < start:
            raise KeyedError("stop", f"{self.stop} is before the start, {self.start}")
        count = int((stop - start) / step + _SLACK) + 1
        _check_count(count)
        points = [start + index * step for index in range(count)]
        if count > 1 and abs(points[-1] - stop) <= _SLACK * step:
            points[-1] = stop
        return [float(point) for point in points]


def _expand(value: Any) -> Any:
    if isinstance(value, Mapping):
        return TimeRange.model_validate(value).points()
    value = as_list(value)
    if isinstance(value, list):
        _check_count(len(value))
    return value


def _check_count(count: int) -> None:
    if count > MAX_TIME_POINTS:
        raise InputError(
            f"{Decimal(count):.6g} time points are past the limit of {MAX_TIME_POINTS:,}; "
            "take longer steps"
        )


def _increasing(times: list[float]) -> list[float]:
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(f"must increase, but {later!r} follows {earlier!r}")
    return [abs(time) for time in times]  # -0.0


Times = Annotated[
    list[NonNegative], Field(min_length=1), BeforeValidator(_expand), AfterValidator(_increasing)
]
