"""Overlaps as the engine computes them."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

import pandas as pd

from multiproduct.engines.interface import open_engine
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.overlaps.table import computed_table
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def exact_overlaps(
    problem: Problem, requests: Sequence[OverlapRequest], mps: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    engine = open_engine(problem, mps)
    rows = []
    by_time = [list(group) for _, group in groupby(requests, attrgetter("time"))]
    for group in tracked(by_time, "time points"):
        results = engine.overlaps([(request.left, request.right) for request in group])
        rows += [(request[:5], *result) for request, result in zip(group, results, strict=True)]
    return computed_table(rows)
