"""The study format; docs/reference/study.md describes every key."""

from functools import cache
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    create_model,
    model_validator,
)

from multiproduct.design.request import DesignSettings
from multiproduct.devices.device import Device
from multiproduct.engines.table import ENGINES
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.document import Document
from multiproduct.files.schema import (
    Integer,
    KeyedError,
    Section,
    as_list,
    checked,
    in_order,
    one_of,
    require_distinct,
    validate,
)
from multiproduct.methods.static import StaticSettings, Steps
from multiproduct.methods.table import METHODS
from multiproduct.problem.formula import check_order
from multiproduct.readers.operators import QISKIT_OPERATORS, is_qiskit
from multiproduct.study.schema.circuits import check_circuit, named_circuits
from multiproduct.study.schema.device_settings import DeviceSettings, OverlapSettings
from multiproduct.study.schema.hamiltonian_settings import HamiltonianSettings
from multiproduct.study.schema.initial_state import check_initial_state
from multiproduct.study.schema.plain import plain
from multiproduct.study.schema.times import Times

STUDY_VERSION = 1
NO_ENGINE = "none"
_OF_TROTTER_CIRCUITS = ("steps", "methods", "bounds", "trim", "overlaps")
_OF_EVOLUTIONS = ("times", "initial_state", "engine")

Order = Annotated[Integer, checked(check_order)]


def _check_name(name: str, key: str) -> None:
    if not name or name != name.strip() or not name.isprintable() or len(name) > 200:
        cause = f"the name {quoted(name)} must be one short line, with no outer spaces"
        raise KeyedError(key, cause)


def _named(observables: Any) -> Any:
    """Text in a list names itself, and anything else is named by its position."""
    if isinstance(observables, str) or is_qiskit(observables, *QISKIT_OPERATORS):
        observables = [observables]
    observables = in_order(observables)
    if not (isinstance(observables, list) or is_qiskit(observables, "PauliList")):
        return observables
    names = []
    for position, value in enumerate(observables):
        text = (
            " ".join(str(value).split())
            if isinstance(value, str) or is_qiskit(value, "Pauli")
            else ""
        )
        names.append(text if 0 < len(text) <= 40 else f"observable {position}")
    require_distinct(names)
    return dict(zip(names, observables, strict=True))


