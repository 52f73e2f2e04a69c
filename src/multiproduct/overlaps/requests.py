"""Which overlaps a method needs, and the pair of circuits behind each."""

import hashlib
from collections.abc import Sequence
from itertools import combinations, pairwise, product
from math import comb
from typing import NamedTuple

import numpy as np

from multiproduct.problem.formula import Evolution, Formula, Segment, product_formula

_AUTO_KNOTS = 8


class OverlapRequest(NamedTuple):
    """|<ψ| left† right |ψ>|², with its labels in the overlaps table."""

    time: float
    kind: str
    row_steps: int
    column_steps: int
    method: str
    left: Evolution
    right: Evolution


def study_requests(
    num_layers: int,
    *,
    order: int,
    steps: Sequence[int],
    times: Sequence[float],
    k0: int,
    methods: Sequence[str],
) -> list[OverlapRequest]:
    """What `minimax` and `auto` measure; with neither among the methods, just M."""
    formula = product_formula(num_layers, order)
    requests = []
    if "minimax" in methods:
        requests += _minimax_requests(formula, times, steps, k0)
    if "auto" in methods:
        for knot in auto_knots(times, steps):
            requests += _gram_requests(formula, knot, with_probe(steps, k0), "auto")
    if not methods:
        requests += [r for time in times for r in _gram_requests(formula, time, steps, "none")]
    return requests


def with_probe(steps: Sequence[int], k0: int) -> list[int]:
    """Add `auto`'s probe, whose overlap with the deepest circuit is as deep as the deepest Q."""
    return [*steps, max(steps) + k0]


def auto_knots(times: Sequence[float], steps: Sequence[int]) -> list[float]:
    """The few times at which `auto` measures: evenly spread, and ending with the last."""
    later = [time for time in times if time > 0 and len(steps) > 1]
    count = min(len(later), _AUTO_KNOTS)
    return [later[(len(later) * knot - 1) // count] for knot in range(1, count + 1)]


def auto_shots(
    shots: int, *, steps: Sequence[int], times: Sequence[float], calibrations: int
) -> int:
    """Shots a circuit, so that `auto` with its calibrations at each knot spends at most what
    `minimax` does on its overlaps."""
    pairs = comb(len(steps), 2)
    budget = shots * max((len(times) - 1) * (pairs + len(steps) ** 2), pairs)
    circuits = len(auto_knots(times, steps)) * (pairs + len(steps) + calibrations)
    return max(1, budget // max(1, circuits))


def _gram_requests(
    formula: Formula, time: float, steps: Sequence[int], method: str
) -> list[OverlapRequest]:
    """M above its diagonal."""
    circuit = {count: (Segment(formula, time, count),) for count in steps}
    return [
        OverlapRequest(time, "M", row, column, method, circuit[row], circuit[column])
        for row, column in combinations(steps, 2)
    ]


def _minimax_requests(
    formula: Formula, times: Sequence[float], steps: Sequence[int], k0: int
) -> list[OverlapRequest]:
    """M at every time, and Q from each time to the next."""
    requests = _gram_requests(formula, times[0], steps, "minimax")
    for before, time in pairwise(times):
        requests += _gram_requests(formula, time, steps, "minimax")
        for column, row in product(steps, steps):
            left = (Segment(formula, time, row),)
            carried = (Segment(formula, before, column), Segment(formula, time - before, k0))
            requests.append(OverlapRequest(time, "Q", row, column, "minimax", left, carried))
    return requests


def seed_for(seed: int, *identity: object) -> np.random.SeedSequence:
    """Randomness that belongs to one task, whatever else runs and in whichever order."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.SeedSequence([seed, int.from_bytes(digest[:16])])
