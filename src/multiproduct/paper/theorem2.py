"""Theorem 2: how far the minimax coefficients can be from the dynamic ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Ellipsoid(NamedTuple):
    """A trajectory that ends in c has I ≥ `misfit` + (c - centre)ᵀ P (c - centre)."""

    shape: np.ndarray  # P
    centre: np.ndarray
    misfit: float


def ellipsoids(
    grams: np.ndarray, transfers: np.ndarray, start: np.ndarray, epsilon: float
) -> Iterator[Ellipsoid]:
    """The recursion for P_j, r_j and α_j, which eliminates one time after another from

        I = ‖c_0 - start‖² + Σ ‖M_s c_s - Q_s c_{s-1}‖² + Σ (1 - 1ᵀc_s)² + Σ q_s ε² ‖c_s‖²,

    where q is 1 at the first and last time and 2 between them.
    """
    unit, ones = np.eye(len(start)), np.ones(len(start))
    each_time = np.outer(ones, ones) + epsilon**2 * unit
    shape = unit + each_time
    linear = ones + start
    constant = 1 + start @ start
    for index in range(len(grams)):
        if index:
            gram, transfer = grams[index], transfers[index]
            penalty = epsilon**2 if index > 1 else 0.0
            joint = shape + penalty * unit + transfer.T @ transfer
            coupling = transfer.T @ gram
            constant += 1 - linear @ np.linalg.solve(joint, linear)
            linear = coupling.T @ np.linalg.solve(joint, linear) + ones
            shape = each_time + gram.T @ gram - coupling.T @ np.linalg.solve(joint, coupling)
        centre = np.linalg.solve(shape, linear)
        yield Ellipsoid(shape, centre, float(constant - linear @ centre))


def coefficient_bounds(
    grams: np.ndarray,
    transfers: np.ndarray,
    *,
    estimates: np.ndarray,
    optimal: np.ndarray,
    model_errors: np.ndarray,
    epsilon: float,
) -> np.ndarray:
    """Bounds on |optimal - estimates|, by time and coefficient, for noise of norm at most ε > 0.

    `model_errors[j]` bounds ‖M c(t_j) - Q c(t_{j-1})‖ for the exact matrices and optimal c.
    """
    sizes = np.linalg.norm(optimal, axis=1)
    steps = model_errors[1:] + 2 * epsilon * (sizes[1:] + sizes[:-1])
    first = np.linalg.norm(optimal[0] - estimates[0])
    budgets = first + np.cumsum([0, *steps])  # Σ_j
    budgets[0] += epsilon * sizes[0]
    bounds = []
    regions = ellipsoids(grams, transfers, estimates[0], epsilon)
    for region, budget, estimate in zip(regions, budgets, estimates, strict=True):
        radii = np.sqrt(max(budget**2 - region.misfit, 0) * np.diag(np.linalg.inv(region.shape)))
        # The theorem's diameter, unless the estimate lies outside the ellipsoid.
        bounds.append(radii + np.maximum(radii, np.abs(estimate - region.centre)))
    return np.array(bounds)
