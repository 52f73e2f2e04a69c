"""Product formulas as plain values, which engines, circuits and bounds all read."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from math import fsum, isfinite
from numbers import Integral, Real
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from multiproduct.exceptions import InputError, quoted
from multiproduct.limits import MAX_CIRCUITS, MAX_ORDER, MAX_STEPS
from multiproduct.problem.ramps import Ramps

GENERIC_TIME = 1.234567  # at which no angle is special, so that a transpiler drops no gate
FINE_ORDER = 8
_KAHAN_LI = (
    *(0.13020248308889008088, 0.56116298177510838456, -0.38947496264484728641),
    *(0.15884190655515560090, -0.39590389413323757734, 0.18453964097831570709),
    *(0.25837438768632204729, 0.29501172360931029887, -0.60550853383003451170),
)


class Formula(tuple[tuple[int, float], ...]):
    """One step's factors. Every circuit of a study comes from its formula alone.

    (layer, weight) stands for exp(-i t weight F_layer). The first entry acts first.
    """

    order: int

    @classmethod
    def of(cls, factors: Iterable[tuple[int, float]], order: int) -> "Formula":
        formula = cls(merge_adjacent(factors))
        formula.order = order
        return formula

    @property
    def identity(self) -> Any:
        """For keys. Stored ones name Suzuki's formulas by their order alone."""
        is_suzukis = self == product_formula(1 + max(layer for layer, _ in self), self.order)
        return self.order if is_suzukis else [(layer, f"{weight:.11e}") for layer, weight in self]

    def circuit(self, time: float, steps: int) -> "Evolution":
        return (Segment(self, time, steps),) if steps else ()


class Segment(NamedTuple):
    """S(time / steps)^steps for the product formula S."""

    formula: Formula
    time: float
    steps: int
    start: float = 0.0  # on a schedule's clock


# Segments in acting order.
Evolution = tuple[Segment, ...]


class Grid(NamedTuple):
    """A study's circuits: one for each step count and time."""

    formula: Formula
    steps: tuple[int, ...]
    times: tuple[float, ...]

    @property
    def order(self) -> int:
        return self.formula.order


def error_weight(steps: Sequence[int], coefficients: Sequence[Fraction], power: int) -> float:
    """Σ |c_i| / k_i^power, which for the power 2p is the factor in Theorem 1."""
    return float(sum(abs(c) / int(k) ** power for c, k in zip(coefficients, steps, strict=True)))


def product_formula(num_layers: int, order: int) -> Formula:
    """The Lie-Trotter (order 1) or Suzuki (even order) formula.

    >>> product_formula(3, 2)
    ((0, 0.5), (1, 0.5), (2, 1.0), (1, 0.5), (0, 0.5))
    """
    check_order(order)
    if order == 1:
        return Formula.of(((layer, 1.0) for layer in range(num_layers)), order)
    if order == 2:
        down = [(layer, 0.5) for layer in range(num_layers)]
        return Formula.of(down + down[::-1], order)
    inner = product_formula(num_layers, order - 2)
    u = 1 / (4 - 4 ** (1 / (order - 1)))
    stages = (u, u, 1 - 4 * u, u, u)
    return Formula.of(((layer, s * weight) for s in stages for layer, weight in inner), order)


def fine_formula(num_layers: int) -> Formula:
    """Order 8 in 17 order-2 stages, where Suzuki's takes 125: Kahan and Li's s17odr8a."""
    stages = (*_KAHAN_LI, *_KAHAN_LI[-2::-1])
    inner = product_formula(num_layers, 2)
    factors = ((layer, s * weight) for s in stages for layer, weight in inner)
    return Formula.of(factors, FINE_ORDER)


def merge_adjacent(factors: Iterable[tuple[int, float]]) -> Iterator[tuple[int, float]]:
    for layer, run in groupby(factors, key=itemgetter(0)):
        yield layer, fsum(weight for _, weight in run)


def exponentials(evolution: Evolution, ramps: Ramps = ()) -> Iterator[tuple[int, float]]:
    """The (layer, duration) pairs of a whole circuit, with neighbours on one layer merged."""
    if ramps:
        columns = (unmerged(segment, ramps) for segment in evolution if segment.steps)
        return merge_adjacent(
            (layer, duration)
            for layers, durations in columns
            for layer, duration in zip(layers.tolist(), durations.tolist(), strict=True)
            if duration
        )
    return merge_adjacent(
        (layer, weight * segment.time / segment.steps)
        for segment in evolution
        for _ in range(segment.steps)
        for layer, weight in segment.formula
    )


def unmerged(segment: Segment, ramps: Ramps) -> tuple[np.ndarray, np.ndarray]:
    """The layers and durations of every factor of every step.

    Each layer has a clock of its own, which its factors advance, and a duration is the integral
    of its ramp meanwhile. That is the exact flow of the layer with its clock, so any formula keeps
    its order and its symmetry (Huyghebaert and De Raedt, J. Phys. A 23, 5777).
    """
    formula, time, steps, start = segment
    layers, weights = np.array(formula).T
    durations = np.tile(weights * time / steps, (steps, 1))
    for layer, ramp in enumerate(ramps):
        if ramp:
            in_layer = layers == layer
            shares = np.append(0, np.cumsum(weights[in_layer]))
            integrals = ramp.integral(start + np.add.outer(range(steps), shares) * time / steps)
            # Round-off at the edge of a pause must not cost gates.
            least = 4 * np.finfo(float).eps * abs(integrals).max()
            durations[:, in_layer] = np.diff(integrals) * (abs(np.diff(integrals)) > least)
    return np.tile(layers.astype(int), steps), durations.ravel()


def check_order(order: int) -> None:
    if not _is_integer(order) or order < 1 or (order > 1 and order % 2):
        raise InputError(f"the order must be 1 or a positive even number, not {quoted(order)}")
    if order > MAX_ORDER:
        raise InputError(f"order {order} is past the limit of {MAX_ORDER}")


def check_time(time: float) -> None:
    if isinstance(time, bool) or not isinstance(time, Real) or not isfinite(time):
        raise InputError(f"the time must be a finite number, not {quoted(time)}")


def check_step_count(count: int, *, may_be_zero: bool = False) -> None:
    if not _is_integer(count) or count < (0 if may_be_zero else 1):
        raise InputError(f"a step count must be a positive whole number, not {quoted(count)}")
    if count > MAX_STEPS:
        raise InputError(f"the step count {count} is past the limit of {MAX_STEPS:,}")


def check_steps(steps: Sequence[int]) -> None:
    if not 1 <= len(steps) <= MAX_CIRCUITS:
        raise InputError(f"give between 1 and {MAX_CIRCUITS} step counts, not {len(steps)}")
    for position, count in enumerate(steps):
        check_step_count(count)
        if count in steps[:position]:
            raise InputError(f"the step count {count} is repeated")


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
