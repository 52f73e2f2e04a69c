"""The keys of a study that state its Hamiltonian and initial state."""

import re
from math import prod
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from multiproduct.exceptions import InputError
from multiproduct.files.schema import (
    Count,
    KeyedError,
    Real,
    Section,
    Seed,
    one_of,
)
from multiproduct.limits import MAX_QUBITS
from multiproduct.readers.operators import QISKIT_OPERATORS, is_qiskit, is_term_list

_MODEL_KEYS = {"lattice", "shape", "coupling", "couplings", "anisotropy", "field", "fields", "seed"}
_KEYS_BY_SOURCE = {
    "model": _MODEL_KEYS,
    "layers": set(),
    "file": {"key", "grouping"},
    "operator": {"grouping"},
}


def _within_qubit_limit(count: int) -> int:
    if count > MAX_QUBITS:
        raise InputError(f"{count} qubits are past the limit of {MAX_QUBITS:,}")
    return count


class HamiltonianSettings(Section):
    model: Annotated[str, one_of("heisenberg", "xxz", "ising")] | None = None
    layers: Annotated[list[Any], Field(min_length=1)] | None = None
    file: str | None = None
    operator: Any = None
    n: Annotated[Count, AfterValidator(_within_qubit_limit)] | None = None
    lattice: Annotated[str, one_of("chain", "ring", "grid")] | None = None
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    coupling: Real | None = None
    couplings: list[Real] | None = None
    anisotropy: Real | None = None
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
        for first, second in [("fields", "seed"), ("fields", "field"), ("couplings", "coupling")]:
            if first in given and second in given:
                raise KeyedError(second, f"give either `{first}` or `{second}`, not both")
        if self.model:
            self._check_model()
        return self

    def _check_model(self) -> None:
        if self.model == "xxz" and self.anisotropy is None:
            raise KeyedError("anisotropy", "this key is required for the xxz model")
        if self.model != "xxz" and self.anisotropy is not None:
            raise KeyedError("anisotropy", "applies only to the xxz model")
        if self.lattice == "grid" and not self.shape:
            raise KeyedError("shape", "this key is required for a grid: [rows, columns]")
        if self.shape and self.lattice not in (None, "grid"):
            raise KeyedError("shape", "applies only to a grid")
        if not (self.n or self.shape or self.fields):
            raise KeyedError("n", "this key is required")
        sites, fewest = _within_qubit_limit(self.num_sites), 3 if self.lattice == "ring" else 2
        if self.n not in (None, sites):
            raise KeyedError("n", f"is {self.n}, but the shape has {sites} sites")
        if sites < fewest:
            raise KeyedError("n", f"this lattice needs at least {fewest} sites, not {sites}")
        if self.fields is not None and len(self.fields) != sites:
            raise KeyedError("fields", f"has {len(self.fields)} values for {sites} sites")

    @property
    def num_sites(self) -> int:
        return prod(self.shape) if self.shape else self.n or len(self.fields or ())
