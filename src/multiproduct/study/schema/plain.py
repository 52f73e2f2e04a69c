"""A study that was given in Python, as the values that its YAML file would give."""

import os
from collections.abc import Mapping
from typing import Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.readers.graphs import has_edge_keys

_VECTORS = ("initial_state", "amplitudes")  # an array here stays one


def plain(value: Any) -> Any:
    """Turn the containers, paths and NumPy values of a program into what YAML would give."""
    if type(value).__module__.startswith("networkx"):  # its views are mappings, but of more
        return value
    is_keyed_series = type(value).__name__ == "Series" and isinstance(
        next(iter(value.keys()), 0), tuple
    )
    if isinstance(value, Mapping) or is_keyed_series:
        mapping = {}
        for key, item in value.items():
            name = str(plain(sorted(key) if isinstance(key, frozenset) else key))
            if name in mapping:
                raise InputError(f"study: the key {quoted(key)} is repeated")
            is_vector = name in _VECTORS and hasattr(item, "ndim")
            is_keyed = name == "edges" and isinstance(item, list | tuple) and has_edge_keys(item)
            mapping[name] = item if is_vector or is_keyed else plain(item)
        return mapping
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return plain(value.tolist()) if type(value).__module__ == "numpy" else value
