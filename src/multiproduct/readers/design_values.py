"""The measured values of a design's circuits. Whatever carries names is matched by name."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.delimited import column_name
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array
from multiproduct.readers.measurements import (
    ALIASES,
    RECORD_KEEPING,
    Measurement,
    match_time,
    read_values,
)

_KEYS = ("time", "steps", "noise_factor")


class Wanted(NamedTuple):
    """The circuits as (time, steps, noise factor), and the observables."""

    circuits: Sequence[tuple[float, int, int]]
    circuit_names: Sequence[str]
    names: Sequence[str]
    constants: Mapping[str, float]  # the observables that need no value
    order: int


class Measured(NamedTuple):
    """Arrays of [circuit, observable], with NaN for what was not given."""

    values: np.ndarray
    std_errors: np.ndarray
    variances: np.ndarray  # of the mean or of one shot
    shots: np.ndarray
    readout_corrected: bool | None = None


def readings(values: Any, std_errors: Any, shots: Any, wanted: Wanted) -> list[Measured]:
    """One reading, or two if a table's row numbers are out of order: as it stands, and sorted."""
    table = _as_table(values, "values", wanted)
    if table is not None and _is_long(table, wanted):
        found = read_long(table, wanted)
        if std_errors is not None:
            raise InputError("values has a row for each value; put `std_error` there as a column")
        return [_with_shots(found, shots, wanted)]
    found_both = []
    for by_index in (False, True) if table is not None and _is_shuffled(table) else (False,):
        means, own_shots = _arranged(values, "values", wanted, by_index)
        errors = np.full(means.shape, np.nan)
        if std_errors is not None:
            errors, _ = _arranged(std_errors, "std_errors", wanted, by_index)
        if (errors < 0).any():
            raise InputError(f"a standard error cannot be {np.nanmin(errors):g}")
        found = Measured(means, errors, np.nan * means, own_shots[:, None] + 0 * means)
        found_both.append(_with_shots(found, shots, wanted, by_index))
    if table is not None and std_errors is not None and _as_table(std_errors, "", wanted) is None:
        numbers = table.select_dtypes("number").to_numpy()
        is_moved = numbers.shape == means.shape and not np.array_equal(numbers, found_both[0][0])
        if is_moved and np.ptp(errors):
            warn("values are matched by name, but std_errors has none: it is read in table order")
    return found_both


def read_long(source: Path | pd.DataFrame, wanted: Wanted) -> Measured:
    """From a table with a row for each circuit and observable."""
    place = str(source) if isinstance(source, Path) else "values"
    groups, corrected = read_values(source, wanted.order, amplified=True)
    times, find = sorted({time for time, _, _ in wanted.circuits}), _Names(wanted.names)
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
        if taken := found.pop((time, steps, factor, name), None):
            numbers[:, row, index] = taken.value, *taken.uncertainty
        elif name in wanted.constants:
            numbers[0, row, index] = wanted.constants[name]
        else:
            others = sorted({key[-1] for key in found} - {*wanted.names})
            raise InputError(
                f"{place}: the row for {quoted(name)} at time {time!r}, {steps} steps and "
                f"noise_factor {factor} is missing" + f"; it has {quoted(others)}" * bool(others)
            )
    if found:
        first = next(iter(found.values()))
        warn(f"{first.place}: is not in the design, so it is not used ({len(found)} such rows)")
    return Measured(numbers[0], numbers[1], numbers[2], numbers[3], corrected)


