"""The stages of a study, each declared once; `run_study` and the workflow's rules both read these.

A stage's fields are its settings and the stages that it needs, whose values `get` supplies: from
memory in one process, and from their files in a job. One without files runs wherever it is needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from multiproduct.design.brief import Brief
from multiproduct.devices.device import Device
from multiproduct.devices.estimates import estimate
from multiproduct.devices.experiment import DesignedShots, Experiment, Shots
from multiproduct.devices.jobs import collect, submit
from multiproduct.engines.interface import Demand, Engine
from multiproduct.engines.simulation import Simulation, read_simulation, write_simulation
from multiproduct.exceptions import located
from multiproduct.files.atomic import write_text
from multiproduct.files.tables import read_table, stack, write_table
from multiproduct.methods.interface import Method, WantedOverlaps, coefficient_table
from multiproduct.methods.static import Static
from multiproduct.overlaps.measured import read_overlaps
from multiproduct.overlaps.noise import with_gaussian_noise, with_shot_noise
from multiproduct.overlaps.table import exact_overlaps, table_of
from multiproduct.problem.formula import Grid
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem, read_problem, write_problems
from multiproduct.study.designing import DESIGN_FILES, design_rows, write_design
from multiproduct.study.tables import TABLES, TableSettings, assemble

if TYPE_CHECKING:
    from multiproduct.design.design import Design

T = TypeVar("T")
Tables = tuple[pd.DataFrame, ...]
_WORK = "work/studies/{study}"


class Get(Protocol):
    def __call__(self, stage: "Stage[T]") -> T: ...


@dataclass(frozen=True, eq=False)
class Stage(ABC, Generic[T]):
    name: ClassVar[str] = ""
    files: ClassVar[tuple[str, ...]] = ()  # within a run's results
    is_heavy: ClassVar[bool] = False  # whether it goes to a cluster

    part: str = field(default="", kw_only=True)  # tells several of one kind apart
    demand: Demand = field(default=Demand(), kw_only=True, repr=False)

    @abstractmethod
    def run(self, get: Get) -> T: ...

    def save(self, value: Any, paths: Sequence[Path]) -> None:
        """By default the value is a table, or one for each file."""
        for table, path in zip(value if len(paths) > 1 else [value], paths, strict=True):
            write_table(path, table)

    def load(self, paths: Sequence[Path]) -> Any:
        return tuple(map(read_table, paths)) if len(paths) > 1 else read_table(paths[0])

    def paths(self, results: Path, study: str) -> list[Path]:
        return [results / file.format(study=study, part=self.part) for file in self.files]

    def needs(self) -> list["Stage[Any]"]:
        groups = (value if isinstance(value, tuple) else [value] for value in vars(self).values())
        return [stage for group in groups for stage in group if isinstance(stage, Stage)]


@dataclass(frozen=True, eq=False)
class WriteHamiltonian(Stage[Problem]):
    name = "hamiltonian"
    files = (f"{_WORK}/problem.json", "studies/{study}/layers.yaml")

    problem: Problem = field(repr=False)
    fingerprint: str

    def run(self, get: Get) -> Problem:
        return self.problem

    def save(self, value: Problem, paths: Sequence[Path]) -> None:
        write_problems(paths[0], [value])
        write_text(paths[1], layers_text(value.hamiltonian))

    def load(self, paths: Sequence[Path]) -> Problem:
        return read_problem(paths[0])


@dataclass(frozen=True, eq=False)
class Simulate(Stage[Simulation]):
    name, files, is_heavy = "simulate", (f"{_WORK}/simulation_{{part}}.npz",), True

    problem: Stage[Problem]
    engine: Engine
    grid: Grid
    observables: tuple[PauliSum, ...]

    def run(self, get: Get) -> Simulation:
        return self.engine.simulate(get(self.problem), self.grid, self.observables)

    def save(self, value: Simulation, paths: Sequence[Path]) -> None:
        write_simulation(paths[0], value)

    def load(self, paths: Sequence[Path]) -> Simulation:
        return read_simulation(paths)


@dataclass(frozen=True, eq=False)
class ExactOverlaps(Stage[pd.DataFrame]):
    name, files, is_heavy = "exact_overlaps", (f"{_WORK}/overlaps/exact_{{part}}.csv",), True

    problem: Stage[Problem]
    engine: Engine
    wanted: WantedOverlaps
    times: tuple[float, ...]

    def run(self, get: Get) -> pd.DataFrame:
        times = set(self.times)
        share = [request for request in self.wanted.requests() if request.time in times]
        return exact_overlaps(self.engine.open(get(self.problem)), share)


@dataclass(frozen=True, eq=False)
class ModelNoise(Stage[pd.DataFrame]):
    """Gaussian noise of this magnitude, or without one binomial noise."""

    name, files = "model_noise", (f"{_WORK}/overlaps/modelled.csv",)

    exact: tuple[Stage[pd.DataFrame], ...]
    magnitude: float | None
    shots: Mapping[str, int]
    seed: int

    def run(self, get: Get) -> pd.DataFrame:
        exact = stack(map(get, self.exact))
        if self.magnitude is None:
            return with_shot_noise(exact, self.shots, seed=self.seed)
        return with_gaussian_noise(exact, magnitude=self.magnitude, seed=self.seed)


@dataclass(frozen=True, eq=False)
class ImportOverlaps(Stage[pd.DataFrame]):
    name, files = "import_overlaps", (f"{_WORK}/overlaps/imported.csv",)

    path: Path
    content: str  # the file's hash
    wanted: WantedOverlaps
    streams: tuple[str, ...]

    def run(self, get: Get) -> pd.DataFrame:
        return read_overlaps(
            self.path, self.wanted.grid.times, self.wanted.requests(), self.streams
        )


@dataclass(frozen=True, eq=False)
class MakeDesign(Stage["Design"]):
    name, files = "design", (f"{_WORK}/design.json",)

    problem: Stage[Problem]
    brief: Brief
    store: Path
    place: str = field(repr=False)

    def run(self, get: Get) -> "Design":
        from multiproduct.design.planner import make_design

        with located(self.place):
            return make_design(get(self.problem), self.brief, self.store)

    def save(self, value: "Design", paths: Sequence[Path]) -> None:
        value.save(paths[0])

    def load(self, paths: Sequence[Path]) -> "Design":
        from multiproduct.design.design import load_design

        return load_design(paths[0])


@dataclass(frozen=True, eq=False)
class KeepDesign(Stage["Design"]):
    """Another command may have paid for an earlier design since this one was made."""

    design: Stage["Design"]
    brief: Brief
    store: Path

    def run(self, get: Get) -> "Design":
        from multiproduct.design.planner import make_design

        design = get(self.design)
        return make_design(design.problem, self.brief, self.store, design.choices)


@dataclass(frozen=True, eq=False)
class ListCircuits(Stage[Experiment]):
    """Counts live in the store, which is no rule's output: Snakemake deletes those to rerun."""

    problem: Stage[Problem]
    store: Path
    device: Device
    wanted: WantedOverlaps
    observables: tuple[PauliSum, ...]
    shots: Shots
    design: Stage["Design"] | None

    def run(self, get: Get) -> Experiment:
        circuits = (self.wanted.grid, self.wanted.requests(), self.observables)
        designed = get(self.design).sampling() if self.design else DesignedShots()
        return Experiment(
            get(self.problem), self.store, self.device, *circuits, self.shots, designed
        )


