"""What the paper says about Figure 7. Its ratios fit the squared Frobenius error."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiproduct.paper.claims.verdicts import AT_MOST, FACTOR, TEN_PERCENT, Claim

# The paper quotes t = 3.29, between two points of its own grid.
_NEAR = 0.026
_GAINS = [
    ("minimax", "trotter", 2.8, "10"),
    ("minimax", "static", 4.5, "5"),
    ("dynamic", "static", 3.29, "10000"),
    ("dynamic", "trotter", 3.29, "100000"),
]
_CONDITION_NUMBERS = [("minimax", 3.29, "2.17"), ("minimax", 4.5, "5"), ("dynamic", 3.29, "46")]
_CROSSINGS = [("trotter", "2"), ("static", "3.9")]


def figure7_claims(comparison: pd.DataFrame, by_noise: pd.DataFrame) -> Iterator[Claim]:
    """Minimax is the median over noise draws; the notes add its value without noise."""
    clean = by_noise[(by_noise["method"] == "minimax") & (by_noise["noise"] == 0)]
    rows = pd.concat([comparison, clean.assign(method="clean")])
    squared, kappa = (
        rows.pivot(index="time", columns="method", values=name)
        for name in ("frobenius_squared", "condition_number")
    )

    def without_noise(method: str, table: pd.DataFrame, time: float) -> str:
        value = _at(table["clean"], time) if method == "minimax" and "clean" in table else None
        return "" if value is None else f" With exact overlaps: {value:.3g}."

    for rival, paper in _CROSSINGS:
        note = f"Time from which minimax stays better than {rival}."
        if "clean" in squared:
            note += f" With exact overlaps: {_crossing(squared['clean'], squared[rival]):g}."
        crossing = _crossing(squared["minimax"], squared[rival])
        covered = _at(squared[rival], float(paper)) is not None
        yield Claim(
            f"minimax_beats_{rival}", paper, crossing if covered else None, TEN_PERCENT, note
        )
    for method, rival, time, paper in _GAINS:
        ratios = squared.rdiv(squared[rival], axis="index")
        gain, note = _at(ratios[method], time), f"Ratio of squared errors at t = {time}"
        note += "." if gain is None else f"; {math.sqrt(gain):.3g} in the norm."
        note += without_noise(method, ratios, time)
        yield Claim(f"{method}_gain_over_{rival}", paper, gain, FACTOR, note)
    for method, time, paper in _CONDITION_NUMBERS:
        note = f"Σ|c_i| at t = {time}.{without_noise(method, kappa, time)}"
        yield Claim(f"kappa_{method}_t{time}", paper, _at(kappa[method], time), FACTOR, note)
    note = f"The squared error at t = 4.5 reaches ε.{without_noise('minimax', squared, 4.5)}"
    yield Claim("minimax_final_error", "0.01", _at(squared["minimax"], 4.5), FACTOR, note)
    note = "The dynamic MPF's Frobenius error at t = 4.5, which sets the final time."
    yield Claim("dynamic_final_error", "0.31", _at(squared["dynamic"] ** 0.5, 4.5), AT_MOST, note)


def _at(series: pd.Series, time: float) -> float | None:
    distances = np.abs(series.index - time)
    return float(series.iloc[distances.argmin()]) if distances.min() <= _NEAR else None


def _crossing(errors: pd.Series, rival: pd.Series) -> float:
    stays_better = (errors < rival)[::-1].cummin()[::-1]
    return float(stays_better.idxmax()) if stays_better.any() else math.inf
