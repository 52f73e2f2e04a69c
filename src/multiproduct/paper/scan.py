"""Errors of a static MPF and of its deepest circuit, over times and step counts λ × base."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from multiproduct.engines.norms import factor_norms, triangular_factor
from multiproduct.engines.statevector.demand import check_memory, simulation_bytes
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.methods.static import static_coefficients
from multiproduct.paper.chain import trajectories
from multiproduct.problem.formula import Formula, Segment
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

_MAX_DOUBLINGS = 20


def scan_errors(
    problem: Problem,
    *,
    order: int,
    steps: Sequence[int],
    grid: Mapping[float, Sequence[int]],
    symmetric: bool = False,
) -> pd.DataFrame:
    """Trace-norm errors for the λ that `grid` lists at each time, and one circuit's round-off."""
    check_memory(problem, simulation_bytes(problem, len(steps) + len(grid)))
    engine = StateVectorSimulator(problem)
    formula = problem.formula(order)
    static = np.array(static_coefficients(steps, order=order, symmetric=symmetric), float)
    weights = np.array([static, *np.eye(len(steps))[[-1, 0]]])
    gates_per_step = problem.gates_per_step(formula)
    times = sorted(grid)
    rows = []
    exact = dict(zip(times, map(np.copy, engine.exact_states(times)), strict=True))
    for run in tracked(trajectories(grid), "step sizes"):
        states = [engine.initial_state() for _ in steps]
        for (start, done), (time, scale) in pairwise([(0.0, 0), *run]):
            for state, count in zip(states, steps, strict=True):
                engine.evolve((Segment(formula, time - start, (scale - done) * count),), state)
            factor = triangular_factor([exact[time], *states])
            # Rounding errors of successive gates are independent, so they add as a random walk.
            round_off = np.finfo(float).eps * math.sqrt(gates_per_step * scale * steps[-1])
            rows.append((time, scale, *factor_norms(factor, weights)[0], round_off))
    columns = ["time", "scale", "mpf_error", "trotter_error", "shallowest_error", "round_off"]
    return pd.DataFrame(sorted(rows), columns=columns)


def steps_needed(
    problem: Problem, *, order: int, steps: Sequence[int], time: float, tolerance: float
) -> int:
    """The deepest circuit's steps for the smallest λ that reaches the tolerance.

    `steps=[1]` is a plain Trotter circuit. λ is found by doubling and then interpolating a power
    law, which takes the error to fall with λ.
    """
    engine = StateVectorSimulator(problem)
    formula = problem.formula(order)
    static = np.array(static_coefficients(steps, order=order), float)
    exact = next(engine.exact_states([time]))

    @cache
    def error(scale: int) -> float:
        factor = _factor(engine, formula, exact, time, [scale * count for count in steps])
        return float(factor_norms(factor, static)[0])

    doubled = (2**power for power in range(_MAX_DOUBLINGS))
    enough = next((scale for scale in doubled if error(scale) <= tolerance), None)
    if enough is None:
        raise RuntimeError(f"no step count reaches an error of {tolerance} at t = {time}")
    too_few = enough // 2
    while enough - too_few > 1:
        share = math.log(error(too_few) / tolerance) / math.log(error(too_few) / error(enough))
        guess = round(too_few * (enough / too_few) ** share)
        middle = min(max(guess, too_few + 1), enough - 1)
        too_few, enough = (too_few, middle) if error(middle) <= tolerance else (middle, enough)
    return enough * max(steps)


def _factor(
    engine: StateVectorSimulator, formula: Formula, exact: np.ndarray, time: float, steps: list[int]
) -> np.ndarray:
    return triangular_factor([exact, *(engine.evolve((Segment(formula, time, k),)) for k in steps)])
