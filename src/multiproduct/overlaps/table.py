"""The `overlaps` table, and the matrices that it holds."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Accuracy, Simulation
from multiproduct.files.tables import stack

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


def computed_table(rows: Sequence[tuple[tuple[Any, ...], float, Accuracy | None]]) -> pd.DataFrame:
    """From (labels and method, value, accuracy). Truncation error counts as a standard error."""
    table = table_of([(*labels[:4], value, 0, 0.0, labels[4]) for labels, value, _ in rows])
    if not rows or rows[0][2] is None:
        return table
    accuracy = pd.DataFrame([accuracy for *_, accuracy in rows], columns=list(Accuracy._fields))
    return pd.concat([table.assign(std_error=accuracy["error_estimate"]), accuracy], axis=1)


def binomial_error(hits: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The standard error of a frequency; half a count keeps it above zero at 0 and 1."""
    frequency = (hits + 0.5) / (shots + 1)
    return np.asarray(np.sqrt(frequency * (1 - frequency) / shots))


def complete_table(measured: pd.DataFrame, simulation: Simulation | None) -> pd.DataFrame:
    """Add the engine's own L, and its M, where the measured table has no such rows."""
    tables = [measured]
    if simulation is not None:
        rows, steps = [], simulation.steps
        for time, values, accuracy in zip(
            simulation.times, simulation.overlaps(), simulation.accuracy, strict=True
        ):
            for i, j in combinations(range(len(values)), 2):
                place = ("M", steps[i - 1], steps[j - 1]) if i else ("L", steps[j - 1], 0)
                known = Accuracy(*accuracy[i, j].item()) if simulation.is_truncated else None
                rows.append(((time, *place, "dynamic"), values[i, j], known))
        own = computed_table(rows)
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
