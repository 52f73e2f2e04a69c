"""Minimax coefficients: the paper's Algorithm 1."""

import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from multiproduct.coefficients.tables import coefficient_table, static_vector
from multiproduct.overlaps.table import matrices, noise_magnitude

# Tried in turn: the objective is flat near its minimum, so a loose tolerance costs digits of c.
_TOLERANCES = (1e-10, 1e-8, 1e-7)


def minimax_coefficients(
    grams: np.ndarray, transfers: np.ndarray, start: np.ndarray, *, epsilon: float
) -> np.ndarray:
    """Return ĉ(t_0) = `start` and, for each later time, the x with Σ x = 1 that minimises

        ‖M(t_j) x - Q(t_j) ĉ(t_{j-1})‖ + ε ‖x‖.

    `grams[j]` is M(t_j) and `transfers[j]` is Q(t_j); their entries at j = 0 are not used. The
    problem is convex even when a sampled M is indefinite.
    """
    count = len(start)
    x = cp.Variable(count)
    matrix, target = cp.Parameter((count, count)), cp.Parameter(count)
    penalty = cp.Parameter(nonneg=True)
    objective = cp.norm(matrix @ x - target) + penalty * cp.norm(x)
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(x) == 1])
    estimates = [np.asarray(start, dtype=float)]
    for index in range(1, len(grams)):
        # Both vectors sum to one, so taking 1 from every overlap leaves the residual as it is,
        # and shows the solver the small differences that matter.
        shifted, shifted_target = grams[index] - 1, (transfers[index] - 1) @ estimates[-1]
        scale = max(np.abs(shifted).max(), np.abs(shifted_target).max(), epsilon) or 1.0
        matrix.value, target.value = shifted / scale, shifted_target / scale
        penalty.value = epsilon / scale
        _solve(problem, index)
        solution = np.asarray(x.value)
        estimates.append(solution / solution.sum())
    return np.array(estimates)


def minimax_table(
    overlaps: pd.DataFrame,
    *,
    times: Sequence[float],
    steps: Sequence[int],
    order: int,
    static: dict[str, Any],
    epsilon: float | None,
) -> pd.DataFrame:
    """Run Algorithm 1 from the static coefficients; without `epsilon`, take it from the data."""
    rows = overlaps[overlaps["method"] == "minimax"]
    values = minimax_coefficients(
        matrices(rows, "M", times, steps),
        matrices(rows, "Q", times, steps),
        static_vector(steps, order, static),
        epsilon=noise_magnitude(rows, times, steps) if epsilon is None else epsilon,
    )
    return coefficient_table("minimax", times, steps, values)


def _solve(problem: cp.Problem, index: int) -> None:
    for tolerance in _TOLERANCES:
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                problem.solve(solver=cp.CLARABEL, warm_start=False, **options)
                status = problem.status
            except cp.SolverError:
                status = "solver_error"
        if status == cp.OPTIMAL:
            return
    raise RuntimeError(f"minimax: the solver ended with status {status!r} at time point {index}")
