"""Measured expectation values, combined into an MPF estimate."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple, SupportsFloat

from multiproduct.errors import InputError

# Coefficients typed with three decimals still pass.
_SUM_TOLERANCE = 2e-3


class Estimate(NamedTuple):
    value: float
    std_error: float


def combine(
    values: Iterable[SupportsFloat],
    std_errors: Iterable[SupportsFloat],
    coefficients: Iterable[SupportsFloat],
) -> Estimate:
    """Σ c_i x_i with the standard error √Σ (c_i σ_i)², for independently measured circuits.

    >>> combine([1.0, 0.5], [0.1, 0.0], [-0.5, 1.5])
    Estimate(value=0.25, std_error=0.05)
    """
    xs, sigmas = _finite(values, "values"), _finite(std_errors, "std_errors")
    cs = _finite(coefficients, "coefficients")
    if not len(xs) == len(sigmas) == len(cs):
        raise InputError(
            f"there are {len(xs)} values, {len(sigmas)} standard errors and {len(cs)} coefficients"
        )
    if min(sigmas, default=0) < 0:
        raise InputError(f"a standard error cannot be {min(sigmas)}")
    if abs(math.fsum(cs) - 1) > _SUM_TOLERANCE:
        raise InputError(f"the coefficients add up to {math.fsum(cs):.6g}, not 1; is one missing?")
    value = math.fsum(c * x for c, x in zip(cs, xs, strict=True))
    return Estimate(value, math.hypot(*(c * sigma for c, sigma in zip(cs, sigmas, strict=True))))


def observable_error_bound(
    bound: float,
    tolerances: Iterable[SupportsFloat],
    coefficients: Iterable[SupportsFloat],
    *,
    norm: float = 1.0,
) -> float:
    """‖O‖ × `bound` + Σ ε_i |c_i|, where circuit i's measured value is within ε_i of its true one.

    >>> observable_error_bound(0.25, [0.5, 0.125], [-1, 2])
    1.0
    """
    epsilons, sizes = _finite(tolerances, "tolerances"), _finite(coefficients, "coefficients")
    if len(epsilons) != len(sizes):
        raise InputError(f"there are {len(epsilons)} tolerances for {len(sizes)} coefficients")
    if not all(0 <= value < math.inf for value in (bound, norm, *epsilons)):
        raise InputError("the bound, the norm and the tolerances must be finite and not negative")
    return norm * bound + math.fsum(e * abs(c) for e, c in zip(epsilons, sizes, strict=True))


def _finite(numbers: Iterable[SupportsFloat], name: str) -> list[float]:
    if isinstance(numbers, Mapping | Set | str):
        raise InputError(
            f"{name} must be a list in the circuits' order, not a {type(numbers).__name__}"
        )
    try:
        converted = [float(number) for number in numbers]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of real numbers") from None
    if not all(map(math.isfinite, converted)):
        raise InputError(f"{name} holds NaN or an infinity")
    return converted
