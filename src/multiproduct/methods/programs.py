"""The convex programs behind the coefficients, stated in cvxpy.

Each is compiled once for its size, with its data as parameters. To constrain the coefficients
further, add a line to its list of constraints. cvxpy takes a second to load, so import this late.
"""

import warnings
from functools import cache
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

# Tried in turn: the objectives are flat near their minima, so a loose tolerance costs digits.
_TOLERANCES = (1e-10, 1e-8, 1e-7)


@cache
def minimax_step(count: int) -> cp.Problem:
    """One step of the paper's Algorithm 1, where `target` is Q ĉ of the time before."""
    c = cp.Variable(count, name="c")
    epsilon = cp.Parameter(nonneg=True, name="epsilon")
    gram = cp.Parameter((count, count), name="gram")
    target = cp.Parameter(count, name="target")
    constraints = [cp.sum(c) == 1]
    return cp.Problem(cp.Minimize(cp.norm(gram @ c - target) + epsilon * cp.norm(c)), constraints)


@cache
def least_error(shape: tuple[int, int]) -> cp.Problem:
    """The capped static, the dynamic and the `auto` coefficients, each with its own `errors`."""
    c = cp.Variable(shape[1], name="c")
    errors = cp.Parameter(shape, name="errors")
    cap = cp.Parameter(nonneg=True, name="cap")
    constraints = [cp.sum(c) == 1, cp.norm1(c) <= cap]
    return cp.Problem(cp.Minimize(cp.norm(errors @ c)), constraints)


class CompiledSolver:
    """A small program's data for the solver, as the affine function of its parameters that it is.

    cvxpy takes 2 ms to fill them in, many times what solving takes, and the paper's figures need
    tens of thousands of steps of Algorithm 1.
    """

    def __init__(self, program: cp.Problem) -> None:
        self._program = program
        parameters = program.parameters()
        ends = np.cumsum([parameter.size for parameter in parameters])
        rows = []
        for point in np.eye(ends[-1] + 1, ends[-1], -1):  # zero, and then each unit vector
            for parameter, entries in zip(parameters, np.split(point, ends[:-1]), strict=True):
                parameter.value = entries.reshape(parameter.shape)
            data, _, _ = program.get_problem_data(cp.CLARABEL)
            rows.append(np.concatenate([data["c"], data["b"], data["A"].toarray().ravel("F")]))
        self._names = [parameter.name() for parameter in parameters]
        self._base = rows[0]
        self._slopes = sparse.csr_array((np.array(rows[1:]) - rows[0]).T)
        height, width = data["A"].shape
        sizes = data["dims"]
        is_used = np.any(rows, axis=0)[width + height :]
        self._matrix = sparse.csc_matrix(is_used.reshape(width, height).T, dtype=float)
        self._entries = width + height + np.flatnonzero(is_used)
        self._no_squares = sparse.csc_matrix((width, width))
        self._cones = [clarabel.ZeroConeT(sizes.zero), clarabel.NonnegativeConeT(sizes.nonneg)]
        self._cones += map(clarabel.SecondOrderConeT, sizes.soc)
        # Any other kind of constraint goes the slow way.
        self._is_plain = "P" not in data and sizes.zero + sizes.nonneg + sum(sizes.soc) == height
        c = program.var_dict["c"]
        first = data["param_prob"].var_id_to_col.get(c.id)
        self._place = None if first is None else slice(first, first + c.size)

    def solve(self, **data: Any) -> np.ndarray:
        """As `solve` does."""
        if self._is_plain and self._place:
            numbers = self._base + self._slopes @ np.hstack(
                [np.ravel(data[n]) for n in self._names]
            )
            height, width = self._matrix.shape
            settings = clarabel.DefaultSettings()
            settings.verbose = False
            self._matrix.data = numbers[self._entries]
            parts = numbers[:width], self._matrix, numbers[width : width + height], self._cones
            for tolerance in _TOLERANCES:
                settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
                solution = clarabel.DefaultSolver(self._no_squares, *parts, settings).solve()
                if solution.status == clarabel.SolverStatus.Solved:
                    return np.array(solution.x[self._place])
        return solve(self._program, **data)


@cache
def compiled_minimax_step(count: int) -> CompiledSolver:
    return CompiledSolver(minimax_step(count))


def solve(program: cp.Problem, **data: Any) -> np.ndarray:
    """The coefficients for these values of the parameters."""
    for name, value in data.items():
        program.param_dict[name].value = value
    for tolerance in _TOLERANCES:
        accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                program.solve(cp.CLARABEL, warm_start=False, **accuracy)
        except cp.SolverError:
            continue
        if program.status == cp.OPTIMAL:
            return np.array(program.var_dict["c"].value)
    raise RuntimeError(f"the solver for the coefficients ended with {program.status}")
