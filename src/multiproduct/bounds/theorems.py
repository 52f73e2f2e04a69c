"""Lemma 1 and Theorem 1: bounds on the trace-norm error."""

from collections.abc import Sequence
from fractions import Fraction
from math import factorial
from typing import Any

from multiproduct.bounds.constants import BoundConstants
from multiproduct.problem.formula import error_weight

LEMMA_1, THEOREM_1, EVEN_POWERS = "lemma 1", "theorem 1", "theorem 1 for even powers"
TRIANGLE = "triangle inequality: the coefficients do not meet theorem 1's conditions"


def trotter_bound(constants: BoundConstants, time: Any, steps: float) -> Any:
    p = constants.order
    return 2 * constants.alpha * time * (time / steps) ** p / factorial(p + 1)


def basis_of(steps: Sequence[int], coefficients: Sequence[Fraction], order: int) -> str:
    """Which result covers these coefficients; the conditions are checked exactly."""
    pairs = list(zip(coefficients, steps, strict=True))
    left = [q for q in range(order, 2 * order) if sum(Fraction(c) / k**q for c, k in pairs)]
    if left and (order == 1 or any(power % 2 == 0 for power in left)):
        return TRIANGLE
    return EVEN_POWERS if left else THEOREM_1


def mpf_bound(
    constants: BoundConstants, time: Any, steps: Sequence[int], coefficients: Sequence[Fraction]
) -> Any:
    p = constants.order
    if basis_of(steps, coefficients, p) == TRIANGLE:
        return triangle_bound(constants, time, steps, coefficients)
    polynomial = constants.a1 * time**2 + constants.a2 * time + constants.a3
    return error_weight(steps, coefficients, 2 * p) * time ** (2 * p) * polynomial


def triangle_bound(
    constants: BoundConstants, time: Any, steps: Sequence[int], coefficients: Sequence[Any]
) -> Any:
    """For any coefficients that add up to 1."""
    return trotter_bound(constants, time, 1) * error_weight(steps, coefficients, constants.order)
