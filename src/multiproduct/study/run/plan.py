"""A study's dataflow: the steps that it needs, each with its settings and its inputs.

A step has the name of its rule in workflow/rules/studies.smk. The rules and `in_process.py` both
follow this plan, and call the same functions.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, ShotsWanted
from multiproduct.devices.tasks import measurement_bases
from multiproduct.engines.interface import Demand
from multiproduct.engines.mps.engine import MpsEngine
from multiproduct.engines.statevector.demand import gate_demand
from multiproduct.exceptions import InputError
from multiproduct.files.text import read_text, resolve_path
from multiproduct.methods.interface import WantedOverlaps
from multiproduct.methods.static import Static
from multiproduct.methods.table import METHODS
from multiproduct.overlaps.measured import read_overlaps
from multiproduct.problem.formula import Grid
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.study.report.tables import TableSettings
from multiproduct.study.run.sampling import Sampling
from multiproduct.study.schema.device_noise import check_samples_amplified
from multiproduct.study.study import Study

if TYPE_CHECKING:
    from multiproduct.design.design import Design

_CIRCUITS_PER_JOB = 650
_AER_SLOWDOWN, _AER_SECONDS_PER_SHOT = 20, 1e-6
# Twice what was measured. One job's counts are read at a time, and all are kept as bits.
_SECONDS_PER_SHOT_AND_STRING, _SECONDS_PER_OUTCOME = 5e-8, 1e-5
_BYTES_WHILE_READING, _OUTCOMES_PER_FILE = 800, 10**6
BOUNDS_DEMAND = Demand(bytes=2e9)  # their work and operators have fixed limits
_CERTIFYING = 5  # times the work of simulating


class Source(NamedTuple):
    """One output of one job."""

    rule: str
    part: str
    output: str


class Step(NamedTuple):
    """One job of a rule. Its `part` tells it from the rule's others."""

    rule: str
    settings: SimpleNamespace
    inputs: Mapping[str, list[Source]]  # besides the problem, which any step may read
    part: str
    demand: Demand


