"""Everything that a study samples, and how much of it the store already has."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import References
from multiproduct.devices import tasks
from multiproduct.devices.device import Device
from multiproduct.devices.ledger.equal_settings import equal_settings
from multiproduct.devices.ledger.store import Job, Sample, Store
from multiproduct.devices.tasks import Basis, Task
from multiproduct.exceptions import InputError
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.problem.formula import Grid, Segment
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem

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


class Shots(NamedTuple):
    """For each circuit: of an overlap by its method, and of an observable."""

    by_method: Mapping[str, int]
    uncapped: Mapping[str, int]  # by stream: its share of the shots, which a store may hold
    observables: int


class DesignedShots(NamedTuple):
    """What a design adds: circuits as (time, steps, noise factor, shots), and records to store."""

    circuits: Sequence[tuple[float, int, float, int]] = ()
    calibration_shots: Mapping[float, int] = {}
    records: Mapping[str, Any] = {}
    layout: list[int] | None = None
    # By time, for hardware.
    streams: Mapping[float, str] = {}
    bases: Mapping[float, Sequence[Basis]] = {}  # that were paid for
    recipes: Mapping[float, dict[str, Any]] = {}  # to travel with the jobs
    references: Mapping[float, References] = {}
    portions: Mapping[float, int] = {}
    is_probabilistic: bool = False
    trims: Mapping[float, PauliAxes | None] = {}

    def reference(self, time: float, steps: int) -> PauliAxes | None:
        own = self.references.get(time)
        return own.directions if own and own.includes(steps) else None


class Experiment:
    def __init__(
        self,
        problem: Problem,
        store: Path,
        device: Device,
        grid: Grid,
        requests: Sequence[OverlapRequest],
        observables: Sequence[PauliSum],
        shots: Shots,
        designed: DesignedShots = DesignedShots(),  # noqa: B008
        design_settings: Mapping[str, Any] = {},
    ) -> None:
        self.problem, self.store, self.device = problem, Store(store), device
        self.grid, self.requests, self.observables = grid, requests, observables
        self.designed, self.grid_shots = designed, shots.observables
        self.overlap_shots, self.design_settings = dict(shots.by_method), design_settings
        self.bases = tasks.measurement_bases(observables)
        self._paid_bases = {
            time: tasks.within_bases(self.bases, own) for time, own in designed.bases.items()
        }
        self._formula, self._uncapped = grid.formula, shots.uncapped
        self.equal_settings = equal_settings(problem, device, self.store)
        self.setting_key = self.equal_settings[0].key
        self.shots: dict[Task, int] = {}
        for task, count, helper_count in self._wanted(shots):
            for each, own in [(task, count), *((h, helper_count) for h in self._helpers(task))]:
                self.shots[each] = max(own, self.shots.get(each, 0))
        known = {c.key for c in self.store.circuits()} if self.equal_settings[1:] else set()
        self.keys = {task: self._key(task, known) for task in self.shots}

    def _key(self, task: Task, known: Set[str]) -> str:
        """The one under which the store knows this circuit, or else the study's own."""
        settings = (setting for setting in self.equal_settings if setting.holds_at(task.time))
        keys = (tasks.task_key(task, setting.key) for setting in settings)
        usual = next(keys)
        return next((key for key in chain([usual], keys) if key in known), usual)

    def stored_layout(self) -> list[int] | None:
        layouts = (self.store.layout(setting.key) for setting in self.equal_settings)
        return next(filter(None, layouts), None)

    def overlap_task(self, request: OverlapRequest) -> Task:
        return Task("overlap", request.time, request.stream, request.left, request.right)

    def observable_task(self, time: float, steps: int, basis: Basis) -> Task:
        return Task("observable", time, right=(Segment(self._formula, time, steps),), basis=basis)

    def design_task(self, time: float, steps: int, noise_factor: float, basis: Basis) -> Task:
        task, stream = self.observable_task(time, steps, basis), self.designed.streams.get(time, "")
        return task._replace(
            noise_factor=noise_factor,
            stream=stream,
            is_probabilistic=self.designed.is_probabilistic and noise_factor > 1,
            reference=self.designed.reference(time, steps),
            trim=self.designed.trims.get(time),
        )

    def design_bases(self, time: float) -> Mapping[Basis, Basis]:
        """For each Pauli string, the basis that the design reads it in."""
        return self._paid_bases.get(time) or self.bases

    def trimmed(self) -> set[Task]:
        """The circuits for observables, other than a design's, that are trimmed to their basis.

        Their keys do not say so, and so each stays as it was for its first shots. If a study has
        whole ones, its new ones are whole too.
        """
        own = {t: key for t, key in self.keys.items() if t.kind == "observable" and not t.trim}
        earlier = {c.key: c.is_trimmed for c in self.store.circuits()} if own else {}
        is_usual = self.device.trims and all(earlier.get(key, True) for key in own.values())
        found = {
            task
            for task, key in own.items()
            if earlier.get(key, is_usual and self.designed.trims.get(task.time, True))
        }
        needed_whole = found & self._designed_tasks if self.device.trims else found
        if needed_whole and self.device.is_noisy:
            raise InputError(
                f"{self.store.folder}: has counts of the trimmed circuits at t = "
                f"{min(task.time for task in needed_whole):g}, where the study now needs whole "
                + "ones; "
                + "drop `trim: false`, or " * (not self.device.trims)
                + "use another folder and `store`"
            )
        return found

    def recipes_in(self, job: Job) -> list[dict[str, Any]]:
        keys = {circuit.key for circuit in job.circuits}
        times = {task.time for task, key in self.keys.items() if key in keys}
        return [recipe for time, recipe in self.designed.recipes.items() if time in times]

    def samples(self) -> dict[Task, list[Sample]]:
        """Every paid shot counts. A simulator's count only up to the shots asked for, so that
        lowering `shots` lowers them."""
        stored = self.store.samples()
        if self.device.is_hardware:
            return {task: stored[key] for task, key in self.keys.items()}
        return {task: self._simulated(task, stored[key]) for task, key in self.keys.items()}

    def jobs(self) -> list[Job]:
        own = set(self.keys.values())
        jobs = (job for job in self.store.jobs() if any(c.key in own for c in job.circuits))
        return sorted(jobs, key=lambda job: job.created)

    def open_jobs(self) -> list[Job]:
        """Those that have no counts and have not been retried, and that a service may have."""
        jobs = self.jobs() if self.device.kind.is_queued else []
        return [j for j in jobs if j.state != "retried" and not self.store.is_collected(j)]

    def other_open_jobs(self) -> list[Job]:
        """Of another study in the same store, or of this one before it was edited."""
        own, store = {job.tag for job in self.jobs()}, self.store
        others = (job for job in store.jobs() if job.tag not in own and job.state == "submitted")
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
        measuring = [need.task for need in needs.values() if need.task.right] if epochs else []
        for helper in (helper for task in measuring for helper in self._helpers(task)):
            key = self.keys[helper]
            if key not in needs and epochs[key] and not epochs[key] & {calibration, ""}:
                given = held[key] + sum(sample.shots for sample in stored[helper])
                needs[key] = Need(helper, key, given, self.shots[helper], self._portion(helper))
        return list(needs.values())

    def _portion(self, task: Task) -> int:
        """A simulator does not drift."""
        is_designed = task in self._designed_tasks and self.device.is_hardware
        return self.designed.portions.get(task.time, 0) * is_designed

    @cached_property
    def _designed_tasks(self) -> set[Task]:
        own = {task for task, _, _ in self._of_design()}
        return own | {helper for task in own for helper in self._helpers(task)}

    def _simulated(self, task: Task, stored: list[Sample]) -> list[Sample]:
        """A store that holds a stream's whole share of the shots keeps its results."""
        share = self._uncapped.get(task.stream)
        if share and sum(sample.shots for sample in _up_to(stored, share)) == share:
            return _up_to(stored, share)
        return _up_to(stored, self.shots[task])

    def _wanted(self, shots: Shots) -> Iterator[tuple[Task, int, int]]:
        """Each circuit with its shots, and those of its calibrations."""
        for request in self.requests:
            count = shots.by_method[request.method]
            yield self.overlap_task(request), count, count
        bases = dict.fromkeys(self.bases.values())
        for case in product(self.grid.times, self.grid.steps, bases) if shots.observables else ():
            yield self.observable_task(*case), shots.observables, shots.observables
        yield from self._of_design()

    def _of_design(self) -> Iterator[tuple[Task, int, int]]:
        for time, steps, factor, count in self.designed.circuits:
            for basis in dict.fromkeys(self.design_bases(time).values()):
                task = self.design_task(time, steps, factor, basis)
                yield task, count, self.designed.calibration_shots[time]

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
