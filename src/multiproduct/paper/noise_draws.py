"""Minimax errors over many draws of the paper's noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.methods.minimax import Minimax
from multiproduct.overlaps.noise import with_gaussian_noise
from multiproduct.progress import tracked
from multiproduct.study.tables import error_table


def minimax_draws(
    simulation: Simulation,
    exact_overlaps: pd.DataFrame,
    minimax: Minimax,
    *,
    magnitude: float,
    seeds: Sequence[int],
) -> pd.DataFrame:
    """The errors for each seed; the penalty ε stays as it is, whatever the noise's magnitude."""
    tables = []
    for seed in tracked(seeds if magnitude else seeds[:1], "noise draws"):
        noisy = with_gaussian_noise(exact_overlaps, magnitude=magnitude, seed=seed)
        errors = error_table(simulation, minimax.table(noisy, None))
        tables.append(errors[errors["method"] == "minimax"].assign(noise=magnitude, seed=seed))
    return stack(tables)


def summarise(errors: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Medians over draws, with the 10th and 90th percentiles as `_low` and `_high`."""
    groups = errors.groupby(keys, sort=False)
    columns = {"draws": groups.size()}
    for name in ("frobenius", "condition_number"):
        for suffix, level in (("", 0.5), ("_low", 0.1), ("_high", 0.9)):
            columns[name + suffix] = groups[name].quantile(level)
    table = pd.DataFrame(columns).reset_index()
    return table.assign(frobenius_squared=np.square(table["frobenius"]))


def comparison_table(
    errors: pd.DataFrame,
    aer_errors: pd.DataFrame,
    draws: pd.DataFrame,
    *,
    deepest: int,
    noise: float,
) -> pd.DataFrame:
    """Figure 7: every method's error, with minimax under Gaussian noise and sampled on Aer."""
    parts = [
        errors[errors["method"] == f"trotter_{deepest}"].assign(method="trotter"),
        errors[errors["method"].isin(["static", "dynamic"])],
        draws[draws["noise"] == noise],
        aer_errors[aer_errors["method"] == "minimax"].assign(method="minimax_aer"),
    ]
    return summarise(stack(parts), ["method", "time"]).assign(deepest_steps=deepest, noise=noise)


def noise_table(errors: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    """Minimax for each size of the noise, beside the static MPF, which has none."""
    static = errors[errors["method"] == "static"].assign(noise=0.0)
    return summarise(stack([static, draws]), ["method", "noise", "time"])
