"""The search for good step counts, as behind the paper's Figure 1."""

from dataclasses import dataclass
from itertools import chain, combinations, islice
from math import comb

import numpy as np

from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_CIRCUITS
from multiproduct.methods.static import (
    cancelled_powers,
    check_cap,
    check_convention,
    static_coefficients,
)
from multiproduct.problem.formula import check_step_count, error_weight
from multiproduct.progress import tracked

MAX_TUPLES = 50_000_000
_TUPLES_PER_BATCH = 50_000


@dataclass(frozen=True)
class StepChoice:
    r"""Step counts with their static coefficients, as `search_steps` returns them.

    Attributes:
        steps: the step counts k, in increasing order.
        coefficients: the coefficient c of each.
        condition_number: :math:`\sum_i |c_i|`, by which shot noise grows.
        error_weight: :math:`\sum_i |c_i| / k_i^q`, by which Trotter error scales. The power q is
            twice the order, or the first power that the coefficients leave, if that is lower.
        prefactor: `error_weight` times :math:`\max(k)^q`.

    Example:
        >>> import multiproduct
        >>> (best,) = multiproduct.search_steps(order=2, max_steps=25, relative=True, top=1)
        >>> best.steps, round(best.condition_number, 2)
        ((4, 13, 17), 4.59)
    """

    steps: tuple[int, ...]
    coefficients: tuple[float, ...]
    condition_number: float
    error_weight: float
    prefactor: float


def search_steps(
    *,
    order: int,
    max_steps: int,
    min_steps: int = 1,
    circuits: int | None = None,
    symmetric: bool = False,
    max_condition_number: float | None = None,
    min_coefficient: float = 0.0,
    relative: bool = False,
    top: int = 5,
) -> list[StepChoice]:
    r"""Find the step counts whose static MPF has the least error, by trying every tuple.

    Tuples rank by their `error_weight`, :math:`\sum_i |c_i| / k_i^q`.

    Args:
        order: that of the product formula.
        max_steps: the most steps in a circuit.
        min_steps: the fewest.
        circuits: how many circuits to combine; by default one more than the order.
        symmetric: as for `static_coefficients`.
        max_condition_number: leave out tuples whose coefficients' sizes add up to more.
        min_coefficient: leave out tuples with a coefficient of a smaller size.
        relative: rank by `prefactor` instead. That finds the best shape to scale up by an integer,
            which is what the paper's Figure 1 lists.
        top: how many tuples to return.

    Returns:
        The best tuples, best first.

    Example:
        >>> import multiproduct
        >>> multiproduct.search_steps(order=2, max_steps=25, relative=True)[0].steps
        (4, 13, 17)
    """
    check_convention(order, symmetric)
    check_cap(max_condition_number)
    circuits = order + 1 if circuits is None else circuits
    total = _count_tuples(min_steps, max_steps, circuits)
    if top < 1:
        raise InputError(f"the number of tuples to list must be at least 1, not {top}")
    power = min(2 * order, cancelled_powers(circuits + 1, order, symmetric)[-1])
    every = chain.from_iterable(combinations(range(min_steps, max_steps + 1), circuits))
    best: list[tuple[float, list[int]]] = []
    for _ in tracked(range(0, total, _TUPLES_PER_BATCH), "batches of tuples"):
        steps = np.fromiter(islice(every, _TUPLES_PER_BATCH * circuits), int).reshape(-1, circuits)
        sizes = np.abs(_float_coefficients(steps, order, symmetric))
        allowed = sizes.min(axis=1) >= min_coefficient
        if max_condition_number is not None:
            allowed &= sizes.sum(axis=1) <= max_condition_number * (1 + 1e-12)
        if relative:  # a multiple of a tuple has the same shape
            divisor = np.gcd.reduce(steps, axis=1)
            allowed &= (divisor == 1) | (steps[:, 0] // divisor < min_steps)
        steps, sizes = steps[allowed], sizes[allowed]
        scores = (sizes * ((steps[:, -1:] if relative else 1.0) / steps) ** power).sum(axis=1)
        leaders = np.argsort(scores, kind="stable")[:top]
        best = sorted(best + [(scores[row], steps[row].tolist()) for row in leaders])[:top]
    if not best:
        raise InputError(
            f"no {circuits} step counts from {min_steps} to {max_steps} meet the limits on the "
            "coefficients; loosen those or widen the range"
        )
    return [_choice(steps, order, symmetric, power) for _, steps in best]


def _count_tuples(min_steps: int, max_steps: int, circuits: int) -> int:
    check_step_count(min_steps)
    check_step_count(max_steps)
    if not 1 <= circuits <= MAX_CIRCUITS:
        raise InputError(f"the number of circuits must be from 1 to {MAX_CIRCUITS}, not {circuits}")
    total = comb(max(max_steps - min_steps + 1, 0), circuits)
    if not total:
        raise InputError(f"there are no {circuits} step counts from {min_steps} to {max_steps}")
    if total > MAX_TUPLES:
        raise InputError(
            f"{total:.2g} tuples are past the limit of {MAX_TUPLES:,}; search smaller step counts "
            "and multiply the result by an integer, which keeps its coefficients"
        )
    return total


def _float_coefficients(steps: np.ndarray, order: int, symmetric: bool) -> np.ndarray:
    """`static_coefficients` for many rows at once, good enough to rank them."""
    nodes = (steps[:, -1:] / steps) ** (2 if symmetric else 1)
    weights = (steps / steps[:, -1:]) ** order
    for offset in range(1, steps.shape[1]):
        weights /= nodes - np.roll(nodes, offset, axis=1)
    with np.errstate(divide="ignore"):  # a hopelessly ill-conditioned tuple ranks last
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _choice(steps: list[int], order: int, symmetric: bool, power: int) -> StepChoice:
    exact = static_coefficients(steps, order=order, symmetric=symmetric)
    weight = error_weight(steps, exact, power)
    kappa = float(sum(map(abs, exact)))
    return StepChoice(
        tuple(steps), tuple(map(float, exact)), kappa, weight, weight * steps[-1] ** power
    )
