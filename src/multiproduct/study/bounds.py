"""A study's bound constants, and the cost of reaching a tolerance."""

import math
from collections.abc import Callable

import pandas as pd

from multiproduct.bounds.constants import BoundConstants, compute_constants
from multiproduct.bounds.theorems import TRIANGLE, basis_of, mpf_bound, trotter_bound
from multiproduct.coefficients.static import static_coefficients
from multiproduct.engines.footprint import check_duration
from multiproduct.errors import InputError, located
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.progress import warn
from multiproduct.study.study import Study, require_study

_SMALLEST_TOLERANCE = 1e-15
# Over less than this, in time × energy, simulated errors are only round-off.
_SHORTEST_ESTIMATE = 1e-2


def bound_constants(study: Study) -> BoundConstants:
    """α_p of Lemma 1 and a₁, a₂, a₃ of Theorem 1, for the study's layers and order."""
    with located(require_study(study).document.place("hamiltonian")):
        return compute_constants(study.problem.hamiltonian, study.order)


def cost_table(study: Study, tolerance: float) -> pd.DataFrame:
    """What a Trotter circuit and the static MPF need for a trace-norm error at the last time.

    The MPF's steps are a multiple of the study's static ones, over their common divisor.
    """
    if not _SMALLEST_TOLERANCE <= tolerance < 2:
        raise InputError(
            f"the tolerance must be from {_SMALLEST_TOLERANCE} to below 2, not {tolerance}"
        )
    static, p, time = study.static_slice()["static"], study.order, study.times[-1]
    base = [count // math.gcd(*static["steps"]) for count in static["steps"]]
    symmetric = static["symmetric"]
    exact = static_coefficients(base, order=p, symmetric=symmetric)
    if basis_of(base, exact, p) == TRIANGLE:
        fewest = f"{p + 1} circuits" + f", or {p // 2 + 1} with static.symmetric" * (p > 1)
        raise InputError(f"{study.document.place('steps')}: Theorem 1 needs at least {fewest}")
    if static["max_condition_number"] is not None:
        warn("the cost is that of the exact coefficients, without the cap on κ")
    with located(study.document.place("times")):
        check_duration(study.problem, time)
    constants = bound_constants(study)
    # The error of one Trotter step, and of the MPF on its base steps, by each basis.
    errors = {
        "rigorous bound": (
            trotter_bound(constants, time, 1),
            mpf_bound(constants, time, base, exact),
        )
    }
    is_measurable = time * study.problem.hamiltonian.local_energy() > _SHORTEST_ESTIMATE
    if (
        constants.alpha
        and is_measurable
        and (estimate := _estimated_errors(study, base, symmetric))
    ):
        errors["estimate"] = estimate
    depth, kappa, rows = _depth_rule(study), float(sum(map(abs, exact))), []
    for basis, (trotter, mpf) in errors.items():
        for method, shape, error, power, size in [
            ("trotter", [1], trotter, p, 1.0),
            ("static", base, mpf, 2 * p, kappa),
        ]:
            scale = max(1, math.ceil((error / tolerance) ** (1 / power)))
            steps = [scale * count for count in shape]
            rows.append((basis, method, steps, depth(steps[-1]), size, size**2))
    columns = ["basis", "method", "steps", "two_qubit_depth", "condition_number", "shot_overhead"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _estimated_errors(study: Study, base: list[int], symmetric: bool) -> tuple[float, float] | None:
    from multiproduct.analysis.laws import mpf_law, trotter_law
    from multiproduct.analysis.small_instances import fit_pieces, pieces

    p, n, time = study.order, study.num_qubits, study.times[-1]
    parts = [
        part
        for part in pieces(study.problem, study.settings.hamiltonian.shape)
        if part.hamiltonian.local_energy()
    ]
    if not parts:
        warn("no estimate, as the Hamiltonian's first qubits are not typical of it")
        return None
    fit = fit_pieces(parts, order=p, steps=base, time=time, symmetric=symmetric)
    return fit.trotter * trotter_law(p, n, time, 1), fit.a1 * mpf_law(p, base, n, time, 1)


def _depth_rule(study: Study) -> Callable[[int], int]:
    """Two-qubit depth against steps: built for up to four, and extended linearly."""
    from multiproduct.circuits.builder import CircuitBuilder
    from multiproduct.circuits.size import circuit_size

    builder = CircuitBuilder(study.problem)
    formula = product_formula(study.problem.num_layers, study.order)
    circuits = (builder.evolution((Segment(formula, 1.0, steps),)) for steps in range(1, 5))
    depths = [circuit_size(circuit)["two_qubit_depth"] for circuit in circuits]
    return lambda steps: depths[min(steps, 4) - 1] + max(steps - 4, 0) * (depths[3] - depths[2])
