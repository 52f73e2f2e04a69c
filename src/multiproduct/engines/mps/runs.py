"""Which times are simulated together."""

from collections.abc import Sequence

from multiproduct.problem.formula import Formula

_MOST_TIMES_PER_RUN, _STAGES_PER_RUN = 10, 100


def runs_of_times(
    formula: Formula, steps: Sequence[int], times: Sequence[float], route: str
) -> list[tuple[float, ...]]:
    """Times that share a fine circuit, and a job: as many as take about its work in circuits.

    An operator is built anew for each time, so that route has nothing to share.
    """
    stages = sum(steps) * max(1, sum(layer == 0 for layer, _ in formula) - 1)
    length = min(
        max(1, _STAGES_PER_RUN // max(stages, 1)), 1 if route == "mpo" else _MOST_TIMES_PER_RUN
    )
    return [tuple(times[start : start + length]) for start in range(0, len(times), length)]