class _Names:
    """Finds an observable by its name, or if that is unambiguous without case and brackets."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = dict.fromkeys(names)
        self._loose: dict[str, str | None] = {}
        for name in names:
            self._loose[self._plain(name)] = None if self._plain(name) in self._loose else name

    def __call__(self, label: object) -> str | None:
        return str(label) if str(label) in self._names else self._loose.get(self._plain(label))

    def needed(self, wanted: Wanted) -> list[str]:
        return [name for name in self._names if name not in wanted.constants]

    @staticmethod
    def _plain(label: object) -> str:
        return re.sub(r"[\s\[\]]", "", str(label)).lower()


def _role(label: object) -> str:
    return ALIASES.get(name := column_name(str(label)), name)


def _as_table(numbers: Any, name: str, wanted: Wanted) -> pd.DataFrame | None:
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
    if isinstance(numbers, pd.Series) and "observable" in map(_role, table.index.names):
        table = table.set_axis(["value"], axis=1)
    find = _Names(wanted.names)
    is_by_circuit = all(isinstance(c, tuple) and not isinstance(c[0], str) for c in table.columns)
    is_by_circuit = is_by_circuit or {*table.columns} <= {*wanted.circuit_names}
    is_by_name = all(isinstance(label, str) and find(label) for label in table.index)
    if is_by_circuit or (is_by_name and not any(map(find, table.columns))):
        table = table.T
    if table.columns.nlevels == 2:  # as `pivot` gives for values and errors together
        table = table.rename_axis(columns=[None, "observable"]).stack(future_stack=True)
    named = [level for level in table.index.names if _role(level) in (*_KEYS, "observable")]
    if own := [level for level in named if level not in table.columns]:
        return table.reset_index(own).reset_index(drop=True)
    if len(table) and all(isinstance(label, tuple) for label in table.index) and not named:
        if len(table.index[0]) not in (2, 3):
            raise InputError(f"{name}: a circuit is (time, steps, noise_factor), or the last two")
        keys = pd.DataFrame(list(table.index), columns=list(_KEYS[-len(table.index[0]) :]))
        return pd.concat([keys, table.reset_index(drop=True)], axis=1)
    return table


def _is_long(table: pd.DataFrame, wanted: Wanted) -> bool:
    roles = {_role(label) for label in table.columns if label not in wanted.names}
    return "value" in roles and len(roles) > 1


def _is_shuffled(table: pd.DataFrame) -> bool:
    is_numbered = pd.api.types.is_integer_dtype(table.index) and table.index.is_unique
    is_keyed = "steps" in map(_role, table.columns)
    return is_numbered and not is_keyed and not table.index.is_monotonic_increasing


def _arranged(
    numbers: Any, name: str, wanted: Wanted, by_index: bool
) -> tuple[np.ndarray, np.ndarray]:
    """[circuit, observable], and the shots if a table has them."""
    shape, missing = (len(wanted.circuits), len(wanted.names)), name != "values"
    shots = np.full(shape[0], np.nan)
    if (table := _as_table(numbers, name, wanted)) is not None:
        table = _in_circuit_order(table, name, wanted, by_index)
        for label in (c for c in table.columns if _role(c) == "shots" and c not in wanted.names):
            shots = as_array(table[label].to_numpy(), "shots", missing=True)
        numbers = _in_observable_order(table, name, wanted)
    array = as_array(numbers, name, missing=missing)
    is_column = array.ndim == 1 and shape[1] == 1
    return as_array(array[:, None] if is_column else array, name, shape, missing=missing), shots


def _in_circuit_order(
    table: pd.DataFrame, name: str, wanted: Wanted, by_index: bool
) -> pd.DataFrame:
    keys = {_role(c): c for c in table.columns if _role(c) in _KEYS and c not in wanted.names}
    own: list[Any]
    if "steps" not in keys and all(isinstance(label, str) for label in table.index):
        given, own = list(table.index), list(wanted.circuit_names)
    elif keys:
        times = sorted({time for time, _, _ in wanted.circuits})
        columns = {role: as_array(table[c].to_numpy(), f"{name}: {c}") for role, c in keys.items()}
        if "time" in columns:
            columns["time"] = np.array([match_time(t, times) or t for t in columns["time"]])
        given = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        own = [tuple(circuit[_KEYS.index(role)] for role in keys) for circuit in wanted.circuits]
        if given == own:
            return table
        if len({*own}) < len(own):
            raise InputError(f"{name}: needs {', '.join(_KEYS)} to tell the circuits apart")
    else:
        return table.sort_index() if by_index else table
    position: dict[Any, int] = {}
    for row, label in enumerate(given):
        if position.setdefault(label, row) != row:
            raise InputError(f"{name}: the circuit {quoted(label)} is repeated")
    for label in (label for label in own if label not in position):
        raise InputError(f"{name}: the circuit {quoted(label)} is missing; it has {quoted(given)}")
    if unused := [label for label in given if label not in own]:
        warn(f"{name}: the circuits {quoted(unused)} are not in the design, and are not used")
    return table.iloc[[position[label] for label in own]]


def _in_observable_order(table: pd.DataFrame, name: str, wanted: Wanted) -> np.ndarray:
    find, columns, others = _Names(wanted.names), dict[str, Any](), []
    for position, label in enumerate(table.columns):
        if own := find(label):
            if columns.setdefault(own, position) != position:
                raise InputError(f"{name}: two columns hold {quoted(own)}")
        elif _role(label) not in _KEYS and not RECORD_KEEPING.search(_role(label)):
            others.append(label)
    if not columns and (sorted(others, key=str) == sorted(range(len(wanted.names)), key=str)):
        return np.asarray(table[sorted(others)].to_numpy())
    if not columns and len(wanted.names) == 1 and 1 in (len(others), table.shape[1]):
        return np.asarray(table[others or table.columns].to_numpy())
    for own in (own for own in find.needed(wanted) if own not in columns):
        hint = suggestion(own, map(str, others)).replace("choose from", "it has") * bool(others)
        raise InputError(f"{name}: has no column {quoted(own)}" + f"; {hint}" * bool(hint))
    if others:
        warn(f"{name}: the columns {quoted(others)} are not in the design, and are not used")
    fill = wanted.constants if name == "values" else dict.fromkeys(wanted.constants, 0.0)
    return np.column_stack(
        [
            table.iloc[:, columns[own]].to_numpy() if own in columns else [fill[own]] * len(table)
            for own in wanted.names
        ]
    )


def _with_shots(found: Measured, shots: Any, wanted: Wanted, by_index: bool = False) -> Measured:
    if shots is not None:
        if (table := _as_table(shots, "shots", wanted)) is not None:
            table = _in_circuit_order(table, "shots", wanted, by_index)
            own = [c for c in table.columns if _role(c) not in _KEYS]
            shots = table[[c for c in own if _role(c) == "shots"] or own].to_numpy().squeeze(-1)
        count = len(wanted.circuits)
        stated = as_array(np.full(count, shots) if np.isscalar(shots) else shots, "shots", (count,))
        if (abs(found.shots - stated[:, None]) > 0).any():
            raise InputError("values has a column of shots, which differs from `shots`")
        found = found._replace(shots=stated[:, None] + 0 * found.values)
    # Zero is how an exact Estimator says that it took none.
    is_exact = (found.shots == 0) & ~np.isnan(found.std_errors)
    if len(wrong := found.shots[~is_exact & ((found.shots < 1) | (found.shots % 1 > 0))]):
        raise InputError(f"shots must be whole numbers of at least 1, not {wrong[0]:g}")
    return found._replace(shots=np.where(is_exact, np.nan, found.shots))
