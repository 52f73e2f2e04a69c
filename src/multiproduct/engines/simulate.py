"""The simulation stage: evolve exactly and by each Trotter circuit, and keep a summary."""

from collections.abc import Sequence

import numpy as np

from multiproduct.engines.footprint import check_memory, simulation_bytes
from multiproduct.engines.simulation import Simulation
from multiproduct.engines.statevector import StateVectorEngine, triangular_factor
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def simulate(
    problem: Problem,
    *,
    order: int,
    steps: Sequence[int],
    times: Sequence[float],
    observables: Sequence[PauliSum] = (),
) -> Simulation:
    """Holds the r + 1 states of one time point at a time."""
    check_memory(problem, simulation_bytes(problem, len(steps)))
    engine = StateVectorEngine(problem)
    formula = product_formula(problem.num_layers, order)
    factors, expectations = [], []
    for time, exact in zip(tracked(times, "time points"), engine.exact_states(times), strict=True):
        states = [exact, *(engine.evolve((Segment(formula, time, count),)) for count in steps)]
        factors.append(triangular_factor(states))
        expectations.append([[engine.expectation(s, op) for s in states] for op in observables])
        del states
    shape = (len(times), len(observables), len(steps) + 1)
    return Simulation(list(times), list(steps), np.array(factors), np.reshape(expectations, shape))
