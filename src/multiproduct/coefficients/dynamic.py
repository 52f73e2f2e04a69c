"""Dynamic coefficients: the projection of the exact state onto the Trotter states."""

import numpy as np
import pandas as pd

from multiproduct.coefficients.least_squares import minimise
from multiproduct.coefficients.tables import coefficient_table
from multiproduct.engines.simulation import Simulation
from multiproduct.overlaps.table import matrices

# How well double precision knows the difference between two simulated states.
ROUND_OFF = 1e-14


def dynamic_coefficients(
    factor: np.ndarray, *, uncertainty: float = 0.0, max_condition_number: float | None = None
) -> np.ndarray:
    """Minimise ‖Σ c_i ρ_i - ρ‖_F subject to Σ c_i = 1.

    `factor` holds the exact state and then the Trotter states as columns, in any orthonormal
    basis. Working with the differences ρ_i - ρ, not with M and L, keeps all the digits.
    `uncertainty` is how far those differences may be off.
    """
    projectors = np.einsum("ai,bi->abi", factor, factor.conj()).reshape(-1, factor.shape[1])
    differences = projectors[:, 1:] - projectors[:, :1]
    matrix = np.vstack([differences.real, differences.imag])
    return _regularised(matrix, uncertainty, max_condition_number)


def dynamic_from_overlaps(
    gram: np.ndarray,
    exact_overlaps: np.ndarray,
    *,
    uncertainty: float = 0.0,
    max_condition_number: float | None = None,
) -> np.ndarray:
    """The same projection from M and L, whose entries are known to within `uncertainty`.

    For Σ c = 1 the squared error is cᵀDc with D_ij = M_ij - L_i - L_j + 1. Noise can make D
    indefinite; its negative eigenvalues are dropped, and their size counts as uncertainty.
    """
    error_gram = gram - exact_overlaps[:, None] - exact_overlaps[None, :] + 1
    eigenvalues, vectors = np.linalg.eigh(error_gram)
    noise = max(uncertainty, -eigenvalues[0], len(gram) * np.finfo(float).eps)
    matrix = np.sqrt(eigenvalues.clip(min=0))[:, None] * vectors.T
    return _regularised(matrix, np.sqrt(noise), max_condition_number)


def dynamic_table(simulation: Simulation, *, max_condition_number: float | None) -> pd.DataFrame:
    values = [
        dynamic_coefficients(
            factor, uncertainty=uncertainty, max_condition_number=max_condition_number
        )
        for factor, uncertainty in zip(simulation.factors, simulation.uncertainties, strict=True)
    ]
    return coefficient_table("dynamic", simulation.times, simulation.steps, np.array(values))


def measured_dynamic_table(
    overlaps: pd.DataFrame, *, max_condition_number: float | None
) -> pd.DataFrame:
    """Dynamic coefficients from a table that has M and L."""
    overlaps = overlaps[overlaps["method"] != "auto"]
    exact_rows = overlaps[overlaps["kind"] == "L"]
    times, steps = (sorted(set(exact_rows[column])) for column in ("time", "row_steps"))
    gram_errors = matrices(overlaps, "M", times, steps, "std_error")
    exact_errors = matrices(overlaps, "L", times, steps, "std_error")
    # The noise in M sets how much of its curvature is real; the noise in L tilts the minimum.
    uncertainties = 2 * np.linalg.norm(gram_errors, axis=2).max(axis=1) + exact_errors.max(axis=1)
    pairs = (matrices(overlaps, kind, times, steps) for kind in "ML")
    values = [
        dynamic_from_overlaps(
            gram, exact, uncertainty=uncertainty, max_condition_number=max_condition_number
        )
        for gram, exact, uncertainty in zip(*pairs, uncertainties, strict=True)
    ]
    return coefficient_table("dynamic", times, steps, np.array(values))


def _regularised(matrix: np.ndarray, uncertainty: float, cap: float | None) -> np.ndarray:
    """Minimise ‖A c‖² + uncertainty² ‖c - e‖², where e is the deepest circuit alone."""
    towards_deepest = np.eye(matrix.shape[1])
    towards_deepest[-1] -= 1
    return minimise(np.vstack([matrix, uncertainty * towards_deepest]), ridge=ROUND_OFF, cap=cap)
