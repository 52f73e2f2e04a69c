"""Numbers for each circuit and observable, put in a design's order by their labels."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.delimited import column_name
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array
from multiproduct.readers.labels import ObservableNames, Wanted
from multiproduct.readers.measurements import ALIASES, RECORD_KEEPING, match_time

_KEYS = ("time", "steps", "noise_factor")


class Arrangement(NamedTuple):
    """How the values were put in order, for the errors and shots that go with them."""

    by_index: bool = False
    labels: pd.Index | None = None  # as it was given
    rows: list[int] | None = None  # for each circuit, if they were moved; -1 if it has none
    moves_columns: bool = False


def role_of(label: object) -> str:
    return ALIASES.get(name := column_name(str(label)), name)


def as_table(numbers: Any, name: str, wanted: Wanted) -> pd.DataFrame | None:
    """With the observables across, and named index levels as columns; None without any labels."""
    if isinstance(numbers, list | tuple) and numbers:
        is_labelled = all(isinstance(row, Mapping | pd.Series) for row in numbers)
    else:
        is_record_array = bool(getattr(getattr(numbers, "dtype", None), "names", None))
        is_labelled = is_record_array or isinstance(numbers, Mapping | pd.Series | pd.DataFrame)
    if not is_labelled:
        return None
    try:
        if isinstance(numbers, Mapping) and all(map(np.isscalar, numbers.values())):
            numbers = pd.Series(numbers)
        if isinstance(numbers, list | tuple):
            numbers = [dict(row) for row in numbers]
        table = pd.DataFrame(numbers)
    except (ValueError, TypeError):
        raise InputError(f"{name} must have as many numbers under each name") from None
    if isinstance(numbers, pd.Series) and "observable" in map(role_of, table.index.names):
        table = table.set_axis(["value"], axis=1)
    if table.columns.nlevels > 1 and any(
        map(ObservableNames(wanted.names), np.ravel([*table.columns]))
    ):
        return _stacked(table, name, wanted)
    find = ObservableNames(wanted.names)
    is_by_circuit = all(isinstance(c, tuple) and not isinstance(c[0], str) for c in table.columns)
    labels = {tuple(circuit.cells.values()) for circuit in wanted.circuits}
    is_by_circuit = is_by_circuit or {*table.columns} <= {*wanted.circuit_names, *labels}
    is_by_name = all(isinstance(label, str) and find(label) for label in table.index)
    if is_by_circuit or (is_by_name and not any(map(find, table.columns))):
        table = table.T
    roles = (*_KEYS, wanted.named_by, "observable")
    named = [level for level in table.index.names if role_of(level) in roles]
    if only_in_index := [level for level in named if level not in table.columns]:
        return table.reset_index(only_in_index).reset_index(drop=True)
    if len(table) and all(isinstance(label, tuple) for label in table.index) and not named:
        columns = list(wanted.circuits[0].cells)
        if not 2 <= len(table.index[0]) <= len(columns):
            raise InputError(f"{name}: a circuit is ({', '.join(columns)}), or the last two")
        keys = pd.DataFrame(list(table.index), columns=columns[-len(table.index[0]) :])
        return pd.concat([keys, table.reset_index(drop=True)], axis=1)
    return table


def _stacked(table: pd.DataFrame, name: str, wanted: Wanted) -> pd.DataFrame | None:
    """From several levels of columns, as `pivot` gives, to a row for each value."""
    find = ObservableNames(wanted.names)
    levels = [
        "observable" if any(map(find, table.columns.get_level_values(position))) else level
        for position, level in enumerate(table.columns.names)
    ]
    stacked = table.rename_axis(columns=levels).stack([*filter(None, levels)], future_stack=True)
    return as_table(stacked.dropna(how="all"), name, wanted)


def with_circuits_spelled_out(table: pd.DataFrame, wanted: Wanted) -> pd.DataFrame:
    """If it has a row for each value, the circuits' names give the columns that identify them."""
    roles = {role_of(label) for label in table.columns if label not in wanted.names}
    names = _circuit_names(table, wanted)
    is_spelled_out = {wanted.named_by, "noise_factor"} <= roles
    if is_spelled_out or not names or not {"value", "observable"} <= roles:
        return table
    cells = {circuit.name: circuit.cells for circuit in wanted.circuits}
    if unknown := [name for name in names if name not in cells]:
        raise InputError(f"values: the circuit {quoted(unknown[0])} is not in the design")
    spelled_out = pd.DataFrame([cells[name] for name in names])
    others = [label for label in table.columns if role_of(label) not in {*spelled_out, "circuit"}]
    return spelled_out.join(table[others].reset_index(drop=True))


def is_long(table: pd.DataFrame, wanted: Wanted, *, has_errors: bool) -> bool:
    roles = {role_of(label) for label in table.columns if label not in wanted.names}
    return {"value", wanted.named_by} <= roles and ("observable" in roles or not has_errors)


def is_shuffled(table: pd.DataFrame, wanted: Wanted) -> bool:
    is_numbered = pd.api.types.is_integer_dtype(table.index) and table.index.is_unique
    is_keyed = wanted.named_by in map(role_of, table.columns) or _circuit_names(table, wanted)
    return is_numbered and not is_keyed and not table.index.is_monotonic_increasing


