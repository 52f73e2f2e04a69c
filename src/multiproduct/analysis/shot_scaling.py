"""Every method's error against the shots spent on overlaps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiproduct.analysis.ensemble import summarise
from multiproduct.analysis.errors import error_table
from multiproduct.coefficients.auto import auto_table
from multiproduct.coefficients.dynamic import dynamic_table
from multiproduct.coefficients.minimax import minimax_table
from multiproduct.coefficients.tables import static_table
from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.overlaps.noise import with_shot_noise
from multiproduct.progress import tracked

RIVALS = ["static_capped", "static", "trotter", "minimax", "minimax_derived"]


def shot_draws(
    simulation: Simulation,
    exact_overlaps: pd.DataFrame,
    *,
    static: dict[str, Any],
    minimax: dict[str, Any],
    auto: dict[str, Any],
    budgets: Sequence[Mapping[str, int]],
    seeds: Sequence[int],
) -> pd.DataFrame:
    """Errors over binomial draws.

    `static_capped` is symmetric, on all circuits, and under `auto`'s cap on κ. `minimax_derived`
    takes its ε from the counts.
    """
    cap = auto["max_condition_number"]
    strongest = {"steps": simulation.steps, "symmetric": static["order"] > 1}
    capped: dict[str, Any] = static | {"static": strongest | {"max_condition_number": cap}}
    noiseless = [
        static_table(**static),
        static_table(**capped).assign(method="static_capped"),
        dynamic_table(simulation, max_condition_number=None),
        dynamic_table(simulation, max_condition_number=cap).assign(method="dynamic_capped"),
    ]
    without_epsilon: dict[str, Any] = minimax | {"epsilon": None}
    summaries = []
    for shots in tracked(budgets, "budgets"):
        tables = [error_table(simulation, stack(noiseless))]
        tables[0]["method"] = tables[0]["method"].replace(
            f"trotter_{simulation.steps[-1]}", "trotter"
        )
        for seed in seeds:
            noisy = with_shot_noise(exact_overlaps, shots, seed=seed)
            derived = minimax_table(noisy, **without_epsilon).assign(method="minimax_derived")
            fitted = [minimax_table(noisy, **minimax), derived, auto_table(noisy, **auto)]
            tables.append(error_table(simulation, stack(fitted)))
        errors = stack(tables).query("not method.str.startswith('trotter_')")
        summary = summarise(errors, ["method", "time"])
        spent = noisy.groupby("method")["shots"].sum()
        total = summary["method"].str.removesuffix("_derived").map(spent).fillna(0).astype(int)
        largest = errors.groupby(["method", "time"], sort=False)["condition_number"].max()
        summaries.append(
            summary.assign(
                shots=shots["minimax"], total_shots=total, largest_kappa=largest.to_numpy()
            )
        )
    return stack(summaries)


def mean_errors(draws: pd.DataFrame, first_time: float) -> pd.DataFrame:
    """The geometric mean over time of the median error, for each study, budget and method."""
    groups = draws[draws["time"] >= first_time].groupby(["study", "shots", "method"], sort=False)
    table = groups.agg(
        total_shots=("total_shots", "first"),
        frobenius=("frobenius", lambda errors: np.exp(np.log(errors).mean())),
        largest_kappa=("largest_kappa", "max"),
    )
    return table.reset_index()


def auto_scores(draws: pd.DataFrame, first_time: float) -> pd.DataFrame:
    """`gain_over_static` and `gain`: the mean error of capped static coefficients, and of the
    better minimax, over auto's. `worst_ratio`: auto's error over the best rival's, at the time
    where that is largest."""
    means = mean_errors(draws, first_time).set_index(["study", "shots", "method"]).unstack()
    late = draws[draws["time"] >= first_time]
    errors = late.pivot(index=["study", "shots", "time"], columns="method", values="frobenius")
    mean = means["frobenius"]
    columns = {
        "gain": mean[["minimax", "minimax_derived"]].min(axis=1) / mean["auto"],
        "worst_ratio": (errors["auto"] / errors[RIVALS].min(axis=1))
        .groupby(["study", "shots"])
        .max(),
        "above_optimum": mean["auto"] / mean["dynamic_capped"],
        "largest_kappa": means["largest_kappa"]["auto"],
        "shot_share": means["total_shots"]["auto"] / means["total_shots"]["minimax"],
        "gain_over_static": mean["static_capped"] / mean["auto"],
    }
    return pd.DataFrame(columns).reset_index()
