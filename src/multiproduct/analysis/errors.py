"""Errors of Trotter circuits and of multi-product formulas, accurate to round-off."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from multiproduct.coefficients.tables import coefficient_matrix
from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack

ERROR_COLUMNS = ["time", "method", "trace_norm", "frobenius", "condition_number"]
OBSERVABLE_COLUMNS = ["time", "observable", "method", "value", "std_error"]


def error_norms(factors: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """‖μ - ρ‖₁ and ‖μ - ρ‖_F for μ = Σ c_i ρ_i; leading axes broadcast.

    With the exact state and the Trotter states as the columns of R, μ - ρ has the nonzero
    eigenvalues of R diag(-1, c) R†. The paper's 1 + cᵀMc - 2Lᵀc would lose half the digits.
    """
    weights = np.insert(np.asarray(coefficients, float), 0, -1.0, axis=-1)
    difference = (factors * weights[..., None, :]) @ factors.conj().swapaxes(-1, -2)
    eigenvalues = np.linalg.eigvalsh(difference)
    return np.abs(eigenvalues).sum(axis=-1), np.linalg.norm(eigenvalues, axis=-1)


def method_weights(
    coefficients: pd.DataFrame, times: Sequence[float], steps: Sequence[int]
) -> Iterator[tuple[str, np.ndarray]]:
    """Each method's [time, circuit] coefficients, and then each circuit as a method of its own."""
    for method, rows in coefficients.groupby("method", sort=False):
        yield method, coefficient_matrix(rows, steps)
    for count, unit in zip(steps, np.eye(len(steps)), strict=True):
        yield f"trotter_{count}", np.tile(unit, (len(times), 1))


def error_table(simulation: Simulation, coefficients: pd.DataFrame) -> pd.DataFrame:
    tables = []
    for method, weights in method_weights(coefficients, simulation.times, simulation.steps):
        norms = error_norms(simulation.factors, weights)
        columns = (simulation.times, method, *norms, np.abs(weights).sum(axis=1))
        tables.append(pd.DataFrame(dict(zip(ERROR_COLUMNS, columns, strict=True))))
    return stack(tables).sort_values("time", kind="stable", ignore_index=True)


def observable_table(
    simulation: Simulation, coefficients: pd.DataFrame, names: Sequence[str]
) -> pd.DataFrame:
    """Simulated expectation values, which have no statistical error."""
    tables = [pd.DataFrame(columns=OBSERVABLE_COLUMNS)]
    methods = list(method_weights(coefficients, simulation.times, simulation.steps))
    for name, values in zip(names, simulation.expectations.swapaxes(0, 1), strict=True):
        estimates = [(method, (w * values[:, 1:]).sum(axis=1)) for method, w in methods]
        for method, estimate in [("exact", values[:, 0]), *estimates]:
            columns = (simulation.times, name, method, estimate, 0.0)
            tables.append(pd.DataFrame(dict(zip(OBSERVABLE_COLUMNS, columns, strict=True))))
    return stack(tables).sort_values("time", kind="stable", ignore_index=True)
