"""The tables behind Figures 1 to 6."""

from collections.abc import Mapping, Sequence
from itertools import product

import pandas as pd

from multiproduct.methods.search import search_steps
from multiproduct.paper.fits import fitted_constants
from multiproduct.paper.laws import (
    PAPER_CONSTANTS,
    LawConstants,
    mpf_law,
    scale_needed,
    trotter_steps_needed,
)
from multiproduct.paper.size_laws import line_constants

# The benchmark of Childs et al. that the paper's text costs: n = t = 100, error 1e-3.
BENCHMARK_SIZE, BENCHMARK_TOLERANCE = 100, 1e-3
_FIGURE_6_SIZES = range(4, 101, 2)


def best_tuples(*, orders: Sequence[int], max_steps: int) -> pd.DataFrame:
    """Figure 1: the best tuple by the prefactor, and by the objective that its caption names."""
    rows = []
    for objective in ("prefactor", "error_weight"):
        for order in orders:
            relative = objective == "prefactor"
            (best,) = search_steps(order=order, max_steps=max_steps, relative=relative, top=1)
            lists = {
                name: " ".join(map(repr, vars(best)[name])) for name in ("steps", "coefficients")
            }
            rows.append({"objective": objective, "order": order} | vars(best) | lists)
    return pd.DataFrame(rows)


def error_curves(
    points: pd.DataFrame, fits: pd.DataFrame, *, order: int, steps: Sequence[int]
) -> pd.DataFrame:
    """Figures 2 to 5: the classified points of one chain a size, with both fitting formulas."""
    mpf, trotter = (points[points["quantity"] == name] for name in LawConstants._fields)
    law = mpf_law(order, steps, mpf["n"], mpf["time"], mpf["scale"])
    return mpf[["order", "n", "seed", "scale", "time"]].assign(
        deepest_steps=mpf["scale"] * steps[-1],
        trotter_error=trotter["error"].to_numpy(),
        mpf_error=mpf["error"],
        at_floor=mpf["at_floor"],
        paper_fit=PAPER_CONSTANTS[order].a1 * law,
        our_fit=fitted_constants(fits, order).a1 * law,
    )


def step_estimates(
    fits: pd.DataFrame,
    laws: pd.DataFrame,
    steps: Mapping[int, Sequence[int]],
    *,
    sizes: Sequence[int] = (BENCHMARK_SIZE,),
    tolerance: float = BENCHMARK_TOLERANCE,
) -> pd.DataFrame:
    """Steps of the deepest circuit for t = n, by the paper's constants, by ours in its formulas,
    and by our lines."""
    rows = []
    for order, base in steps.items():
        sources = {"paper": PAPER_CONSTANTS[order], "fit": fitted_constants(fits, order)}
        for source, n in product([*sources, "line"], sizes):
            if constants := sources.get(source) or line_constants(laws, order, n):
                scale = scale_needed(order, base, constants.a1, n, tolerance)
                trotter = trotter_steps_needed(order, constants.trotter, n, tolerance)
                rows.append((order, n, tolerance, source, "trotter", trotter))
                rows.append((order, n, tolerance, source, "mpf", scale * base[-1]))
    return pd.DataFrame(rows, columns=["order", "n", "tolerance", "source", "method", "steps"])


def simulation_costs(
    fits: pd.DataFrame,
    laws: pd.DataFrame,
    direct: pd.DataFrame,
    steps: Mapping[int, Sequence[int]],
    tolerance: float,
) -> pd.DataFrame:
    """Figure 6: the estimates, and the median and range over seeds from direct simulation."""
    sizes = sorted({*_FIGURE_6_SIZES, *direct["n"]})
    summary = direct.groupby(["order", "n", "method"])["steps"].agg(
        steps="median", low="min", high="max"
    )
    simulated = summary.reset_index().assign(tolerance=tolerance, source="simulation")
    estimates = step_estimates(fits, laws, steps, sizes=sizes, tolerance=tolerance)
    return pd.concat([estimates, simulated], ignore_index=True)
