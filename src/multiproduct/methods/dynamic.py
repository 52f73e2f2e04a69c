"""Dynamic coefficients: the projection of the exact state onto the Trotter states."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.engines.simulation import Simulation
from multiproduct.exceptions import InputError
from multiproduct.files.schema import Section
from multiproduct.methods.interface import Context, Method
from multiproduct.methods.least_squares import minimise
from multiproduct.methods.static import Cap, check_cap
from multiproduct.overlaps.requests import OverlapRequest, gram_requests
from multiproduct.overlaps.table import check_overlaps, matrices
from multiproduct.readers.arrays import as_array, in_one_order

# How well double precision knows the difference between two simulated states.
ROUND_OFF = 1e-14


class DynamicSettings(Section):
    max_condition_number: Cap | None = None


@dataclass(frozen=True)
class Dynamic(Method):
    """No circuit measures L, so the data are the simulation's or a file's."""

    name = "dynamic"
    Settings = DynamicSettings

    max_condition_number: float | None
    from_file: bool = False

    @classmethod
    def of(cls, settings: DynamicSettings, context: Context) -> Self:
        return cls(context.grid, settings.max_condition_number, context.source == "file")

    @property
    def reads_simulation(self) -> bool:
        return not self.from_file

    def requests(self) -> list[OverlapRequest]:
        if not self.from_file:
            return []
        requests = []
        formula = self.grid.formula
        for time in self.grid.times:
            requests += gram_requests(formula, time, self.steps, self.name)
            requests += [OverlapRequest(time, "L", count, 0, self.name) for count in self.steps]
        return requests

    def fit(self, overlaps: pd.DataFrame, simulation: Simulation | None) -> np.ndarray:
        cap = self.max_condition_number
        if simulation is not None:
            pairs = zip(simulation.factors, simulation.uncertainties, strict=True)
            return np.array(
                [_from_factor(factor, uncertainty, cap) for factor, uncertainty in pairs]
            )
        grams, exact, gram_errors, exact_errors = (
            matrices(overlaps, kind, self.grid.times, self.steps, column)
            for column in ("value", "std_error")
            for kind in "ML"
        )
        # The noise in M sets how much of its curvature is real; the noise in L tilts the minimum.
        doubts = 2 * np.linalg.norm(gram_errors, axis=2).max(axis=1) + exact_errors.max(axis=1)
        return np.array(
            [
                dynamic_coefficients(gram, with_exact, uncertainty=doubt, max_condition_number=cap)
                for gram, with_exact, doubt in zip(grams, exact, doubts, strict=True)
            ]
        )


def _from_factor(
    factor: np.ndarray, uncertainty: float, max_condition_number: float | None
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


def dynamic_coefficients(
    gram: ArrayLike,
    exact_overlaps: ArrayLike,
    *,
    uncertainty: float = 0.0,
    max_condition_number: float | None = None,
) -> np.ndarray:
    r"""The coefficients whose MPF is nearest to the exact state, from overlaps.

    They add up to 1, and minimise the squared Frobenius error, the paper's Eq. (20):

    .. math:: \|\mu - \rho\|_F^2 = 1 + c^T M c - 2 L^T c

    Noisy overlaps can make that negative for some c. Such directions are dropped, and their size
    counts as uncertainty.

    Args:
        gram: the overlaps of the Trotter states, :math:`M_{ij} = |\langle\psi_i|\psi_j\rangle|^2`.
        exact_overlaps: those with the exact state, :math:`L_i = |\langle\psi|\psi_i\rangle|^2`.
        uncertainty: how far their entries may be off. What they cannot resolve is settled in
            favour of the last circuit, which should be the deepest.
        max_condition_number: a cap on the sum of the coefficients' sizes.

    Returns:
        One coefficient a circuit.

    Example:
        >>> import multiproduct
        >>> gram, exact_overlaps = [[1, 0.96], [0.96, 1]], [0.93, 0.99]
        >>> multiproduct.dynamic_coefficients(gram, exact_overlaps).round(6).tolist()
        [-0.25, 1.25]
    """
    gram, exact_overlaps = in_one_order(gram, exact_overlaps, square=True)
    exact = as_array(exact_overlaps, "exact_overlaps", (None,))
    gram = as_array(gram, "gram", (len(exact),) * 2)
    check_overlaps(gram, exact)
    check_cap(max_condition_number)
    if not 0 <= uncertainty < math.inf:
        raise InputError(f"the uncertainty must be finite and not negative, not {uncertainty}")
    error_gram = (gram + gram.T) / 2 - exact[:, None] - exact[None, :] + 1
    eigenvalues, vectors = np.linalg.eigh(error_gram)
    noise = max(uncertainty, -eigenvalues[0], len(gram) * np.finfo(float).eps)
    matrix = np.sqrt(eigenvalues.clip(min=0))[:, None] * vectors.T
    return _regularised(matrix, np.sqrt(noise), max_condition_number)


def _regularised(matrix: np.ndarray, uncertainty: float, cap: float | None) -> np.ndarray:
    """Minimise ‖A c‖² + uncertainty² ‖c - e‖², where e is the deepest circuit alone."""
    towards_deepest = np.eye(matrix.shape[1])
    towards_deepest[-1] -= 1
    return minimise(np.vstack([matrix, uncertainty * towards_deepest]), ridge=ROUND_OFF, cap=cap)
