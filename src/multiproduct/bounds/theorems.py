"""Lemma 1 and Theorem 1: bounds on the trace-norm error."""

from collections.abc import Sequence
from fractions import Fraction
from math import factorial
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.bounds.constants import BoundConstants, compute_constants
from multiproduct.files.tables import stack
from multiproduct.problem.formula import Grid, error_weight
from multiproduct.problem.hamiltonian import Hamiltonian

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
        return trotter_bound(constants, time, 1) * error_weight(steps, coefficients, p)
    polynomial = constants.a1 * time**2 + constants.a2 * time + constants.a3
    return error_weight(steps, coefficients, 2 * p) * time ** (2 * p) * polynomial


def bounds_table(
    hamiltonian: Hamiltonian, grid: Grid, static_steps: Sequence[int], exact: Sequence[Fraction]
) -> pd.DataFrame:
    """The bounds for the static MPF and each Trotter circuit, and the result that each rests on."""
    constants, time, steps = (
        compute_constants(hamiltonian, grid.order),
        np.array(grid.times),
        grid.steps,
    )
    basis = basis_of(static_steps, exact, grid.order)
    rows = [("static", mpf_bound(constants, time, static_steps, exact), basis)]
    rows += [
        (f"trotter_{count}", trotter_bound(constants, time, count), LEMMA_1) for count in steps
    ]
    tables = (
        pd.DataFrame({"time": time, "method": m, "bound": b, "basis": why}) for m, b, why in rows
    )
    return stack(tables).sort_values("time", kind="stable", ignore_index=True)
