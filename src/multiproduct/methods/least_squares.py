"""Minimising ‖A c‖ over coefficients that sum to one."""

import numpy as np


def minimise(matrix: np.ndarray, *, ridge: float, cap: float | None = None) -> np.ndarray:
    """Minimise ‖A c‖² + ridge² ‖c‖² subject to Σ c = 1 and, if given, Σ |c| ≤ cap.

    The ridge is the uncertainty of A's entries: directions that A cannot resolve then get no
    weight. A is never squared, so no digits are lost when AᵀA is nearly singular.
    """
    count = matrix.shape[1]
    _, singular_values, directions = np.linalg.svd(matrix)
    scales = np.hypot(np.pad(singular_values, (0, count - len(singular_values))), ridge)
    solution = directions.T @ (directions.sum(axis=1) * (scales[-1] / scales) ** 2)
    solution /= solution.sum()
    if cap is None or np.abs(solution).sum() <= cap:
        return np.asarray(solution)
    return minimise_within_cap(scales[:, None] * directions, cap)


def minimise_within_cap(matrix: np.ndarray, cap: float) -> np.ndarray:
    """Minimise ‖A c‖ subject to Σ c = 1 and Σ |c| ≤ cap.

    The allowed c are the convex hull of the points (cap + 1)/2 e_i - (cap - 1)/2 e_j, so this is
    a nearest-point problem, which non-negative least squares solves by active sets. Interior-point
    solvers stop at a tolerance, and here report "optimal" far from the optimum.
    """
    from scipy.optimize import nnls  # slow to load, and needed only when a cap binds

    unit = np.eye(matrix.shape[1])
    corners = ((cap + 1) / 2 * unit[:, :, None] - (cap - 1) / 2 * unit[:, None, :]).reshape(
        len(unit), -1
    )
    images = matrix @ corners
    target = np.append(np.zeros(len(matrix)), 1.0)
    best = unit[np.linalg.norm(matrix, axis=0).argmin()]
    # The row that asks for Σ weights = 1 must be on the scale of the optimum, which each round
    # estimates better.
    while residual := np.linalg.norm(matrix @ best):
        system = np.vstack([images / residual, np.ones(corners.shape[1])])
        weights, _ = nnls(system, target, maxiter=100 * corners.shape[1])
        candidate = corners @ weights / weights.sum()
        improved = np.linalg.norm(matrix @ candidate)
        if improved < residual:
            best = candidate
        if improved > residual / 2:
            break
    return np.asarray(best)
