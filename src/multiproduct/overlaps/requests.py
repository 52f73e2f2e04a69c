"""Which overlaps a method needs, and the pair of circuits behind each."""

import hashlib
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from multiproduct.problem.formula import Evolution, Formula, Segment, product_formula


class OverlapRequest(NamedTuple):
    """|<ψ| left† right |ψ>|², with its labels in the overlaps table."""

    time: float
    kind: str
    row_steps: int
    column_steps: int
    method: str
    shots: int
    left: Evolution
    right: Evolution


def gram_requests(
    formula: Formula, time: float, steps: Sequence[int], method: str, shots: int
) -> list[OverlapRequest]:
    """M above its diagonal."""
    circuit = {count: (Segment(formula, time, count),) for count in steps}
    return [
        OverlapRequest(time, "M", row, column, method, shots, circuit[row], circuit[column])
        for row, column in combinations(steps, 2)
    ]


def minimax_requests(
    formula: Formula, *, times: Sequence[float], steps: Sequence[int], k0: int, shots: int
) -> list[OverlapRequest]:
    """M at every time, and Q from each time to the next."""
    requests = []
    for index, time in enumerate(times):
        requests += gram_requests(formula, time, steps, "minimax", shots)
        if not index:
            continue
        before = times[index - 1]
        for column in steps:
            carried = (Segment(formula, before, column), Segment(formula, time - before, k0))
            for row in steps:
                left = (Segment(formula, time, row),)
                requests.append(
                    OverlapRequest(time, "Q", row, column, "minimax", shots, left, carried)
                )
    return requests


def study_requests(
    num_layers: int,
    *,
    order: int,
    steps: Sequence[int],
    times: Sequence[float],
    k0: int | None,
    shots: int,
) -> list[OverlapRequest]:
    """What a study measures: the overlaps for `minimax` if `k0` is given, or else just M."""
    formula = product_formula(num_layers, order)
    if k0 is not None:
        return minimax_requests(formula, times=times, steps=steps, k0=k0, shots=shots)
    return [request for t in times for request in gram_requests(formula, t, steps, "none", shots)]


def seed_for(seed: int, *identity: object) -> np.random.SeedSequence:
    """Randomness that belongs to one task, whatever else runs and in whichever order."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.SeedSequence([seed, int.from_bytes(digest[:16])])
