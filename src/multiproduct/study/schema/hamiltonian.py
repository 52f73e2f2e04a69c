"""From a study's settings to its Hamiltonian."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from multiproduct.exceptions import InputError, located
from multiproduct.files.document import Document
from multiproduct.files.text import resolve_path
from multiproduct.limits import MAX_TERMS
from multiproduct.problem.formula import check_order
from multiproduct.problem.grouping import commuting_layers, commuting_runs
from multiproduct.problem.hamiltonian import Hamiltonian, layered, require_commuting
from multiproduct.problem.lattices import Lattice
from multiproduct.problem.pauli import PauliSum, Term, bits, collect, qubits_used
from multiproduct.progress import warn
from multiproduct.readers.operators import is_qiskit, read_operator, to_operator
from multiproduct.readers.terms import Operator
from multiproduct.study.schema.hamiltonian_settings import HamiltonianSettings
from multiproduct.study.schema.model import build_model
from multiproduct.study.schema.schedule import ramp_through
from multiproduct.study.schema.settings import StudySettings


class BuiltHamiltonian(NamedTuple):
    """Grouping many terms takes a while, so it waits until the study is known to be in limits."""

    num_qubits: int
    make: Callable[[], Hamiltonian]
    terms: PauliSum
    bonds: Collection[tuple[int, int]]
    reading: str = ""  # how a label was read
    is_scheduled: bool = False
    qubits_per_site: int = 1
    sites: Sequence[int] | None = None  # the qubits in use, if those are not all


def read_hamiltonian(
    settings: HamiltonianSettings,
    document: Document,
    folder: Path,
    *,
    reverse: bool,
    of_device: Lattice | None,
) -> BuiltHamiltonian:
    if settings.model:
        hamiltonian, bonds = build_model(settings, document, of_device)
        qubits_per_site = 2 if settings.model == "hubbard" else 1
        return _as_built(hamiltonian, bonds)._replace(qubits_per_site=qubits_per_site)
    value = settings.operator
    place = document.place("hamiltonian")
    if is_gate := is_qiskit(value, "PauliEvolutionGate"):
        if settings.grouping or not getattr(value.synthesis, "preserve_order", True):
            raise InputError(
                f"{place}: a PauliEvolutionGate keeps its terms' order, so it goes with neither "
                "`grouping` nor `preserve_order=False`; give its `operator` to regroup them"
            )
        value = value.operator
    if settings.layers or (is_gate and isinstance(value, list)):
        return _from_layers(settings.layers or value, settings, document, reverse)
    if settings.schedule:
        raise InputError(
            f"{document.place('hamiltonian', 'schedule')}: scales a model's parameters or numbered "
            "layers, and this Hamiltonian has neither; give its parts as `layers`"
        )
    if settings.file is not None:
        path = resolve_path(settings.file, folder)
        place = str(path)
        operator = read_operator(path, key=settings.key, num_qubits=settings.n, reverse=reverse)
    else:
        operator = to_operator(value, place, settings.n, reverse=reverse)
    with located(place):
        qubits = _num_qubits([operator], settings.n)
        terms = operator.terms
        if is_gate or settings.grouping == "listed":
            layers = commuting_runs(terms) if is_gate else [[term] for term in terms]
            make = partial(replace, layered(qubits, layers))
        else:
            make = partial(_grouped, layered(qubits, [terms]))
    _check_counted_from_zero(terms, place)
    return BuiltHamiltonian(qubits, make, terms, _bonds(terms), operator.reading)


def order_of_gate(settings: StudySettings, document: Document) -> int:
    """A PauliEvolutionGate's `SuzukiTrotter` sets the order, unless the study does."""
    assert settings.hamiltonian
    gate = settings.hamiltonian.operator
    if not is_qiskit(gate, "PauliEvolutionGate"):
        return settings.order
    gate_order = getattr(gate.synthesis, "order", 1)
    is_stated = "order" in settings.model_fields_set
    if gate_order > 1 and not is_stated:
        with located(document.place("hamiltonian")):
            check_order(gate_order)
        return int(gate_order)
    # Order 1 is also what a gate has when no synthesis was chosen.
    if gate_order != settings.order and (gate_order > 1 or not is_stated):
        warn(
            f"{document.place('order')}: is {settings.order}, but the gate's synthesis has order "
            f"{gate_order}; set `order` to that of the circuits that you run"
        )
    return settings.order


def _grouped(ungrouped: Hamiltonian) -> Hamiltonian:
    return layered(ungrouped.num_qubits, commuting_layers(ungrouped.terms))


def _bonds(terms: Iterable[Term]) -> set[tuple[int, int]]:
    supports = {
        term.support for term in terms if term.support.bit_count() == 2 and term.coefficient
    }
    return {(next(bits(support)), support.bit_length() - 1) for support in supports}


def _from_layers(
    values: list[Any], settings: HamiltonianSettings, document: Document, reverse: bool
) -> BuiltHamiltonian:
    by_layer = settings.schedule or {}
    numbers = list(map(str, range(len(values))))
    for key in by_layer:
        if key not in numbers:
            raise InputError(
                f"{document.place('hamiltonian', 'schedule', key)}: must be a layer's number, "
                f"from 0 to {len(values) - 1}"
            )
    ramps = [ramp_through(by_layer[key]) if key in by_layer else None for key in numbers]
    operators: list[Operator] = []
    num_qubits = settings.n
    num_terms = 0
    for position, value in enumerate(values):
        place = document.place("hamiltonian", "layers", position)
        operator = to_operator(value, place, num_qubits, reverse=reverse)
        operators.append(operator)
        num_qubits = num_qubits or operator.num_qubits
        num_terms += len(operator.terms)
        with located(place):
            if num_terms > MAX_TERMS:
                raise InputError(f"the layers have more terms than the limit of {MAX_TERMS:,}")
            require_commuting(collect(operator.terms))
    with located(document.place("hamiltonian", "layers")):
        whole = layered(_num_qubits(operators, num_qubits), (op.terms for op in operators), ramps)
    reading = next(filter(None, (operator.reading for operator in operators)), "")
    _check_counted_from_zero(whole.terms, document.place("hamiltonian", "layers"))
    return _as_built(whole, _bonds(whole.terms))._replace(reading=reading)


def _as_built(whole: Hamiltonian, bonds: Collection[tuple[int, int]]) -> BuiltHamiltonian:
    make = partial(replace, whole)
    return BuiltHamiltonian(
        whole.num_qubits, make, whole.terms, bonds, is_scheduled=bool(whole.ramps)
    )


def _check_counted_from_zero(terms: PauliSum, place: str) -> None:
    if qubits_used(terms) and not any(term.support & 1 for term in terms):
        warn(
            f"{place}: qubit 0 is in no term, so it is idle; qubits count from 0, so if yours "
            "count from 1, subtract 1 from each"
        )


def _num_qubits(operators: list[Operator], stated: int | None) -> int:
    used = max(operator.num_qubits or qubits_used(operator.terms) for operator in operators)
    if stated and used > stated:
        raise InputError(f"qubit {used - 1} is out of range for {stated} qubits")
    if not (stated or used):
        raise InputError("the Hamiltonian acts on no qubit; give `n`")
    return stated or used
