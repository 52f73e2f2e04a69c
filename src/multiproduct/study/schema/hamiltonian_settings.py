"""The keys of a study that state its Hamiltonian and initial state."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    model_validator,
)

from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.schema import (
    Count,
    Integer,
    KeyedError,
    Ordered,
    Real,
    Section,
    Seed,
    checked,
    in_order,
    one_of,
)
from multiproduct.limits import MAX_QUBITS
from multiproduct.problem.lattices import DEVICE_SIZES
from multiproduct.progress import warn
from multiproduct.readers.graphs import edge_of_key, read_graph
from multiproduct.readers.operators import QISKIT_OPERATORS, is_qiskit, is_term_list
from multiproduct.study.schema.schedule import ScheduleSettings

_LATTICES = ("chain", "ring", "grid", "torus", "heavy_hex")
_MODELS_BY_KEY = {
    "anisotropy": ("xxz", "xyz"),
    "interaction": ("hubbard",),
    "longitudinal_field": ("ising",),
}
_MODEL_KEYS = {"lattice", "shape", "edges", "coupling", "couplings", "field", "fields", "seed"}
_KEYS_BY_SOURCE = {
    "model": _MODEL_KEYS | _MODELS_BY_KEY.keys() | {"grouping"},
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


def _with_plain_edges(data: dict[str, Any]) -> dict[str, Any]:
    """Write a graph out as edges and `n`, and check that the other keys leave it one meaning."""
    try:
        graph = read_graph(data["edges"])
    except InputError as error:
        raise KeyedError("edges", str(error)) from None
    couplings, sites = data.get("couplings"), data.get("n")
    if graph.unread and couplings is None and data.get("coupling") is None:
        cause = "a coupling must be a number, or an attribute named `weight`"
        raise KeyedError("edges", f"{graph.unread}; {cause}, or else be stated under `couplings`")
    if isinstance(couplings, list) and any(value != couplings[0] for value in couplings):
        if graph.no_order:
            raise KeyedError("edges", graph.no_order)
        if graph.doubtful_order:
            warn(f"hamiltonian.couplings: {graph.doubtful_order}")
    if graph.remark:
        warn(f"hamiltonian.edges: {graph.remark}")
    if graph.sites:
        count = max(graph.sites) + 1
        if sites is None and count != len(graph.sites):
            lacking = next(n for n, site in enumerate(sorted(graph.sites)) if n != site)
            cause = f"the graph has no node {lacking}, so site {lacking} would be idle"
            raise KeyedError("edges", f"{cause}; number the nodes from 0, without gaps")
        if isinstance(sites, int) and sites < count:
            raise KeyedError("n", f"is {sites}, but the graph has the nodes 0 to {count - 1}")
        sites = count if sites is None else sites
    return data | {"edges": graph.edges, "n": sites}


def _edge(value: Any, validate: Callable[[Any], list[int]]) -> list[Any]:
    if not (isinstance(value, list) and len(value) in (2, 3)):
        raise InputError(f"must be [site, site] or [site, site, weight], not {quoted(value)}")
    try:
        return [*validate(value[:2]), *_WEIGHTS.validate_python(value[2:])]
    except ValidationError:
        raise InputError(
            f"must be two sites, which count from 0, and at most a real weight, not {quoted(value)}"
        ) from None


def _listed_or_by_edge(value: Any, validate: Callable[[Any], list[float]]) -> Any:
    if not isinstance(value, dict):
        return validate(in_order(value))
    for key in value:
        edge_of_key(key)
    return _BY_EDGE.validate_python(value)


def _listed_or_by_site(value: Any) -> Any:
    if not isinstance(value, dict):
        return in_order(value)
    for site in range(len(value)):
        if str(site) not in value:
            raise InputError(f"has no value for site {site}; sites count from 0")
    return [value[str(site)] for site in range(len(value))]


def _one_or_each(value: Any, validate: Callable[[Any], list[float]]) -> float | list[float]:
    """As a union, but with one plain message."""
    if isinstance(value, list):
        return validate(value)
    try:
        return validate([value])[0]
    except ValidationError:
        raise InputError(f"must be a number or a list of them, not {quoted(value)}") from None


_FINITE = ConfigDict(allow_inf_nan=False)
_WEIGHTS = TypeAdapter(list[Real], config=_FINITE)
_BY_EDGE = TypeAdapter(Annotated[dict[str, Real], Field(min_length=1)], config=_FINITE)
_AS_IT_IS = PlainSerializer(lambda value: value)
Edge = Annotated[list[Annotated[Integer, Field(ge=0)]], WrapValidator(_edge), _AS_IT_IS]
StatedCouplings = Annotated[list[Real], WrapValidator(_listed_or_by_edge), _AS_IT_IS]
Reals = Annotated[list[Real], WrapValidator(_one_or_each), _AS_IT_IS]
BySite = BeforeValidator(_listed_or_by_site)


class HamiltonianSettings(Section):
    model: Annotated[str, one_of("heisenberg", "xxz", "xyz", "ising", "hubbard")] | None = None
    layers: Annotated[list[Any], Field(min_length=1), Ordered] | None = None
    file: str | None = None
    operator: Any = None
    n: Annotated[Count, AfterValidator(within_qubit_limit)] | None = None
    lattice: Annotated[str, checked(_check_lattice)] | None = None
    edges: Annotated[list[Edge], Field(min_length=1)] | None = None
    shape: Annotated[list[Count], Field(min_length=2, max_length=2), Ordered] | None = None
    coupling: Real | None = None
    couplings: StatedCouplings | None = None
    anisotropy: Annotated[Reals, Ordered] | None = None
    interaction: Real | None = None
    longitudinal_field: Annotated[Reals, BySite] | None = None
    field: Real | None = None
    fields: Annotated[list[Real], BySite] | None = None
    seed: Seed | None = None
    key: str | None = None
    grouping: Annotated[str, one_of("commuting", "listed", "swap_network", "staircase")] | None = (
        None
    )
    schedule: ScheduleSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_python_objects(cls, data: Any) -> Any:
        is_operator = is_qiskit(data, *QISKIT_OPERATORS, "PauliEvolutionGate") or is_term_list(data)
        is_operator = is_operator or (isinstance(data, dict) and "paulis" in data)
        if is_operator or (isinstance(data, str) and re.search("[XYZ]", data)):
            return {"operator": data}
        if isinstance(data, dict) and data.get("edges") is not None:
            return _with_plain_edges(data)
        return {"layers": data} if isinstance(data, list) else data

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        given = [name for name, value in self if value is not None]
        sources = [name for name in given if name in _KEYS_BY_SOURCE]
        if len(sources) != 1:
            raise InputError(f"needs exactly one of the keys {', '.join(_KEYS_BY_SOURCE)}")
        for name in given:
            if name not in {"n", "schedule", *sources, *_KEYS_BY_SOURCE[sources[0]]}:
                raise KeyedError(name, f"does not apply together with `{sources[0]}`")
        for first, second in [
            ("fields", "seed"),
            ("fields", "field"),
            ("couplings", "coupling"),
            ("edges", "lattice"),
            ("edges", "shape"),
        ]:
            if first in given and second in given:
                raise KeyedError(second, f"give either `{first}` or `{second}`, not both")
        if self.grouping == "swap_network" and self.model != "hubbard":
            raise KeyedError("grouping", "`swap_network` applies only to the hubbard model")
        if self.grouping == "staircase" and self.model in (None, "hubbard"):
            raise KeyedError("grouping", "`staircase` applies only to a spin model on a chain")
        if self.model and self.grouping in ("commuting", "listed"):
            raise KeyedError("grouping", "does not apply together with `model`")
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
        if self.shape or self.has_edges or is_device_name(self.lattice):
            return
        if self.lattice == "heavy_hex" and self.stated_sites not in DEVICE_SIZES:
            sizes = ", ".join(map(str, DEVICE_SIZES))
            raise KeyedError("n", f"must be a device's size ({sizes}); or give hexagons as `shape`")
        if not self.stated_sites:
            raise KeyedError("n", "this key is required")

    @property
    def has_edges(self) -> bool:
        """Whether `edges`, or else the keys of `couplings`, give the lattice."""
        is_keyed = isinstance(self.couplings, dict) and not (self.lattice or self.shape)
        return bool(self.edges) or is_keyed

    @property
    def stated_sites(self) -> int:
        return self.n or len(self.fields or ())
