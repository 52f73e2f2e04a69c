"""What the paper says about the scaling and tightness of its bounds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiproduct.paper.claims.verdicts import AT_MOST, TEN_PERCENT, Claim, finding, within
from multiproduct.paper.fits import fitted

_POWERS = {"alpha": 1, "a1": 2, "a2": 1, "a3": 1}
# Shorter chains lie within one light cone, and say nothing about the growth.
_LONG_CHAIN = 40
_LARGEST_DISTANCE = 2  # a bound above this could not fail


def bound_claims(
    constants: pd.DataFrame, tightness: pd.DataFrame, theorem2: pd.DataFrame, fits: pd.DataFrame
) -> Iterator[Claim]:
    for order, rows in constants[constants["norms"] == "clusters"].groupby("order"):
        long = rows[rows["n"] >= _LONG_CHAIN]
        for name, power in _POWERS.items():
            departure = None
            subject = name if power == 1 else f"√{name}"
            note = f"Largest relative departure of the bound's {subject} from a line in n"
            if len(long) >= 3:
                n = long["n"]
                values = long[name] ** (1 / power)
                departure = float(
                    np.abs(np.polyval(np.polyfit(n, values, 1), n) / values - 1).max()
                )
                note += f", for n = {n.min()} to {n.max()}"
            claim = f"bound_{name}_order{order}_{'linear' if power == 1 else 'quadratic'}"
            yield Claim(claim, "0", departure, within(0.02), f"{note}.")
    for order, rows in tightness[~tightness["at_floor"]].groupby("order"):
        for result, kind in [("lemma1", "trotter"), ("theorem1", "mpf")]:
            errors = rows[f"{kind}_error"]
            where = f"n = {rows['n'].iloc[0]}"
            papers, ours = rows[f"{kind}_bound"], rows[f"{kind}_sharp_bound"]
            telling = (errors / papers)[papers < _LARGEST_DISTANCE]
            note = f"Largest true error over its bound, where that is below 2; {where}."
            largest = float(telling.max()) if len(telling) else None
            yield Claim(f"{result}_holds_order{order}", "1", largest, AT_MOST, note)
            note = (
                f"Least bound over error, {where}. The paper calls only the scaling nearly tight."
            )
            yield finding(f"{result}_tight_order{order}", float((papers / errors).min()), note)
            ratios = ours / errors
            note = f"Median of our bound over the error, {where}; it is {ratios.min():.3g} to "
            note += f"{ratios.max():.3g}."
            yield finding(f"sharp_{kind}_order{order}", float(ratios.median()), note)
        mpf, trotter = (
            fitted(fits, order, name, "scale_exponent")["value"] for name in ("a1", "trotter")
        )
        note = "The MPF's exponent of λ over the Trotter circuit's."
        yield Claim(
            f"quadratic_reduction_order{order}", "2", float(mpf / trotter), TEN_PERCENT, note
        )
    vacuous = (theorem2["measured_bound"] > theorem2["trivial_bound"]).mean()
    largest = (theorem2["error"] / theorem2["measured_bound"]).max()
    note = f"Largest error over its measured bound. The bound is vacuous at {vacuous:.0%} of points"
    if vacuous < 1:
        yield Claim("theorem2_holds", "1", float(largest), AT_MOST, f"{note}.")
    else:
        yield finding("theorem2_holds", float(largest), f"{note}, so it could not have failed.")
