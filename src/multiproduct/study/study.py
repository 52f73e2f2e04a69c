"""A validated study, and the slices of it that each stage depends on."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from multiproduct.errors import InputError, quoted
from multiproduct.files.document import Document, read_document
from multiproduct.files.schema import validate
from multiproduct.files.text import resolve_path
from multiproduct.limits import MAX_STATEVECTOR_QUBITS
from multiproduct.overlaps.requests import auto_shots
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import PauliSum, collect
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState
from multiproduct.readers.operators import to_operator
from multiproduct.study.build import order_of_gate, read_hamiltonian
from multiproduct.study.initial_state import build_initial_state, is_bitstring
from multiproduct.study.settings import PAPER_NOISE, StudySettings

_VECTORS = ("initial_state", "amplitudes")  # an array here stays one


@dataclass(frozen=True, eq=False)
class Study:
    """A problem with the circuits and methods to try on it. Make one with `load_study`."""

    settings: StudySettings = field(repr=False)
    num_qubits: int
    make_hamiltonian: Callable[[], Hamiltonian] = field(repr=False)
    initial_state: InitialState = field(repr=False)
    observables: dict[str, PauliSum] = field(repr=False)
    document: Document = field(repr=False)
    folder: Path = field(repr=False)
    qubit_order: str = ""  # how its labels were read, if their order matters

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.make_hamiltonian(), self.initial_state)

    @property
    def order(self) -> int:
        return self.settings.order

    @property
    def steps(self) -> list[int]:
        return list(self.settings.steps)

    @property
    def times(self) -> list[float]:
        return list(self.settings.times)

    @property
    def simulates(self) -> bool:
        """Bounds need no engine, so unless one is named they do without it where it would fail."""
        settings = self.settings
        only_bounds = settings.bounds and "engine" not in settings.model_fields_set
        return settings.engine != "none" and not (
            only_bounds and self.num_qubits > MAX_STATEVECTOR_QUBITS
        )

    @property
    def mps(self) -> dict[str, Any] | None:
        """The matrix-product engine's settings, if that is the engine."""
        return (
            self.settings.mps.resolved(self.num_qubits) if self.settings.engine == "mps" else None
        )

    @property
    def step_angle(self) -> float:
        """The static MPF's longest step, times the largest energy on one qubit."""
        fewest = (self.settings.static.steps or self.steps)[0]
        return self.problem.hamiltonian.local_energy() * self.times[-1] / fewest

    @property
    def needs_overlaps(self) -> bool:
        """Whether there is more to get than the simulation's own M and L."""
        return self.settings.overlaps.source != "exact" or bool(self.settings.measuring_methods)

    @property
    def overlap_count(self) -> int:
        """At most this many overlaps are needed."""
        circuits, methods = len(self.steps), self.settings.methods
        per_time = circuits * (circuits + 1) // 2 + circuits**2 * ("minimax" in methods)
        return per_time * len(self.times)

    @property
    def runs_circuits(self) -> bool:
        return self.settings.overlaps.source in ("aer", "ibm")

    @property
    def overlaps_file(self) -> Path | None:
        name = self.settings.overlaps.file
        return resolve_path(name, self.folder) if name else None

    @property
    def store(self) -> Path | None:
        """Where counts are kept. Paid ones lie beside the study, whichever folder results go to."""
        overlaps = self.settings.overlaps
        if overlaps.store:
            return resolve_path(overlaps.store, self.folder)
        return self.folder / "hardware-counts" if overlaps.source == "ibm" else None

    # The workflow records these slices, and reruns a stage when its slice changes.

    def simulation_slice(self) -> dict[str, Any]:
        return self._grid() | {"observables": self._observable_terms(), "mps": self.mps}

    def request_slice(self) -> dict[str, Any]:
        methods = self.settings.measuring_methods
        return self._grid() | {"k0": self.settings.minimax.k0 or self.steps[-1], "methods": methods}

    def source_slice(self) -> dict[str, Any]:
        overlaps = self.settings.overlaps
        values = {"source": overlaps.source, "shots": self.shots_by_method(), "seed": overlaps.seed}
        return values | {"magnitude": self._noise_magnitude()}

    def sampling_slice(self) -> dict[str, Any]:
        overlaps = self.settings.overlaps
        device = overlaps.model_dump(include={"source", "seed", "device", "noise", "layout"})
        # M alone serves no method, so it is not worth paying for.
        wanted = self.settings.measuring_methods or overlaps.source != "ibm"
        return {
            "device": device,
            "account": overlaps.account,
            "requests": self.request_slice(),
            "shots": self.shots_by_method() if wanted else {},
            "auto_share": self._auto_share(overlaps.shots),
            "mitigation": sorted(overlaps.mitigation),
            "observables": self._observable_terms() if overlaps.observable_shots else [],
            "observable_shots": overlaps.observable_shots or 0,
        }

    def file_slice(self) -> dict[str, Any]:
        grid = {name: self.request_slice()[name] for name in ("times", "steps", "k0")}
        return grid | {"methods": self.settings.methods}

    def shots_by_method(self, shots: int | None = None) -> dict[str, int]:
        shots = shots or self.settings.overlaps.shots
        return {"none": shots, "minimax": shots, "auto": min(shots, self._auto_share(shots))}

    def _auto_share(self, shots: int) -> int:
        mitigation = self.settings.overlaps.mitigation
        extra = (len(self.steps) + 1) * ("mirror" in mitigation) + 2 * ("readout" in mitigation)
        return auto_shots(shots, steps=self.steps, times=self.times, calibrations=extra)

    def static_slice(self) -> dict[str, Any]:
        static = self.settings.static.model_dump() | {
            "steps": self.settings.static.steps or self.steps
        }
        return {"times": self.times, "order": self.order, "static": static}

    def dynamic_slice(self) -> dict[str, Any]:
        return self.settings.dynamic.model_dump()

    def minimax_slice(self) -> dict[str, Any]:
        epsilon = self.settings.minimax.epsilon
        epsilon = self._noise_magnitude() if epsilon is None else epsilon
        return self.static_slice() | {"steps": self.steps, "epsilon": epsilon}

    def auto_slice(self) -> dict[str, Any]:
        own = {"k0": self.request_slice()["k0"], **self.settings.auto.model_dump()}
        return self._grid() | own | {"local_energy": self.problem.hamiltonian.local_energy()}

    def bounds_slice(self) -> dict[str, Any]:
        return self.static_slice() | {"steps": self.steps, "observables": self._observable_terms()}

    def resolved(self) -> dict[str, Any]:
        """Every setting of a study from a file, with the defaults filled in."""
        derived = {
            "mps": self.mps,
            "static": self.static_slice()["static"],
            "minimax": {
                "k0": self.request_slice()["k0"],
                "epsilon": self.minimax_slice()["epsilon"],
            },
        }
        return self.settings.model_dump(mode="json", exclude_none=True) | derived

    def _observable_terms(self) -> list[list[list[float]]]:
        return [[list(term) for term in terms] for terms in self.observables.values()]

    def _grid(self) -> dict[str, Any]:
        return {"order": self.order, "steps": self.steps, "times": self.times}

    def _noise_magnitude(self) -> float | None:
        if self.settings.overlaps.source != "gaussian":
            return None
        choices = (self.settings.overlaps.magnitude, self.settings.minimax.epsilon, PAPER_NOISE)
        return next(choice for choice in choices if choice is not None)


