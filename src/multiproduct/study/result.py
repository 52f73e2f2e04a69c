"""The last stage of a study: its tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from multiproduct.analysis.errors import (
    ERROR_COLUMNS,
    OBSERVABLE_COLUMNS,
    error_table,
    observable_table,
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
) -> StudyResult:
    combined = stack(coefficients).sort_values("time", kind="stable", ignore_index=True)
    errors, observables = (
        pd.DataFrame(columns=ERROR_COLUMNS),
        pd.DataFrame(columns=OBSERVABLE_COLUMNS),
    )
    if simulation is not None:
        errors = error_table(simulation, combined)
        observables = observable_table(simulation, combined, observable_names)
    return StudyResult(
        coefficients=combined,
        errors=errors,
        observables=observables,
        overlaps=complete_table(stack([table_of([]), *overlaps]), simulation),
        bounds=pd.DataFrame(columns=["time", "method", "bound"]),
    )
