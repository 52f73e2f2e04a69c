"""A validated study."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from multiproduct.circuits.axes import PauliAxes
from multiproduct.design.request import DesignRequest
from multiproduct.devices.device import Device
from multiproduct.devices.tasks import measured_axes
from multiproduct.engines.interface import Engine
from multiproduct.engines.table import ENGINES
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.document import Document, read_document
from multiproduct.files.schema import validate
from multiproduct.files.text import resolve_path
from multiproduct.limits import MAX_STATEVECTOR_QUBITS
from multiproduct.methods.interface import Context, Method
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.table import METHODS
from multiproduct.noise.learned import LearnedNoise
from multiproduct.problem.formula import Grid
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.lattices import Lattice
from multiproduct.problem.own_circuit import OwnCircuit, wiring_of
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState
from multiproduct.study.schema.circuit_study import beside_hamiltonian, without_hamiltonian
from multiproduct.study.schema.device_noise import check_amplification, read_learned_noise
from multiproduct.study.schema.hamiltonian import order_of_gate, read_hamiltonian
from multiproduct.study.schema.initial_state import build_initial_state, is_bitstring
from multiproduct.study.schema.model import fermion_state, lattice_of_device
from multiproduct.study.schema.observables import read_observables
from multiproduct.study.schema.plain import plain
from multiproduct.study.schema.schedule import warn_of_kinks
from multiproduct.study.schema.settings import NO_ENGINE, StudySettings, study_schema
from multiproduct.study.schema.start_checks import check_start

MethodT = TypeVar("MethodT", bound=Method)
StudySource = str | os.PathLike[str] | Mapping[str, Any]
_DEFAULT_NOISE = 0.01
_MOST_QUBITS_BESIDE_A_DESIGN = 22


@dataclass(frozen=True, eq=False)
class Study:
    """A problem with the circuits and methods to try on it. Make one with `load_study`.

    Attributes:
        num_qubits: the Hamiltonian's, or else those that the `circuits` use.
        order: that of the product formula.
        steps: the circuits' step counts, sorted.
        times: those at which results are wanted.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> study.num_qubits, study.order, study.steps
        (3, 2, [4, 8])
    """

    settings: StudySettings = field(repr=False)
    num_qubits: int
    make_hamiltonian: Callable[[], Hamiltonian] = field(repr=False)
    initial_state: InitialState = field(repr=False)
    observables: dict[str, PauliSum] = field(repr=False)
    document: Document = field(repr=False)
    folder: Path = field(repr=False)
    qubit_order: str = ""  # how its labels were read, if their order matters
    _layout: list[int] | None = field(default=None, repr=False)  # if a lattice or circuits fix it
    _circuits: tuple[OwnCircuit, ...] = field(default=(), repr=False)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.make_hamiltonian(), self.initial_state, self._circuits)

    @property
    def order(self) -> int:
        return self.settings.order

    @property
    def steps(self) -> list[int]:
        return list(self.settings.steps) or [1]  # a design needs none, but an engine needs one

    @property
    def times(self) -> list[float]:
        return list(self.settings.times)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.problem.formula(self.order), tuple(self.steps), tuple(self.times))

    @cached_property
    def engine(self) -> Engine | None:
        """Bounds and designs need no engine, so unless one is named a large study has none."""
        settings = self.settings
        if not settings.hamiltonian:
            return None
        most = MAX_STATEVECTOR_QUBITS if settings.method_names else _MOST_QUBITS_BESIDE_A_DESIGN
        is_optional = (
            settings.bounds or settings.design or settings.circuits
        ) and "engine" not in settings.model_fields_set
        if settings.engine == NO_ENGINE or (is_optional and self.num_qubits > most):
            return None
        engine: Engine = getattr(settings, settings.engine, None) or ENGINES[settings.engine]()
        return engine.resolved(self.num_qubits)

    @cached_property
    def methods(self) -> list[Method]:
        return [self.method(METHODS[name]) for name in self.settings.method_names]

    def method(self, kind: type[MethodT]) -> MethodT:
        """A method as this study sets it up, whether or not it is among the `methods`."""
        sections = {name: getattr(self.settings, name, None) for name in METHODS}
        source, energy = self.overlap_source, self.problem.hamiltonian.local_energy()
        context = Context(self.grid, sections, energy, source, self.gaussian_noise)
        return kind.of(sections[kind.name], context)

    def check_has_hamiltonian(self) -> None:
        if not self.settings.hamiltonian:
            raise InputError(f"{self.document.place('hamiltonian')}: this key is required here")

    def check_kinks(self) -> None:
        """A design learns its circuits' errors, but methods and high orders rely on a series."""
        settings = self.settings
        relies_on_series = settings.method_names and (settings.steps[1:] or settings.order > 2)
        if settings.hamiltonian and settings.hamiltonian.schedule and relies_on_series:
            ramps = self.problem.hamiltonian.ramps
            warn_of_kinks(ramps, settings.times, settings.steps, self.document.place("steps"))

    @property
    def device(self) -> Device | None:
        device = (self.settings.device or self.settings.overlaps).resolved()
        if device and self._learned:
            device = replace(device, learned=self._learned)
        if device and device.layout is None:
            device = replace(device, layout=self._layout)
        device = device or (Device() if self.settings.design else None)
        if device and not device.is_hardware and self.engine and not self.engine.has_states:
            device = replace(device, kind_name="imitation")
        return replace(device, trims=False) if device and self.settings.trim is False else device

    @cached_property
    def trim(self) -> PauliAxes | None:
        """For circuits that are run elsewhere, which are whole unless the study says otherwise."""
        sums = list(self.observables.values())
        return measured_axes(sums, self.num_qubits) if self.settings.trim else None

    @cached_property
    def _learned(self) -> LearnedNoise | None:
        return read_learned_noise(self.settings, self.document, self.folder)

    @property
    def is_imitated(self) -> bool:
        """Whether the engine stands in for the device, and not Aer."""
        return bool(self.device and self.device.kind_name == "imitation")

    @property
    def design_request(self) -> DesignRequest | None:
        if not (self.settings.design and self.device):
            return None
        if not self.settings.design.has_budget:
            place = self.document.place("design", "shots")
            raise InputError(f"{place}: this key is required, or `tolerance` or `total_shots`")
        if (
            self.settings.design.target == "circuit"
            and not (self._circuits or self.settings.design.step_size)
            and len(self.settings.steps) != 1
        ):
            raise InputError(
                f"{self.document.place('steps')}: give one count, for `target: circuit`"
            )
        check_amplification(self.settings.design, self.device, self.document)
        grid = self.grid._replace(steps=tuple(self.settings.steps))
        return DesignRequest(
            grid,
            self.observables,
            self.device,
            self.settings.design,
            bool(self.settings.hamiltonian),
        )

    @property
    def overlap_source(self) -> str:
        """exact, gaussian, shots, file or device."""
        overlaps = self.settings.overlaps
        if self.settings.device and "source" not in overlaps.model_fields_set:
            measures = any(METHODS[name].measures for name in self.settings.method_names)
            return "device" if measures else "exact"
        return "device" if overlaps.resolved() else overlaps.source

    @property
    def overlap_shots(self) -> int:
        overlaps, device = self.settings.overlaps, self.settings.device
        return (
            device.shots if device and "shots" not in overlaps.model_fields_set else overlaps.shots
        )

    @property
    def observable_shots(self) -> int:
        """For each circuit and basis; 0 if the observables are not sampled."""
        device = self.settings.device
        shots = device.shots if device else self.settings.overlaps.observable_shots
        return shots if shots and self.observables and self.settings.method_names else 0

    @property
    def gaussian_noise(self) -> float | None:
        """The spectral norm of the noise, for `source: gaussian`."""
        if self.overlap_source != "gaussian":
            return None
        epsilon = getattr(self.settings, Minimax.name).epsilon
        choices = (self.settings.overlaps.magnitude, epsilon, _DEFAULT_NOISE)
        return next(choice for choice in choices if choice is not None)

    @property
    def store(self) -> Path | None:
        """Where counts are kept. Paid ones lie beside the study, whichever folder results go to."""
        is_named = (self.settings.device or self.settings.overlaps).store
        is_paid = self.device and self.device.is_hardware
        return _store(self.settings, self.folder) if is_named or is_paid else None


