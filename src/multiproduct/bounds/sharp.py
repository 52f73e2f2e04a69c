"""Our bounds on the trace-norm error: Theorems 3 and 4 of docs/explanation/sharp-bounds.md."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from multiproduct.bounds.effective import Sizes, StepModel

THEOREM_3, THEOREM_4, TRIVIAL = "our theorem 3", "our theorem 4", "holds for any states"
_TAYLOR_TERMS = 8


class Bound(NamedTuple):
    """On a distance in the trace norm, with what it rests on."""

    distance: float
    basis: str


def sharp_bound(
    models: Sequence[StepModel],
    time: float,
    steps: Sequence[int],
    coefficients: Sequence[Fraction | float],
) -> Bound:
    """The least bound without a simulation, for any coefficients; one circuit has just a 1."""
    angles = (min((circuit_angle(m, time, k) for m in models), default=math.inf) for k in steps)
    by_circuits = sum(
        abs(float(c)) * distance_of(angle) for c, angle in zip(coefficients, angles, strict=True)
    )
    by_circuits += abs(math.fsum(coefficients) - 1)
    trivial = Bound(sum(abs(float(c)) for c in coefficients) + 1, TRIVIAL)
    found = [trivial, Bound(by_circuits, THEOREM_3)]
    if len(steps) > 1:
        with np.errstate(over="ignore", invalid="ignore"):  # far past the trivial bound
            distances = [mpf_distance(model, time, steps, coefficients) for model in models]
        found += [Bound(distance, THEOREM_4) for distance in distances if math.isfinite(distance)]
    return min(found, key=attrgetter("distance"))


def fewest_steps(
    models: Sequence[StepModel],
    time: float,
    shape: Sequence[int],
    coefficients: Callable[[list[int]], Sequence[Fraction]],
    tolerance: float,
    most_scale: int,
) -> tuple[list[int], Bound] | None:
    """The least multiple of the `shape` whose bound is within the tolerance, with that bound."""

    def at(scale: int) -> tuple[list[int], Bound]:
        steps = [scale * count for count in shape]
        return steps, sharp_bound(models, time, steps, coefficients(steps))

    too_few, enough = 0, most_scale
    if at(enough)[1].distance > tolerance:
        return None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if at(middle)[1].distance <= tolerance:
            enough = middle
        else:
            too_few = middle
    return at(enough)


def distance_of(angle: float) -> float:
    """The trace-norm distance of two pure states that are at most this angle apart."""
    return 2 * math.sin(min(angle, math.pi / 2))


def circuit_angle(model: StepModel, time: float, steps: int, *, from_start: bool = True) -> float:
    """Theorem 3. Without `from_start` it holds from the exact state at any later time too."""
    time = abs(time) * model.energy
    step = time / steps
    first_turn = model.turn_deviations if from_start else model.turn_widths
    turns = _at(first_turn, step) + _at(model.turn_widths, step)
    return _defect_angle(model, step, steps) + time * _at(model.drift_rates, step) + turns


def mpf_distance(
    model: StepModel, time: float, steps: Sequence[int], coefficients: Sequence[Fraction | float]
) -> float:
    """Theorem 4, for any coefficients."""
    time = abs(time) * model.energy
    stride = 2 if model.is_symmetric else 1
    exponent = np.zeros(max(model.turn_widths, default=0) // stride + 1)  # 2v, by the power of x
    for power, width in model.turn_widths.items():
        exponent[power // stride] = 2 * (2 * width + time * model.correction_widths[power])
    moments = _moments(tuple(steps), tuple(coefficients), stride)
    powers = np.arange(_TAYLOR_TERMS)
    taylor = np.cumsum(moments * time ** (stride * powers) * _exponential_series(exponent, 0)[:-1])
    remainders = np.zeros(_TAYLOR_TERMS)
    defects = 0.0
    for coefficient, count in zip(coefficients, steps, strict=True):
        size = abs(float(coefficient))
        x = (time / count) ** stride
        remainders += size * x ** (powers + 1) * _exponential_series(exponent, x)[1:]
        defects += size * distance_of(_defect_angle(model, time / count, count))
    return float(np.min(taylor + remainders) + defects)


def _at(sizes: Sizes, step: float) -> float:
    return sum(size * step**power for power, size in sizes.items())


def _defect_angle(model: StepModel, step: float, steps: int) -> float:
    return steps * sum(size * step ** (q + 1) / (q + 1) for q, size in model.defect.items())


@lru_cache(maxsize=64)
def _moments(
    steps: tuple[int, ...], coefficients: tuple[Fraction | float, ...], stride: int
) -> np.ndarray:
    """|Σ c_i / k_i^(stride j)|, less 1 for j = 0. They cancel to many digits, so it is exact."""
    pairs = [(Fraction(c), int(k)) for c, k in zip(coefficients, steps, strict=True)]
    sums = [sum(c / k ** (stride * j) for c, k in pairs) for j in range(_TAYLOR_TERMS)]
    return np.abs(np.array([sums[0] - 1, *sums[1:]], float))


def _exponential_series(polynomial: np.ndarray, x: float) -> np.ndarray:
    """The Taylor coefficients in h of exp(f(x + h) - f(x)), from f's coefficients."""
    shifted = [
        sum(math.comb(k, j) * polynomial[k] * x ** (k - j) for k in range(j, len(polynomial)))
        for j in range(len(polynomial))
    ]
    series = [1.0]
    for n in range(1, _TAYLOR_TERMS + 1):
        powers = range(1, min(n + 1, len(shifted)))
        series.append(sum(j * shifted[j] * series[n - j] for j in powers) / n)
    return np.array(series)
