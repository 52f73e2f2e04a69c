"""One point's part of a design, as files and stores hold it. These fields' names cannot change."""

import base64
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.circuits.runs import Role, Run
from multiproduct.estimation.signals import Signal
from multiproduct.legacy.trusting_posterior import check_trusting_shapes
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem
from multiproduct.readers.arrays import as_array
from multiproduct.readers.labels import Point


class PlannedCircuit(NamedTuple):
    steps: int
    noise_factor: int | float
    shots: int


class ReferenceOffer(NamedTuple):
    """The references that a design could choose: the bare start, and these steps at zero angles."""

    steps: int
    axes: PauliAxes  # that they end along


class Purchase(BaseModel):
    """What ties a choice to its shots on hardware."""

    # Its kin key: the choice's key without the observables, and without what is only believed.
    family: str
    stream: str  # keeps its circuits' counts apart from those of another calibration
    bases: list[tuple[int, int]]
    noise: dict[str, Any]
    # A hash of the noise that the study stated. Without one, `family` holds that noise too.
    statement: str | None = None


class Recipe(BaseModel):
    """Enough to make a choice again, for its own observables or for others."""

    model_config = ConfigDict(allow_inf_nan=False)

    key: str
    time: float
    circuits: list[PlannedCircuit]
    calibration_shots: int
    purchase: Purchase | None = None
    is_probabilistic: bool = False  # its noise is amplified by random errors, and not by folding
    references: ReferenceOffer | None = None  # None if it was made for a device that is trusted
    trim: PauliAxes | None = None  # the letters that its circuits keep right; None if whole
    roles: list[Role] | None = None  # by circuit; None before format 4
    is_native: bool = False  # a term on a bond is one RZZ gate
    # For a user's own circuits: by circuit the name of its source, and the one whose value is
    # wanted, unless that is the exact evolution's.
    sources: list[str] | None = None
    aim: str = ""
    # If one budget serves all points, the size of its portions, or 0; see `RunGroup`. Then the
    # last point may hold the references of all.
    common_portion: int | None = None

    @property
    def point(self) -> Point:
        return Point(self.time, self.aim)

    @property
    def budget(self) -> int:
        return sum(circuit.shots for circuit in self.circuits) + 2 * self.calibration_shots

    @property
    def main_steps(self) -> set[int]:
        return {circuit.steps for circuit, role in self._with_roles() if role is Role.MAIN}

    def program(self, problem: Problem, formula: Formula, steps: int, source: str = "") -> Program:
        if not source:
            return Program.trotter(
                problem, formula, self.time, steps, self.trim, is_native=self.is_native
            )
        (circuit,) = (circuit for circuit in problem.circuits if circuit.name == source)
        return OwnProgram.of(
            problem, circuit, self.point, steps=steps, order=formula.order, is_native=self.is_native
        )

    def runs(self, problem: Problem, formula: Formula) -> list[Run]:
        runs = []
        sources = self.sources or [""] * len(self.circuits)
        for (circuit, role), source in zip(self._with_roles(), sources, strict=True):
            program = self.program(problem, formula, circuit.steps, source)
            if self.references and role is Role.REFERENCE:
                program = program.at_zero_angles(self.references.axes)
            elif self.references and role is Role.START_CHECK:
                program = program.as_start_check(self.references.axes)
            runs.append(
                Run(program, role, circuit.noise_factor, circuit.shots, self.is_probabilistic)
            )
        return runs

    def _with_roles(self) -> list[tuple[PlannedCircuit, Role]]:
        """Before format 4 only its steps told a reference from a main run."""
        of_references = (0, self.references.steps) if self.references else ()
        roles = self.roles or [
            Role.REFERENCE if circuit.steps in of_references else Role.MAIN
            for circuit in self.circuits
        ]
        return list(zip(self.circuits, roles, strict=True))


class SavedSignal(NamedTuple):
    packed: str  # the matrix, as float32 in base64
    decays: list[float]
    highest: float
    exposure: float

    @classmethod
    def of(cls, signal: Signal) -> "SavedSignal":
        packed = base64.b64encode(signal.matrix.astype("<f4").tobytes()).decode()
        return cls(packed, signal.decays.tolist(), signal.highest, signal.exposure)

    def unpacked(self) -> Signal:
        numbers = np.frombuffer(base64.b64decode(self.packed), "<f4").astype(float)
        return Signal.of_numbers(numbers, np.array(self.decays), self.highest, self.exposure)


class SavedSignals(NamedTuple):
    """A `SignalPrior`. Its programs are named by their steps; a user's have the runs' order."""

    steps: list[int]
    signals: list[SavedSignal]
    groups: list[int]
    unmodelled: float


class SavedPrior(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    prior: SavedSignals  # what the patches showed
    noise: dict[str, Any]
    trusts_noise: bool
    is_joint: bool = False  # since format 5: with other points, and on the prior of real devices

    def check_shapes(self, observables: int, main_steps: set[int]) -> None:
        saved = self.prior
        Noise.from_json(self.noise)
        fits = (
            len(saved.groups) == observables
            and {*saved.groups} <= {*range(len(saved.signals))}
            and main_steps == {*saved.steps}
            and all(
                len(signal.decays) == len(saved.steps)
                and signal.exposure > 0
                and np.isfinite(signal.unpacked().matrix).all()
                for signal in saved.signals
            )
        )
        if not fits:
            raise ValueError("the prior does not fit the design")


class CircuitChoice(Recipe):
    """A recipe with its forecast and its prior. Lists run over the observables that vary.

    The fields marked "trusting" are those of a choice without a `prior`, which only formats 1 to 3
    have. legacy/trusting_design.py reads them.
    """

    prior: SavedPrior | None = None
    moments: list[list[list[list[float]]]] | None = None  # trusting
    variances: list[list[float]] | None = None  # trusting
    has_sum_variances: bool = False  # trusting
    predicted_errors: list[float]
    best_steps: int  # of the best single circuit
    best_method: str = ""  # what tables call that; before format 4 its steps say
    best_errors: list[float]
    has_signal: list[bool]
    patch_values: list[float]
    layout: list[int] | None = None
    unamplified: list[list[list[float]]] | None = None  # trusting
    patch_ranges: list[tuple[float, float]] | None = None
    contrasts: list[tuple[float, float]] | None = None  # trusting

    @property
    def is_single(self) -> bool:
        """Whether one circuit's value is the estimate, as it is."""
        is_alone = len(self.circuits) == 1 and self.common_portion is None
        return is_alone and self.predicted_errors == self.best_errors

    @property
    def is_joint(self) -> bool:
        return bool(self.prior and self.prior.is_joint)

    def check_shapes(self, observables: int) -> None:
        """Raises a ValueError if the record is damaged."""
        if self.prior:
            self.prior.check_shapes(observables, self.main_steps)
            if {*(self.roles or ())} - {Role.MAIN} and not self.references:
                raise ValueError("a reference has no axes")
        else:
            check_trusting_shapes(vars(self), observables, len(self.circuits))
        for name in ("predicted_errors", "best_errors", "patch_values"):
            as_array(getattr(self, name), name, (observables,))
        if self.prior or self.patch_ranges is not None:
            as_array(self.patch_ranges, "patch_ranges", (observables, 2))
