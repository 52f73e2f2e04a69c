"""The last stage of a study: its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from multiproduct.analysis.accuracy import warn_of_truncation, with_resolution
from multiproduct.analysis.comparison import warn_of_long_steps, warn_of_sampled_values
from multiproduct.analysis.errors import (
    ERROR_COLUMNS,
    error_table,
    observable_table,
    with_error_bounds,
)
from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.overlaps.table import complete_table, table_of


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A study's tables, as attributes or by name; one that does not apply has no rows."""

    coefficients: pd.DataFrame
    errors: pd.DataFrame
    observables: pd.DataFrame
    overlaps: pd.DataFrame
    bounds: pd.DataFrame

    def __getitem__(self, name: str) -> pd.DataFrame:
        return vars(self)[name]


def assemble_result(
    *,
    coefficients: Sequence[pd.DataFrame],
    overlaps: Sequence[pd.DataFrame],
    simulation: Simulation | None,
    observable_names: Sequence[str],
    sampled: pd.DataFrame | None,
    bounds: Sequence[pd.DataFrame],
    mps: Mapping[str, Any] | None,
    step_angle: float,
) -> StudyResult:
    """`bounds` is empty, or the two tables of `bounds_tables`."""
    combined = stack(coefficients).sort_values("time", kind="stable", ignore_index=True)
    errors = (
        error_table(simulation, combined) if simulation else pd.DataFrame(columns=ERROR_COLUMNS)
    )
    observables = observable_table(combined, observable_names, simulation, sampled)
    if bounds:
        norms = dict(zip(observable_names, bounds[1]["norm"], strict=True))
        state_errors = {}
        if simulation and sampled is None:
            state_errors = dict(zip(simulation.times, simulation.state_errors, strict=True))
        observables = with_error_bounds(observables, combined, bounds[0], norms, state_errors)
    all_overlaps = complete_table(stack([table_of([]), *overlaps]), simulation)
    if mps and simulation:
        errors = with_resolution(errors, simulation)
        warn_of_truncation(
            errors,
            stack([complete_table(table_of([]), simulation), all_overlaps]),
            simulation,
            mps["tolerance"],
        )
    static_steps = sorted(set(combined[combined["method"] == "static"]["steps"]))
    warn_of_long_steps(errors, static_steps, step_angle)
    warn_of_sampled_values(observables)
    return StudyResult(
        coefficients=combined,
        errors=errors,
        observables=observables,
        overlaps=all_overlaps,
        bounds=bounds[0] if bounds else pd.DataFrame(columns=["time", "method", "bound", "basis"]),
    )
