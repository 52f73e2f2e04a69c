"""Numbers that a program passes in, as arrays of a known shape."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.delimited import is_real
from multiproduct.progress import warn


def in_one_order(*arguments: Any, square: bool = False) -> list[Any]:
    """Arguments that label the same circuits, in the order of the first that has labels.

    Those are mappings, Series and DataFrames, whose columns are matched too: with each other, or
    if `square` with the rows. Others are left as they are.
    """
    arguments = tuple(map(_as_frame, arguments))
    given = [argument for argument in arguments if argument is not None]
    labelled = [
        argument for argument in given if isinstance(argument, Mapping) or hasattr(argument, "iloc")
    ]
    if not labelled or (len(labelled) < 2 and not square):
        return list(arguments)
    rows = list(getattr(labelled[0], "index", labelled[0]))
    columns = next((list(table.columns) for table in labelled if hasattr(table, "columns")), [])

    def positions(labels: list[Any], wanted: list[Any]) -> list[int] | None:
        if set(labels) != set(wanted) or len(set(labels)) < len(labels):
            if any(isinstance(label, str) for label in labels) and set(labels) & set(wanted):
                raise InputError(f"the labels {quoted(labels)} differ from {quoted(wanted)}")
            if set(labels) & set(wanted) and 0 not in {*labels, *wanted}:
                warn(f"the labels {quoted(labels)} differ from {quoted(wanted)}; they are not used")
            return None
        if labels != wanted and 0 in labels:  # no step count, so row numbers that may mean nothing
            warn(
                f"the row numbers {quoted(labels)} differ from {quoted(wanted)}; they are not used"
            )
            return None
        return [labels.index(label) for label in wanted]

    def arranged(argument: Any) -> Any:
        if isinstance(argument, Mapping) and len(labelled) > 1 and set(argument) == set(rows):
            return [argument[label] for label in rows]
        if hasattr(argument, "iloc"):
            argument = argument.iloc[positions(list(argument.index), rows) or slice(None)]
        if hasattr(argument, "columns"):
            order = positions(list(argument.columns), rows if square else columns)
            argument = argument.iloc[:, order or slice(None)]
        return argument

    return [arranged(argument) for argument in arguments]


def _as_frame(rows: Any) -> Any:
    """Rows that each label their own numbers, as a table."""
    if not isinstance(rows, Mapping | list | tuple):
        return rows
    listed = list(rows.values() if isinstance(rows, Mapping) else rows)
    are_labelled = all(isinstance(row, Mapping) or hasattr(row, "to_frame") for row in listed)
    if not (listed and are_labelled):
        return rows
    import pandas as pd

    index = list(rows) if isinstance(rows, Mapping) else None
    return pd.DataFrame([dict(row) for row in listed], index)


def as_array(
    numbers: Any,
    name: str,
    shape: tuple[int | None, ...] | None = None,
    kind: type = float,
    *,
    missing: bool = False,
) -> np.ndarray:
    """Finite numbers; None stands for any length, or for any shape. NaN may mark `missing` ones."""
    if isinstance(numbers, Mapping | Set | str):
        raise InputError(f"{name} must be a list in order, not a {type(numbers).__name__}")
    try:
        whole = numbers if hasattr(numbers, "__array__") else list(numbers)
        array = np.array(whole, complex, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, or arrays of one shape") from None
    if shape and not (
        array.size
        and array.ndim == len(shape)
        and all(size in (None, actual) for size, actual in zip(shape, array.shape, strict=True))
    ):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    if not (np.isfinite(array) | (missing & np.isnan(array))).all():
        raise InputError(f"{name} holds NaN or an infinity")
    if kind is float and not all(map(is_real, array[array.imag != 0])):
        raise InputError(f"{name} must be real numbers")
    return array if kind is complex else array.real
