"""A factor that changes with time, for one layer of a Hamiltonian."""

import math
from collections.abc import Iterable
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_STRAIGHT = 1e-12  # a point this near to its neighbours' line, as a share of the peak, is no kink
_SAMPLES = 64


class Ramp(NamedTuple):
    """Points joined by straight lines. The times increase from 0."""

    times: tuple[float, ...]
    factors: tuple[float, ...]

    @property
    def peak(self) -> float:
        return max(map(abs, self.factors))

    @property
    def kinks(self) -> list[float]:
        times, factors = np.array(self)
        shares = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        on_line = factors[:-2] + shares * (factors[2:] - factors[:-2])
        return list(times[1:-1][abs(factors[1:-1] - on_line) > _STRAIGHT * self.peak].tolist())

    def pauses_before(self, time: float) -> bool:
        pieces = zip(self.times, pairwise(self.factors), strict=False)
        return any(start < time and not any(ends) for start, ends in pieces)

    def up_to(self, time: float) -> "Ramp":
        """Without the points after that time."""
        count = max(int(np.searchsorted(self.times, time, side="right")), 2)
        return Ramp(self.times[:count], self.factors[:count])

    def at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.factors))

    def integral(self, ends: ArrayLike) -> np.ndarray:
        """From 0 to each of the ends.

        >>> Ramp((0, 2), (0, 1)).integral([1, 2]).tolist()
        [0.25, 1.0]
        """
        times, factors = np.array(self)
        ends = np.asarray(ends, float)
        areas = np.append(0, np.cumsum(np.diff(times) * (factors[1:] + factors[:-1]) / 2))
        piece = np.searchsorted(times[1:-1], ends, side="right")
        means = (factors[piece] + np.interp(ends, times, factors)) / 2
        return np.asarray(areas[piece] + (ends - times[piece]) * means)

    def mean_size(self, time: float) -> float:
        """About the mean of |factor| from 0 to that time."""
        return float(
            abs(np.interp(np.linspace(0, time, _SAMPLES), self.times, self.factors)).mean()
        )


# By layer, with None for a constant one; empty if all are constant.
Ramps = tuple[Ramp | None, ...]


def kinks_of(ramps: Iterable[Ramp | None]) -> list[float]:
    return sorted({kink for ramp in set(ramps) if ramp for kink in ramp.kinks})


def straight_pieces(ramps: Ramps, start: float, end: float) -> list[tuple[float, float]]:
    """The intervals between the kinks, on which every factor is linear."""
    inside = (kink for kink in kinks_of(ramps) if start < kink < end)
    return list(pairwise([start, *inside, end])) if end > start else []


def agree_until(first: Ramps, second: Ramps) -> float:
    """The time up to which two schedules of the same layers give the same factors.

    A layer without a ramp has the factor 1.
    """
    until = math.inf
    for pair in zip_longest(first, second):
        if pair[0] != pair[1]:
            end = max(ramp.times[-1] for ramp in pair if ramp)
            one, other = (ramp or Ramp((0, end), (1, 1)) for ramp in pair)
            times = np.union1d(one.times, other.times)
            times = times[times <= min(one.times[-1], other.times[-1])]
            gaps = abs(
                np.interp(times, one.times, one.factors)
                - np.interp(times, other.times, other.factors)
            )
            apart = np.flatnonzero(gaps > _STRAIGHT * one.peak)
            until = min(until, times[max(apart[0] - 1, 0) if len(apart) else -1])
    return float(until)
