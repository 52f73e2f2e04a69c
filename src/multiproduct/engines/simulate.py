"""The simulation stage: evolve exactly and by each Trotter circuit, and keep a summary."""

from collections.abc import Mapping, Sequence
from typing import Any

from multiproduct.engines.interface import open_engine
from multiproduct.engines.simulation import Simulation
from multiproduct.problem.formula import product_formula
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def simulate(
    problem: Problem,
    *,
    order: int,
    steps: Sequence[int],
    times: Sequence[float],
    observables: Sequence[Sequence[Any]] = (),
    mps: Mapping[str, Any] | None = None,
) -> Simulation:
    formula = product_formula(problem.num_layers, order)
    operators = [tuple(Term(*term) for term in terms) for terms in observables]
    snapshots = open_engine(problem, mps).snapshots(formula, steps, times, operators)
    paced = zip(tracked(times, "time points"), snapshots, strict=True)
    return Simulation.of(times, steps, (snapshot for _, snapshot in paced))
