"""The `overlaps` table, and the matrices that it holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.overlaps.requests import OverlapRequest

COLUMNS = {
    "time": float,
    "kind": str,
    "row_steps": int,
    "column_steps": int,
    "value": float,
    "shots": int,
    "std_error": float,
    "method": str,
}
LABELS = ["time", "kind", "row_steps", "column_steps"]


def table_of(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def overlap_table(requests: Sequence[OverlapRequest], values: Sequence[float]) -> pd.DataFrame:
    """Rows for values that have no shot noise."""
    pairs = zip(requests, values, strict=True)
    return table_of([(*request[:4], value, 0, 0.0, request.method) for request, value in pairs])


def binomial_error(hits: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The standard error of a frequency; half a count keeps it above zero at 0 and 1."""
    frequency = (hits + 0.5) / (shots + 1)
    return np.asarray(np.sqrt(frequency * (1 - frequency) / shots))


def complete_table(measured: pd.DataFrame, simulation: Simulation | None) -> pd.DataFrame:
    """Add the engine's own L, and its M, where the measured table has no such rows."""
    tables = [measured]
    if simulation is not None:
        rows: list[tuple[object, ...]] = []
        for time, values in zip(simulation.times, simulation.overlaps(), strict=True):
            for i, row in enumerate(simulation.steps, 1):
                rows.append((time, "L", row, 0, values[0, i], 0, 0.0, "dynamic"))
                rows += [
                    (time, "M", row, column, values[i, j], 0, 0.0, "dynamic")
                    for j, column in enumerate(simulation.steps[i:], i + 1)
                ]
        own = table_of(rows)
        tables.append(own[~own["kind"].isin(measured["kind"])])
    return stack(tables).sort_values(LABELS, kind="stable", ignore_index=True)


def matrices(
    rows: pd.DataFrame,
    kind: str,
    times: Sequence[float],
    steps: Sequence[int],
    column: str = "value",
) -> np.ndarray:
    """M or Q as [time, row, column], or L as [time, row]; NaN where the table has no row."""
    rows = rows[rows["kind"] == kind]
    time = pd.Index(times).get_indexer(rows["time"])
    i, j = (pd.Index(steps).get_indexer(rows[name]) for name in ("row_steps", "column_steps"))
    result = np.full((len(times), len(steps), len(steps)), np.nan)
    if kind == "L":
        result[time, i, 0] = rows[column]
        return result[:, :, 0]
    result[time, i, j] = rows[column]
    if kind == "M":
        result[time, j, i] = rows[column]
        result[:, range(len(steps)), range(len(steps))] = float(column == "value")
    return result


def noise_magnitude(rows: pd.DataFrame, times: Sequence[float], steps: Sequence[int]) -> float:
    """Estimate ε, the largest spectral norm of the noise in any M or Q, from standard errors.

    A matrix of independent errors has a norm of about its largest row norm plus its largest
    column norm, taken over the standard deviations.
    """
    errors = np.concatenate([matrices(rows, kind, times, steps, "std_error") for kind in "MQ"])
    errors = np.nan_to_num(errors)
    by_row, by_column = (np.linalg.norm(errors, axis=axis).max(axis=1) for axis in (1, 2))
    return float((by_row + by_column).max())
