"""Splitting circuits into jobs that the service accepts."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from multiproduct.devices.experiment import Need
from multiproduct.devices.options import twirls
from multiproduct.devices.tasks import Task

# IBM's limit on circuits × shots. Its limit of 26.8 million control instructions a qubit, at most
# five a gate, is far above what the next two allow; they keep uploads and failures small.
MAX_EXECUTIONS = 10_000_000
MAX_GATES = 1_000_000
MAX_CIRCUITS = 300
# A job that is stopped at its limit loses its shots, so an estimate may fill only part of it.
# The lowest limit is the ten minutes of IBM's free plan.
_JOB_LIMIT_SECONDS, _SAFE_SHARE = 600, 0.4
SAFE_SECONDS = _SAFE_SHARE * _JOB_LIMIT_SECONDS


def split(
    needs: Iterable[Need],
    gates: Callable[[Task], int] = lambda task: 0,
    seconds: Callable[[Task], float] = lambda task: 0,
    options: Mapping[str, Any] = {},
    *,
    circuits: int | None = None,
    executions: int | None = None,
) -> list[list[Need]]:
    """Jobs within the limits, each with the same shots for all of its circuits.

    `seconds` are those of one shot, and `options` the sampler's. A job's most `circuits` and
    `executions` are IBM's by default.
    """
    most_seconds = _SAFE_SHARE * min(
        options.get("max_execution_time", math.inf), _JOB_LIMIT_SECONDS
    )
    circuits, executions = circuits or MAX_CIRCUITS, executions or MAX_EXECUTIONS
    needs, by_shots = list(needs), defaultdict(list)
    most_of = {
        need: int(min(executions, most_seconds / (seconds(need.task) or 1e-30))) for need in needs
    }
    for piece in _in_turn(needs, most_of, options):
        by_shots[piece.shots].append(piece)
    jobs: list[list[Need]] = []
    for shots, group in by_shots.items():
        most, size, duration = min(circuits, executions // shots), 0, 0.0
        for index, need in enumerate(group):
            size += (own_size := gates(need.task))
            duration += (own_duration := shots * seconds(need.task))
            if not index or len(jobs[-1]) == most or size > MAX_GATES or duration > most_seconds:
                jobs.append([])
                size, duration = own_size, own_duration
            jobs[-1].append(need)
    return jobs


def _in_turn(needs: list[Need], most: Mapping[Need, int], options: Mapping[str, Any]) -> list[Need]:
    """A design's circuits are spread evenly over its run, so that drift falls on all alike."""
    fitting = defaultdict[float, float](lambda: math.inf)
    for need in (need for need in needs if need.portion):
        fitting[need.task.time] = min(fitting[need.task.time], most[need])
    whole, portions = list[Need](), []
    for need in needs:
        if need.portion:
            size = need.portion // math.ceil(need.portion / max(fitting[need.task.time], 1))
            pieces = [*_pieces(need, size, options)]
            portions += [
                (need.task.time, (i + 0.5) / len(pieces), own) for i, own in enumerate(pieces)
            ]
        else:
            whole += _pieces(need, max(most[need], 1), options)
    return whole + [piece for *_, piece in sorted(portions, key=lambda own: own[:2])]


def _pieces(need: Need, most: int, options: Mapping[str, Any]) -> Iterator[Need]:
    count = partial(twirls, options, exactly=bool(need.portion))
    most -= most % (count(most) or 1)
    for start in range(0, need.shots, most):
        shots = min(need.shots - start, most)
        shots += -shots % (count(shots) or 1)
        yield need._replace(offset=need.offset + start, shots=shots)
