"""How a study's `circuits` go with its Hamiltonian, its observables and its device."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.document import Document
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import PauliSum, bits, moved
from multiproduct.study.schema.circuits import StudyCircuits, read_circuits
from multiproduct.study.schema.hamiltonian import BuiltHamiltonian
from multiproduct.study.schema.observables import read_observables
from multiproduct.study.schema.settings import StudySettings


class PlacedCircuits(NamedTuple):
    circuits: tuple[OwnCircuit, ...]
    layout: list[int] | None  # if they are transpiled


def beside_hamiltonian(
    settings: StudySettings, num_qubits: int, document: Document, folder: Path
) -> PlacedCircuits:
    circuits, placed_on = _read(settings, document, folder)
    if circuits[0].num_qubits != num_qubits:
        hint = "; use `apply_layout` on the Hamiltonian and the observables" if placed_on else ""
        raise InputError(
            f"{document.place('circuits')}: they have {circuits[0].num_qubits} qubits, and the "
            f"Hamiltonian has {num_qubits}{hint}"
        )
    if placed_on is None:
        return PlacedCircuits(circuits, None)
    _check_layout(_device(settings), layout := list(range(num_qubits)), document)
    return PlacedCircuits(circuits, layout)


def without_hamiltonian(
    settings: StudySettings, document: Document, folder: Path
) -> tuple[PlacedCircuits, dict[str, PauliSum], list[str]]:
    """With the observables, and how their labels were read.

    Transpiled circuits are cut down to the qubits in use, which become the layout.
    """
    circuits, placed_on = _read(settings, document, folder)
    bonds = {pair for circuit in circuits for pair in circuit.pairs}
    built = BuiltHamiltonian(circuits[0].num_qubits, _no_hamiltonian, (), bonds, sites=placed_on)
    observables, readings = read_observables(
        settings.observables, built, [], document, reverse=settings.qubit_zero == "first"
    )
    if placed_on is None:
        return PlacedCircuits(circuits, None), observables, readings
    terms = (term for of_one in observables.values() for term in of_one)
    layout = sorted({qubit for term in terms for qubit in bits(term.support)}.union(placed_on))
    _check_layout(_device(settings), layout, document)
    placed = PlacedCircuits(tuple(circuit.on_qubits(layout) for circuit in circuits), layout)
    return placed, {name: moved(of_one, layout) for name, of_one in observables.items()}, readings


def _no_hamiltonian() -> Hamiltonian:
    raise InputError("`energy` needs a `hamiltonian`")


def _device(settings: StudySettings) -> Device:
    return settings.device.resolved() if settings.device else Device()


def _read(settings: StudySettings, document: Document, folder: Path) -> StudyCircuits:
    design = settings.design if settings.design and settings.design.has_budget else None
    found = read_circuits(
        settings.circuits, _device(settings), document, folder, to_run=bool(design)
    )
    may_evolve = design and design.target == "evolution" and not settings.hamiltonian
    evolving = [circuit.name for circuit in found.circuits if circuit.evolutions]
    if evolving and not may_evolve:
        raise InputError(
            f"{document.place('circuits', evolving[0])}: its PauliEvolutionGate stands for the "
            "exact evolution. That needs a design, with neither `hamiltonian` nor `target: "
            "circuit`; otherwise give the gates themselves, as `circuit.decompose()` does"
        )
    return found


def _check_layout(device: Device, qubits: Sequence[int], document: Document) -> None:
    """Of transpiled circuits on these qubits."""
    if device.backend is not None and max(qubits, default=0) >= (
        device.backend.num_qubits or math.inf
    ):
        raise InputError(
            f"{document.place('circuits')}: they are transpiled onto the qubit {max(qubits)}, "
            f"which {device.name} does not have; transpile them for this device, or not at all"
        )
    if device.layout is not None and device.layout != list(qubits):
        raise InputError(
            f"{document.place(device.section, 'layout')}: the circuits are transpiled, and keep "
            f"their own qubits, {quoted(list(qubits))}; remove this"
        )
