"""Every method's error against the shots spent on overlaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.methods.auto import Auto
from multiproduct.methods.dynamic import Dynamic
from multiproduct.methods.interface import Method, WantedOverlaps
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import Static
from multiproduct.overlaps.noise import with_shot_noise
from multiproduct.paper.noise_draws import summarise
from multiproduct.progress import tracked
from multiproduct.study.report.tables import error_table

RIVALS = ["static_capped", "static", "trotter", "minimax", "minimax_derived"]


def shot_draws(
    simulation: Simulation,
    exact_overlaps: pd.DataFrame,
    *,
    static: Static,
    minimax: Minimax,
    auto: Auto,
    budgets: Sequence[int],
    seeds: Sequence[int],
) -> pd.DataFrame:
    """Errors over binomial draws, for each number of shots a circuit.

    `static_capped` is symmetric, on all circuits, and under `auto`'s cap on κ. `minimax_derived`
    takes its ε from the counts.
    """
    grid, cap = auto.grid, auto.max_condition_number
    noiseless = {
        "static": static,
        "static_capped": Static(grid, grid.order > 1, cap),
        "dynamic": Dynamic(grid, None),
        "dynamic_capped": Dynamic(grid, cap),
    }
    measuring = {
        "minimax": minimax,
        "minimax_derived": replace(minimax, epsilon=None),
        "auto": auto,
    }

    def errors_of(methods: Mapping[str, Method], overlaps: pd.DataFrame) -> pd.DataFrame:
        fitted = (m.table(overlaps, simulation).assign(method=name) for name, m in methods.items())
        return error_table(simulation, stack(fitted))

    fixed = errors_of(noiseless, exact_overlaps).replace(f"trotter_{grid.steps[-1]}", "trotter")
    summaries = []
    for budget in tracked(budgets, "budgets"):
        tables = [fixed]
        shots = WantedOverlaps(grid, (minimax, auto)).shots(budget)
        for seed in seeds:
            noisy = with_shot_noise(exact_overlaps, shots, seed=seed)
            tables.append(errors_of(measuring, noisy))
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
