"""What the paper says about the scaling and tightness of its bounds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiproduct.paper.claims.verdicts import AT_MOST, TEN_PERCENT, Claim, Tolerance, within
from multiproduct.paper.fits import fitted

_POWERS = {"alpha": 1, "a1": 2, "a2": 1, "a3": 1}
# Shorter chains lie within one light cone, and say nothing about the growth.
_LONG_CHAIN = 40
_NEARLY_TIGHT = Tolerance("a factor of 10", lambda paper, ours: ours <= 10 * float(paper))


def bound_claims(
    constants: pd.DataFrame, tightness: pd.DataFrame, theorem2: pd.DataFrame, fits: pd.DataFrame
) -> Iterator[Claim]:
    for order, rows in constants[constants["norms"] == "clusters"].groupby("order"):
        long = rows[rows["n"] >= _LONG_CHAIN]
        for name, power in _POWERS.items():
            departure, subject = None, name if power == 1 else f"√{name}"
            note = f"Largest relative departure of the bound's {subject} from a line in n"
            if len(long) >= 3:
                n, values = long["n"], long[name] ** (1 / power)
                departure = float(
                    np.abs(np.polyval(np.polyfit(n, values, 1), n) / values - 1).max()
                )
                note += f", for n = {n.min()} to {n.max()}"
            claim = f"bound_{name}_order{order}_{'linear' if power == 1 else 'quadratic'}"
            yield Claim(claim, "0", departure, within(0.02), f"{note}.")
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
    vacuous = (theorem2["measured_bound"] > theorem2["trivial_bound"]).mean()
    ratios = theorem2["error"] / theorem2["measured_bound"]
    note = (
        f"Largest error over its measured bound, at t = {theorem2['time'][ratios.idxmax()]:g}. "
        f"The bound is vacuous at {vacuous:.0%} of points."
    )
    yield Claim("theorem2_holds", "1", float(ratios.max()), AT_MOST, note)
