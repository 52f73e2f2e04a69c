"""Splitting circuits into jobs that the service accepts."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from multiproduct.devices.experiment import Need
from multiproduct.devices.tasks import Task

# IBM's limit on circuits × shots. Its limit of 26.8 million control instructions a qubit, at most
# five a gate, is far above what the next two allow; they keep uploads and failures small.
MAX_EXECUTIONS = 10_000_000
MAX_GATES = 1_000_000
MAX_CIRCUITS = 300


def split(needs: Iterable[Need], gates: Callable[[Task], int]) -> list[list[Need]]:
    """Jobs within the limits, each with the same shots for all of its circuits."""
    by_shots = defaultdict(list)
    for need in needs:
        for start in range(0, need.shots, MAX_EXECUTIONS):
            shots = min(need.shots - start, MAX_EXECUTIONS)
            by_shots[shots].append(need._replace(offset=need.offset + start, shots=shots))
    jobs: list[list[Need]] = []
    for shots, group in by_shots.items():
        most, total = min(MAX_CIRCUITS, MAX_EXECUTIONS // shots), 0
        for index, need in enumerate(group):
            total += (size := gates(need.task))
            if not index or len(jobs[-1]) == most or total > MAX_GATES:
                jobs.append([])
                total = size
            jobs[-1].append(need)
    return jobs
