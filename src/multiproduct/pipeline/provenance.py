"""The record of what produced a result."""

import platform
from importlib import metadata
from typing import Any

TABLE_FORMAT = 1
_PACKAGES = (
    *("multiproduct", "snakemake", "numpy", "scipy", "numba", "cvxpy", "clarabel"),
    *("qiskit", "qiskit-aer", "pandas", "matplotlib"),
)


def provenance(**settings: Any) -> dict[str, Any]:
    """The resolved settings, which include every seed, and the versions of the software."""
    versions = {"python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format": TABLE_FORMAT, "versions": versions, **settings}