class Plan:
    """`split` divides long steps among jobs. `store` is the default folder for counts."""

    def __init__(
        self, study: Study, store: Path, *, allow_hardware: bool = False, split: bool = False
    ) -> None:
        self.study, self._split, self.steps = study, split, list[Step]()
        problem, observables = study.problem, tuple(study.observables.values())
        if problem.circuits and not study.settings.design:
            raise InputError(
                f"{study.document.place('design')}: this section is required to run `circuits`, as "
                "in `design: {shots: 1000000}`"
            )
        self._add(
            "hamiltonian",
            problem=problem,
            problem_hash=problem.fingerprint(),
            layers=layers_of(study),
        )
        self._by_engine(
            "simulate", lambda grid: {"grid": _simulated(study, grid), "observables": observables}
        )
        self._designer = None
        if request := study.design_request:
            from multiproduct.design.planner import Designer

            check_samples_amplified(request, study.document)
            self._designer = Designer(request, study.store or store, study.document.place("design"))
            self._add("design", designer=self._designer)
        self.sampling = self._sampling(study.store or store)
        self._add_classical_overlaps()
        if study.overlap_source == "device" or study.observable_shots or request:
            self._add_sampling(allow_hardware)
        if request:
            inputs = self._design_input | {"measurements": self._sampled("of_design")}
            self._add("design_estimate", inputs, designer=self._designer)
        for method in study.methods:
            inputs = {
                "overlaps": self._final_overlaps() if method.overlap_count else [],
                "simulation": self._simulations if method.reads_simulation else [],
            }
            self._add("coefficients", inputs, part=method.name, method=method)
        if study.settings.bounds:
            self._add_bounds(observables)
        self._add_tables()

    def of(self, rule: str) -> list[Step]:
        return [step for step in self.steps if step.rule == rule]

    @cached_property
    def design(self) -> "Design | None":
        return self._designer.make(self.study.problem) if self._designer else None

    @cached_property
    def experiment(self) -> Experiment:
        designed = self.design.sampling() if self.design else None
        return self.sampling.experiment(self.study.problem, designed)

    @cached_property
    def imported_overlaps(self) -> pd.DataFrame:
        (step,) = self.of("import_overlaps")
        settings, wanted = step.settings, step.settings.wanted
        return read_overlaps(settings.path, wanted.grid.times, wanted.requests(), settings.streams)

    def outputs(self, rule: str, output: str) -> list[Source]:
        """Of all that rule's jobs, which are none if the study has no such step."""
        return [Source(rule, step.part, output) for step in self.of(rule)]

    @property
    def _simulations(self) -> list[Source]:
        return self.outputs("simulate", "simulation")

    @property
    def _design_input(self) -> dict[str, list[Source]]:
        return {"design": self.outputs("design", "design")}

    def _sampled(self, output: str) -> list[Source]:
        return self.outputs("analyse_counts", output) + self.outputs("imitate_device", output)

    def _final_overlaps(self) -> list[Source]:
        rules = ["import_overlaps", "model_noise", "exact_overlaps"]
        if self.study.overlap_source == "device":
            rules.insert(0, "analyse_counts")
        return next(filter(None, (self.outputs(rule, "overlaps") for rule in rules)), [])

    def _add(
        self,
        rule: str,
        inputs: Mapping[str, list[Source]] = {},
        *,
        part: str = "",
        demand: Demand | None = None,
        **settings: Any,
    ) -> None:
        self.steps.append(Step(rule, SimpleNamespace(**settings), inputs, part, demand or Demand()))

    def _by_engine(
        self,
        rule: str,
        settings: Callable[[Grid], dict[str, Any]],
        inputs: Mapping[str, list[Source]] = {},
    ) -> None:
        """A job for each of the engine's shares of the times."""
        study, engine = self.study, self.study.engine
        strings = len({term.masks for terms in study.observables.values() for term in terms})
        if engine:
            shares = engine.time_shares(study.grid) if self._split else [study.grid.times]
            for part, grid in enumerate(study.grid._replace(times=times) for times in shares):
                demand = engine.demand(study.problem, grid, strings)
                self._add(
                    rule, inputs, part=str(part), demand=demand, engine=engine, **settings(grid)
                )

    def _add_bounds(self, observables: tuple[PauliSum, ...]) -> None:
        problem, grid, engine = self.study.problem, self.study.grid, self.study.engine
        if isinstance(engine, MpsEngine):
            usual = engine.demand(problem, grid, 0)
            demand = Demand(usual.bytes + BOUNDS_DEMAND.bytes, _CERTIFYING * usual.core_seconds)
            self._add(
                "certify_states", demand=demand, grid=grid, observables=observables, engine=engine
            )
        inputs = {
            "coefficients": self.outputs("coefficients", "coefficients"),
            "simulation": self._simulations,
            "certificate": self.outputs("certify_states", "certificate"),
        }
        settings: dict[str, Any] = {
            "grid": grid,
            "static": self.study.method(Static),
            "observables": observables,
        }
        self._add("study_bounds", inputs, demand=BOUNDS_DEMAND, **settings)

    def _add_tables(self) -> None:
        study = self.study
        inputs = {
            "coefficients": self.outputs("coefficients", "coefficients"),
            "overlaps": self._final_overlaps(),
            "simulation": self._simulations,
            "sampled": self._sampled("of_grid") if study.observable_shots else [],
            "bounds": self.outputs("study_bounds", "bounds"),
            "facts": self.outputs("study_bounds", "facts"),
            "designed": self.outputs("design_estimate", "rows"),
        }
        norms = {
            name: one_norm(term for term in terms if term.support)
            for name, terms in study.observables.items()
        }
        fewest_steps = study.method(Static).steps[0]
        angle = study.problem.hamiltonian.local_energy() * study.times[-1] / fewest_steps
        is_of_circuit = bool(study.settings.design and study.settings.design.target == "circuit")
        settings = TableSettings(norms, study.engine, angle, _streams(), is_of_circuit)
        self._add("errors", inputs, tables=settings)

    def _add_classical_overlaps(self) -> None:
        study, wanted = self.study, wanted_overlaps(self.study)
        section = study.settings.overlaps
        if section.file:
            path = resolve_path(section.file, study.folder)
            content = hashlib.sha256(read_text(path).encode()).hexdigest()
            self._add(
                "import_overlaps", path=path, file_hash=content, wanted=wanted, streams=_streams()
            )
        elif study.overlap_source != "device" and (wanted.methods or wanted.plain):
            self._by_engine("exact_overlaps", lambda grid: {"wanted": wanted, "times": grid.times})
            if study.overlap_source != "exact":
                self._add(
                    "model_noise",
                    {"exact": self.outputs("exact_overlaps", "overlaps")},
                    magnitude=study.gaussian_noise,
                    shots=wanted.shots(study.overlap_shots),
                    seed=section.seed,
                )

    def _sampling(self, store: Path) -> Sampling:
        """Without a device nothing is sampled, but `multiproduct plan` can still count it."""
        study, shots = self.study, self.study.overlap_shots
        device = study.device or Device(trims=study.settings.trim is not False)
        wanted = wanted_overlaps(study, as_circuits=not study.device)
        if study.device and study.overlap_source != "device":
            wanted = WantedOverlaps(study.grid)
        shares = {
            m.stream: m.shot_share(shots, device.mitigation) for m in wanted.methods if m.stream
        }
        is_sampled = study.observable_shots or self._designer
        observables = tuple(study.observables.values()) if is_sampled else ()
        counts = ShotsWanted(wanted.shots(shots, device.mitigation), shares, study.observable_shots)
        design = study.settings.design.spending if study.settings.design else {}
        return Sampling(store, device, wanted, observables, counts, self._designer, design)

    def _add_sampling(self, allow_hardware: bool) -> None:
        study, sampling, device = self.study, self.sampling, self.sampling.device
        if study.is_imitated:
            self._by_engine(
                "imitate_device",
                lambda grid: {"sampling": sampling, "times": grid.times},
                self._design_input,
            )
            return
        strings = measurement_bases(sampling.observables)
        points = study.times if study.settings.hamiltonian else study.problem.circuits
        settings = len(set(strings.values())) * len(points)
        steps = study.steps if study.observable_shots else []
        shots = settings * len(steps) * study.observable_shots
        if design := study.settings.design:
            steps += design.candidates(study.settings.steps)[-1:] * design.max_circuits
            shots += design.total_shots or settings * (design.shots or 10**7)
        circuits = sampling.wanted.count + settings * len(steps)
        is_shared = self._split and not device.is_hardware  # hardware gets all in one batch
        shares = max(1, math.ceil(circuits / _CIRCUITS_PER_JOB)) if is_shared else 1
        demand = Demand(bytes=1e9, core_seconds=circuits)
        if not device.is_hardware:
            demand = _aer_demand(study, device, study.steps + steps, circuits / shares)
        for part in range(shares):
            self._add(
                "submit_circuits",
                self._design_input,
                part=str(part),
                demand=demand,
                sampling=sampling,
                shares=shares,
                allow_hardware=allow_hardware,
            )
        inputs = self._design_input | {"submitted": self.outputs("submit_circuits", "done")}
        if device.kind.is_queued:
            self._add("collect_counts", inputs, sampling=sampling)
        inputs = inputs | {"collected": self.outputs("collect_counts", "done")}
        shots += sampling.wanted.count * study.overlap_shots
        demand = _analysis_demand(study.num_qubits, len(strings), circuits, shots)
        self._add("analyse_counts", inputs, demand=demand, sampling=sampling)


