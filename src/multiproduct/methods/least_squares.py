"""Minimising ‖A c‖ over coefficients that sum to one: the program `programs.least_error`.

Without a binding cap it has a closed form. With one, cvxpy's solvers miss the optimum of the badly
scaled matrices that arise (`benchmarks/solvers.py`), so it is solved here by active sets.
"""

from functools import lru_cache

import numpy as np


def minimise(matrix: np.ndarray, *, ridge: float, cap: float | None = None) -> np.ndarray:
    """Minimise ‖A c‖² + ridge² ‖c‖² subject to Σ c = 1 and, if given, Σ |c| ≤ cap.

    The ridge is the uncertainty of A's entries: directions that A cannot resolve then get no
    weight. A is never squared, so no digits are lost when AᵀA is nearly singular.
    """
    count = matrix.shape[1]
    _, singular_values, directions = np.linalg.svd(matrix, full_matrices=len(matrix) < count)
    scales = np.hypot(np.append(singular_values, np.zeros(count - len(singular_values))), ridge)
    solution = directions.T @ (directions.sum(axis=1) * (scales[-1] / scales) ** 2)
    solution /= solution.sum()
    if cap is None or np.abs(solution).sum() <= cap:
        return np.asarray(solution)
    return minimise_within_cap(scales[:, None] * directions, cap)


def minimise_within_cap(matrix: np.ndarray, cap: float) -> np.ndarray:
    """Minimise ‖A c‖ subject to Σ c = 1 and Σ |c| ≤ cap.

    The allowed c are the convex hull of the points (cap + 1)/2 e_i - (cap - 1)/2 e_j, so this is
    a nearest-point problem, which non-negative least squares solves by active sets.
    """
    from scipy.optimize import nnls  # slow to load, and needed only when a cap binds

    corners = _corners(matrix.shape[1], cap)
    images = matrix @ corners
    system = np.ones((len(matrix) + 1, corners.shape[1]))
    target = np.zeros(len(matrix) + 1)
    target[-1] = 1
    best = np.eye(len(corners))[np.square(matrix).sum(axis=0).argmin()]
    # The row that asks for Σ weights = 1 must be on the scale of the optimum, which each round
    # estimates better.
    while residual := np.linalg.norm(matrix @ best):
        system[:-1] = images / residual
        try:
            weights, _ = nnls(system, target, maxiter=100 * corners.shape[1])
        except RuntimeError:  # the active sets cycle
            from multiproduct.methods.programs import least_error, solve

            return solve(least_error(matrix.shape), errors=matrix / residual, cap=cap)
        candidate = corners @ weights / weights.sum()
        improved = np.linalg.norm(matrix @ candidate)
        if improved < residual:
            best = candidate
        if improved > residual / 2:
            break
    return np.asarray(best)


@lru_cache
def _corners(count: int, cap: float) -> np.ndarray:
    unit = np.eye(count)
    corners = (cap + 1) / 2 * unit[:, :, None] - (cap - 1) / 2 * unit[:, None, :]
    return corners.reshape(count, -1)
