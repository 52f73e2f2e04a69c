"""A study's rigorous bounds."""

from collections.abc import Sequence

import pandas as pd

from multiproduct.bounds.norms import observable_norm
from multiproduct.bounds.theorems import bounds_table
from multiproduct.methods.static import Static
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem


def study_bounds(
    problem: Problem, grid: Grid, static: Static, observables: Sequence[PauliSum]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bounds on the states, and the observables' norms that turn them into bounds on values."""
    norms = pd.DataFrame({"norm": [observable_norm(terms) for terms in observables]})
    return bounds_table(problem.hamiltonian, grid, static.steps, static.exact()), norms