def load_study(source: StudySource) -> Study:
    """Read and check a study. Nothing is simulated or sent.

    Args:
        source: a YAML file, or a mapping with the same keys. Paths in a file are relative to that
            file, and in a mapping to the working directory.

    Returns:
        The checked study.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> study.times
        [1.0]
    """
    return study_from_document(*_document_of(source))


def study_from_mapping(study: Mapping[str, Any], name: str) -> Study:
    """Messages call it by this name."""
    return study_from_document(Document(plain(study), name), Path.cwd())


def study_to_analyse(source: Study | StudySource, *, needs_hamiltonian: bool = True) -> Study:
    """For work that does not run the study's own circuits, and so needs no `steps`."""
    if not isinstance(source, Study):
        document, folder = _document_of(source)
        data = document.data
        if isinstance(data, dict) and not (data.get("steps") or data.get("design")):
            document = replace(document, data=data | {"design": {"target": "evolution"}})
        source = study_from_document(document, folder)
    if needs_hamiltonian:
        source.check_has_hamiltonian()
    return source


def _document_of(source: StudySource) -> tuple[Document, Path]:
    if isinstance(source, Mapping):
        return Document(plain(source), "study"), Path.cwd()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a path or a mapping, not {quoted(source)}")
    path = Path(source)
    return read_document(path), path.parent.absolute()


