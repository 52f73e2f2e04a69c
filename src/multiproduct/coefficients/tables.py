"""Each method's rows of the `coefficients` table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.coefficients.static import static_coefficients


def coefficient_table(
    method: str, times: Sequence[float], steps: Sequence[int], values: np.ndarray
) -> pd.DataFrame:
    """`values[j, i]` is the coefficient of `steps[i]` at `times[j]`."""
    columns = {"time": np.repeat(np.asarray(times, float), len(steps)), "method": method}
    return pd.DataFrame(
        columns | {"steps": np.tile(steps, len(times)), "coefficient": np.ravel(values)}
    )


def coefficient_matrix(rows: pd.DataFrame, steps: Sequence[int]) -> np.ndarray:
    """The inverse of `coefficient_table` for one method; circuits that it leaves out get zero."""
    wide = rows.pivot(index="time", columns="steps", values="coefficient")
    return np.asarray(wide.reindex(columns=list(steps), fill_value=0.0), dtype=float)


def static_vector(steps: Sequence[int], order: int, static: dict[str, Any]) -> np.ndarray:
    """The coefficients for a study's `static` settings, laid out over all of its `steps`."""
    by_steps = dict(zip(static["steps"], static_coefficients(order=order, **static), strict=True))
    return np.array([float(by_steps.get(count, 0)) for count in steps])


def static_table(*, times: Sequence[float], order: int, static: dict[str, Any]) -> pd.DataFrame:
    vector = static_vector(static["steps"], order, static)
    return coefficient_table("static", times, static["steps"], np.tile(vector, (len(times), 1)))
