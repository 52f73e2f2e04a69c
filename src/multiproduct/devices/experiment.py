"""Everything that a study samples, and how much of it the store already has."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

from multiproduct.circuits.program import Program
from multiproduct.circuits.runs import Run
from multiproduct.devices import tasks
from multiproduct.devices.device import Device
from multiproduct.devices.ledger.equal_settings import equal_settings, stored_layout
from multiproduct.devices.ledger.store import Job, Sample, Store
from multiproduct.devices.tasks import Basis, Task
from multiproduct.exceptions import InputError
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.readers.labels import Point

# A job that returns this share of its shots counts as done: some devices always discard a few.
NEARLY_ALL = 0.9


class Need(NamedTuple):
    """`shots` more of a circuit that has been given `offset` so far."""

    task: Task
    key: str
    offset: int
    shots: int
    portion: int = 0  # if they are to be taken in portions of this size, in turn with others'
    twirls: int | None = None  # the randomisations that share them, once they are part of a job


class ShotsWanted(NamedTuple):
    """For each circuit: of an overlap by its method, and of an observable."""

    by_method: Mapping[str, int] = {}
    uncapped: Mapping[str, int] = {}  # by stream: its share of the shots, which a store may hold
    observables: int = 0


class RunGroup(NamedTuple):
    """A design's runs for one point."""

    runs: Sequence[Run]
    calibration_shots: int
    portion: int = 0  # see `Need`
    stream: str = ""
    # For hardware:
    paid_bases: Sequence[Basis] = ()
    recipe: dict[str, Any] | None = None  # to travel with the jobs


class DesignedShots(NamedTuple):
    """What a design adds to an experiment."""

    by_point: Mapping[Point, RunGroup] = {}
    records: Mapping[str, Any] = {}  # to store, by their keys
    layout: list[int] | None = None

    @property
    def runs(self) -> list[Run]:
        return [run for group in self.by_point.values() for run in group.runs]


