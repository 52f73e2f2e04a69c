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
    given = [own for own in arguments if own is not None]
    labelled = [own for own in given if isinstance(own, Mapping) or hasattr(own, "iloc")]
    if not labelled or (len(labelled) < 2 and not square):
        return list(arguments)
    rows = list(getattr(labelled[0], "index", labelled[0]))
    across = next((list(own.columns) for own in labelled if hasattr(own, "columns")), [])

    def positions(own: list[Any], wanted: list[Any]) -> list[int] | None:
        if set(own) != set(wanted) or len(set(own)) < len(own):
            if any(isinstance(label, str) for label in own) and set(own) & set(wanted):
                raise InputError(f"the labels {quoted(own)} differ from {quoted(wanted)}")
            if set(own) & set(wanted) and 0 not in {*own, *wanted}:
                warn(f"the labels {quoted(own)} differ from {quoted(wanted)}; they are not used")
            return None
        if own != wanted and 0 in own:  # no step count, so row numbers that may mean nothing
            warn(f"the row numbers {quoted(own)} differ from {quoted(wanted)}; they are not used")
            return None
        return [own.index(label) for label in wanted]

    def arranged(own: Any) -> Any:
        if isinstance(own, Mapping) and len(labelled) > 1 and set(own) == set(rows):
            return [own[label] for label in rows]
        if hasattr(own, "iloc"):
            own = own.iloc[positions(list(own.index), rows) or slice(None)]
        if hasattr(own, "columns"):
            order = positions(list(own.columns), rows if square else across)
            own = own.iloc[:, order or slice(None)]
        return own

    return [arranged(own) for own in arguments]


def _as_frame(rows: Any) -> Any:
    """Rows that each label their own numbers, as a table."""
    each = (
        list(rows.values() if isinstance(rows, Mapping) else rows)
        if isinstance(rows, Mapping | list | tuple)
        else []
    )
    if not each or not all(isinstance(row, Mapping) or hasattr(row, "to_frame") for row in each):
        return rows
    import pandas as pd

    return pd.DataFrame(
        [dict(row) for row in each], list(rows) if isinstance(rows, Mapping) else None
    )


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
        and all(size in (None, own) for size, own in zip(shape, array.shape, strict=True))
    ):
        wanted = str(shape).replace("None", "any")
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}")
    if not (np.isfinite(array) | (missing & np.isnan(array))).all():
        raise InputError(f"{name} holds NaN or an infinity")
    if kind is float and not all(map(is_real, array[array.imag != 0])):
        raise InputError(f"{name} must be real numbers")
    return array if kind is complex else array.real
