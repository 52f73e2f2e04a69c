"""On long chains: each bound against the fitted line, and the steps that it guarantees."""

import math
from collections.abc import Sequence
from fractions import Fraction

import pandas as pd

from multiproduct.bounds.constants import compute_constants
from multiproduct.bounds.effective import step_models
from multiproduct.bounds.sharp import circuit_angle, fewest_steps
from multiproduct.bounds.theorems import mpf_bound, trotter_bound
from multiproduct.methods.static import static_coefficients
from multiproduct.paper.figure_tables import BENCHMARK_TOLERANCE
from multiproduct.paper.laws import scale_needed, trotter_law, trotter_steps_needed
from multiproduct.paper.size_laws import line_constants
from multiproduct.problem.problem import Problem

_TIME, _STEPS = 10, (100, 1000)  # within the times that the line was fitted to


def guarantees(
    problem: Problem, laws: pd.DataFrame, order: int, base: Sequence[int]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One circuit's bounds over the line's error, and the steps for the paper's benchmark at t = n.

    The line leaves out that a trace norm ends at 2, and so do the bounds here.
    """
    n = problem.num_qubits
    constants = compute_constants(problem.hamiltonian, order)
    models = step_models(problem, problem.formula(order))
    line = line_constants(laws, order, n)
    ratios = []
    for steps in _STEPS:
        error = line.trotter * trotter_law(order, n, _TIME, steps) if line else math.nan
        ours = 2 * min(circuit_angle(model, _TIME, steps) for model in models)
        papers = trotter_bound(constants, _TIME, steps)
        ratios.append((order, n, _TIME, _TIME / steps, papers / error, ours / error))

    def coefficients(steps: Sequence[int]) -> list[Fraction]:
        return static_coefficients([k // math.gcd(*steps) for k in steps], order=order)

    tolerance = BENCHMARK_TOLERANCE
    rows = []
    for method, shape, bound, power in [
        ("trotter", [1], trotter_bound(constants, n, 1), order),
        ("mpf", base, mpf_bound(constants, n, base, coefficients(base)), 2 * order),
    ]:
        scale = math.ceil((bound / tolerance) ** (1 / power))
        found = fewest_steps(models, n, shape, coefficients, tolerance, scale)
        estimate = math.nan
        if line and method == "trotter":
            estimate = trotter_steps_needed(order, line.trotter, n, tolerance)
        elif line:
            estimate = base[-1] * scale_needed(order, base, line.a1, n, tolerance)
        by_paper = scale * shape[-1]
        rows.append(
            (order, n, tolerance, method, by_paper, found[0][-1] if found else by_paper, estimate)
        )
    return (
        pd.DataFrame(ratios, columns=["order", "n", "time", "step", "paper", "sharp"]),
        pd.DataFrame(rows, columns=["order", "n", "tolerance", "method", "paper", "sharp", "line"]),
    )
