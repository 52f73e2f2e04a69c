"""Three laws for how a₁ and the squared Trotter constant grow with n, and which predicts best.

They are the paper's a n² (b = 2), a free power a n^b, and a line a n + b.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.paper.fits import mean_and_interval
from multiproduct.paper.laws import LawConstants

LAWS = ("square", "power", "line")
_FEWEST_TO_FIT = 2


def law_value(law: str, a: float, b: float, n: ArrayLike) -> np.ndarray:
    n = np.asarray(n, float)
    return a * n + b if law == "line" else a * n**b


def fit_law(law: str, n: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Least squares in the relative residuals."""
    if law == "square":
        return float(np.exp(np.log(y / n**2).mean())), 2.0
    if law == "power":
        power, logarithm = np.polyfit(np.log(n), np.log(y), 1)
        return float(np.exp(logarithm)), float(power)
    slope, intercept = np.polyfit(n, y, 1, w=1 / y)
    return float(slope), float(intercept)


def compare_laws(points: pd.DataFrame, min_size: int) -> pd.DataFrame:
    """Each law on the geometric means over seeds, with 95% intervals by the jackknife over seeds.

    `scatter` is the RMS relative residual. `prediction_error` is that on the larger half of the
    sizes, for a fit to the smaller half alone.
    """
    rows = []
    for (order, quantity), logs in _by_size_and_seed(points, min_size):
        n = logs.index.to_numpy(float)
        y = np.exp(logs.mean(axis=1).to_numpy())
        half = (len(n) + 1) // 2
        seeds = logs.shape[1]
        for law in LAWS:
            fitted = fit_law(law, n, y)
            without_a_seed = [
                np.exp(logs.drop(columns=seed).mean(axis=1).to_numpy()) for seed in logs
            ]
            slopes = np.array([fit_law(law, n, means)[0] for means in without_a_seed])
            _, low, high = mean_and_interval(fitted[0] + (seeds - 1) * (slopes.mean() - slopes))
            predicted = np.nan
            if half >= _FEWEST_TO_FIT:
                predicted = _misfit(law, fit_law(law, n[:half], y[:half]), n[half:], y[half:])
            misfits = _misfit(law, fitted, n, y), predicted
            rows.append((order, quantity, law, *fitted, low, high, *misfits, n[0], n[-1]))
    columns = ["order", "quantity", "law", "a", "b", "a_low", "a_high", "scatter"]
    table = pd.DataFrame(rows, columns=[*columns, "prediction_error", "min_n", "max_n"])
    return table.astype({"min_n": int, "max_n": int})


def line_of(laws: pd.DataFrame, order: int, quantity: str) -> pd.Series:
    return laws.set_index(["order", "quantity", "law"]).loc[order, quantity, "line"]


def line_constants(laws: pd.DataFrame, order: int, n: int) -> LawConstants | None:
    """The constants that give the lines' values at this n in the paper's formulas; none below
    the sizes that were fitted."""
    lines = [line_of(laws, order, quantity) for quantity in LawConstants._fields]
    a1, squared = (float(line["a"] * n + line["b"]) for line in lines)
    if n < lines[0]["min_n"] or min(a1, squared) <= 0:
        return None
    return LawConstants(a1 / n**2, squared**0.5 / n)


def _by_size_and_seed(
    points: pd.DataFrame, min_size: int
) -> Iterator[tuple[tuple[int, str], pd.DataFrame]]:
    """The logarithm of a₁, or of the squared Trotter constant. The smallest sizes are left out,
    unless too few would remain."""
    for (order, quantity), rows in points[points["in_window"]].groupby(["order", "quantity"]):
        y = (
            rows["constant"] * rows["n"] ** 2
            if quantity == "a1"
            else (rows["constant"] * rows["n"]) ** 2
        )
        logs = np.log(y).groupby([rows["n"], rows["seed"]]).mean().unstack()
        yield (order, quantity), logs[logs.index >= min(min_size, logs.index[-_FEWEST_TO_FIT])]


def _misfit(law: str, parameters: tuple[float, float], n: np.ndarray, y: np.ndarray) -> float:
    return float(np.sqrt(np.mean((law_value(law, *parameters, n) / y - 1) ** 2)))