class Experiment:
    def __init__(
        self,
        problem: Problem,
        store: Path,
        device: Device,
        grid: Grid,
        requests: Sequence[OverlapRequest],
        observables: Sequence[PauliSum],
        shots: ShotsWanted,
        designed: DesignedShots = DesignedShots(),  # noqa: B008
        design_settings: Mapping[str, Any] = {},
    ) -> None:
        self.problem, self.store, self.device = problem, Store(store), device
        self.grid, self.requests, self.observables = grid, requests, observables
        self.designed, self.grid_shots = designed, shots.observables
        self.overlap_shots, self.design_settings = dict(shots.by_method), design_settings
        self.bases = tasks.measurement_bases(observables)
        self._paid_bases = {
            point: tasks.within_bases(self.bases, group.paid_bases)
            for point, group in designed.by_point.items()
            if group.paid_bases
        }
        self._uncapped = shots.uncapped
        self.equal_settings = equal_settings(problem, device, self.store)
        self.setting_key = self.equal_settings[0].key
        self.shots: dict[Task, int] = {}
        for task, count, helper_count in self._wanted(shots):
            self.shots[task] = max(count, self.shots.get(task, 0))
            for helper in self._helpers(task):
                self.shots[helper] = max(helper_count, self.shots.get(helper, 0))
        known = {c.key for c in self.store.circuits()} if self.equal_settings[1:] else set()
        self.keys = {task: self._key(task, known) for task in self.shots}

    def _key(self, task: Task, known: Set[str]) -> str:
        """The one under which the store knows this circuit, or else the study's own."""
        settings = (setting for setting in self.equal_settings if setting.holds_at(task.time))
        keys = (tasks.task_key(task, setting.key) for setting in settings)
        usual = next(keys)
        return next((key for key in chain([usual], keys) if key in known), usual)

    def stored_layout(self) -> list[int] | None:
        return stored_layout(self.equal_settings, self.store)

    def overlap_task(self, request: OverlapRequest) -> Task:
        return Task("overlap", request.time, request.stream, request.left, request.right)

    def grid_run(self, time: float, steps: int) -> Run:
        program = Program.trotter(self.problem, self.grid.formula, time, steps)
        return Run(program, shots=self.grid_shots)

    def observable_task(self, run: Run, basis: Basis) -> Task:
        return Task(
            "observable",
            run.program.time,
            program=run.program,
            basis=basis,
            noise_factor=run.noise_factor,
            is_probabilistic=run.is_probabilistic and run.noise_factor > 1,
        )

    def design_task(self, run: Run, basis: Basis) -> Task:
        stream = self.designed.by_point[run.program.point].stream
        return self.observable_task(run, basis)._replace(stream=stream)

    def design_bases(self, point: Point) -> Mapping[Basis, Basis]:
        """For each Pauli string, the basis that the design reads it in."""
        return self._paid_bases.get(point) or self.bases

    def trimmed(self) -> set[Task]:
        """The circuits for observables, other than a design's, that are trimmed to their basis.

        Their keys do not say so, and so each stays as it was for its first shots. If a study has
        whole ones, its new ones are whole too.
        """
        keys = {
            task: key
            for task, key in self.keys.items()
            if task.program and not task.program.trim and not self.problem.circuits
        }
        earlier = {c.key: c.is_trimmed for c in self.store.circuits()} if keys else {}
        is_usual = self.device.trims and all(earlier.get(key, True) for key in keys.values())
        whole_times = {run.program.time for run in self.designed.runs if not run.program.trim}
        found = {
            task
            for task, key in keys.items()
            if earlier.get(key, is_usual and task.time not in whole_times)
        }
        needed_whole = found & self._designed_tasks.keys() if self.device.trims else found
        if needed_whole and self.device.is_noisy:
            other_way = "" if self.device.trims else "drop `trim: false`, or "
            raise InputError(
                f"{self.store.folder}: has counts of the trimmed circuits at t = "
                f"{min(task.time for task in needed_whole):g}, where the study now needs whole "
                f"ones; {other_way}use another folder and `store`"
            )
        return found

    def recipes_in(self, job: Job) -> list[dict[str, Any]]:
        keys = {circuit.key for circuit in job.circuits}
        sent = (task for task, key in self.keys.items() if key in keys)
        points = {self._designed_tasks.get(task, task.point) for task in sent}
        groups = self.designed.by_point.items()
        return [group.recipe for point, group in groups if group.recipe and point in points]

    def samples(self) -> dict[Task, list[Sample]]:
        """Every paid shot counts. A simulator's count only up to the shots asked for, so that
        lowering `shots` lowers them."""
        stored = self.store.samples()
        if self.device.is_hardware:
            return {task: stored[key] for task, key in self.keys.items()}
        return {task: self._simulated(task, stored[key]) for task, key in self.keys.items()}

    def jobs(self) -> list[Job]:
        keys = set(self.keys.values())
        jobs = (job for job in self.store.jobs() if any(c.key in keys for c in job.circuits))
        return sorted(jobs, key=lambda job: job.created)

    def open_jobs(self) -> list[Job]:
        """Those that have no counts and have not been retried, and that a service may have."""
        jobs = self.jobs() if self.device.kind.is_queued else []
        return [j for j in jobs if j.state != "retried" and not self.store.is_collected(j)]

    def other_open_jobs(self) -> list[Job]:
        """Of another study in the same store, or of this one before it was edited."""
        tags, store = {job.tag for job in self.jobs()}, self.store
        others = (job for job in store.jobs() if job.tag not in tags and job.state == "submitted")
        return [job for job in others if not store.is_collected(job)]

    def missing(
        self, *, counting_open_jobs: bool = True, calibration: str | None = None
    ) -> list[Need]:
        """What has no counts yet. A failed job holds its shots until it is retried.

        Given today's `calibration`, such circuits also need mitigation circuits of today.
        """
        held: Counter[str] = Counter()
        # Jobs before counts: one that is collected in between is then seen twice, not never.
        for job in self.open_jobs() if counting_open_jobs else ():
            for circuit in job.circuits:
                held[circuit.key] += job.shots
        needs: dict[str, Need] = {}
        for task, samples in (stored := self.samples()).items():
            key = self.keys[task]
            given = held[key] + sum(map(_settled_shots, samples))
            if given < self.shots[task]:
                needs[key] = Need(task, key, given, self.shots[task] - given, self._portion(task))
        epochs = self.store.epochs() if calibration and needs else {}
        measuring = [n.task for n in needs.values() if not n.task.is_calibration] if epochs else []
        for helper in (helper for task in measuring for helper in self._helpers(task)):
            key = self.keys[helper]
            if key not in needs and epochs[key] and not epochs[key] & {calibration, ""}:
                given = held[key] + sum(sample.shots for sample in stored[helper])
                needs[key] = Need(helper, key, given, self.shots[helper], self._portion(helper))
        return list(needs.values())

    def _portion(self, task: Task) -> int:
        """A simulator does not drift."""
        point = self._designed_tasks.get(task)
        return self.designed.by_point[point].portion if point and self.device.is_hardware else 0

    @cached_property
    def _designed_tasks(self) -> dict[Task, Point]:
        measuring = [task for task, _, _ in self._of_design()]
        return {
            any_task: task.point for task in measuring for any_task in (task, *self._helpers(task))
        }

    def _simulated(self, task: Task, stored: list[Sample]) -> list[Sample]:
        """A store that holds a stream's whole share of the shots keeps its results."""
        share = self._uncapped.get(task.stream)
        if share and sum(sample.shots for sample in _up_to(stored, share)) == share:
            return _up_to(stored, share)
        return _up_to(stored, self.shots[task])

    def _wanted(self, shots: ShotsWanted) -> Iterator[tuple[Task, int, int]]:
        """Each circuit with its shots, and those of its calibrations."""
        for request in self.requests:
            count = shots.by_method[request.method]
            yield self.overlap_task(request), count, count
        bases = dict.fromkeys(self.bases.values())
        if shots.observables:
            for time, steps, basis in product(self.grid.times, self.grid.steps, bases):
                task = self.observable_task(self.grid_run(time, steps), basis)
                yield task, shots.observables, shots.observables
        yield from self._of_design()

    def _of_design(self) -> Iterator[tuple[Task, int, int]]:
        for point, group in self.designed.by_point.items():
            for run, basis in product(group.runs, dict.fromkeys(self.design_bases(point).values())):
                yield self.design_task(run, basis), run.shots, group.calibration_shots

    def _helpers(self, task: Task) -> Iterator[Task]:
        if "mirror" in self.device.mitigation and task.kind == "overlap":
            yield from (tasks.mirror(task, half) for half in (task.left, task.right))
        if "readout" in self.device.mitigation:
            yield from tasks.calibrations(task)


def _settled_shots(sample: Sample) -> int:
    asked = sample.asked_shots or 0
    return asked if NEARLY_ALL * asked <= sample.shots < asked else sample.shots


def _up_to(samples: list[Sample], wanted: int) -> list[Sample]:
    chosen, taken = [], 0
    for sample in sorted(samples, key=lambda sample: (sample.circuit.offset, -sample.shots)):
        if sample.circuit.offset == taken and taken + sample.shots <= wanted:
            chosen.append(sample)
            taken += sample.shots
    return chosen
