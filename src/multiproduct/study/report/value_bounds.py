"""From bounds on states to bounds on the observables' values."""

import numpy as np
import pandas as pd

from multiproduct.engines.certificate import ROUND_OFF
from multiproduct.engines.simulation import Simulation

_STANDARD_ERRORS = 3


def with_error_bounds(
    observables: pd.DataFrame,
    coefficients: pd.DataFrame,
    bounds: pd.DataFrame,
    facts: pd.DataFrame,
    simulation: Simulation | None,
) -> pd.DataFrame:
    """Add ‖O‖ × sharp_bound + Σ ε_i |c_i| as `error_bound`, where there is a bound.

    ε_i is three standard errors, plus what the engine's own error can do. Values that come from
    the `simulation`, and not from shots, are instead compared with the proven exact ones in
    `facts`, where there are any.
    """
    if observables.empty:
        return observables.assign(error_bound=[])
    rows = observables.astype({"time": float}).merge(facts, "left", ["time", "observable"])
    rows = rows.merge(bounds, "left", ["time", "method"])
    rows["tolerance"] = _STANDARD_ERRORS * rows["std_error"] + rows.get("error_estimate", 0.0)
    rows["tolerance"] += ROUND_OFF * rows["value"].abs()
    if simulation:
        state_errors = dict(zip(simulation.times, simulation.state_errors, strict=True))
        rows["tolerance"] += 2 * rows["norm"] * rows["time"].map(state_errors)
    totals = rows["norm"] * rows["sharp_bound"] + _weighted_tolerances(rows, coefficients)
    if simulation:
        compared = (rows["value"] - rows["exact"]).abs() + rows["exact_error"]
        totals = compared.fillna(totals)
    return observables.assign(error_bound=totals.to_numpy(float))


def _weighted_tolerances(rows: pd.DataFrame, coefficients: pd.DataFrame) -> np.ndarray:
    """Σ ε_i |c_i| for each row, which for a single circuit is its own tolerance."""
    keys = ["time", "observable", "method"]
    tolerances = rows.set_index(keys)["tolerance"]
    if coefficients.empty:
        return np.asarray(tolerances)
    circuits = rows[[*keys, "tolerance"]].rename(columns={"method": "circuit"})
    named = coefficients.assign(circuit="trotter_" + coefficients["steps"].astype(str))
    terms = named.merge(circuits, on=["time", "circuit"])
    terms["weighted"] = terms["coefficient"].abs() * terms["tolerance"]
    sums = terms.groupby(keys)["weighted"].sum().reindex(tolerances.index)
    return np.asarray(sums.fillna(tolerances))