@dataclass(frozen=True, eq=False)
class SubmitCircuits(Stage[None]):
    """Send a share of the missing shots: Aer runs them at once, hardware queues them."""

    name, files, is_heavy = "submit_circuits", (f"{_WORK}/overlaps/submitted_{{part}}",), True

    experiment: Stage[Experiment]
    shares: int
    allow_hardware: bool

    def run(self, get: Get) -> None:
        share = (int(self.part), self.shares)
        submit(get(self.experiment), allow_hardware=self.allow_hardware, share=share)

    def save(self, value: None, paths: Sequence[Path]) -> None:
        write_text(paths[0], "")


@dataclass(frozen=True, eq=False)
class CollectCounts(Stage[Tables]):
    """Wait for the counts, and estimate overlaps and observables from them."""

    name = "collect_counts"
    files = (
        f"{_WORK}/overlaps/sampled.csv",
        f"{_WORK}/sampled_observables.csv",
        f"{_WORK}/sampled_design.csv",
    )

    experiment: Stage[Experiment]
    submitted: tuple[Stage[None], ...]

    def run(self, get: Get) -> Tables:
        experiment = get(self.experiment)
        if not experiment.device.is_hardware:
            submit(experiment)  # in case simulated counts were cleared away
        collect(experiment)
        return estimate(experiment)


