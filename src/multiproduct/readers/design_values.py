"""The measured values of a design's circuits. Whatever carries names is matched by name."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, quoted
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array
from multiproduct.readers.labels import Wanted
from multiproduct.readers.matching import GivenValues, MatchedRows, match_rows, tabulated
from multiproduct.readers.named_values import (
    Arrangement,
    arranged,
    as_table,
    is_long,
    is_shuffled,
    role_of,
    with_circuits_spelled_out,
)
from multiproduct.readers.uncertainties import warn_if_unclear


def readings(values: Any, std_errors: Any, shots: Any, wanted: Wanted) -> list[GivenValues]:
    """One reading, or two if a table's row numbers are out of order: as it stands, and sorted."""
    if (table := as_table(values, "values", wanted)) is not None:
        table = with_circuits_spelled_out(table, wanted)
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
        in_table = _column_of_shots(table, order) + 0 * means
        given = GivenValues(means, errors, variances=np.nan * means, shots=in_table)
        found.append(_with_shots(given, shots, wanted, order))
    return found


def read_long(source: Path | pd.DataFrame, wanted: Wanted) -> GivenValues:
    """From a table with a row for each circuit and observable."""
    place = str(source) if isinstance(source, Path) else "values"
    rows, readout_corrected = match_rows(
        source,
        place,
        times=wanted.times,
        names=wanted.names,
        unnamed=wanted.varying_names,
        order=wanted.order,
        owner="design",
        named_by=wanted.named_by,
    )
    _check_complete(rows, wanted, place)
    designed = set(product(wanted.circuits, wanted.names))
    if unused := [row for cell, row in rows.items() if cell not in designed]:
        warn(
            f"{unused[0].place}: is not in the design, so it is not used ({len(unused)} such rows)"
        )
    given = tabulated(rows, wanted.circuits, wanted.names, readout_corrected)
    for name, constant in wanted.constants.items():
        column = given.values[:, wanted.names.index(name)]
        column[np.isnan(column)] = constant
    return given


def _check_complete(rows: MatchedRows, wanted: Wanted, place: str) -> None:
    pairs = zip(wanted.circuits, wanted.optional, strict=True)
    required = [circuit for circuit, is_optional in pairs if not is_optional]
    for circuit, name in product(required, wanted.names):
        row = rows.get((circuit, name))
        if row and np.isnan(row.value):
            raise InputError(f"{row.place}: the value is empty; only a reference's may be")
        if not row and name not in wanted.constants:
            message = f"{place}: the row for {quoted(name)} at {circuit.in_words} is missing"
            if others := sorted({given for _, given in rows} - {*wanted.names}):
                message += f"; it has {quoted(others)}"
            raise InputError(message)


def _column_of_shots(table: pd.DataFrame | None, order: Arrangement) -> np.ndarray | float:
    for label, column in table.items() if table is not None else ():
        if role_of(label) == "shots":
            return as_array(column.to_numpy(), "shots", missing=True)[
                order.rows or slice(None), None
            ]
    for label in table.columns if table is not None else ():
        warn_if_unclear(role_of(label), "values")
    return np.nan


def _with_shots(found: GivenValues, shots: Any, wanted: Wanted, order: Arrangement) -> GivenValues:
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
