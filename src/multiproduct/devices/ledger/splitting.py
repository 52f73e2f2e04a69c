"""Splitting circuits into jobs that the service accepts."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from multiproduct.devices.experiment import Need
from multiproduct.devices.job_limits import UNLIMITED, JobLimits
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
_MOST_COPIES = 512  # of one circuit in one job, since all are built before any is sent


def split(
    needs: Iterable[Need],
    gates: Callable[[Task], int] = lambda task: 0,
    seconds: Callable[[Task], float] = lambda task: 0,
    options: Mapping[str, Any] = {},
    *,
    circuits: int | None = None,
    executions: int | None = None,
    limits: JobLimits = JobLimits(),  # noqa: B008
    as_copies: bool = False,
) -> list[list[Need]]:
    """Jobs within the limits, each with the same shots for all of its circuits.

    `seconds` are those of one shot, and `options` the sampler's. A job's most `circuits` and
    `executions` are IBM's by default. `as_copies` says that each twirl goes out as a circuit of
    its own, to which the device's `limits` then apply.
    """
    most_seconds = _SAFE_SHARE * min(
        options.get("max_execution_time", math.inf), _JOB_LIMIT_SECONDS
    )
    circuits, executions = circuits or MAX_CIRCUITS, executions or MAX_EXECUTIONS
    as_copies = as_copies and "twirling" in options
    most_shots = min(executions, limits.max_shots * (_MOST_COPIES if as_copies else 1))
    needs = list(needs)
    most_of = {
        need: int(min(most_shots, most_seconds / (seconds(need.task) or 1e-30))) for need in needs
    }
    cut = partial(_in_copies if as_copies else _pieces, options=options, limits=limits)
    by_shots = defaultdict(list)
    for piece in _in_turn(needs, most_of, limits.min_shots, cut):
        by_shots[piece.shots, piece.twirls].append(piece)
    jobs: list[list[Need]] = []
    for (shots, count), group in by_shots.items():
        copies = count if count and as_copies else 1
        fitting = limits.circuits_at_once(shots // copies) // copies
        most = max(min(circuits, executions // shots, fitting), 1)
        size, duration = 0, 0.0
        for index, need in enumerate(group):
            added_size = gates(need.task)
            added_duration = shots * seconds(need.task)
            size += added_size
            duration += added_duration
            if not index or len(jobs[-1]) == most or size > MAX_GATES or duration > most_seconds:
                jobs.append([])
                size, duration = added_size, added_duration
            jobs[-1].append(need)
    return jobs


def _in_turn(
    needs: list[Need],
    most: Mapping[Need, int],
    least: int,
    cut: Callable[[Need, int], Iterator[Need]],
) -> list[Need]:
    """A design's circuits are spread evenly over its run, so that drift falls on all alike."""
    fitting = defaultdict[float, float](lambda: math.inf)
    for need in needs:
        if need.portion:
            fitting[need.task.time] = min(fitting[need.task.time], most[need])
    whole: list[Need] = []
    portions = []
    for need in needs:
        if need.portion:
            size = need.portion // math.ceil(need.portion / max(fitting[need.task.time], 1))
            if size < least:  # fewer portions, since each would be rounded up
                size = min(math.ceil(need.shots / max(need.shots // least, 1)), max(most[need], 1))
            pieces = [*cut(need, size)]
            for index, piece in enumerate(pieces):
                turn = need.task.time, (index + 0.5) / len(pieces)
                portions.append((turn, piece))
        else:
            whole += cut(need, max(most[need], 1))
    portions.sort(key=lambda turn_and_piece: turn_and_piece[0])
    return whole + [piece for _, piece in portions]


def _pieces(need: Need, most: int, options: Mapping[str, Any], limits: JobLimits) -> Iterator[Need]:
    """Each is one circuit for the device, which shares its shots among any twirls itself."""
    count = partial(twirls, options, exactly=bool(need.portion) and limits.max_shots == UNLIMITED)
    most -= most % (count(most) or 1)
    for start in range(0, need.shots, most):
        shots = max(min(need.shots - start, most), limits.min_shots)
        shots += -shots % (count(shots) or 1)
        shots = min(shots, limits.max_shots)
        twirl_count = count(shots)
        while twirl_count and shots % twirl_count:  # only if the limits leave no room to round
            twirl_count -= 1
        yield need._replace(offset=need.offset + start, shots=shots, twirls=twirl_count)


def _in_copies(
    need: Need, most: int, options: Mapping[str, Any], limits: JobLimits
) -> Iterator[Need]:
    for start in range(0, need.shots, most):
        shots = min(need.shots - start, most)
        copies = _copy_count(shots, options, limits, exactly=bool(need.portion))
        per_copy = max(math.ceil(shots / copies), limits.min_shots)
        yield need._replace(offset=need.offset + start, shots=per_copy * copies, twirls=copies)


def _copy_count(shots: int, options: Mapping[str, Any], limits: JobLimits, *, exactly: bool) -> int:
    """The twirls that were asked for, or as near as the limits allow.

    Flips come in opposite pairs, so the count is even where it can be. `exactly` looks for one
    that needs no rounding of the shots, which would add up over many portions.
    """
    fewest = math.ceil(shots / limits.max_shots)
    most = max(shots // limits.min_shots, fewest)
    wanted = min(max(twirls(options, shots) or 1, fewest), most)
    counts = [*range(wanted, min(2 * wanted, most + 1)), *range(wanted - 1, fewest - 1, -1)[:1]]
    if options["twirling"].get("enable_measure"):
        counts = [count for count in counts if count % 2 == 0] or counts
    return next((count for count in counts if exactly and not shots % count), counts[0])
