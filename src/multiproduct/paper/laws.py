"""The paper's fitting formulas for the errors on its chain, and the step counts they imply."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from multiproduct.methods.static import static_coefficients
from multiproduct.problem.formula import error_weight


class LawConstants(NamedTuple):
    """MPF error = a1 n² t^(2p+2) Σ|c_i|/k_i^2p, and Trotter error = trotter n t^(p+1)/k^p."""

    a1: float
    trotter: float


PAPER_CONSTANTS = {2: LawConstants(a1=0.06, trotter=0.6), 4: LawConstants(a1=0.00014, trotter=0.04)}


def base_weight(order: int, steps: Sequence[int]) -> float:
    return error_weight(steps, static_coefficients(steps, order=order), 2 * order)


def leading_weight(order: int, steps: Sequence[int], *, symmetric: bool = False) -> float:
    """|Σ c_i/k_i^2p|: an MPF's leading error is this times what the problem alone decides."""
    coefficients = static_coefficients(steps, order=order, symmetric=symmetric)
    return abs(float(sum(c / k ** (2 * order) for c, k in zip(coefficients, steps, strict=True))))


def mpf_law(order: int, steps: Sequence[int], n: Any, time: Any, scale: Any) -> Any:
    """The MPF's error for a1 = 1, on the steps `scale` × `steps`."""
    return base_weight(order, steps) * (n * time) ** 2 * (time / scale) ** (2 * order)


def trotter_law(order: int, n: Any, time: Any, count: Any) -> Any:
    """The Trotter error for a constant of 1."""
    return n * time * (time / count) ** order


def scale_needed(order: int, steps: Sequence[int], a1: float, n: int, tolerance: float) -> int:
    """The λ at which the MPF reaches the tolerance at t = n."""
    return math.ceil((a1 * mpf_law(order, steps, n, n, 1) / tolerance) ** (1 / (2 * order)))


def trotter_steps_needed(order: int, constant: float, n: int, tolerance: float) -> int:
    return math.ceil((constant * trotter_law(order, n, n, 1) / tolerance) ** (1 / order))
