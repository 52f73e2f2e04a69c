"""From a study's settings to its Hamiltonian and initial state."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from multiproduct.errors import InputError, located
from multiproduct.files.document import Document
from multiproduct.limits import MAX_TERMS
from multiproduct.problem import models
from multiproduct.problem.grouping import commuting_layers
from multiproduct.problem.hamiltonian import Hamiltonian, layered, require_commuting
from multiproduct.problem.pauli import collect, qubits_used
from multiproduct.problem.problem import InitialState, neel_state
from multiproduct.readers.operators import read_operator, to_operator
from multiproduct.readers.terms import Operator
from multiproduct.study.problem_settings import HamiltonianSettings, InitialStateSettings


def resolve_path(name: str, folder: Path) -> Path:
    """Paths in a study are relative to the study, and may be written the Windows way."""
    path = folder / Path(name).expanduser() if name.startswith("~/") else folder / name
    other = folder / name.replace("\\", "/")
    return other if "\\" in name and not path.exists() and other.exists() else path


def read_hamiltonian(
    settings: HamiltonianSettings, document: Document, folder: Path
) -> tuple[int, Callable[[], Hamiltonian]]:
    """The number of qubits, and how to get the layers.

    Grouping many terms takes a while, so it waits until the study is known to be within limits.
    """
    if settings.model or settings.layers:
        if settings.layers:
            hamiltonian = _from_layers(settings.layers, settings.n, document)
        else:
            hamiltonian = _from_model(settings, document)
        return hamiltonian.num_qubits, partial(replace, hamiltonian)
    if settings.file is not None:
        path = resolve_path(settings.file, folder)
        place, operator = str(path), read_operator(path, key=settings.key, num_qubits=settings.n)
    else:
        place = document.place("hamiltonian")
        operator = to_operator(settings.operator, place, settings.n)
    with located(place):
        qubits = _num_qubits([operator], settings.n)
        if settings.grouping == "listed":
            return qubits, partial(replace, layered(qubits, ([term] for term in operator.terms)))
        return qubits, partial(_grouped, layered(qubits, [operator.terms]))


def _grouped(ungrouped: Hamiltonian) -> Hamiltonian:
    return layered(ungrouped.num_qubits, commuting_layers(ungrouped.terms))


def build_initial_state(
    settings: Any, num_qubits: int, document: Document, folder: Path
) -> InitialState:
    if isinstance(settings, str):
        return neel_state(num_qubits) if settings == "neel" else InitialState()
    if isinstance(settings, InitialStateSettings) and settings.ones is not None:
        for position, qubit in enumerate(settings.ones):
            if qubit >= num_qubits:
                place = document.place("initial_state", "ones", position)
                raise InputError(f"{place}: qubit {qubit} is out of range for {num_qubits} qubits")
        return InitialState(ones=tuple(sorted(settings.ones)))

    from multiproduct.readers.preparation import read_qasm, state_from_circuit

    if isinstance(settings, InitialStateSettings):
        return read_qasm(resolve_path(settings.qasm or "", folder), num_qubits)
    with located(document.place("initial_state")):
        return state_from_circuit(settings, num_qubits)


def _from_layers(values: list[Any], num_qubits: int | None, document: Document) -> Hamiltonian:
    operators: list[Operator] = []
    terms = 0
    for position, value in enumerate(values):
        place = document.place("hamiltonian", "layers", position)
        operators.append(operator := to_operator(value, place, num_qubits))
        num_qubits = num_qubits or operator.num_qubits
        with located(place):
            if (terms := terms + len(operator.terms)) > MAX_TERMS:
                raise InputError(f"the layers have more terms than the limit of {MAX_TERMS:,}")
            require_commuting(collect(operator.terms))
    with located(document.place("hamiltonian", "layers")):
        return layered(_num_qubits(operators, num_qubits), (op.terms for op in operators))


def _num_qubits(operators: list[Operator], stated: int | None) -> int:
    used = max(operator.num_qubits or qubits_used(operator.terms) for operator in operators)
    if stated and used > stated:
        raise InputError(f"qubit {used - 1} is out of range for {stated} qubits")
    if not (stated or used):
        raise InputError("the Hamiltonian acts on no qubit; give `n`")
    return stated or used


def _from_model(settings: HamiltonianSettings, document: Document) -> Hamiltonian:
    sites = settings.num_sites
    if settings.shape:
        lattice = models.grid(*settings.shape)
    else:
        lattice = models.ring(sites) if settings.lattice == "ring" else models.chain(sites)
    couplings = settings.couplings
    if couplings is None:
        couplings = [_given(settings.coupling, 1.0)] * len(lattice.bonds)
    if len(couplings) != len(lattice.bonds):
        place = document.place("hamiltonian", "couplings")
        raise InputError(f"{place}: has {len(couplings)} values for {len(lattice.bonds)} bonds")
    if settings.seed is not None:
        strength = _given(settings.field, 1.0)
        fields = [strength * field for field in models.random_fields(sites, settings.seed)]
    else:
        uniform = _given(settings.field, 1.0 if settings.model == "ising" else 0.0)
        fields = settings.fields or [uniform] * sites
    with located(document.place("hamiltonian")):
        if settings.model == "ising":
            return models.ising(lattice, couplings=couplings, fields=fields)
        anisotropy = _given(settings.anisotropy, 1.0)
        return models.xxz(lattice, couplings=couplings, anisotropy=anisotropy, fields=fields)


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