@dataclass(frozen=True, eq=False)
class ImitateDevice(Stage[Tables]):
    """In place of counts: an engine's values for the grid's and the design's circuits."""

    name, is_heavy = "imitate_device", True
    files = (f"{_WORK}/imitated_{{part}}.csv", f"{_WORK}/imitated_design_{{part}}.csv")

    experiment: Stage[Experiment]
    engine: Engine
    times: tuple[float, ...]
    shots: int

    def run(self, get: Get) -> Tables:
        from multiproduct.devices.imitation import checked_noise, imitate

        noise = checked_noise(experiment := get(self.experiment))
        steps = experiment.grid.steps if self.shots else ()
        plain = [(time, count, 1, self.shots) for time in self.times for count in steps]
        designed = [own for own in experiment.designed.circuits if own[0] in self.times]
        return tuple(imitate(experiment, self.engine, own, noise) for own in (plain, designed))


@dataclass(frozen=True, eq=False)
class OneOf(Stage[pd.DataFrame]):
    """The table at this index, from the end too, of all parts of a stage."""

    tables: tuple[Stage[Tables], ...]
    index: int

    def run(self, get: Get) -> pd.DataFrame:
        return stack(get(part)[self.index] for part in self.tables)


@dataclass(frozen=True, eq=False)
class EstimateDesign(Stage[tuple["Design", pd.DataFrame]]):
    """The design that was run, and its rows of the observables table."""

    name = "design_estimate"
    files = (
        f"{_WORK}/design_estimate.csv",
        *(f"studies/{{study}}/{file}" for file in DESIGN_FILES),
    )

    design: Stage["Design"]
    sampled: Stage[pd.DataFrame]

    def run(self, get: Get) -> tuple["Design", pd.DataFrame]:
        return get(self.design), design_rows(get(self.design), get(self.sampled))

    def save(self, value: tuple["Design", pd.DataFrame], paths: Sequence[Path]) -> None:
        write_table(paths[0], value[1])
        write_design(value[0], paths[1].parent)

    def load(self, paths: Sequence[Path]) -> tuple["Design", pd.DataFrame]:
        from multiproduct.design.design import load_design

        return load_design(paths[1]), read_table(paths[0])


@dataclass(frozen=True, eq=False)
class Fit(Stage[pd.DataFrame]):
    name, files = "coefficients", (f"{_WORK}/coefficients/{{part}}.csv",)

    method: Method
    overlaps: tuple[Stage[pd.DataFrame], ...]
    simulation: tuple[Stage[Simulation], ...]

    def run(self, get: Get) -> pd.DataFrame:
        simulation = Simulation.joined([*map(get, self.simulation)]) if self.simulation else None
        return self.method.table(stack([table_of([]), *map(get, self.overlaps)]), simulation)


@dataclass(frozen=True, eq=False)
class Bound(Stage[Tables]):
    name, is_heavy = "study_bounds", True
    files = (f"{_WORK}/bounds.csv", f"{_WORK}/observable_norms.csv")

    problem: Stage[Problem]
    grid: Grid
    static: Static
    observables: tuple[PauliSum, ...]

    def run(self, get: Get) -> Tables:
        from multiproduct.bounds.norms import observable_norm
        from multiproduct.bounds.theorems import bounds_table

        hamiltonian, static = get(self.problem).hamiltonian, self.static
        norms = pd.DataFrame({"norm": [observable_norm(terms) for terms in self.observables]})
        return bounds_table(hamiltonian, self.grid, static.steps, static.exact()), norms


@dataclass(frozen=True, eq=False)
class Tabulate(Stage[Tables]):
    """A study's errors and observables, with its other tables."""

    name, files = "errors", tuple(f"studies/{{study}}/{table}.csv" for table in TABLES)

    coefficients: tuple[Stage[pd.DataFrame], ...]
    overlaps: tuple[Stage[pd.DataFrame], ...]
    simulation: tuple[Stage[Simulation], ...]
    sampled: Stage[pd.DataFrame] | None
    bounds: Stage[Tables] | None
    design: Stage[tuple["Design", pd.DataFrame]] | None
    settings: TableSettings

    def run(self, get: Get) -> Tables:
        return assemble(
            self.settings,
            coefficients=stack(
                [coefficient_table("", [], [], np.zeros(0)), *map(get, self.coefficients)]
            ),
            designed=get(self.design)[1] if self.design else None,
            measured=stack([table_of([]), *map(get, self.overlaps)]),
            simulation=Simulation.joined([*map(get, self.simulation)]) if self.simulation else None,
            sampled=get(self.sampled) if self.sampled else None,
            bounds=get(self.bounds) if self.bounds else (),
        )


STAGES: tuple[type[Stage[Any]], ...] = (
    *(WriteHamiltonian, Simulate, ExactOverlaps, ModelNoise, ImportOverlaps),
    *(MakeDesign, SubmitCircuits, CollectCounts, ImitateDevice),
    *(EstimateDesign, Fit, Bound, Tabulate),
)
