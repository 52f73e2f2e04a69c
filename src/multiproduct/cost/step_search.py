"""The fewest steps at which an error that can be simulated reaches a tolerance."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

# Simulated errors below this are too near round-off to follow further.
FLOOR = 1e-11
# Work past the budget is allowed while errors do not yet follow their power law.
_PATIENCE = 8
_NEAR_ENOUGH, _WASTEFUL = 0.7, 0.25


class FewestSteps(NamedTuple):
    steps: list[int]
    error: float
    is_simulated: bool
    is_settled: bool = True  # whether an extrapolation rests on the expected power


class _ErrorAtScale(NamedTuple):
    scale: int
    error: float


def fewest_steps(
    error_of: Callable[[list[int]], float],
    shape: Sequence[int],
    *,
    tolerance: float,
    power: int,
    budget: float,
) -> FewestSteps | None:
    """Scale `shape` up, simulating tuples of at most `budget` steps in all.

    The error falls as scale^-`power` in the end. Past the budget that is used to extrapolate,
    unless the errors have not begun to fall.
    """

    def scaled(scale: float) -> list[int]:
        return [math.floor(scale * count + 0.5) for count in shape]

    if sum(shape) > _PATIENCE * budget:
        return None
    scale = 1
    before = math.inf
    error = error_of(scaled(1))
    while error > tolerance:
        slope = math.log2(before / error) if before < 1 else 0.0
        is_settled = abs(slope - power) < 0.1 * power or error < FLOOR
        if error < FLOOR or 2 * scale * sum(shape) > budget * (1 if is_settled else _PATIENCE):
            rate = power if is_settled else min(slope, power)
            if rate < 0.5:
                return None
            enough = math.ceil(scale * (error / tolerance) ** (1 / rate))
            steps = [enough * count for count in shape]
            return FewestSteps(
                steps, error * (scale / enough) ** rate, is_simulated=False, is_settled=is_settled
            )
        scale, before, error = 2 * scale, error, error_of(scaled(2 * scale))
    if scale == 1:
        return FewestSteps(scaled(1), error, is_simulated=True)
    low, high = _ErrorAtScale(scale // 2, before), _ErrorAtScale(scale, error)
    # Whole multiples keep the coefficients. But one more can divide a high power's error by
    # hundreds, and then rounded tuples in between are tried.
    for unit, good_enough in [(1, _NEAR_ENOUGH), (max(shape), _WASTEFUL)]:
        low = low._replace(scale=low.scale * unit)
        high = high._replace(scale=high.scale * unit)
        while high.scale - low.scale > 1 and high.error < good_enough * tolerance:
            middle = _between(low, high, 0.85 * tolerance)
            trial = _ErrorAtScale(middle, error_of(scaled(middle / unit)))
            if trial.error <= tolerance:
                high = trial
            else:
                low = trial
    return FewestSteps(scaled(high.scale / max(shape)), high.error, is_simulated=True)


def _between(low: _ErrorAtScale, high: _ErrorAtScale, target: float) -> int:
    """Where a power law through two points meets the target, away from both."""
    share = math.log(low.error / target) / math.log(low.error / max(high.error, 1e-300))
    guess = low.scale * (high.scale / low.scale) ** min(max(share, 0.1), 0.9)
    return min(max(math.ceil(guess), low.scale + 1), high.scale - 1)
