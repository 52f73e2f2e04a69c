"""Everything that a study samples, and how much of it the store already has."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from multiproduct.overlaps.requests import OverlapRequest, study_requests
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.sampling import tasks
from multiproduct.sampling.store import Job, Sample, Store
from multiproduct.sampling.tasks import Task


class Need(NamedTuple):
    """`shots` more of a circuit that has been given `offset` so far."""

    task: Task
    key: str
    offset: int
    shots: int


class Experiment:
    """Built from a study's problem and its `sampling_slice`."""

    def __init__(
        self,
        problem: Problem,
        store: Path,
        *,
        device: Mapping[str, Any],
        account: str | None,
        requests: Mapping[str, Any],
        shots: Mapping[str, int],
        auto_share: int,
        mitigation: Sequence[str],
        observables: Sequence[Sequence[Any]],
        observable_shots: int,
    ) -> None:
        self.problem, self.store, self.mitigation = problem, Store(store), mitigation
        self.device, self.account, self._auto_share = device, account, auto_share
        self.on_hardware = device["source"] == "ibm"
        self.times, self.steps = requests["times"], requests["steps"]
        self.requests = study_requests(problem.num_layers, **requests) if shots else []
        self.observables = [tuple(Term(*term) for term in terms) for terms in observables]
        self.bases = tasks.measurement_bases(self.observables)
        self._formula = product_formula(problem.num_layers, requests["order"])
        # Unset keys are left out, so that adding a setting later changes no key.
        stated = {name: value for name, value in device.items() if value is not None}
        self.setting_key = tasks.digest([tasks.problem_key(problem), stated])
        self.shots: dict[Task, int] = {}
        for task, count in self._wanted(shots, observable_shots):
            for each in (task, *self._helpers(task)):
                self.shots[each] = max(count, self.shots.get(each, 0))
        self.keys = {task: tasks.task_key(task, self.setting_key) for task in self.shots}

    def overlap_task(self, request: OverlapRequest) -> Task:
        stream = "auto" if request.method == "auto" else ""
        return Task("overlap", request.time, stream, request.left, request.right)

    def observable_task(self, time: float, steps: int, basis: tuple[int, int]) -> Task:
        return Task("observable", time, right=(Segment(self._formula, time, steps),), basis=basis)

    def samples(self) -> dict[Task, list[Sample]]:
        """Every paid shot counts. A simulator's count only up to the shots asked for, so that
        lowering `shots` lowers them."""
        stored = self.store.samples()
        if self.on_hardware:
            return {task: stored[key] for task, key in self.keys.items()}
        return {task: self._simulated(task, stored[key]) for task, key in self.keys.items()}

    def open_jobs(self) -> list[Job]:
        """This experiment's jobs that have no counts and have not been retried."""
        own = set(self.keys.values())
        jobs = (
            j for j in self.store.jobs() if j.state != "retried" and not self.store.is_collected(j)
        )
        return [job for job in jobs if any(circuit.key in own for circuit in job.circuits)]

    def missing(self, *, counting_open_jobs: bool = True) -> list[Need]:
        """What has no counts yet. A failed job holds its shots until it is retried."""
        held: Counter[str] = Counter()
        # Jobs before counts: one that is collected in between is then seen twice, not never.
        for job in self.open_jobs() if counting_open_jobs else ():
            for circuit in job.circuits:
                held[circuit.key] += job.shots
        needs: dict[str, Need] = {}
        for task, samples in self.samples().items():
            key = self.keys[task]
            given = held[key] + sum(sample.shots for sample in samples)
            if given < self.shots[task]:
                needs[key] = Need(task, key, given, self.shots[task] - given)
        return list(needs.values())

    def _simulated(self, task: Task, stored: list[Sample]) -> list[Sample]:
        """A store can hold `auto`'s whole share of the shots, uncapped; it keeps its results."""
        uncapped = _up_to(stored, self._auto_share) if task.stream == "auto" else []
        is_whole = sum(sample.shots for sample in uncapped) == self._auto_share
        return uncapped if is_whole else _up_to(stored, self.shots[task])

    def _wanted(
        self, shots: Mapping[str, int], observable_shots: int
    ) -> Iterator[tuple[Task, int]]:
        for request in self.requests:
            yield self.overlap_task(request), shots[request.method]
        for arguments in product(self.times, self.steps, dict.fromkeys(self.bases.values())):
            yield self.observable_task(*arguments), observable_shots

    def _helpers(self, task: Task) -> Iterator[Task]:
        if "mirror" in self.mitigation and task.kind == "overlap":
            yield from (tasks.mirror(task, half) for half in (task.left, task.right))
        if "readout" in self.mitigation:
            yield from tasks.calibrations(task)


def _up_to(samples: list[Sample], wanted: int) -> list[Sample]:
    chosen, taken = [], 0
    for sample in sorted(samples, key=lambda sample: (sample.circuit.offset, -sample.shots)):
        if sample.circuit.offset == taken and taken + sample.shots <= wanted:
            chosen.append(sample)
            taken += sample.shots
    return chosen
