"""The measured values of a design's circuits. Whatever carries names is matched by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, quoted
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array
from multiproduct.readers.measurements import (
    Measurement,
    match_time,
    read_values,
)
from multiproduct.readers.named_values import (
    Arrangement,
    ObservableNames,
    Wanted,
    arranged,
    as_table,
    is_long,
    is_shuffled,
    role_of,
)
from multiproduct.readers.uncertainties import warn_if_unclear


class Measured(NamedTuple):
    """Arrays of [circuit, observable], with NaN for what was not given."""

    values: np.ndarray
    std_errors: np.ndarray
    variances: np.ndarray  # of the mean or of one shot
    shots: np.ndarray
    readout_corrected: bool | None = None


def readings(values: Any, std_errors: Any, shots: Any, wanted: Wanted) -> list[Measured]:
    """One reading, or two if a table's row numbers are out of order: as it stands, and sorted."""
    table = as_table(values, "values", wanted)
    if table is not None and is_long(table, wanted, has_errors=std_errors is not None):
        if std_errors is not None or np.ndim(shots):
            raise InputError(
                "values has a row for each value; put `std_error` or `shots` there too"
            )
        return [_with_shots(read_long(table, wanted), shots, wanted, Arrangement())]
    found = []
    for by_index in (False, True) if table is not None and is_shuffled(table, wanted) else (False,):
        means, order = arranged(values, "values", wanted, Arrangement(by_index=by_index))
        errors = np.nan * means
        if std_errors is not None:
            errors, _ = arranged(std_errors, "std_errors", wanted, order)
        if (errors < 0).any():
            raise InputError(f"a standard error cannot be {np.nanmin(errors):g}")
        own = Measured(means, errors, np.nan * means, _column_of_shots(table, order) + 0 * means)
        found.append(_with_shots(own, shots, wanted, order))
    return found


def read_long(source: Path | pd.DataFrame, wanted: Wanted) -> Measured:
    """From a table with a row for each circuit and observable."""
    place = str(source) if isinstance(source, Path) else "values"
    groups, corrected = read_values(source, wanted.order, amplified=True)
    times, find = sorted({time for time, _, _ in wanted.circuits}), ObservableNames(wanted.names)
    found: dict[tuple[Any, ...], Measurement] = {}
    for (time, name), own in groups.items():
        if (time is None and len(times) > 1) or (not name and len(find.needed(wanted)) > 1):
            raise InputError(f"{place}: needs the columns time and observable for this design")
        time = times[0] if time is None else match_time(time, times) or time
        name = (find(name) or name) if name else find.needed(wanted)[0]
        for circuit, entry in own.items():
            if (first := found.setdefault((time, *circuit, name), entry)) is not entry:
                raise InputError(f"{entry.place}: repeats {first.place}")
    numbers = np.full((4, len(wanted.circuits), len(wanted.names)), np.nan)
    for row, index in np.ndindex(numbers.shape[1:]):
        (time, steps, factor), name = wanted.circuits[row], wanted.names[index]
        taken = found.pop((time, steps, factor, name), None)
        if taken and np.isnan(taken.value) and not wanted.optional[row]:
            raise InputError(f"{taken.place}: the value is empty; only a reference's may be")
        if taken:
            numbers[:, row, index] = taken.value, *taken.uncertainty
        elif name in wanted.constants:
            numbers[0, row, index] = wanted.constants[name]
        elif not wanted.optional[row]:
            others = sorted({key[-1] for key in found} - {*wanted.names})
            raise InputError(
                f"{place}: the row for {quoted(name)} at time {time!r}, {steps} steps and "
                f"noise_factor {factor:g} is missing" + f"; it has {quoted(others)}" * bool(others)
            )
    if found:
        first = next(iter(found.values()))
        warn(f"{first.place}: is not in the design, so it is not used ({len(found)} such rows)")
    return Measured(numbers[0], numbers[1], numbers[2], numbers[3], corrected)


def _column_of_shots(table: pd.DataFrame | None, order: Arrangement) -> np.ndarray | float:
    for label, column in table.items() if table is not None else ():
        if role_of(label) == "shots":
            return as_array(column.to_numpy(), "shots", missing=True)[
                order.rows or slice(None), None
            ]
    for label in table.columns if table is not None else ():
        warn_if_unclear(role_of(label), "values")
    return np.nan


def _with_shots(found: Measured, shots: Any, wanted: Wanted, order: Arrangement) -> Measured:
    if shots is not None:
        shots = [shots] * len(wanted.circuits) if np.isscalar(shots) else shots
        if isinstance(shots, Mapping) and {*shots} <= {*wanted.names}:
            shots = pd.DataFrame(shots, index=wanted.circuit_names)
        stated, _ = arranged(shots, "shots", wanted, order, by_circuit=True)
        if (abs(found.shots - stated) > 0).any():
            raise InputError("values has a column of shots, which differs from `shots`")
        found = found._replace(shots=stated)
    # Zero is how an exact Estimator says that it took none.
    is_exact = (found.shots == 0) & ~np.isnan(found.std_errors)
    if len(wrong := found.shots[~is_exact & ((found.shots < 1) | (found.shots % 1 > 0))]):
        raise InputError(f"shots must be whole numbers of at least 1, not {wrong[0]:g}")
    return found._replace(shots=np.where(is_exact, np.nan, found.shots))
