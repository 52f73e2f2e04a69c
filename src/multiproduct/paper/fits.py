"""Fits of the error constants and exponents to scans of the disordered chain.

Points that share a disorder seed are correlated, so each seed is fitted alone, in the logarithm
of the error. The intervals are Student's 95% intervals for the mean over seeds.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from multiproduct.exceptions import InputError
from multiproduct.files.tables import stack
from multiproduct.methods.static import static_coefficients
from multiproduct.paper.laws import LawConstants, leading_weight, mpf_law, trotter_law

# An error below this many times its estimated round-off counts as lying at the floor.
FLOOR_MARGIN = 5


def classify_points(
    scan: pd.DataFrame,
    *,
    order: int,
    steps: Sequence[int],
    min_time: float,
    max_step: float,
    max_circuit_error: float,
    symmetric_steps: Sequence[int] | None = None,
) -> pd.DataFrame:
    """One row for each MPF error ("a1") and Trotter error, marked by whether a fit may use it.

    `constant` is the error over the paper's formula. The window keeps times from `min_time` on,
    where the leading power of t dominates, and only circuits that follow a power law: their
    step t/k is at most `max_step`, beyond which steps resonate with the chain's local energies,
    and their own error is at most `max_circuit_error`, since the trace norm saturates at 2.

    A scan of the symmetric MPF on `symmetric_steps` gives the a₁ of the MPF on `steps` too, since
    both have the same leading term.
    """
    n, time, scale = scan["n"], scan["time"], scan["scale"]
    mpf = mpf_law(order, steps, n, time, scale)
    symmetric = bool(symmetric_steps)
    if symmetric_steps:
        mpf *= leading_weight(order, symmetric_steps, symmetric=True) / leading_weight(order, steps)
        steps = symmetric_steps
    kappa = float(sum(map(abs, static_coefficients(steps, order=order, symmetric=symmetric))))
    quantities = {
        "a1": (
            "mpf_error",
            "shallowest_error",
            steps[0],
            kappa,
            mpf,
        ),
        "trotter": (
            "trotter_error",
            "trotter_error",
            steps[-1],
            1,
            trotter_law(order, n, time, scale * steps[-1]),
        ),
    }
    tables = []
    for quantity, (error, worst_circuit, fewest, amplification, law) in quantities.items():
        at_floor = scan[error] < FLOOR_MARGIN * amplification * scan["round_off"]
        in_window = ~at_floor & (time >= min_time) & (scan[worst_circuit] <= max_circuit_error)
        in_window &= time <= max_step * scale * fewest
        points = scan[["order", "n", "seed", "time", "scale"]].assign(quantity=quantity)
        points = points.assign(error=scan[error], constant=scan[error] / law)
        tables.append(points.assign(at_floor=at_floor, in_window=in_window))
    return stack(tables)


def constants_by_size(points: pd.DataFrame) -> pd.DataFrame:
    """At each n, the constant and a₁ itself (or the Trotter constant times n)."""
    rows = []
    for (order, quantity, n), group in points.groupby(["order", "quantity", "n"]):
        logs = _log_constants(group[group["in_window"]])
        if len(logs):
            values = np.exp(mean_and_interval(logs)) * n ** (2 if quantity == "a1" else 1)
            counts = (group["in_window"].sum(), group["at_floor"].sum())
            rows.append((order, quantity, n, *values, len(logs), *counts))
    columns = ["order", "quantity", "n", "value", "low", "high", "seeds", "points", "at_floor"]
    return pd.DataFrame(rows, columns=columns)


def constants_over_seeds(scan: pd.DataFrame, *, order: int, steps: Sequence[int]) -> pd.DataFrame:
    """Both constants from every point, with no window: the geometric mean, and the seeds' range."""
    points = classify_points(
        scan, order=order, steps=steps, min_time=0, max_step=np.inf, max_circuit_error=np.inf
    )
    rows = []
    for quantity, group in points.groupby("quantity"):
        logs = _log_constants(group)
        rows.append((order, quantity, *np.exp([logs.mean(), logs.min(), logs.max()]), len(logs)))
    return pd.DataFrame(rows, columns=["order", "quantity", "value", "least", "most", "seeds"])


def fit_constants(points: pd.DataFrame) -> pd.DataFrame:
    """The constant with the paper's exponents, and the exponents of n, t and λ fitted freely."""
    rows = []
    for (order, quantity), group in points.groupby(["order", "quantity"]):
        usable = group[group["in_window"]]
        exponents = np.array([_exponents(of_seed, order) for _, of_seed in usable.groupby("seed")])
        if len(exponents) < 2:
            raise InputError(f"order {order}: the fit window holds points of fewer than two seeds")
        estimates = {"constant": np.exp(mean_and_interval(_log_constants(usable)))}
        for name, per_seed in zip(("n", "t", "scale"), exponents.T, strict=True):
            estimates[f"{name}_exponent"] = mean_and_interval(per_seed)
        counts = (len(exponents), len(usable), usable["n"].min(), usable["n"].max())
        rows += [(order, quantity, name, *values, *counts) for name, values in estimates.items()]
    columns = ["order", "quantity", "parameter", "value", "low", "high"]
    return pd.DataFrame(rows, columns=[*columns, "seeds", "points", "min_n", "max_n"])


def fitted(fits: pd.DataFrame, order: int, quantity: str, parameter: str = "constant") -> pd.Series:
    return fits.set_index(["order", "quantity", "parameter"]).loc[order, quantity, parameter]


def fitted_constants(fits: pd.DataFrame, order: int) -> LawConstants:
    return LawConstants(
        *(float(fitted(fits, order, name)["value"]) for name in LawConstants._fields)
    )


def _log_constants(points: pd.DataFrame) -> np.ndarray:
    """One value a seed, in which every n weighs the same."""
    by_size = np.log(points["constant"]).groupby([points["seed"], points["n"]]).mean()
    return np.asarray(by_size.groupby("seed").mean())


def _exponents(points: pd.DataFrame, order: int) -> np.ndarray:
    design = np.column_stack([np.log(points[["n", "time", "scale"]]), np.ones(len(points))])
    solution, _, rank, _ = np.linalg.lstsq(design, np.log(points["error"]))
    if rank < design.shape[1]:
        raise InputError(
            f"order {order}, seed {points['seed'].iloc[0]}: the fit window must hold several "
            "sizes, times and scales; add some, or widen the window"
        )
    return np.asarray(solution[:3])


def mean_and_interval(values: np.ndarray) -> np.ndarray:
    count = len(values)
    half = stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return np.asarray(values.mean() + np.array([0, -half, half]))
