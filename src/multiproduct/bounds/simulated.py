"""Bounds from simulated states: Theorem 5 of docs/explanation/sharp-bounds.md."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from multiproduct.bounds.effective import step_models
from multiproduct.bounds.sharp import circuit_angle
from multiproduct.engines.certificate import Certificate
from multiproduct.engines.mps.certify import FineStretch, certify
from multiproduct.engines.mps.engine import MpsEngine
from multiproduct.engines.norms import factor_norms
from multiproduct.problem.formula import Grid, Segment
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem

THEOREM_5 = "our theorem 5: simulated states"
_FINE_ORDER = 4
_LEAST_ANGLE = 1e-7  # inner products resolve no less
_SHORTEST_STEP = 0.01  # times the energy on one qubit; shorter ones would take too long
_STEP_RATIO = 0.95


def mps_certificate(
    problem: Problem, grid: Grid, observables: Sequence[PauliSum], engine: MpsEngine
) -> Certificate:
    angle = max(engine.tolerance or 0, _LEAST_ANGLE)
    stretches = _fine_stretches(problem, grid.times, angle)
    return certify(problem, grid, observables, stretches, max_bond=engine.max_bond, angle=angle)


def simulated_distances(certificate: Certificate, coefficients: np.ndarray) -> np.ndarray:
    """For [time, circuit] coefficients, a bound on the trace-norm error at each time."""
    distances, _ = factor_norms(certificate.factors, coefficients)
    sizes = np.abs(np.insert(coefficients, 0, 1, axis=1))
    return np.asarray(
        distances + 2 * (sizes * (certificate.angles + certificate.resolution)).sum(axis=1)
    )


def _fine_stretches(problem: Problem, times: Sequence[float], angle: float) -> list[FineStretch]:
    """With about the longest step that Theorem 3 keeps within the angle, up to the last time."""
    formula = problem.formula(_FINE_ORDER)
    energy = problem.hamiltonian.local_energy() or 1.0
    models = step_models(problem, formula, is_quick=True)

    def stretch(start: float, end: float, step: float) -> FineStretch:
        steps = max(math.ceil((end - start) / step), 1)
        angles = (circuit_angle(m, end - start, steps, from_start=not start) for m in models)
        return FineStretch(Segment(formula, end - start, steps), min(angles, default=math.inf))

    step = 1 / energy
    while True:
        stretches = [stretch(start, end, step) for start, end in pairwise([0.0, *times])]
        if sum(part.angle for part in stretches) <= angle or step * energy < _SHORTEST_STEP:
            return stretches
        step *= _STEP_RATIO
