"""What the paper says about the scaling and tightness of its bounds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiproduct.analysis.fits import fitted
from multiproduct.claims.verdicts import AT_MOST, TEN_PERCENT, Claim, Tolerance

_EXPONENTS = {"alpha": "1", "a1": "2", "a2": "1", "a3": "1"}
# Shorter chains lie within one light cone, and say nothing about the exponent.
_LONG_CHAIN = 50
_NEARLY_TIGHT = Tolerance("a factor of 10", lambda paper, ours: ours <= 10 * float(paper))


def bound_claims(
    constants: pd.DataFrame, tightness: pd.DataFrame, theorem2: pd.DataFrame, fits: pd.DataFrame
) -> Iterator[Claim]:
    for order, rows in constants[constants["norms"] == "clusters"].groupby("order"):
        last = rows.sort_values("n").tail(3)
        covered = len(last) == 3 and last["n"].min() >= _LONG_CHAIN
        for name, paper in _EXPONENTS.items():
            exponent = _exponent(last["n"].to_numpy(), last[name].to_numpy()) if covered else None
            note = f"Exponent of n in the bound's {name}, at n = {', '.join(map(str, last['n']))}."
            yield Claim(f"bound_{name}_order{order}_exponent", paper, exponent, TEN_PERCENT, note)
    for order, rows in tightness[~tightness["at_floor"]].groupby("order"):
        for result, kind in [("lemma1", "trotter"), ("theorem1", "mpf")]:
            ratios, where = (
                rows[f"{kind}_bound"] / rows[f"{kind}_error"],
                f"n = {rows['n'].iloc[0]}",
            )
            note = f"Largest true error over its bound, {where}."
            yield Claim(f"{result}_holds_order{order}", "1", float(1 / ratios.min()), AT_MOST, note)
            note = f"Least bound over error, {where}; the paper calls the scaling nearly tight."
            yield Claim(
                f"{result}_tight_order{order}", "1", float(ratios.min()), _NEARLY_TIGHT, note
            )
        mpf, trotter = (
            fitted(fits, order, name, "scale_exponent")["value"] for name in ("a1", "trotter")
        )
        note = "The MPF's exponent of λ over the Trotter circuit's."
        yield Claim(
            f"quadratic_reduction_order{order}", "2", float(mpf / trotter), TEN_PERCENT, note
        )
    later = theorem2[theorem2["time"] > theorem2["time"].min()]
    vacuous = (later["measured_bound"] > later["trivial_bound"]).mean()
    note = f"Largest error over its measured bound, which is vacuous at {vacuous:.0%} of points."
    ratio = float((theorem2["error"] / theorem2["measured_bound"]).max())
    yield Claim("theorem2_holds", "1", ratio, AT_MOST, note)


def _exponent(n: np.ndarray, values: np.ndarray) -> float:
    """From the growth of the slope, which the offset from the chain's ends does not affect."""
    slopes, middles = np.diff(values) / np.diff(n), (n[1:] + n[:-1]) / 2
    return float(1 + np.log(slopes[1] / slopes[0]) / np.log(middles[1] / middles[0]))
