"""The study format; docs/study.md describes every key."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from multiproduct.coefficients.static import check_cap
from multiproduct.errors import InputError, quoted
from multiproduct.files.schema import (
    Count,
    Integer,
    KeyedError,
    NonNegative,
    Real,
    Section,
    as_list,
    checked,
    one_of,
    require_distinct,
)
from multiproduct.limits import MAX_MPS_BOND
from multiproduct.problem.formula import check_order, check_step_count, check_steps
from multiproduct.readers.operators import QISKIT_OPERATORS, is_qiskit
from multiproduct.study.initial_state import check_initial_state
from multiproduct.study.overlap_settings import OverlapSettings
from multiproduct.study.problem_settings import HamiltonianSettings
from multiproduct.study.times import Times

STUDY_VERSION = 1
METHODS = ("static", "dynamic", "minimax", "auto")
PAPER_NOISE = 0.01

Order = Annotated[Integer, checked(check_order)]
Steps = Annotated[
    list[Integer], BeforeValidator(as_list), checked(check_steps), AfterValidator(sorted)
]
Cap = Annotated[Real, checked(check_cap)]


class StaticSettings(Section):
    steps: Steps | None = None
    symmetric: bool = False
    max_condition_number: Cap | None = None


class DynamicSettings(Section):
    max_condition_number: Cap | None = None


class MinimaxSettings(Section):
    k0: Annotated[Integer, checked(check_step_count)] | None = None
    epsilon: NonNegative | None = None


class MpsSettings(Section):
    max_bond: Annotated[Count, Field(le=MAX_MPS_BOND)] = 256
    cutoff: Annotated[Real, Field(ge=1e-28, lt=1)] | None = None
    tolerance: Annotated[Real, Field(ge=1e-12, lt=1)] | None = None
    route: Annotated[str, one_of("auto", "mps", "mpo")] = "auto"

    def resolved(self, num_qubits: int) -> dict[str, Any]:
        """A short chain can be had almost exactly, so by default it is."""
        return self.model_dump() | {
            "tolerance": self.tolerance or (1e-9 if num_qubits <= 12 else 1e-6)
        }


class AutoSettings(Section):
    max_condition_number: Cap = 10.0


def _check_name(name: str) -> None:
    if not name or name != name.strip() or not name.isprintable() or len(name) > 200:
        raise InputError(f"the name {quoted(name)} must be one short line, with no outer spaces")


def _named(observables: Any) -> Any:
    """Text in a list names itself, and anything else is named by its position."""
    if isinstance(observables, str) or is_qiskit(observables, *QISKIT_OPERATORS):
        observables = [observables]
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
    version: Integer = STUDY_VERSION
    hamiltonian: HamiltonianSettings
    initial_state: Annotated[Any, AfterValidator(check_initial_state)] = "zeros"
    qubit_zero: Annotated[str, one_of("last", "first")] = "last"
    order: Order = 2
    steps: Steps
    times: Times
    methods: Annotated[
        list[Annotated[str, one_of(*METHODS)]],
        Field(min_length=1),
        BeforeValidator(as_list),
        checked(require_distinct),
    ] = Field(default=["static"])
    static: StaticSettings = StaticSettings()
    dynamic: DynamicSettings = DynamicSettings()
    minimax: MinimaxSettings = MinimaxSettings()
    auto: AutoSettings = AutoSettings()
    overlaps: OverlapSettings = OverlapSettings()
    engine: Annotated[str, one_of("statevector", "mps", "none")] = "statevector"
    mps: MpsSettings = MpsSettings()
    observables: Annotated[dict[str, Any], BeforeValidator(_named)] = Field(default_factory=dict)
    bounds: bool = False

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
        for count in self.static.steps or ():
            if count not in self.steps:
                raise KeyedError("static.steps", f"{count} is not among the steps {self.steps}")
        if self.static.symmetric and self.order == 1:
            raise KeyedError("static.symmetric", "the order-1 formula is not symmetric")
        for name in self.observables:
            try:
                _check_name(name)
            except InputError as error:
                raise KeyedError("observables", str(error)) from None
        if self.overlaps.observable_shots and not self.observables:
            raise KeyedError("overlaps.observable_shots", "the study has no observables")
        return self

    @property
    def measuring_methods(self) -> list[str]:
        return [method for method in ("minimax", "auto") if method in self.methods]
