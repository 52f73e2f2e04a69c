"""The `initial_state` of a study: its keys, and the state that they give."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from multiproduct.exceptions import InputError, located, quoted, suggestion
from multiproduct.files.document import Document
from multiproduct.files.schema import Integer, Section, checked, require_distinct
from multiproduct.files.text import resolve_path
from multiproduct.problem.states import Gate, InitialState, checkerboard_state, neel_state
from multiproduct.readers.amplitudes import (
    read_amplitudes,
    state_from_amplitudes,
    state_from_bitstring,
)
from multiproduct.readers.operators import is_qiskit

_NAMES = ("neel", "zeros", "checkerboard", "plus", "domain_wall")
_BITSTRING = re.compile("[01]+")


class InitialStateSettings(Section):
    ones: Annotated[list[Annotated[Integer, Field(ge=0)]], checked(require_distinct)] | None = None
    qasm: str | None = None
    amplitudes: Any = None

    @model_validator(mode="after")
    def _check_one_key(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InputError("needs exactly one of the keys ones, qasm, amplitudes")
        return self


def check_initial_state(value: Any) -> Any:
    if isinstance(value, dict):
        return InitialStateSettings.model_validate(value)
    if is_qiskit(value, "QuantumCircuit", "Statevector"):
        return value
    if isinstance(value, np.ndarray):
        return InitialStateSettings(amplitudes=value)
    if isinstance(value, int | float):
        raise InputError(f'a bitstring must be text in quotes, such as "01", not {quoted(value)}')
    if isinstance(value, list):
        raise InputError("a list needs its key: {amplitudes: [...]} or {ones: [...]}")
    name = str(value).lower().replace("é", "e")
    if key := {".npy": "amplitudes", ".qasm": "qasm"}.get(Path(name).suffix):
        return InitialStateSettings.model_validate({key: value})
    name = re.sub("[ -]", "_", name).replace("all_plus", "plus")
    if name not in _NAMES and not _BITSTRING.fullmatch(name):
        choices = [*_NAMES, "a bitstring", "{ones: [...]}", "{qasm: FILE}", "{amplitudes: FILE}"]
        raise InputError(f"unknown state {quoted(value)}; {suggestion(name, choices)}")
    return name


def is_bitstring(value: object) -> bool:
    return isinstance(value, str) and bool(_BITSTRING.fullmatch(value))


def build_initial_state(
    settings: Any,
    num_qubits: int,
    bonds: Collection[tuple[int, int]],
    *,
    document: Document,
    folder: Path,
    reverse: bool,
) -> InitialState:
    place = document.place("initial_state")
    if isinstance(settings, InitialStateSettings):
        if settings.ones is not None:
            return _from_ones(settings.ones, num_qubits, document)
        if settings.qasm is not None:
            from multiproduct.readers.qasm import read_qasm

            path = resolve_path(settings.qasm, folder)
            return _from_circuit(read_qasm(path), num_qubits, str(path))
        settings = settings.amplitudes
        if isinstance(settings, str):
            path = resolve_path(settings, folder)
            place = str(path)
            with located(place):
                settings = read_amplitudes(path)
    elif is_qiskit(settings, "QuantumCircuit"):
        return _from_circuit(settings, num_qubits, place)
    with located(place):
        if is_bitstring(settings):
            return state_from_bitstring(settings, num_qubits, reverse=reverse)
        if isinstance(settings, str):
            return _named(settings, num_qubits, bonds)
        if is_qiskit(settings, "Statevector"):
            return state_from_amplitudes(settings.data, num_qubits)
        return state_from_amplitudes(settings, num_qubits, reverse=reverse)


def _named(name: str, num_qubits: int, bonds: Collection[tuple[int, int]]) -> InitialState:
    if name == "zeros":
        return InitialState()
    if name == "neel":
        return neel_state(num_qubits)
    if name == "plus":
        return InitialState(gates=tuple(Gate("h", (qubit,), ()) for qubit in range(num_qubits)))
    if name == "domain_wall":
        return InitialState(ones=tuple(range(num_qubits // 2)))
    is_aligned = any(a % 2 == b % 2 for a, b in bonds)
    state = checkerboard_state(num_qubits, bonds) if is_aligned else neel_state(num_qubits)
    if not bonds:
        raise InputError("`checkerboard` needs a Hamiltonian with two-qubit terms")
    if state is None:
        raise InputError(
            "`checkerboard` needs a bipartite lattice, but this one has a loop of odd length"
        )
    return state


def _from_ones(ones: list[int], num_qubits: int, document: Document) -> InitialState:
    for position, qubit in enumerate(ones):
        if qubit >= num_qubits:
            place = document.place("initial_state", "ones", position)
            raise InputError(f"{place}: qubit {qubit} is out of range for {num_qubits} qubits")
    return InitialState(ones=tuple(sorted(ones)))


def _from_circuit(circuit: Any, num_qubits: int, place: str) -> InitialState:
    from multiproduct.readers.preparation import state_from_circuit

    with located(place):
        return state_from_circuit(circuit, num_qubits, place)
