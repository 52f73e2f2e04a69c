"""Which stages a study goes through, and running them in this process."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Shots
from multiproduct.devices.tasks import measurement_bases
from multiproduct.engines.interface import Demand, Engine
from multiproduct.engines.statevector.demand import gate_demand
from multiproduct.files.text import read_text, resolve_path
from multiproduct.methods.interface import WantedOverlaps
from multiproduct.methods.static import Static
from multiproduct.methods.table import METHODS
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import one_norm
from multiproduct.progress import in_stage
from multiproduct.study.result import StudyResult
from multiproduct.study.stages import (
    Bound,
    CollectCounts,
    EstimateDesign,
    ExactOverlaps,
    Fit,
    ImitateDevice,
    ImportOverlaps,
    KeepDesign,
    ListCircuits,
    MakeDesign,
    ModelNoise,
    OneOf,
    Simulate,
    Stage,
    SubmitCircuits,
    T,
    Tables,
    Tabulate,
    WriteHamiltonian,
)
from multiproduct.study.study import Study
from multiproduct.study.tables import TABLES, TableSettings

_CIRCUITS_PER_JOB = 650
_AER_SLOWDOWN, _AER_SECONDS_PER_SHOT = 20, 1e-6


class Plan:
    """`split` divides long stages among jobs. `store` is the default folder for counts."""

    def __init__(
        self, study: Study, store: Path, *, allow_hardware: bool = False, split: bool = False
    ) -> None:
        self.study, self._split = study, split
        self._values: dict[Stage[Any], Any] = {}
        self.problem = WriteHamiltonian(study.problem, study.problem.fingerprint())
        self.wanted = wanted_overlaps(study)
        observables, source = tuple(study.observables.values()), study.overlap_source
        self.simulation = self._by_engine(
            lambda engine, grid: partial(
                Simulate, self.problem, engine, _simulated(study, grid), observables
            )
        )
        store, self._design = study.store or store, None
        if brief := study.brief:
            made = MakeDesign(self.problem, brief, store, study.document.place("design"))
            self._design = KeepDesign(made, brief, store)
        self.circuits = self._circuits(store)
        counts: tuple[Stage[Tables], ...] = (self._counts(allow_hardware),)
        if study.is_imitated:
            counts = self._by_engine(
                lambda engine, grid: partial(
                    ImitateDevice, self.circuits, engine, grid.times, study.observable_shots
                )
            )
        self.overlaps = (OneOf(counts, 0),) if source == "device" else self._classical_overlaps()
        fits = tuple(
            Fit(
                method,
                self.overlaps if method.overlap_count else (),
                self.simulation if method.reads_simulation else (),
                part=method.name,
            )
            for method in study.methods
        )
        static, energy = study.method(Static), study.problem.hamiltonian.local_energy()
        bounds = Bound(self.problem, study.grid, static, observables)
        angle = energy * study.times[-1] / static.steps[0]
        self.estimate = EstimateDesign(self._design, OneOf(counts, -1)) if self._design else None
        norms = {
            name: one_norm(t for t in terms if t.support)
            for name, terms in study.observables.items()
        }
        self.tables = Tabulate(
            fits,
            self.overlaps,
            self.simulation,
            OneOf(counts, -2) if study.observable_shots else None,
            bounds if study.settings.bounds else None,
            self.estimate,
            TableSettings(norms, study.engine, angle, _streams()),
        )

    @cached_property
    def stages(self) -> list[Stage[Any]]:
        """Those with files, each after all that it needs."""
        found: dict[Stage[Any], None] = {self.problem: None}

        def visit(stage: Stage[Any]) -> None:
            for needed in (needed for needed in stage.needs() if needed not in found):
                visit(needed)
            found[stage] = None

        visit(self.tables)
        return [stage for stage in found if stage.files]

    def get(self, stage: Stage[T]) -> T:
        if stage not in self._values:
            self._values[stage] = stage.run(self.get)
        return self._values[stage]

    def run(self) -> StudyResult:
        for done, stage in enumerate(self.stages):
            with in_stage(stage.name, done, len(self.stages)):
                self.get(stage)
        tables = dict(zip(TABLES, self.get(self.tables), strict=True))
        design = self.get(self.estimate)[0] if self.estimate else None
        return StudyResult(**tables, study=self.study, design=design)

    def _by_engine(self, make: Callable[[Engine, Grid], Callable[..., T]]) -> tuple[T, ...]:
        if (engine := self.study.engine) is None:
            return ()
        whole = self.study.grid
        shares = engine.time_shares(whole) if self._split else [whole.times]
        grids = [whole._replace(times=times) for times in shares]
        strings = len({term[:2] for terms in self.study.observables.values() for term in terms})
        problem = self.study.problem
        return tuple(
            make(engine, grid)(part=str(part), demand=engine.demand(problem, grid, strings))
            for part, grid in enumerate(grids)
        )

    def _classical_overlaps(self) -> tuple[Stage[pd.DataFrame], ...]:
        study, wanted, settings = self.study, self.wanted, self.study.settings.overlaps
        if settings.file:
            path = resolve_path(settings.file, study.folder)
            content = hashlib.sha256(read_text(path).encode()).hexdigest()
            return (ImportOverlaps(path, content, wanted, _streams()),)
        if not (wanted.methods or wanted.plain):
            return ()
        exact = self._by_engine(
            lambda engine, grid: partial(ExactOverlaps, self.problem, engine, wanted, grid.times)
        )
        if study.overlap_source == "exact":
            return exact
        shots = wanted.shots(study.overlap_shots)
        return (ModelNoise(exact, study.gaussian_noise, shots, settings.seed),)

    def _circuits(self, store: Path) -> ListCircuits:
        """Without a device these are never run, but `multiproduct plan` can still count them."""
        study, device, shots = self.study, self.study.device or Device(), self.study.overlap_shots
        wanted = self.wanted if study.overlap_source == "device" else WantedOverlaps(study.grid)
        wanted = wanted if study.device else wanted_overlaps(study, as_circuits=True)
        shares = {
            m.stream: m.shot_share(shots, device.mitigation) for m in wanted.methods if m.stream
        }
        is_sampled = study.observable_shots or self._design
        observables = tuple(study.observables.values()) if is_sampled else ()
        counts = Shots(wanted.shots(shots, device.mitigation), shares, study.observable_shots)
        return ListCircuits(self.problem, store, device, wanted, observables, counts, self._design)

    def _counts(self, allow_hardware: bool) -> CollectCounts:
        study, device = self.study, self.circuits.device
        bases = len(set(measurement_bases(self.circuits.observables).values()))
        steps = study.steps * bool(study.observable_shots)
        if design := study.settings.design:
            steps += design.candidates(study.settings.steps)[-1:] * design.max_circuits
        circuits = self.circuits.wanted.count + bases * len(steps) * len(study.times)
        is_shared = self._split and not device.is_hardware  # hardware gets all in one batch
        shares = max(1, math.ceil(circuits / _CIRCUITS_PER_JOB)) if is_shared else 1
        demand = Demand(bytes=1e9, core_seconds=circuits)
        if study.device and not device.is_hardware:
            gates = (
                3
                * max(study.steps + steps)
                * study.problem.gates_per_step(study.grid.formula)
                * circuits
            )
            size = 2 ** (study.num_qubits * (1 + device.is_noisy))
            demand = gate_demand(_AER_SLOWDOWN * gates / shares, size)
            sampling = _AER_SECONDS_PER_SHOT * circuits * (study.observable_shots or 0) / shares
            demand = demand._replace(core_seconds=demand.core_seconds + sampling)
        submitted = tuple(
            SubmitCircuits(self.circuits, shares, allow_hardware, part=str(part), demand=demand)
            for part in range(shares)
        )
        return CollectCounts(self.circuits, submitted)


def wanted_overlaps(study: Study, *, as_circuits: bool = False) -> WantedOverlaps:
    """A source under `overlaps` gives M even if no method asks for it, unless it costs money.

    `as_circuits` lists what a device would measure, whatever the study's source is.
    """
    source, device = study.overlap_source, study.device
    is_file = source == "file" and not as_circuits
    methods = sorted(study.methods, key=lambda method: list(METHODS).index(method.name))
    asking = tuple(method for method in methods if method.measures or is_file)
    is_paid = source == "device" and device and device.is_hardware
    is_plain = as_circuits or (source not in ("exact", "file") and not is_paid)
    return WantedOverlaps(study.grid, asking, is_plain and not asking)


def _simulated(study: Study, grid: Grid) -> Grid:
    """Without states, noiseless circuits serve only the observables that are not sampled."""
    has_states = study.engine and study.engine.has_states
    is_used = has_states or (study.methods and not study.observable_shots)
    return grid if is_used else grid._replace(steps=())


def _streams() -> tuple[str, ...]:
    return tuple(method.stream for method in METHODS.values() if method.stream)
