"""Overlaps as the engine computes them."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import pandas as pd

from multiproduct.engines.statevector import StateVectorEngine
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.overlaps.table import overlap_table
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def exact_overlaps(problem: Problem, requests: Sequence[OverlapRequest]) -> pd.DataFrame:
    """Evaluate the requests, holding one time point's Trotter states and one more."""
    engine = StateVectorEngine(problem)
    values = {}
    by_time = [list(group) for _, group in groupby(requests, attrgetter("time"))]
    for group in tracked(by_time, "time points"):
        lefts = {left: engine.evolve(left) for left in {request.left for request in group}}
        for right in {request.right for request in group}:
            state = lefts[right] if right in lefts else engine.evolve(right)
            for request in group:
                if request.right == right:
                    values[request] = engine.overlap(lefts[request.left], state)
            del state
        del lefts
    return overlap_table(requests, [values[request] for request in requests])
