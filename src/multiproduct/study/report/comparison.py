"""How each MPF compares with the single circuits that it is made of."""

import numpy as np
import pandas as pd

from multiproduct.progress import warn

CIRCUIT = "trotter_"
CIRCUITS = (CIRCUIT, "raw ")  # how the methods that are single circuits begin
_ROUND_OFF = 1e-10
# A sampled value this many standard errors from the exact one is biased.
_SIGNIFICANT = 4.0


def against_best_circuit(observables: pd.DataFrame) -> pd.DataFrame:
    """Each method's rows, with the exact value and the single circuit that is nearest to it.

    The circuit's columns end in `_best`. Without exact values there are no rows.
    """
    keys = ["time", "observable"]
    observables = observables.assign(doubt=observables.get("error_estimate", 0.0))
    exact = observables[observables["method"] == "exact"][[*keys, "value", "doubt"]]
    table = observables.merge(exact.set_axis([*keys, "exact", "exact_doubt"], axis=1), on=keys)
    table["doubt"] += table.pop("exact_doubt")  # what the engine leaves open in a distance
    table["distance"] = (table["value"] - table["exact"]).abs()
    is_circuit = table["method"].astype(str).str.startswith(CIRCUITS)
    best = table[is_circuit].sort_values("distance", kind="stable").drop_duplicates(keys)
    methods = table[~is_circuit & (table["method"] != "exact")]
    both = methods.merge(best.drop(columns="exact"), on=keys, suffixes=("", "_best"))
    # Beyond what shot noise explains: by its bias, or because its noise alone is larger.
    least = np.maximum(both["distance"] - 2 * both["std_error"], both["std_error"])
    unresolved = both["doubt"] + both["doubt_best"] + _ROUND_OFF
    return both.assign(
        is_worse=(least > both["distance_best"] + 2 * both["std_error_best"] + unresolved)
        & (both["distance"] > both["distance_best"])
    )


def warn_of_sampled_values(observables: pd.DataFrame) -> None:
    if "time" not in observables:  # circuits alone have no exact values
        return
    for method, rows in against_best_circuit(observables).groupby("method", sort=False):
        rows = rows[rows["std_error"] > 0]
        # A design's bar holds its bias too.
        spread = rows["error_bar"] / 2 if method == "design" else rows["std_error"]
        rows = rows.assign(sigmas=(rows["distance"] - rows["doubt"]) / spread)
        worse = rows[rows["is_worse"]]
        if len(worse):
            row = worse.loc[(worse["distance"] - worse["distance_best"]).idxmax()]
            warn(
                f"`{method}` is worse than the best single circuit for {len(worse)} of {len(rows)} "
                f"sampled values: {_case(row)}, while {row['method_best']} gives "
                f"{with_error(row['value_best'], row['std_error_best'])}"
            )
        biased = rows[rows["sigmas"] > _SIGNIFICANT]
        if len(biased):
            row = biased.loc[biased["sigmas"].idxmax()]
            message = (
                f"`{method}` is biased for {len(biased)} of {len(rows)} sampled values: "
                f"{_case(row)}, which is {row['sigmas']:.0f}σ off"
            )
            if method != "design":
                message += "; ± is shot noise alone, without device bias or Trotter error"
            warn(message)


def warn_of_long_steps(errors: pd.DataFrame, static_steps: list[int], step_angle: float) -> None:
    """Static coefficients assume a series in t/k. Without simulated errors, the longest step times
    the energy on one qubit shows whether it can hold."""
    advice = "use more steps, or shorter times"
    if len(static_steps) < 2:
        return
    if errors.empty:
        if step_angle > np.pi:
            warn(
                f"the static coefficients may have left their regime: the longest step times the "
                f"energy on one qubit is {step_angle:.1f}, and no state was simulated; {advice}"
            )
        return
    norms = errors.pivot(index="time", columns="method", values="trace_norm")
    rival = f"{CIRCUIT}{static_steps[-1]}"
    hidden = 2 * errors.get("resolution", pd.Series([0.0])).max()
    failed = norms[norms["static"] > np.minimum(norms[rival], 1) + _ROUND_OFF + hidden]
    if len(failed):
        warn(
            f"the static coefficients have left their regime at {len(failed)} of {len(norms)} "
            f"times, first at t = {failed.index[0]:g}, where the whole state's error is "
            f"{failed['static'].iloc[0]:.2g}, against {failed[rival].iloc[0]:.2g} for {rival} "
            f"alone; {advice}"
        )


def with_error(value: float, error: float) -> str:
    """To two digits of the error.

    >>> with_error(0.415561, 0.0153), with_error(0.5, 0)
    ('0.416 ± 0.015', '0.5')
    """
    if not error > 0:
        return f"{value:.6g}"
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def _case(row: pd.Series) -> str:
    error = row["error_bar"] if row.get("error_bar", 0) > 0 else row["std_error"]
    return (
        f"{row['observable']} at t = {row['time']:g} is "
        f"{with_error(row['value'], error)} for an exact {row['exact']:.4g}"
    )