def _aer_demand(study: Study, device: Device, steps: Iterable[int], circuits: float) -> Demand:
    gates = 3 * max(steps) * study.problem.gates_per_step(study.grid.formula) * circuits
    if own_circuits := study.problem.circuits:
        gates = max(len(circuit.operations) for circuit in own_circuits) * circuits
    demand = gate_demand(_AER_SLOWDOWN * gates, (4 if device.is_noisy else 2) ** study.num_qubits)
    sampling = _AER_SECONDS_PER_SHOT * circuits * study.observable_shots
    return demand._replace(core_seconds=demand.core_seconds + sampling)


def _analysis_demand(num_qubits: int, strings: int, circuits: int, shots: int) -> Demand:
    """Calibration circuits may add as many shots again."""
    outcomes = 2 * min(shots, circuits * 256 * 2 ** min(num_qubits, 40))
    kept = outcomes * (num_qubits / 4 + 40)
    seconds = outcomes * (_SECONDS_PER_OUTCOME + _SECONDS_PER_SHOT_AND_STRING * strings)
    return Demand(kept + _BYTES_WHILE_READING * min(outcomes, _OUTCOMES_PER_FILE), seconds)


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


def layers_of(study: Study) -> str:
    """The file layers.yaml."""
    if not study.settings.hamiltonian:
        return "# The study has circuits, and no Hamiltonian.\n"
    return layers_text(study.problem.hamiltonian)


def _simulated(study: Study, grid: Grid) -> Grid:
    """Without states, noiseless circuits serve only the observables that are not sampled."""
    has_states = study.engine and study.engine.has_states
    is_used = has_states or (study.methods and not study.observable_shots)
    return grid if is_used else grid._replace(steps=())


def _streams() -> tuple[str, ...]:
    return tuple(method.stream for method in METHODS.values() if method.stream)
