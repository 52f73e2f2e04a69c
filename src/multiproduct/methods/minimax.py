"""Minimax coefficients: the paper's Algorithm 1."""

import math
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.engines.simulation import Simulation
from multiproduct.exceptions import InputError
from multiproduct.files.schema import Integer, NonNegative, Section, checked
from multiproduct.methods.combine import normalised
from multiproduct.methods.interface import Context, Method
from multiproduct.methods.static import Static
from multiproduct.overlaps.requests import OverlapRequest, gram_requests
from multiproduct.overlaps.table import check_overlaps, matrices, noise_magnitude
from multiproduct.problem.formula import Segment, check_step_count
from multiproduct.progress import tracked, warn
from multiproduct.readers.arrays import as_array, in_one_order


class MinimaxSettings(Section):
    k0: Annotated[Integer, checked(check_step_count)] | None = None
    epsilon: NonNegative | None = None


@dataclass(frozen=True)
class Minimax(Method):
    """Algorithm 1 from the static coefficients. Without `epsilon`, the data give it."""

    name = "minimax"
    Settings = MinimaxSettings
    measures = True

    k0: int
    epsilon: float | None
    start: Static
    from_file: bool = False

    @classmethod
    def of(cls, settings: MinimaxSettings, context: Context) -> Self:
        epsilon = context.noise if settings.epsilon is None else settings.epsilon
        start = Static.of(context.sections[Static.name], context)
        k0 = settings.k0 or context.grid.steps[-1]
        return cls(context.grid, k0, epsilon, start, context.source == "file")

    def check(self) -> None:
        self.start.check()

    @property
    def overlap_count(self) -> int:
        """Without listing them, since there may be too many."""
        count, times = len(self.steps), len(self.grid.times)
        return times * math.comb(count, 2) + (times - 1) * count**2

    def requests(self) -> list[OverlapRequest]:
        """M at every time, and Q from each time to the next."""
        formula, times, steps = self.grid.formula, self.grid.times, self.steps
        first = gram_requests(formula, times[0], steps, self.name)
        requests = [request._replace(is_needed=False) for request in first]
        for before, time in pairwise(times):
            requests += gram_requests(formula, time, steps, self.name)
            for column, row in product(steps, steps):
                left = (Segment(formula, time, row),)
                carried = (
                    Segment(formula, before, column),
                    Segment(formula, time - before, self.k0, before),
                )
                requests.append(OverlapRequest(time, "Q", row, column, self.name, left, carried))
        return requests

    def fit(self, overlaps: pd.DataFrame, simulation: Simulation | None) -> np.ndarray:
        times, steps = self.grid.times, self.steps
        epsilon = noise_magnitude(overlaps, times, steps) if self.epsilon is None else self.epsilon
        if self.from_file and self.epsilon is None and not epsilon:
            warn(
                "the file of overlaps has no shots or std_error, and minimax.epsilon is not set, "
                "so they are taken as exact"
            )
        static = dict(zip(self.start.steps, self.start.exact(), strict=True))
        start = np.array([float(static.get(count, 0)) for count in steps])
        grams, transfers = (matrices(overlaps, kind, times, steps)[1:] for kind in "MQ")
        return _algorithm_1(grams, transfers, start, epsilon)


def minimax_coefficients(
    grams: ArrayLike, transfers: ArrayLike, start: ArrayLike, *, epsilon: float
) -> np.ndarray:
    r"""Carry coefficients from time to time with measured overlaps: the paper's Algorithm 1.

    The coefficients at each time add up to 1, and follow from those at the time before:

    .. math:: c(t_j) = \arg\min_x \|M(t_j)\, x - Q(t_j)\, c(t_{j-1})\| + \varepsilon \|x\|

    The problem is convex even when a sampled M is indefinite.

    Args:
        grams: M, the overlaps of the Trotter states, at each time after the first.
        transfers: Q at those times. Its row is a circuit at that time, and its column is one at the
            time before that is carried forward.
        start: the coefficients at the first time, such as the static ones.
        epsilon: a bound on the spectral norm of the noise in M and Q.

    Returns:
        A row of coefficients for each time, the first included.

    Example:
        >>> import multiproduct
        >>> gram, transfer = [[1, 0.96], [0.96, 1]], [[0.9, 0.93], [0.96, 0.99]]
        >>> rows = multiproduct.minimax_coefficients([gram], [transfer], [0, 1], epsilon=0)
        >>> rows.round(4).tolist()
        [[0.0, 1.0], [-0.25, 1.25]]
    """
    if isinstance(grams, list) and isinstance(transfers, list):
        start, *tables = in_one_order(start, *grams, *transfers, square=True)
        grams, transfers = tables[: len(grams)], tables[len(grams) :]
    first = normalised(as_array(start, "start", (None,)))
    later = as_array(grams, "grams", (None, len(first), len(first)))
    links = as_array(transfers, "transfers", later.shape)
    check_overlaps(later, links)
    if not 0 <= epsilon < math.inf:
        raise InputError(f"epsilon must be finite and not negative, not {epsilon}")
    return _algorithm_1(later, links, first, epsilon)


def _algorithm_1(
    grams: np.ndarray, transfers: np.ndarray, start: np.ndarray, epsilon: float
) -> np.ndarray:
    from multiproduct.methods.programs import compiled_minimax_step

    estimates = [np.asarray(start, dtype=float)]
    pairs = list(zip(grams, transfers, strict=True))
    for gram, transfer in tracked(pairs, "time points"):
        # Both vectors sum to one, so taking 1 from every overlap leaves the residual as it is,
        # and shows the solver the small differences that matter.
        shifted = gram - 1
        target = (transfer - 1) @ estimates[-1]
        scale = max(np.abs(shifted).max(), np.abs(target).max(), epsilon) or 1.0
        data = {"gram": shifted / scale, "target": target / scale, "epsilon": epsilon / scale}
        solution = compiled_minimax_step(len(start)).solve(**data)
        estimates.append(solution / solution.sum())
    return np.array(estimates)