class StudySettings(Section):
    """Without the sections of the methods and engines, which `study_schema` adds."""

    version: Integer = STUDY_VERSION
    hamiltonian: HamiltonianSettings | None = None
    circuits: Annotated[
        dict[str, Annotated[Any, checked(check_circuit)]],
        Field(min_length=1),
        BeforeValidator(named_circuits),
    ] = Field(default_factory=dict)
    initial_state: Annotated[Any, AfterValidator(check_initial_state)] = "zeros"
    qubit_zero: Annotated[str, one_of("last", "first")] = "last"
    order: Order = 2
    steps: Steps = Field(default_factory=list)
    times: Times = Field(default=[0.0])  # circuits without a Hamiltonian have none
    methods: Annotated[
        list[Annotated[str, one_of(METHODS)]],
        Field(min_length=1),
        BeforeValidator(as_list),
        checked(require_distinct),
    ] = Field(default=["static"])
    static: StaticSettings = StaticSettings()
    overlaps: OverlapSettings = OverlapSettings()
    device: DeviceSettings | None = None
    design: DesignSettings | None = None
    engine: Annotated[str, one_of(ENGINES, NO_ENGINE)] = "statevector"
    observables: Annotated[dict[str, Any], BeforeValidator(_named)] = Field(default_factory=dict)
    bounds: bool = False
    trim: StrictBool | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _check_version_first(cls, data: Any, validate: Any) -> Any:
        """A later format's new keys should not be reported as typing errors."""
        if isinstance(data, dict):
            if data.get("version", STUDY_VERSION) != STUDY_VERSION:
                cause = f"this release reads version {STUDY_VERSION}, not {quoted(data['version'])}"
                raise KeyedError("version", cause)
            # A section whose keys are all commented out is empty, not wrong.
            data = {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        return validate(data)

    @model_validator(mode="after")
    def _check_sections_agree(self) -> Self:
        if not (self.hamiltonian or self.circuits):
            raise KeyedError("hamiltonian", "this key is required")
        if self.hamiltonian and "times" not in self.model_fields_set:
            raise KeyedError("times", "this key is required")
        if self.circuits:
            self._check_with_circuits()
        if not self.steps and (self.method_names or self.bounds):
            why = " with `methods` or `bounds`" if self.design else ""
            raise KeyedError("steps", f"this key is required{why}")
        if self.design and self.design.has_budget and not self.observables:
            raise KeyedError("design", "the study has no observables to design for")
        if self.trim and not self.observables:
            raise KeyedError("trim", "the study has no observables to trim its circuits to")
        for count in self.static.steps or ():
            if count not in self.steps:
                raise KeyedError("static.steps", f"{count} is not among the steps {self.steps}")
        if self.static.symmetric and self.order == 1:
            raise KeyedError("static.symmetric", "the order-1 formula is not symmetric")
        for key, names in [("observables", self.observables), ("circuits", self.circuits)]:
            for name in names:
                _check_name(name, key)
        if self.overlaps.observable_shots and not self.observables:
            raise KeyedError("overlaps.observable_shots", "the study has no observables")
        self._check_step_size()
        given = self.overlaps.model_fields_set
        if self.device and self.overlaps.resolved():
            raise KeyedError(
                "overlaps.source", "the `device` section names the device; remove this"
            )
        if given and "source" not in given and not self.device:
            raise KeyedError("overlaps.source", "this key is required with the others")
        return self

    def _check_step_size(self) -> None:
        if not (self.design and self.design.step_size) or self.circuits:
            return
        if self.steps and not self.method_names:
            raise KeyedError("steps", "follow from `design.step_size`; remove them")
        try:
            for time in self.times:
                self.design.steps_at(time)
        except InputError as error:
            raise KeyedError("design.step_size", str(error)) from None

    def _check_with_circuits(self) -> None:
        given = self.model_fields_set
        if unused := [key for key in _OF_TROTTER_CIRCUITS if key in given and getattr(self, key)]:
            raise KeyedError(unused[0], "applies to our Trotter circuits, and not to `circuits`")
        if not self.hamiltonian and (unused := [key for key in _OF_EVOLUTIONS if key in given]):
            raise KeyedError(unused[0], "needs a `hamiltonian`; each of `circuits` stands alone")
        if self.design and self.design.step_size:
            raise KeyedError(
                "design.step_size", "applies to our Trotter circuits, and not to `circuits`"
            )
        if self.hamiltonian and self.design and self.design.target == "circuit":
            raise KeyedError("design.target", "for each circuit's own value, drop `hamiltonian`")

    @property
    def method_names(self) -> list[str]:
        """A design stands alone, unless methods are named beside it; so do a user's circuits."""
        is_alone = (self.design or self.circuits) and "methods" not in self.model_fields_set
        return [] if is_alone else self.methods


class _Sections(Section):
    device: DeviceSettings
    design: DesignSettings


def checked_device(device: Any, design: Any, name: str) -> Device:
    """From those two sections of a study, which are checked before the rest is known."""
    sections = validate(_Sections, Document(plain({"device": device, "design": design}), name))
    return sections.device.resolved()


def study_schema() -> type[StudySettings]:
    sections = {name: method.Settings for name, method in METHODS.items()} | ENGINES
    with_keys = tuple((name, schema) for name, schema in sections.items() if schema.model_fields)
    return _with_sections(with_keys)


@cache
def _with_sections(sections: tuple[tuple[str, type[Section]], ...]) -> type[StudySettings]:
    added: dict[str, Any] = {name: (schema, schema()) for name, schema in sections}
    return create_model("StudySettings", __base__=StudySettings, **added)
