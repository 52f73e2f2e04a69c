"""The bounds beside what they bound."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from multiproduct.bounds.commutators import MAX_EXACT_QUBITS, KnownNorms
from multiproduct.bounds.constants import (
    BoundConstants,
    CommutatorExpansion,
    compute_constants,
    theorem_constants,
)
from multiproduct.bounds.effective import step_models
from multiproduct.bounds.sharp import sharp_bound
from multiproduct.bounds.theorems import mpf_bound, trotter_bound
from multiproduct.files.tables import stack
from multiproduct.methods.interface import coefficient_matrix, coefficient_table
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import static_coefficients
from multiproduct.overlaps.table import matrices
from multiproduct.paper.appendix_b import AppendixNorms
from multiproduct.paper.theorem2 import coefficient_bounds
from multiproduct.problem.formula import product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.problem import Problem


def scaling_table(hamiltonians: Sequence[Hamiltonian], orders: Sequence[int]) -> pd.DataFrame:
    cases = [(hamiltonian, KnownNorms()) for hamiltonian in hamiltonians]
    return stack(
        _constants_table(hamiltonian, order, known)
        for order in orders
        for hamiltonian, known in cases
    )


def _constants_table(hamiltonian: Hamiltonian, order: int, known: KnownNorms) -> pd.DataFrame:
    """The constants by cluster norms, by Appendix B's k and J alone, and by exact norms."""
    formula = product_formula(len(hamiltonian.layers), order)
    appendix = AppendixNorms(hamiltonian, [layer for layer, _ in formula])
    results = {
        "clusters": compute_constants(hamiltonian, order, exact_norms=False, known=known),
        "appendix": theorem_constants(CommutatorExpansion(formula, appendix, 2 * order), order),
    }
    if hamiltonian.num_qubits <= MAX_EXACT_QUBITS:
        results["exact"] = compute_constants(hamiltonian, order, known=known)
    rows = [
        {"n": hamiltonian.num_qubits, "norms": name} | asdict(constants)
        for name, constants in results.items()
    ]
    return pd.DataFrame(rows)


def tightness_table(
    curves: pd.DataFrame, problem: Problem, *, order: int, steps: Sequence[int], scale: int
) -> pd.DataFrame:
    """One curve of Figure 3 or 5, with the paper's bounds on its two errors, and ours."""
    rows = curves[(curves["n"] == problem.num_qubits) & (curves["scale"] == scale)]
    constants = compute_constants(problem.hamiltonian, order)
    times = rows["time"]
    models = step_models(problem, problem.formula(order))
    scaled = [scale * count for count in steps]
    exact = static_coefficients(scaled, order=order)
    return rows.drop(columns=["paper_fit", "our_fit"]).assign(
        trotter_bound=trotter_bound(constants, times, scaled[-1]),
        mpf_bound=mpf_bound(constants, times, scaled, exact),
        trotter_sharp_bound=[sharp_bound(models, t, scaled[-1:], [1]).distance for t in times],
        mpf_sharp_bound=[sharp_bound(models, t, scaled, exact).distance for t in times],
    )


def theorem2_table(
    constants: BoundConstants,
    coefficients: pd.DataFrame,
    *,
    exact: pd.DataFrame,
    noisy: pd.DataFrame,
    noise: float,
    minimax: Minimax,
) -> pd.DataFrame:
    """Each minimax coefficient's error and its bounds."""
    times = np.array(minimax.grid.times)
    steps = minimax.steps
    static = minimax.start
    estimates, optimal = (
        coefficient_matrix(coefficients[coefficients["method"] == method], steps)
        for method in ("minimax", "dynamic")
    )
    exact_m, exact_q, noisy_m, noisy_q = (
        matrices(table[table["method"] == "minimax"], kind, list(times), steps)
        for table in (exact, noisy)
        for kind in "MQ"
    )
    # L_exact - L_approx, with the Lagrange multiplier that keeps Σ c = 1.
    residuals = (exact_m[1:] @ optimal[1:, :, None] - exact_q[1:] @ optimal[:-1, :, None])[..., 0]
    gamma = mpf_bound(constants, times, static.steps, static.exact())
    carried = trotter_bound(constants, np.diff(times), minimax.k0)
    model_errors = {
        "measured_bound": np.linalg.norm(residuals, axis=1),
        "rigorous_bound": np.sqrt(len(steps)) * (gamma[:-1] + carried + gamma[1:]),
    }
    table = coefficient_table("minimax", list(times), steps, np.abs(optimal - estimates))
    for name, errors in model_errors.items():
        known = {"estimates": estimates, "optimal": optimal, "model_errors": np.append(0, errors)}
        table[name] = coefficient_bounds(noisy_m, noisy_q, **known, epsilon=noise).ravel()
    # The theorem takes ‖c‖ of the optimal coefficients as known, and that alone gives this.
    trivial = np.linalg.norm(optimal, axis=1, keepdims=True) + np.abs(estimates)
    table = table.drop(columns="method").rename(columns={"coefficient": "error"})
    return table.assign(trivial_bound=trivial.ravel())
