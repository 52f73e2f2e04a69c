"""The `overlaps` table, and the matrices that it holds."""

from collections.abc import Sequence
from itertools import combinations, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.engines.interface import Simulator
from multiproduct.engines.simulation import Accuracy, Simulation
from multiproduct.exceptions import InputError
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.progress import tracked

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
# Error mitigation can push an estimate out of [0, 1], but not this far.
LOWEST, HIGHEST = -0.5, 1.5
LABELS = ["time", "kind", "row_steps", "column_steps"]


def check_overlaps(grams: np.ndarray, others: np.ndarray) -> None:
    """Refuse what cannot be M, or a stack of them, and its L or Q."""
    for values in (grams, others):
        if values.size and not LOWEST <= values.min() <= values.max() <= HIGHEST:
            raise InputError("an overlap is a probability, |<a|b>|², so it lies between 0 and 1")
    diagonals = np.diagonal(grams, axis1=-2, axis2=-1)
    if (abs(grams - grams.swapaxes(-1, -2)) > 0.2).any() or (abs(diagonals - 1) > 0.2).any():
        raise InputError("M must be symmetric with ones on its diagonal; fill in both triangles")


def table_of(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


class _ComputedOverlap(NamedTuple):
    labels: tuple[float, str, int, int]  # as in LABELS
    method: str
    value: float
    accuracy: Accuracy | None


def _computed_table(rows: Sequence[_ComputedOverlap]) -> pd.DataFrame:
    """Truncation error counts as a standard error."""
    table = table_of([(*row.labels, row.value, 0, 0.0, row.method) for row in rows])
    if not rows or rows[0].accuracy is None:
        return table
    accuracy = pd.DataFrame([row.accuracy for row in rows], columns=list(Accuracy._fields))
    return pd.concat([table.assign(std_error=accuracy["error_estimate"]), accuracy], axis=1)


def binomial_error(hits: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """The standard error of a frequency; half a count keeps it above zero at 0 and 1."""
    frequency = (hits + 0.5) / (shots + 1)
    return np.asarray(np.sqrt(frequency * (1 - frequency) / shots))


def simulated_table(simulation: Simulation | None) -> pd.DataFrame:
    """The M and L that come with a simulation."""
    if simulation is None or not simulation.has_states:
        return table_of([])
    rows = []
    steps = simulation.steps
    for time, values, accuracy in zip(
        simulation.times, simulation.overlaps(), simulation.accuracy, strict=True
    ):
        for i, j in combinations(range(len(values)), 2):
            place = ("M", steps[i - 1], steps[j - 1]) if i else ("L", steps[j - 1], 0)
            known = Accuracy(*accuracy[i, j].item()) if simulation.is_truncated else None
            rows.append(_ComputedOverlap((time, *place), "dynamic", values[i, j], known))
    return _computed_table(rows)


def matrices(
    rows: pd.DataFrame,
    kind: str,
    times: Sequence[float],
    steps: Sequence[int],
    column: str = "value",
) -> np.ndarray:
    """M or Q as [time, row, column], or L as [time, row]; NaN where the table has no row."""
    chosen = np.flatnonzero(np.asarray(rows["kind"]) == kind)
    time, i, j = (
        pd.Index(np.array(labels)).get_indexer(rows[name].to_numpy()[chosen])
        for name, labels in (("time", times), ("row_steps", steps), ("column_steps", steps))
    )
    values = rows[column].to_numpy()[chosen]
    result = np.full((len(times), len(steps), len(steps)), np.nan)
    if kind == "L":
        result[time, i, 0] = values
        return result[:, :, 0]
    result[time, i, j] = values
    if kind == "M":
        result[time, j, i] = values
        result[:, range(len(steps)), range(len(steps))] = 1.0 if column == "value" else 0.0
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


def exact_overlaps(simulator: Simulator, requests: Sequence[OverlapRequest]) -> pd.DataFrame:
    rows = []
    by_time = [list(group) for _, group in groupby(requests, attrgetter("time"))]
    for group in tracked(by_time, "time points"):
        results = simulator.overlaps([(request.left, request.right) for request in group])
        for request, (value, accuracy) in zip(group, results, strict=True):
            rows.append(_ComputedOverlap(request.labels, request.method, value, accuracy))
    return _computed_table(rows)
