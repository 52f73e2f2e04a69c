"""Matching the rows of a table of measured values to circuits and observables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError
from multiproduct.readers.labels import CircuitLabel, ObservableNames
from multiproduct.readers.measurements import MeasuredRow, match_time, read_values

# By circuit and observable.
MatchedRows = dict[tuple[CircuitLabel, str], MeasuredRow]


class GivenValues(NamedTuple):
    """Arrays of [circuit, observable], with NaN for what was not given."""

    values: np.ndarray
    std_errors: np.ndarray
    variances: np.ndarray  # of the mean or of one shot
    shots: np.ndarray
    readout_corrected: bool | None = None


def match_rows(
    source: Path | pd.DataFrame,
    place: str,
    *,
    times: Sequence[float],
    names: Sequence[str],
    unnamed: Sequence[str],
    order: int,
    owner: str,
    named_by: str = "steps",
) -> tuple[MatchedRows, bool | None]:
    """The rows, and whether their values were corrected for readout errors, if they say.

    A time or a name that is not the `owner`'s stays as it was written. A row without a name is of
    the `unnamed` observables, of which there must then be one. Without `times` a row's time
    is not read.
    """
    groups, readout_corrected = read_values(
        source, order, amplified=True, name=place, named_by=named_by
    )
    find_name = ObservableNames(names)
    rows: MatchedRows = {}
    for (given_time, given_name), by_circuit in groups.items():
        if (given_time is None and len(times) > 1) or (not given_name and len(unnamed) > 1):
            raise InputError(f"{place}: needs the columns time and observable for this {owner}")
        time = times[0] if times else None
        if times and given_time is not None:
            time = match_time(given_time, times) or given_time
        name = (find_name(given_name) or given_name) if given_name else unnamed[0]
        for (which, noise_factor), row in by_circuit.items():
            label = CircuitLabel(time, None, noise_factor)._replace(**{named_by: which})
            first = rows.setdefault((label, name), row)
            if first is not row:
                raise InputError(f"{row.place}: repeats {first.place}")
    return rows, readout_corrected


def tabulated(
    rows: Mapping[tuple[CircuitLabel, str], MeasuredRow],
    circuits: Sequence[CircuitLabel],
    names: Sequence[str],
    readout_corrected: bool | None,
) -> GivenValues:
    values, std_errors, variances, shots = np.full((4, len(circuits), len(names)), np.nan)
    for cell in np.ndindex(values.shape):
        circuit, observable = cell
        if row := rows.get((circuits[circuit], names[observable])):
            values[cell] = row.value
            std_errors[cell], variances[cell], shots[cell] = row.uncertainty
    return GivenValues(values, std_errors, variances, shots, readout_corrected)
