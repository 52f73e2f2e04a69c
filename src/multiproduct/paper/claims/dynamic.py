"""What the paper says about Figure 7. Its ratios fit the squared Frobenius error."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiproduct.paper.claims.verdicts import FACTOR, READING, TEN_PERCENT, Claim

# The paper quotes t = 3.29, between two points of its own grid.
_NEAR = 0.026
_GAINS = [
    ("minimax", "trotter", 2.8, "10"),
    ("minimax", "static", 4.5, "5"),
    ("dynamic", "static", 3.29, "10000"),
    ("dynamic", "trotter", 3.29, "100000"),
]
_CONDITION_NUMBERS = [("minimax", 3.29, "2.17"), ("minimax", 4.5, "5"), ("dynamic", 3.29, "46")]
_METHODS = ["trotter", "static", "dynamic", "minimax"]
_CROSSINGS = [("trotter", "2"), ("static", "3.9")]


def figure7_claims(comparison: pd.DataFrame, disorder: pd.DataFrame) -> Iterator[Claim]:
    """Minimax is the median over noise draws of norm ε, and the other reading's is its cause."""
    other = comparison[comparison["method"] == "minimax_other_noise"].assign(method="minimax")
    stated = _claims(comparison)
    under_other_noise = _claims(pd.concat([comparison[comparison["method"] != "minimax"], other]))
    by_seed = [_claims(rows) for _, rows in disorder.groupby("seed")]
    norm = other["other_noise"].iloc[0]
    condition = f"With noise of norm {norm:g}, a reading found by trying alternatives"
    for name, claim in stated.items():
        if "minimax" in name:
            yield claim.unless(READING, under_other_noise[name].computed, condition)
        else:
            computed = (claims[name].computed for claims in by_seed)
            values = [value for value in computed if isinstance(value, float)]
            yield claim.unless_disorder(values) if values else claim


def _claims(errors: pd.DataFrame) -> dict[str, Claim]:
    """By name. Those of a method that the errors lack are not tested."""
    norms, kappa = (
        errors.pivot(index="time", columns="method", values=name).reindex(columns=_METHODS)
        for name in ("frobenius", "condition_number")
    )
    squared = norms**2
    claims = []
    for rival, paper in _CROSSINGS:
        is_covered = _at(squared["minimax"], float(paper)) is not None
        crossing = _crossing(squared["minimax"], squared[rival]) if is_covered else None
        note = f"Time from which minimax stays better than {rival}."
        claims.append(Claim(f"minimax_beats_{rival}", paper, crossing, TEN_PERCENT, note))
    for method, rival, time, paper in _GAINS:
        gain = _at(squared[rival] / squared[method], time)
        note = f"Ratio of squared errors at t = {time}"
        note += "." if gain is None else f"; {math.sqrt(gain):.3g} in the norm."
        claims.append(Claim(f"{method}_gain_over_{rival}", paper, gain, FACTOR, note))
    for method, time, paper in _CONDITION_NUMBERS:
        ours = _at(kappa[method], time)
        note = f"Σ|c_i| at t = {time}."
        claims.append(Claim(f"kappa_{method}_t{time}", paper, ours, FACTOR, note))
    ours = _at(squared["minimax"], 4.5)
    note = "The squared error at t = 4.5 reaches ε."
    claims.append(Claim("minimax_final_error", "0.01", ours, FACTOR, note))
    return {claim.claim: claim for claim in claims}


def _at(series: pd.Series, time: float) -> float | None:
    distances = np.abs(series.index - time)
    return (
        float(series.iloc[distances.argmin()])
        if distances.min() <= _NEAR and series.notna().all()
        else None
    )


def _crossing(errors: pd.Series, rival: pd.Series) -> float:
    stays_better = (errors < rival)[::-1].cummin()[::-1]
    return float(stays_better.idxmax()) if stays_better.any() else math.inf
