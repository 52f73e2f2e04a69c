"""Measured expectation values, combined into an MPF estimate."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, SupportsFloat

import numpy as np

from multiproduct.exceptions import InputError
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array, in_one_order

# Coefficients typed with three decimals still pass.
_SUM_TOLERANCE = 2e-3
_ROUND_OFF = 1e-14


class Estimate(NamedTuple):
    """A value with its standard error, as `combine` returns it.

    Attributes:
        value: a float, or an array of the shape of one circuit's values.
        std_error: the same for its shot noise. It holds neither Trotter error nor device bias.

    Example:
        >>> import multiproduct
        >>> value, std_error = multiproduct.combine([0.5, 1.0], [0.0, 0.01], [-1, 2])
        >>> value, std_error
        (1.5, 0.02)
    """

    value: Any
    std_error: Any


def combine(
    values: Iterable[Any],
    std_errors: Iterable[Any] | None = None,
    coefficients: Iterable[SupportsFloat] | None = None,
) -> Estimate:
    r"""Combine the values of circuits that were measured independently.

    .. math:: x = \sum_i c_i x_i, \qquad \sigma^2 = \sum_i (c_i \sigma_i)^2

    Series, DataFrames and mappings with the same labels are matched by them.

    Args:
        values: for each circuit a number, or an array such as an Estimator's `data.evs`.
        std_errors: the same for `data.stds`. If one is None or NaN, the estimate's is NaN.
        coefficients: one a circuit. Rounded ones are rescaled to add up to 1.

    Returns:
        The value and its standard error.

    Example:
        >>> import multiproduct
        >>> multiproduct.combine([1.0, 0.5], [0.1, 0.0], [-0.5, 1.5])
        Estimate(value=0.25, std_error=0.05)
    """
    if coefficients is None:
        raise InputError("the coefficients are missing: combine(values, std_errors, coefficients)")
    values, std_errors, coefficients = in_one_order(values, std_errors, coefficients)
    xs, cs = as_array(values, "values"), normalised(coefficients)
    sigmas = as_array(
        np.full(xs.shape, np.nan) if std_errors is None else std_errors, "std_errors", missing=True
    )
    if not len(xs) == len(sigmas) == len(cs):
        raise InputError(
            f"there are {len(xs)} values, {len(sigmas)} standard errors and {len(cs)} "
            "coefficients; the first axis runs over the circuits"
        )
    if xs.shape != sigmas.shape:
        raise InputError(f"values have the shape {xs.shape}, std_errors {sigmas.shape}")
    if (sigmas < 0).any():
        raise InputError(f"a standard error cannot be {np.nanmin(sigmas):g}")
    if xs.ndim == 1:
        return Estimate(math.fsum(cs * xs), math.hypot(*(cs * sigmas)))
    return Estimate(np.tensordot(cs, xs, 1), np.sqrt(np.tensordot(cs**2, sigmas**2, 1)))


def normalised(coefficients: Iterable[SupportsFloat]) -> np.ndarray:
    """A sum of 1.001 would shift an energy of -75 by 0.075, so rounding is undone."""
    cs = as_array(coefficients, "coefficients", (None,))
    total = math.fsum(cs)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the coefficients add up to {total:.6g}, not 1; is one missing?")
    if abs(total - 1) > 1e-6:
        warn(f"the coefficients add up to {total:.7g}; they are taken as rounded, and rescaled")
    return cs if abs(total - 1) <= _ROUND_OFF * np.abs(cs).sum() else cs / total


def observable_error_bound(
    bound: float,
    tolerances: Iterable[SupportsFloat],
    coefficients: Iterable[SupportsFloat],
    *,
    norm: float = 1.0,
) -> float:
    r"""Turn a bound on an MPF's state into a bound on a measured observable O.

    .. math:: \|O\| \times \text{bound} + \sum_i \varepsilon_i |c_i|

    Args:
        bound: on the MPF's error in the trace norm, as in a result's `bounds` table.
        tolerances: for each circuit, how far its measured value may be from its true one.
        coefficients: one a circuit.
        norm: the observable's spectral norm, which is 1 for a Pauli string.

    Returns:
        The largest possible distance of the combined value from the exact one.

    Example:
        >>> import multiproduct
        >>> multiproduct.observable_error_bound(0.25, [0.5, 0.125], [-1, 2])
        1.0
    """
    tolerances, coefficients = in_one_order(tolerances, coefficients)
    epsilons, sizes = as_array(tolerances, "tolerances"), as_array(coefficients, "coefficients")
    if epsilons.shape != (len(sizes),):
        raise InputError(f"there are {len(epsilons)} tolerances for {len(sizes)} coefficients")
    if not all(0 <= value < math.inf for value in (bound, norm, *epsilons)):
        raise InputError("the bound, the norm and the tolerances must be finite and not negative")
    return norm * bound + math.fsum(epsilons * np.abs(sizes))
