"""Static coefficients: Richardson extrapolation in 1/k, in exact rationals."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count as count_from
from math import isfinite, prod
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from multiproduct.exceptions import InputError
from multiproduct.files.schema import Integer, Real, Section, as_list, checked
from multiproduct.methods.interface import Context, Method
from multiproduct.problem.formula import check_order, check_steps
from multiproduct.progress import warn

if TYPE_CHECKING:
    import pandas as pd

    from multiproduct.engines.simulation import Simulation

_LARGE_CONDITION_NUMBER = 1e4


def static_coefficients(
    steps: Sequence[int],
    *,
    order: int,
    symmetric: bool = False,
    max_condition_number: float | None = None,
) -> list[Fraction]:
    r"""The coefficients that cancel the leading Trotter errors of circuits with these steps.

    For r circuits they solve the paper's Eq. (17), with r - 1 powers q:

    .. math:: \sum_i c_i = 1, \qquad \sum_i \frac{c_i}{k_i^q} = 0

    Args:
        steps: each circuit's step count k.
        order: that of the product formula, p. The powers are p, p + 1, ….
        symmetric: take the powers p, p + 2, … instead; at an even order there are no others.
        max_condition_number: a cap on the sum of the coefficients' sizes. If it binds, the result
            minimises the sum of the squared residuals within it, to double precision.

    Returns:
        One exact fraction a circuit, in the order of `steps`.

    Example:
        >>> import multiproduct
        >>> coefficients = multiproduct.static_coefficients([1, 2, 4], order=2, symmetric=True)
        >>> [str(c) for c in coefficients]
        ['1/45', '-4/9', '64/45']
    """
    if isinstance(steps, set | frozenset) and list(steps) != sorted(steps):
        raise InputError("steps is a set, which has no order to give the coefficients in")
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


def check_convention(order: int, symmetric: bool) -> None:
    check_order(order)
    if symmetric and order == 1:
        raise InputError("the order-1 formula is not symmetric: its error has odd powers of 1/k")


def check_cap(cap: float | None) -> None:
    if cap is not None and not (isfinite(cap) and cap >= 1):
        raise InputError(f"the cap on the condition number must be at least 1, not {cap}")


def _capped(steps: list[int], powers: list[int], cap: float) -> list[Fraction]:
    from multiproduct.methods.least_squares import minimise_within_cap

    residuals = np.array([[float(count) ** -power for count in steps] for power in powers])
    return [Fraction(value) for value in minimise_within_cap(residuals, cap)]


Cap = Annotated[Real, checked(check_cap)]
Steps = Annotated[
    list[Integer], BeforeValidator(as_list), checked(check_steps), AfterValidator(sorted)
]


class StaticSettings(Section):
    steps: Steps | None = None
    symmetric: bool = False
    max_condition_number: Cap | None = None


@dataclass(frozen=True)
class Static(Method):
    """Its grid holds only the circuits that it uses."""

    name = "static"
    Settings = StaticSettings

    symmetric: bool
    max_condition_number: float | None

    @classmethod
    def of(cls, settings: StaticSettings, context: Context) -> Self:
        grid = context.grid._replace(steps=tuple(settings.steps or context.grid.steps))
        return cls(grid, settings.symmetric, settings.max_condition_number)

    def exact(self, steps: Sequence[int] = ()) -> list[Fraction]:
        """The coefficients, or those for other steps."""
        cap, order = self.max_condition_number, self.grid.order
        return static_coefficients(
            steps or self.steps, order=order, symmetric=self.symmetric, max_condition_number=cap
        )

    def fit(self, overlaps: "pd.DataFrame", simulation: "Simulation | None") -> np.ndarray:
        return np.tile(np.array(self.exact(), float), (len(self.grid.times), 1))

    def check(self) -> None:
        if (kappa := float(sum(map(abs, self.exact())))) > _LARGE_CONDITION_NUMBER:
            warn(
                f"the static coefficients have a condition number of {kappa:.1e}, which "
                "multiplies round-off and noise; use fewer or more distant step counts, or "
                "static.max_condition_number"
            )
