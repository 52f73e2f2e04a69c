"""A study's rigorous bounds: the paper's, and the least that can be proved."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from operator import attrgetter

import numpy as np
import pandas as pd

from multiproduct.bounds import theorems
from multiproduct.bounds.constants import compute_constants
from multiproduct.bounds.effective import step_models
from multiproduct.bounds.norms import observable_norm
from multiproduct.bounds.sharp import Bound, sharp_bound
from multiproduct.bounds.simulated import THEOREM_5, simulated_distances
from multiproduct.engines.certificate import ROUND_OFF, Certificate, certificate_of
from multiproduct.engines.simulation import Simulation
from multiproduct.files.tables import stack
from multiproduct.methods.interface import coefficient_matrix
from multiproduct.methods.static import Static
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.study.report.tables import BOUND_COLUMNS


def study_bounds(
    problem: Problem,
    grid: Grid,
    static: Static,
    observables: Sequence[PauliSum],
    *,
    coefficients: Sequence[pd.DataFrame],
    simulation: Simulation | None,
    certificate: Certificate | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bounds on the states, and what turns them into bounds on the observables' values."""
    if simulation and simulation.has_states and not simulation.is_truncated:
        certificate = certificate_of(simulation, problem, grid.formula)
    bounder = _Bounder(problem, grid, certificate)
    rows = [*bounder.of_static(static)]
    for count in grid.steps:
        rows += bounder.of_circuit(count)
    for table in coefficients:
        for method, fitted in table[table["method"] != Static.name].groupby("method"):
            rows += bounder.of_fitted(method, coefficient_matrix(fitted, grid.steps))
    bounds = pd.DataFrame(rows, columns=BOUND_COLUMNS)
    bounds = bounds.sort_values("time", kind="stable", ignore_index=True)
    return bounds, _observable_facts(grid.times, observables, certificate)


_BoundRow = tuple[float, str, float, str, float, str]


class _Bounder:
    def __init__(self, problem: Problem, grid: Grid, certificate: Certificate | None) -> None:
        self._grid, self._certificate = grid, certificate
        self._constants = compute_constants(problem.hamiltonian, grid.order)
        self._models = step_models(problem, grid.formula)

    def of_static(self, static: Static) -> Iterator[_BoundRow]:
        exact = static.exact()
        times = self._grid.times
        basis = theorems.basis_of(static.steps, exact, self._grid.order)
        papers = theorems.mpf_bound(self._constants, np.array(times), static.steps, exact)
        by_steps = dict(zip(static.steps, exact, strict=True))
        return self._rows(Static.name, papers, basis, [by_steps] * len(times))

    def of_circuit(self, steps: int) -> Iterator[_BoundRow]:
        times = self._grid.times
        papers = theorems.trotter_bound(self._constants, np.array(times), steps)
        return self._rows(f"trotter_{steps}", papers, theorems.LEMMA_1, [{steps: 1}] * len(times))

    def of_fitted(self, method: str, coefficients: np.ndarray) -> Iterator[_BoundRow]:
        """A solver's coefficients add up to 1 only to its tolerance."""
        steps, times = self._grid.steps, self._grid.times
        papers = [
            theorems.triangle_bound(self._constants, time, steps, row) + abs(math.fsum(row) - 1)
            for time, row in zip(times, coefficients, strict=True)
        ]
        by_steps = [dict(zip(steps, row, strict=True)) for row in coefficients.tolist()]
        return self._rows(method, papers, theorems.TRIANGLE, by_steps)

    def _rows(
        self,
        method: str,
        papers: Sequence[float],
        basis: str,
        coefficients: Sequence[Mapping[int, Fraction | float]],
    ) -> Iterator[_BoundRow]:
        """`papers` and `coefficients` have an entry for each time."""
        simulated = np.full(len(papers), math.inf)
        if self._certificate:
            matrix = [[row.get(count, 0) for count in self._grid.steps] for row in coefficients]
            simulated = simulated_distances(self._certificate, np.array(matrix, float))
        for index, time in enumerate(self._grid.times):
            paper = Bound(float(papers[index]), basis)
            by_steps = coefficients[index]
            ours = sharp_bound(self._models, time, list(by_steps), list(by_steps.values()))
            found = [paper, ours, Bound(float(simulated[index]), THEOREM_5)]
            least = min(found, key=attrgetter("distance"))
            yield time, method, paper.distance, paper.basis, least.distance, least.basis


def _observable_facts(
    times: Sequence[float], observables: Sequence[PauliSum], certificate: Certificate | None
) -> pd.DataFrame:
    """Each observable's norm, and at each time its exact value with that value's proven error."""
    tables = [pd.DataFrame(columns=["time", "index", "norm", "exact", "exact_error"])]
    for index, terms in enumerate(observables):
        norm = observable_norm(terms)
        facts = {"time": times, "index": index, "norm": norm}
        if certificate:
            error = 2 * norm * certificate.angles[:, 0] + ROUND_OFF * one_norm(terms)
            facts |= {"exact": certificate.exact_values[:, index], "exact_error": error}
        tables.append(pd.DataFrame(facts).reindex(columns=tables[0].columns))
    return stack(tables)
