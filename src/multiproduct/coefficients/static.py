"""Static coefficients: Richardson extrapolation in 1/k, in exact rationals."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count as count_from
from math import isfinite, prod

from multiproduct.errors import InputError
from multiproduct.problem.formula import check_order, check_steps


def static_coefficients(
    steps: Sequence[int],
    *,
    order: int,
    symmetric: bool = False,
    max_condition_number: float | None = None,
) -> list[Fraction]:
    """Solve Σ c_i = 1 and Σ c_i / k_i^q = 0 exactly, for r - 1 powers q.

    The powers are p, p + 1, …, or, with `symmetric`, p, p + 2, …. If the solution's Σ |c_i|
    exceeds `max_condition_number`, the result is instead the one within that cap which minimises
    the sum of the squared residuals, to double precision.

    >>> [str(c) for c in static_coefficients([1, 2, 4], order=2, symmetric=True)]
    ['1/45', '-4/9', '64/45']
    """
    steps = list(steps)
    check_steps(steps)
    check_convention(order, symmetric)
    check_cap(max_condition_number)
    # Python integers: NumPy's would overflow in the powers.
    steps, order = [int(count) for count in steps], int(order)
    nodes = [Fraction(1, count ** (2 if symmetric else 1)) for count in steps]
    # Divided-difference weights annihilate every polynomial in the node of degree below r - 1.
    weights = [
        Fraction(count**order) / prod(node - other for other in nodes if other != node)
        for count, node in zip(steps, nodes, strict=True)
    ]
    total = sum(weights)
    exact = [weight / total for weight in weights]
    if max_condition_number is None or sum(map(abs, exact)) <= max_condition_number:
        return exact
    return _capped(steps, cancelled_powers(len(steps), order, symmetric), max_condition_number)


def cancelled_powers(num_circuits: int, order: int, symmetric: bool) -> list[int]:
    return [order + index * (2 if symmetric else 1) for index in range(num_circuits - 1)]


def leading_power(steps: Sequence[int], coefficients: Sequence[Fraction], order: int) -> int:
    """The first power of 1/k that is left. At an even order the error has no odd powers.

    >>> leading_power([1, 2], static_coefficients([1, 2], order=2), 2)
    4
    """
    pairs = list(zip(coefficients, steps, strict=True))
    powers = count_from(order, 1 if order == 1 else 2)
    return next(power for power in powers if sum(c / k**power for c, k in pairs))


def error_weight(steps: Sequence[int], coefficients: Sequence[Fraction], power: int) -> float:
    """Σ |c_i| / k_i^power, which for the power 2p is the factor in Theorem 1."""
    return float(sum(abs(c) / int(k) ** power for c, k in zip(coefficients, steps, strict=True)))


def check_convention(order: int, symmetric: bool) -> None:
    check_order(order)
    if symmetric and order == 1:
        raise InputError("the order-1 formula is not symmetric: its error has odd powers of 1/k")


def check_cap(cap: float | None) -> None:
    if cap is not None and not (isfinite(cap) and cap >= 1):
        raise InputError(f"the cap on the condition number must be at least 1, not {cap}")


def _capped(steps: list[int], powers: list[int], cap: float) -> list[Fraction]:
    import numpy as np

    from multiproduct.coefficients.least_squares import minimise_within_cap

    residuals = np.array([[float(count) ** -power for count in steps] for power in powers])
    return [Fraction(value) for value in minimise_within_cap(residuals, cap)]
