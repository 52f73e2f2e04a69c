"""The keys of a study that state its Hamiltonian and initial state."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationError,
    WrapValidator,
    model_validator,
)

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.schema import (
    Count,
    Integer,
    KeyedError,
    Real,
    Section,
    Seed,
    checked,
    one_of,
)
from multiproduct.limits import MAX_QUBITS
from multiproduct.problem.lattices import DEVICE_SIZES
from multiproduct.readers.operators import QISKIT_OPERATORS, is_qiskit, is_term_list

_LATTICES = ("chain", "ring", "grid", "torus", "heavy_hex")
_MODELS_BY_KEY = {
    "anisotropy": ("xxz", "xyz"),
    "interaction": ("hubbard",),
    "longitudinal_field": ("ising",),
}
_MODEL_KEYS = {"lattice", "shape", "edges", "coupling", "couplings", "field", "fields", "seed"}
_KEYS_BY_SOURCE = {
    "model": _MODEL_KEYS | _MODELS_BY_KEY.keys(),
    "layers": set(),
    "file": {"key", "grouping"},
    "operator": {"grouping"},
}


def within_qubit_limit(count: int) -> int:
    if count > MAX_QUBITS:
        raise InputError(f"{count} qubits are past the limit of {MAX_QUBITS:,}")
    return count


def is_device_name(lattice: str | None) -> bool:
    return bool(lattice) and str(lattice).lower().startswith(("fake", "ibm_"))


def _check_lattice(name: str) -> None:
    if name not in _LATTICES and not is_device_name(name):
        choices = [*_LATTICES, "a device such as fake_fez"]
        raise InputError(f"unknown value {quoted(name)}; {suggestion(name, choices)}")


def _edge_list(value: Any) -> Any:
    """From Qiskit's CouplingMap, or rustworkx's graph or list."""
    value = getattr(value, "get_edges", None) or getattr(value, "edge_list", None) or value
    value = value() if callable(value) else value
    return list(map(list, value)) if type(value).__name__ == "EdgeList" else value


def _one_or_each(value: Any, validate: Callable[[Any], list[float]]) -> float | list[float]:
    """As a union, but with one plain message."""
    if isinstance(value, list):
        return validate(value)
    try:
        return validate([value])[0]
    except ValidationError:
        raise InputError(f"must be a number or a list of them, not {quoted(value)}") from None


Edge = Annotated[list[Annotated[Integer, Field(ge=0)]], Field(min_length=2, max_length=2)]
Edges = Annotated[list[Edge], Field(min_length=1), BeforeValidator(_edge_list)]
Reals = Annotated[list[Real], WrapValidator(_one_or_each), PlainSerializer(lambda value: value)]


class HamiltonianSettings(Section):
    model: Annotated[str, one_of("heisenberg", "xxz", "xyz", "ising", "hubbard")] | None = None
    layers: Annotated[list[Any], Field(min_length=1)] | None = None
    file: str | None = None
    operator: Any = None
    n: Annotated[Count, AfterValidator(within_qubit_limit)] | None = None
    lattice: Annotated[str, checked(_check_lattice)] | None = None
    edges: Edges | None = None
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    coupling: Real | None = None
    couplings: list[Real] | None = None
    anisotropy: Reals | None = None
    interaction: Real | None = None
    longitudinal_field: Reals | None = None
    field: Real | None = None
    fields: list[Real] | None = None
    seed: Seed | None = None
    key: str | None = None
    grouping: Annotated[str, one_of("commuting", "listed")] | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_python_objects(cls, data: Any) -> Any:
        is_operator = is_qiskit(data, *QISKIT_OPERATORS, "PauliEvolutionGate") or is_term_list(data)
        if is_operator or (isinstance(data, str) and re.search("[XYZ]", data)):
            return {"operator": data}
        return {"layers": data} if isinstance(data, list) else data

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        given = [name for name, value in self if value is not None]
        sources = [name for name in given if name in _KEYS_BY_SOURCE]
        if len(sources) != 1:
            raise InputError(f"needs exactly one of the keys {', '.join(_KEYS_BY_SOURCE)}")
        for name in given:
            if name not in {"n", *sources, *_KEYS_BY_SOURCE[sources[0]]}:
                raise KeyedError(name, f"does not apply together with `{sources[0]}`")
        for first, second in [
            *(("fields", "seed"), ("fields", "field"), ("couplings", "coupling")),
            *(("edges", "lattice"), ("edges", "shape")),
        ]:
            if first in given and second in given:
                raise KeyedError(second, f"give either `{first}` or `{second}`, not both")
        if self.model:
            self._check_model()
            self._check_size()
        return self

    def _check_model(self) -> None:
        for key, models in _MODELS_BY_KEY.items():
            if self.model not in models and getattr(self, key) is not None:
                raise KeyedError(key, f"applies only to the {' or '.join(models)} model")
            if self.model in models and self.model != "ising" and getattr(self, key) is None:
                raise KeyedError(key, f"this key is required for the {self.model} model")
        count = len(self.anisotropy) if isinstance(self.anisotropy, list) else None
        if self.model == "xxz" and count is not None:
            raise KeyedError("anisotropy", "is one number for xxz; three go with `model: xyz`")
        if self.model == "xyz" and count != 3:
            raise KeyedError("anisotropy", "must list the factors of XX, YY and ZZ")

    def _check_size(self) -> None:
        if self.lattice in ("grid", "torus") and not self.shape:
            raise KeyedError("shape", f"this key is required for a {self.lattice}: [rows, columns]")
        if self.shape and self.lattice not in (None, "grid", "torus", "heavy_hex"):
            raise KeyedError("shape", "applies only to a grid, a torus or heavy_hex")
        if self.shape or self.edges or is_device_name(self.lattice):
            return
        if self.lattice == "heavy_hex" and self.stated_sites not in DEVICE_SIZES:
            sizes = ", ".join(map(str, DEVICE_SIZES))
            raise KeyedError("n", f"must be a device's size ({sizes}); or give hexagons as `shape`")
        if not self.stated_sites:
            raise KeyedError("n", "this key is required")

    @property
    def stated_sites(self) -> int:
        return self.n or len(self.fields or ())
