"""Minimax errors over many draws of the paper's noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.engines.statevector.engine import StateVectorEngine
from multiproduct.files.tables import stack
from multiproduct.methods.interface import Method
from multiproduct.methods.minimax import Minimax
from multiproduct.overlaps.noise import with_gaussian_noise
from multiproduct.overlaps.table import table_of
from multiproduct.problem.formula import Grid
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked
from multiproduct.study.report.tables import error_table

_FINAL_ERROR = 0.31  # the paper's figure ends before the dynamic MPF's error reaches this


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
        labels = {"noise": magnitude, "seed": seed, "shots": equal_shots(exact_overlaps, noisy)}
        tables.append(errors[errors["method"] == "minimax"].assign(**labels))
    return stack(tables)


def equal_shots(exact: pd.DataFrame, noisy: pd.DataFrame) -> float:
    """The shots a circuit whose binomial noise has the same variance, summed over all overlaps."""
    variance = np.square(noisy["value"] - exact["value"]).sum()
    return float((exact["value"] * (1 - exact["value"])).sum() / variance) if variance else np.nan


def disorder_errors(problem: Problem, grid: Grid, methods: Sequence[Method]) -> pd.DataFrame:
    """On another chain, for methods that need no measured overlaps."""
    simulation = StateVectorEngine().simulate(problem, grid, ())
    coefficients = stack(method.table(table_of([]), simulation) for method in methods)
    errors = error_table(simulation, coefficients)
    return errors.replace({"method": {f"trotter_{grid.steps[-1]}": "trotter"}})


def end_of_figure(errors: pd.DataFrame) -> float:
    """The first time that it leaves out."""
    dynamic = errors[errors["method"] == "dynamic"]
    return float(min(dynamic.loc[dynamic["frobenius"] >= _FINAL_ERROR, "time"], default=np.inf))


def summarise(errors: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Medians over draws, with the 10th and 90th percentiles as `_low` and `_high`."""
    groups = errors.groupby(keys, sort=False)
    columns = {"draws": groups.size()}
    for name in ("frobenius", "condition_number"):
        for suffix, level in (("", 0.5), ("_low", 0.1), ("_high", 0.9)):
            columns[name + suffix] = groups[name].quantile(level)
    table = pd.DataFrame(columns).reset_index()
    return table.assign(frobenius_squared=np.square(table["frobenius"]))


def _median_shots(errors: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """For the rows of `summarise`."""
    return np.asarray(errors.groupby(keys, sort=False)["shots"].median())


def comparison_table(
    errors: pd.DataFrame,
    aer_errors: pd.DataFrame,
    draws: pd.DataFrame,
    *,
    deepest: int,
    noise: float,
    other_noise: float,
) -> pd.DataFrame:
    """Figure 7: every method's error, with minimax under both Gaussian noises and on Aer."""
    parts = [
        errors[errors["method"] == f"trotter_{deepest}"].assign(method="trotter"),
        errors[errors["method"].isin(["static", "dynamic"])],
        draws[draws["noise"] == noise],
        aer_errors[aer_errors["method"] == "minimax"].assign(method="minimax_aer"),
        draws[draws["noise"] == other_noise].assign(method="minimax_other_noise"),
    ]
    rows = stack(parts)
    keys = ["method", "time"]
    return summarise(rows, keys).assign(
        deepest_steps=deepest, noise=noise, shots=_median_shots(rows, keys), other_noise=other_noise
    )


def noise_table(errors: pd.DataFrame, draws: pd.DataFrame, other_noise: float) -> pd.DataFrame:
    """Minimax for each size of the noise, beside the static MPF, which has none."""
    static = errors[errors["method"] == "static"].assign(noise=0.0)
    rows = stack([static, draws])
    keys = ["method", "noise", "time"]
    return summarise(rows, keys).assign(shots=_median_shots(rows, keys), other_noise=other_noise)