def study_from_document(document: Document, folder: Path) -> Study:
    if is_bitstring(typed := document.spellings.get(("initial_state",))):  # YAML read a number
        document = replace(document, data=document.data | {"initial_state": typed})
    settings = validate(study_schema(), document)
    if not settings.hamiltonian:
        return _of_circuits_alone(settings, document, folder)
    settings = settings.model_copy(update={"order": order_of_gate(settings, document)})

    def setting_on(lattice: Lattice, layout: list[int]) -> str | None:
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            study = _on_lattice(settings, document, folder, lattice, layout)
            return study.device.setting_key(study.problem) if study.device else None
        return None

    lattice, layout = lattice_of_device(settings, document, _store(settings, folder), setting_on)
    study = _on_lattice(settings, document, folder, lattice, layout)
    study.check_kinks()
    return _with_circuits(study) if settings.circuits else study


def _with_circuits(study: Study) -> Study:
    found = beside_hamiltonian(study.settings, study.num_qubits, study.document, study.folder)
    return replace(study, _circuits=found.circuits, _layout=found.layout or study._layout)


def _of_circuits_alone(settings: StudySettings, document: Document, folder: Path) -> Study:
    found, observables, readings = without_hamiltonian(settings, document, folder)
    wiring = wiring_of(found.circuits)
    return Study(
        settings,
        wiring.num_qubits,
        partial(replace, wiring),
        InitialState(),
        observables,
        document,
        folder,
        _qubit_order(settings, readings),
        found.layout,
        found.circuits,
    )


def _qubit_order(settings: StudySettings, readings: list[str]) -> str:
    if not (example := next(filter(None, readings), "")):
        return ""
    note = f"qubit 0 is the {settings.qubit_zero} letter or digit, so {example}"
    return note if settings.qubit_zero == "first" else f"{note}; `qubit_zero: first` reverses that"


def _on_lattice(
    settings: StudySettings,
    document: Document,
    folder: Path,
    lattice: Lattice | None,
    layout: list[int] | None,
) -> Study:
    """The lattice and layout are a device's own, or None."""
    assert settings.hamiltonian
    reverse = settings.qubit_zero == "first"
    built = read_hamiltonian(
        settings.hamiltonian, document, folder, reverse=reverse, of_device=lattice
    )
    qubits = built.num_qubits
    if built.is_scheduled:
        with located(document.place("times")):
            built.make().check_scheduled(settings.times[-1])
    state = build_initial_state(
        fermion_state(settings, qubits, document) or settings.initial_state,
        qubits,
        built.bonds,
        document=document,
        folder=folder,
        reverse=reverse,
    )
    place = document.place("initial_state")
    check_start(state, settings.initial_state, built, settings.times[-1], place)
    observables, readings = read_observables(
        settings.observables, built, settings.times, document, reverse=reverse
    )
    readings.insert(0, built.reading)
    if is_bitstring(bitstring := settings.initial_state) and bitstring != bitstring[::-1]:
        readings.append(f"{bitstring!r} has the qubits {list(state.ones)} in |1>")
    note = _qubit_order(settings, readings)
    layout = layout if len(layout or ()) == qubits else None
    return Study(settings, qubits, built.make, state, observables, document, folder, note, layout)


def _store(settings: StudySettings, folder: Path) -> Path:
    return resolve_path((settings.device or settings.overlaps).store or "hardware-counts", folder)
