"""What a study needs to reach a tolerance, by the rigorous bounds and by simulation."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from multiproduct.bounds.constants import BoundConstants, compute_constants
from multiproduct.bounds.effective import step_models
from multiproduct.bounds.sharp import fewest_steps
from multiproduct.bounds.theorems import TRIANGLE, basis_of, mpf_bound, trotter_bound
from multiproduct.circuits.size import depth_rule
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_STEPS
from multiproduct.methods.static import Static, leading_power
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState
from multiproduct.progress import warn
from multiproduct.study.schema.schedule import warn_of_kinks
from multiproduct.study.study import Study, StudySource, study_to_analyse

_SMALLEST_TOLERANCE = 1e-15
_COLUMNS = ["basis", "method", "steps", "two_qubit_depth", "condition_number", "shot_overhead"]


class _CostRow(NamedTuple):
    basis: str
    method: str
    steps: list[int]
    error: float
    found_by: str


def bound_constants(study: Study | StudySource) -> BoundConstants:
    r"""The constants that bound the errors of a study's circuits and of its static MPF.

    In the trace norm, for k steps of order p up to the time t:

    .. math::

        \|\rho_k - \rho\|_1 &\le \frac{2 \alpha\, t^{p+1}}{(p+1)!\, k^p} \\
        \|\mu - \rho\|_1 &\le (a_1 t^2 + a_2 t + a_3)\, t^{2p} \sum_i \frac{|c_i|}{k_i^{2p}}

    The second holds only if the coefficients cancel the powers p to 2p - 1, or at an even order
    the even ones among them.

    Args:
        study: its layers and order count. A Hamiltonian with a schedule is refused.

    Returns:
        The four constants.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> round(multiproduct.bound_constants(study).alpha, 1)
        25.8
    """
    study = study_to_analyse(study)
    with located(study.document.place("hamiltonian")):
        return compute_constants(study.problem.hamiltonian, study.order)


def cost_table(study: Study, tolerance: float) -> pd.DataFrame:
    """What a Trotter circuit and the static MPF need for a trace-norm error at the last time.

    The MPF's steps keep the ratios of the study's static ones.
    """
    from multiproduct.cost.step_finder import StepFamily, StepFinder

    if not _SMALLEST_TOLERANCE <= tolerance < 2:
        raise InputError(
            f"the tolerance must be from {_SMALLEST_TOLERANCE} to below 2, not {tolerance}"
        )
    static = study.method(Static)
    p, time = study.order, study.times[-1]
    with located(study.document.place("times")):
        check_duration(study.problem, time)
    base = [count // math.gcd(*static.steps) for count in static.steps]

    def coefficients(steps: list[int]) -> list[Fraction]:
        # Exact coefficients are the same for every multiple, and capped ones tend to a limit.
        divisor = math.gcd(*steps) if steps[-1] > MAX_STEPS else 1
        return static.exact([count // divisor for count in steps])

    shapes = {"trotter": [1]} | ({"static": base} if len(base) > 1 else {})
    by_paper = list(_rigorous(study, shapes, coefficients, tolerance))
    rows = [*by_paper]
    finder = StepFinder(study.problem, study.grid.formula, time)
    for method, shape in shapes.items():
        power = leading_power(shape, coefficients(shape), p)
        if found := finder.recommend(StepFamily(method, shape, coefficients, power), tolerance):
            rows.append(_CostRow("estimate", method, found.steps, found.error, found.found_by))
            if len(shape) > 1 or p > 2:
                warn_of_kinks(study.problem.hamiltonian.ramps, [time], found.steps, method)
    rows += _guaranteed(study, by_paper, shapes, coefficients, tolerance)
    problem = study.problem
    if problem.initial_state.amplitudes:
        warn("the depths leave out the circuit that prepares the amplitudes")
        problem = Problem(problem.hamiltonian, InitialState())
    if any(ramp and ramp.pauses_before(time) for ramp in problem.hamiltonian.ramps):
        warn("the depths are too high: they count a layer's gates also while its factor is 0")
    depth = depth_rule(problem, study.grid.formula)
    records = []
    for row in rows:
        kappa = float(sum(map(abs, coefficients(row.steps))))
        costs = depth(row.steps[-1]), kappa, kappa**2
        records.append((row.basis, row.method, row.steps, *costs, row.error, row.found_by))
    return pd.DataFrame(records, columns=[*_COLUMNS, "error", "found_by"], dtype=object)


def _rigorous(
    study: Study,
    shapes: dict[str, list[int]],
    coefficients: Callable[[list[int]], Sequence[Fraction]],
    tolerance: float,
) -> Iterator[_CostRow]:
    try:
        constants = bound_constants(study)
    except InputError as refusal:
        warn(f"no rigorous bound: {refusal}")
        return
    p, time = study.order, study.times[-1]
    for method, shape in shapes.items():
        weights = coefficients(shape)
        basis, error, power = "lemma 1", trotter_bound(constants, time, 1), p
        if len(shape) > 1 and (basis := basis_of(shape, weights, p)) == TRIANGLE:
            # Capped coefficients change with the scale, so only their κ is used.
            basis = "triangle inequality"
            error *= float(sum(map(abs, weights))) / shape[0] ** p
        elif len(shape) > 1:
            error, power = mpf_bound(constants, time, shape, weights), 2 * p
        scale = max(1, math.ceil((error / tolerance) ** (1 / power)))
        yield _CostRow(
            "rigorous bound", method, [scale * k for k in shape], error / scale**power, basis
        )


def _guaranteed(
    study: Study,
    by_paper: list[_CostRow],
    shapes: dict[str, list[int]],
    coefficients: Callable[[list[int]], Sequence[Fraction]],
    tolerance: float,
) -> Iterator[_CostRow]:
    """By our bounds, or by the paper's where those need fewer steps."""
    models = step_models(study.problem, study.grid.formula) if by_paper else []
    for row in by_paper:
        shape = shapes[row.method]
        time = study.times[-1]
        most = row.steps[-1] // shape[-1]
        if found := fewest_steps(models, time, shape, coefficients, tolerance, most):
            steps, bound = found
            row = row._replace(steps=steps, error=bound.distance, found_by=bound.basis)
        yield row._replace(basis="guaranteed")
