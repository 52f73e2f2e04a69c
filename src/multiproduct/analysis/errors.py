"""Errors of Trotter circuits and of multi-product formulas, accurate to round-off."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.analysis.combine import observable_error_bound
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
    coefficients: pd.DataFrame,
    names: Sequence[str],
    simulation: Simulation | None,
    sampled: pd.DataFrame | None,
) -> pd.DataFrame:
    """Each method's estimates from the sampled values if there are any, or else the simulated.

    Standard errors are those of the sampled values, carried through the coefficients.
    """
    tables = [pd.DataFrame(columns=OBSERVABLE_COLUMNS)]
    for index, name in enumerate(names):
        estimates: list[tuple[str, Any, Any]] = []
        if simulation is not None:
            times, steps = simulation.times, simulation.steps
            values, errors = simulation.expectations[:, index, 1:], 0.0
            estimates.append(("exact", simulation.expectations[:, index, 0], 0.0))
        if sampled is not None:
            wide = sampled[sampled["index"] == index].pivot(index="time", columns="steps")
            times, steps = list(wide.index), list(wide["value"].columns)
            values, errors = wide["value"].to_numpy(), wide["std_error"].to_numpy()
        elif simulation is None:
            break
        for method, weights in method_weights(coefficients, times, steps):
            error = np.linalg.norm(weights * errors, axis=1)
            estimates.append((method, (weights * values).sum(axis=1), error))
        for estimate in estimates:
            columns = (times, name, *estimate)
            tables.append(pd.DataFrame(dict(zip(OBSERVABLE_COLUMNS, columns, strict=True))))
    return stack(tables).sort_values("time", kind="stable", ignore_index=True)


def with_error_bounds(
    observables: pd.DataFrame,
    coefficients: pd.DataFrame,
    bounds: pd.DataFrame,
    norms: Mapping[str, float],
    state_errors: Mapping[float, float],
) -> pd.DataFrame:
    """Add ‖O‖ × bound + Σ ε_i |c_i| where there is a bound.

    ε_i is three standard errors, plus what the simulated state's own error can do.
    """
    bound = bounds.set_index(["time", "method"])["bound"].to_dict()
    errors = observables.set_index(["time", "observable", "method"])["std_error"].to_dict()
    static = coefficients.query("method == 'static'").groupby("steps")["coefficient"].first()
    totals = []
    for time, name, method in errors:
        weights = (
            {f"trotter_{k}": c for k, c in static.items()} if method == "static" else {method: 1}
        )
        truncation = 2 * norms[name] * state_errors.get(time, 0.0)
        tolerances = [3 * errors[time, name, circuit] + truncation for circuit in weights]
        known = (time, method) in bound
        totals.append(
            observable_error_bound(
                bound[time, method], tolerances, weights.values(), norm=norms[name]
            )
            if known
            else np.nan
        )
    return observables.assign(error_bound=totals)