def load_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read and check a study, from a YAML file or a mapping with the same keys.

    Paths in a file are relative to that file, and in a mapping to the working directory.

    >>> study = load_study(
    ...     {"hamiltonian": {"model": "ising", "n": 4}, "steps": [2, 4], "times": [0.5, 1]}
    ... )
    >>> study.num_qubits, study.times
    (4, [0.5, 1.0])
    """
    if isinstance(source, Mapping):
        return study_from_document(Document(_plain(source), "study"), Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a path or a mapping, not {quoted(source)}")
    path = Path(source)
    return study_from_document(read_document(path), path.parent.absolute())


def require_study(study: object) -> Study:
    if not isinstance(study, Study):
        raise InputError(f"expected a study from load_study, not {quoted(study)}")
    return study


def study_from_document(document: Document, folder: Path) -> Study:
    if is_bitstring(typed := document.spellings.get(("initial_state",))):  # YAML read a number
        document = replace(document, data=document.data | {"initial_state": typed})
    settings = validate(StudySettings, document)
    settings = settings.model_copy(update={"order": order_of_gate(settings, document)})
    reverse = settings.qubit_zero == "first"
    built = read_hamiltonian(settings.hamiltonian, document, folder, reverse=reverse)
    qubits = built.num_qubits
    state = build_initial_state(
        settings.initial_state,
        qubits,
        built.bonds,
        document=document,
        folder=folder,
        reverse=reverse,
    )
    operators = {
        name: to_operator(value, document.place("observables", name), qubits, reverse=reverse)
        for name, value in settings.observables.items()
    }
    readings = [built.reading, *(operator.reading for operator in operators.values())]
    if is_bitstring(bitstring := settings.initial_state) and bitstring != bitstring[::-1]:
        readings.append(f"{bitstring!r} has the qubits {list(state.ones)} in |1>")
    note = ""
    if example := next(filter(None, readings), ""):
        note = f"qubit 0 is the {settings.qubit_zero} letter or digit, so {example}"
        note += "" if reverse else "; `qubit_zero: first` reverses that"
    observables = {name: collect(operator.terms) for name, operator in operators.items()}
    return Study(settings, qubits, built.make, state, observables, document, folder, note)


def _plain(value: Any) -> Any:
    """Turn the containers, paths and NumPy values of a program into what YAML would give."""
    if isinstance(value, Mapping):
        return {
            str(key): item if key in _VECTORS and hasattr(item, "ndim") else _plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return _plain(value.tolist()) if type(value).__module__ == "numpy" else value
