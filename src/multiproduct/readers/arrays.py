"""Numbers that a program passes in, as arrays of a known shape."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from multiproduct.exceptions import InputError
from multiproduct.files.delimited import is_real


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
