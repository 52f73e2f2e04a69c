"""A study's tables, from its coefficients and what was simulated or measured."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiproduct.engines.interface import Engine
from multiproduct.engines.norms import factor_norms
from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.methods.interface import coefficient_matrix, coefficient_table
from multiproduct.methods.static import Static
from multiproduct.overlaps.table import LABELS, simulated_table, table_of
from multiproduct.study.report.comparison import warn_of_long_steps, warn_of_sampled_values
from multiproduct.study.report.value_bounds import with_error_bounds

TABLES = ("coefficients", "errors", "observables", "overlaps", "bounds")
ERROR_COLUMNS = ["time", "method", "trace_norm", "frobenius", "condition_number"]
OBSERVABLE_COLUMNS = ["time", "observable", "method", "value", "std_error"]
BOUND_COLUMNS = ["time", "method", "bound", "basis", "sharp_bound", "sharp_basis"]


class TableSettings(NamedTuple):
    observable_norms: Mapping[str, float]  # Σ|coefficient| by name
    engine: Engine | None
    step_angle: float  # the static MPF's longest step, times the largest energy on one qubit
    streams: tuple[str, ...]
    keeps_trotter_error: bool = False  # in a design's values, which are then not the exact ones


def assemble(
    settings: TableSettings,
    *,
    coefficients: Sequence[pd.DataFrame],
    measured: Sequence[pd.DataFrame],
    simulation: Simulation | None,
    sampled: pd.DataFrame | None,
    bounds: Sequence[pd.DataFrame],
    designed: pd.DataFrame | None,
) -> tuple[pd.DataFrame, ...]:
    """The `TABLES`. `bounds` is empty, or the two tables of `study_bounds`."""
    names = list(settings.observable_norms)
    simulated = simulated_table(simulation)
    taken = stack([table_of([]), *measured])
    fitted = stack([coefficient_table("", [], [], np.zeros(0)), *coefficients])
    fitted = fitted.sort_values("time", kind="stable", ignore_index=True)
    errors = pd.DataFrame(columns=ERROR_COLUMNS)
    if simulation and simulation.has_states:
        errors = error_table(simulation, fitted)
    observables = observable_table(fitted, names, simulation, sampled)
    if bounds:
        of_states, facts = bounds
        facts = facts.assign(observable=[names[index] for index in facts["index"]])
        of_engine = simulation if sampled is None else None
        observables = with_error_bounds(observables, fitted, of_states, facts, of_engine)
    if designed is not None and "time" not in designed:
        observables = designed
    elif designed is not None:
        # Each circuit has one row: a method's if there is one, and else the design's.
        if fitted.empty:
            observables = observables[observables["method"] == "exact"]
            errors, simulated = errors[:0], simulated[:0]
        else:
            designed = designed[designed["method"] == "design"]
        observables = stack([observables, designed]).sort_values(
            "time", kind="stable", ignore_index=True
        )
    if settings.engine and simulation:
        errors = settings.engine.review(simulation, errors, stack([simulated, taken]))
        settings.engine.review_values(observables, settings.observable_norms)
    # Methods of one stream share their counts, so an overlap is listed for the last of them.
    stream = taken["method"].where(taken["method"].isin(settings.streams), "")
    taken = taken[~taken[LABELS].assign(stream=stream).duplicated(keep="last")]
    overlaps = stack([taken, simulated[~simulated["kind"].isin(taken["kind"])]])
    static_steps = sorted(set(fitted[fitted["method"] == Static.name]["steps"]))
    warn_of_long_steps(errors, static_steps, settings.step_angle)
    is_of_circuit = settings.keeps_trotter_error & (observables["method"] == "design")
    warn_of_sampled_values(observables[~is_of_circuit])
    return (
        fitted,
        errors,
        observables,
        overlaps.sort_values(LABELS, kind="stable", ignore_index=True),
        bounds[0] if bounds else pd.DataFrame(columns=BOUND_COLUMNS),
    )


def method_weights(
    coefficients: pd.DataFrame, times: Sequence[float], steps: Sequence[int]
) -> Iterator[tuple[str, np.ndarray]]:
    """Each method's [time, circuit] coefficients, and then each circuit as a method of its own."""
    for method, rows in coefficients.groupby("method", sort=False):
        yield method, coefficient_matrix(rows, steps)
    for count, unit in zip(steps, np.eye(len(steps)), strict=True):
        yield f"trotter_{count}", np.tile(unit, (len(times), 1))


def error_table(simulation: Simulation, coefficients: pd.DataFrame) -> pd.DataFrame:
    found = method_weights(coefficients, simulation.times, simulation.steps)
    methods, by_method = zip(*found, strict=True)
    labels = np.repeat(simulation.times, len(methods)), methods * len(simulation.times)
    rows = [
        (*factor_norms(simulation.factors, weights), np.abs(weights).sum(axis=1))
        for weights in by_method
    ]
    columns = np.transpose(rows, (1, 2, 0)).reshape(3, -1)
    return pd.DataFrame(dict(zip(ERROR_COLUMNS, (*labels, *columns), strict=True)))


def observable_table(
    coefficients: pd.DataFrame,
    names: Sequence[str],
    simulation: Simulation | None,
    sampled: pd.DataFrame | None,
) -> pd.DataFrame:
    """Each method's estimates from the sampled values if there are any, or else the simulated.

    Standard errors and an engine's own errors are carried through the coefficients.
    """
    truncates = simulation is not None and simulation.expectation_errors.size > 0
    tables = [pd.DataFrame(columns=[*OBSERVABLE_COLUMNS, "error_estimate"])]
    for index, name in enumerate(names):
        estimates: list[tuple[str, Any, Any, Any]] = []
        if simulation is not None:
            times, steps = simulation.times, simulation.steps
            values = simulation.expectations[:, index]
            lost = simulation.expectation_errors[:, index] if truncates else np.zeros(values.shape)
            estimates.append(("exact", values[:, 0], 0.0, lost[:, 0]))
            values, lost = values[:, 1:], lost[:, 1:]
            errors = 0.0
        if sampled is not None:
            wide = sampled[sampled["index"] == index].pivot(index="time", columns="steps")
            times, steps = list(wide.index), list(wide["value"].columns)
            values, errors = wide["value"].to_numpy(), wide["std_error"].to_numpy()
            lost = np.asarray(wide.get("error_estimate", 0.0))
        elif simulation is None:
            break
        for method, weights in method_weights(coefficients, times, steps):
            value = (weights * values).sum(axis=1)
            std_error = np.linalg.norm(weights * errors, axis=1)
            error_estimate = (abs(weights) * lost).sum(axis=1)
            estimates.append((method, value, std_error, error_estimate))
        for estimate in estimates:
            columns = (times, name, *estimate)
            tables.append(pd.DataFrame(dict(zip(tables[0].columns, columns, strict=True))))
    table = stack(tables).sort_values("time", kind="stable", ignore_index=True)
    return table if truncates else table[OBSERVABLE_COLUMNS]
