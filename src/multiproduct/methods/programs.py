"""The convex programs behind the coefficients, stated in cvxpy.

Each is compiled once for its size, with its data as parameters. To constrain the coefficients
further, add a line to its list of constraints. cvxpy takes a second to load, so import this late.
"""

import warnings
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

# Tried in turn: the objectives are flat near their minima, so a loose tolerance costs digits.
_TOLERANCES = (1e-10, 1e-8, 1e-7)


@cache
def minimax_step(count: int) -> cp.Problem:
    """One step of the paper's Algorithm 1, where `target` is Q ĉ of the time before."""
    c, epsilon = cp.Variable(count, name="c"), cp.Parameter(nonneg=True, name="epsilon")
    gram, target = cp.Parameter((count, count), name="gram"), cp.Parameter(count, name="target")
    constraints = [cp.sum(c) == 1]
    return cp.Problem(cp.Minimize(cp.norm(gram @ c - target) + epsilon * cp.norm(c)), constraints)


@cache
def least_error(shape: tuple[int, int]) -> cp.Problem:
    """The capped static, the dynamic and the `auto` coefficients, each with its own `errors`."""
    c = cp.Variable(shape[1], name="c")
    errors, cap = cp.Parameter(shape, name="errors"), cp.Parameter(nonneg=True, name="cap")
    constraints = [cp.sum(c) == 1, cp.norm1(c) <= cap]
    return cp.Problem(cp.Minimize(cp.norm(errors @ c)), constraints)


def solve(program: cp.Problem, **data: Any) -> np.ndarray:
    """The coefficients for these values of the parameters."""
    for name, value in data.items():
        program.param_dict[name].value = value
    for tolerance in _TOLERANCES:
        accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                program.solve(cp.CLARABEL, warm_start=False, **accuracy)
        except cp.SolverError:
            continue
        if program.status == cp.OPTIMAL:
            return np.array(program.var_dict["c"].value)
    raise RuntimeError(f"the solver for the coefficients ended with {program.status}")