def arranged(
    numbers: Any, name: str, wanted: Wanted, like: Arrangement, *, by_circuit: bool = False
) -> tuple[np.ndarray, Arrangement]:
    """[circuit, observable]. With `by_circuit`, one number may stand for all observables."""
    shape, is_first = (len(wanted.circuits), len(wanted.names)), name == "values"
    rows = columns = None
    if (table := as_table(numbers, name, wanted)) is not None:
        if (rows := _rows_by_label(table, name, wanted)) is None:
            if like.labels is not None and table.index.equals(like.labels):
                rows = like.rows or list(range(len(table)))
            elif like.by_index or (not is_first and is_shuffled(table, wanted)):
                rows = np.argsort(table.index).tolist()
        numbers, columns = _by_observable(
            table.reset_index(drop=True).reindex(rows or range(len(table))),
            name,
            wanted,
            by_circuit,
        )
    array = as_array(numbers, name, missing=True)
    array = array[:, None] if array.ndim == 1 and (by_circuit or shape[1] == 1) else array
    array = array.repeat(shape[1], 1) if by_circuit and array.shape[1:] == (1,) else array
    array = as_array(array, name, shape, missing=True)
    lacking = np.argwhere(np.isnan(array) & ~np.array(wanted.optional)[:, None])
    if is_first and len(lacking):
        row, column = lacking[0]
        raise InputError(
            f"{name} holds NaN for {quoted(wanted.names[column])} at "
            f"{wanted.circuits[row].in_words}; only a reference's value may be missing"
        )
    is_unclear = like.rows and rows is None and np.ptp(array, axis=0).any()
    if is_unclear or (like.moves_columns and columns is None and np.ptp(array, axis=1).any()):
        raise InputError(
            f"the values were put in order by their names, so the order of {name} has two "
            "meanings; give it the same names"
        )
    moved = rows if rows != list(range(shape[0])) else None
    index = None if table is None else table.index
    return array, Arrangement(False, index, moved, bool(columns and columns != sorted(columns)))


def _circuit_names(table: pd.DataFrame, wanted: Wanted) -> list[str] | None:
    """From the index or any column; a circuit's file stands for it."""
    for labels in (table.index, *(column for _, column in table.items())):
        names = [re.sub(r".*[/\\]|\.(qasm|qpy)$", "", str(label)) for label in labels]
        if {*names} & {*wanted.circuit_names}:
            return names
    return None


def _rows_by_label(table: pd.DataFrame, name: str, wanted: Wanted) -> list[int] | None:
    keys: dict[str, np.ndarray] = {}
    for label, column in table.items():
        if (role := role_of(label)) in wanted.circuits[0].cells and label not in wanted.names:
            numbers = column.to_numpy(str)
            if role != "circuit":
                numbers = as_array(column.to_numpy(), f"{name}: {label}")
            if not np.array_equal(keys.setdefault(role, numbers), numbers):
                raise InputError(f"{name}: has two different columns for {role}")
    given: list[Any] | None = _circuit_names(table, wanted)
    if (
        not given
        and wanted.named_by not in keys
        and all(isinstance(label, str) for label in table.index)
    ):
        given = list(table.index)
    labels: list[Any] = list(wanted.circuit_names)
    if not given:
        if not keys:
            return None
        if "time" in keys:
            times = wanted.times
            keys["time"] = np.array([match_time(time, times) or time for time in keys["time"]])
        given = list(zip(*(column.tolist() for column in keys.values()), strict=True))
        labels = [tuple(getattr(circuit, role) for role in keys) for circuit in wanted.circuits]
        if given == labels:
            return list(range(len(given)))
        if len({*labels}) < len(labels):
            raise InputError(
                f"{name}: needs {', '.join(wanted.circuits[0].cells)} to tell the circuits apart"
            )
    position: dict[Any, int] = {}
    for row, label in enumerate(given):
        if position.setdefault(label, row) != row:
            raise InputError(f"{name}: the circuit {quoted(label)} is repeated")
    needed = (
        label for label, may_lack in zip(labels, wanted.optional, strict=True) if not may_lack
    )
    if missing := [label for label in needed if label not in position]:
        raise InputError(
            f"{name}: the circuit {quoted(missing[0])} is missing; it has {quoted(given)}"
        )
    if unused := [label for label in given if label not in labels]:
        warn(f"{name}: the circuits {quoted(unused)} are not in the design, and are not used")
    return [position.get(label, -1) for label in labels]


def _by_observable(
    table: pd.DataFrame, name: str, wanted: Wanted, by_circuit: bool
) -> tuple[np.ndarray, list[int] | None]:
    """The numbers, and the columns' positions if they have names."""
    find, columns, others = ObservableNames(wanted.names), dict[str, int](), []
    for position, (label, column) in enumerate(table.items()):
        if observable := find(label):
            if columns.setdefault(observable, position) != position:
                raise InputError(f"{name}: two columns hold {quoted(observable)}")
        elif by_circuit and role_of(label) == "shots":
            return column.to_numpy(), None
        elif role_of(label) not in _KEYS and not RECORD_KEEPING.search(role_of(label)):
            others += [] if _circuit_names(pd.DataFrame(index=column), wanted) else [label]
    if not columns and (sorted(others, key=str) == sorted(range(len(wanted.names)), key=str)):
        return table[sorted(others)].to_numpy(), None
    if (
        not columns
        and (by_circuit or len(wanted.names) == 1)
        and 1 in (len(others), table.shape[1])
    ):
        return table[others or table.columns].to_numpy(), None
    if missing := [observable for observable in wanted.varying_names if observable not in columns]:
        message = f"{name}: has no column {quoted(missing[0])}"
        if others:
            message += f"; {suggestion(missing[0], map(str, others))}".replace(
                "choose from", "it has"
            )
        raise InputError(message)
    if others:
        warn(f"{name}: the columns {quoted(others)} are not in the design, and are not used")
    fill = wanted.constants if name == "values" else dict.fromkeys(wanted.constants, np.nan)
    numbers = [
        table.iloc[:, columns[observable]].to_numpy()
        if observable in columns
        else [fill[observable]] * len(table)
        for observable in wanted.names
    ]
    positions = [columns[observable] for observable in wanted.names if observable in columns]
    return np.column_stack(numbers), positions
