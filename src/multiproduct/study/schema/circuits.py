"""The `circuits` of a study: reading them, and the qubits that they use."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.document import Document
from multiproduct.files.schema import require_distinct
from multiproduct.files.text import resolve_path
from multiproduct.problem.own_circuit import OwnCircuit, is_entangler
from multiproduct.readers.operators import is_qiskit


class StudyCircuits(NamedTuple):
    circuits: tuple[OwnCircuit, ...]
    # If they are transpiled: the device's qubits that they use, or that their layouts name.
    placed_on: list[int] | None


def named_circuits(value: Any) -> Any:
    """In a list, a file is named by its stem, and an object by its position."""
    if isinstance(value, str) or is_qiskit(value, "QuantumCircuit"):
        value = [value]
    if isinstance(value, list):
        names = [
            Path(item).stem if isinstance(item, str) else f"circuit {position}"
            for position, item in enumerate(value)
        ]
        items = value
    elif isinstance(value, Mapping):
        names, items = list(map(str, value)), list(value.values())
    else:
        raise InputError(f"must map names to circuits or to their files, not {quoted(value)}")
    require_distinct(names)
    return dict(zip(names, items, strict=True))


def check_circuit(value: Any) -> None:
    if not (is_qiskit(value, "QuantumCircuit") or (isinstance(value, str) and value)):
        raise InputError(
            f"must be a QuantumCircuit, or a QPY or OpenQASM file, not {quoted(value)}"
        )


def read_circuits(
    values: Mapping[str, Any], device: Device, document: Document, folder: Path, *, to_run: bool
) -> StudyCircuits:
    """In the device's own two-qubit gates. Those `to_run` must also be fit for a reference."""
    from multiproduct.devices.transpile.entanglers import as_run
    from multiproduct.readers.own_circuits import own_circuit, read_circuit_file

    circuits, laid_out = list[OwnCircuit](), list[set[int] | None]()
    for name, value in values.items():
        place = document.place("circuits", name)
        if isinstance(value, str):
            path = resolve_path(value, folder)
            value, place = read_circuit_file(path), str(path)
        circuit = own_circuit(name, value, place)
        if circuits and circuit.num_qubits != circuits[0].num_qubits:
            raise InputError(
                f"{place}: has {circuit.num_qubits} qubits, and {quoted(circuits[0].name)} has "
                f"{circuits[0].num_qubits}; a study's circuits share their qubits"
            )
        circuits.append(as_run(circuit, device, needs_reference=to_run))
        laid_out.append(_laid_out_on(value, circuit, device))
    if all(qubits is None for qubits in laid_out):
        return StudyCircuits(tuple(circuits), None)
    used = (circuit.used_qubits for circuit in circuits)
    return StudyCircuits(tuple(circuits), sorted(set[int]().union(*used, *filter(None, laid_out))))


def _laid_out_on(value: Any, circuit: OwnCircuit, device: Device) -> set[int] | None:
    """The qubits of a transpiled circuit's layout; None if it is still to be placed."""
    if value.layout:
        try:
            return set(value.layout.final_index_layout())
        except AttributeError:  # OpenQASM 3's physical qubits have a layout that records nothing
            return set()
    backend = device.backend
    fits = (
        backend is not None
        and device.layout is None
        and backend.num_qubits == circuit.num_qubits
        and not circuit.evolutions
        and all(
            backend.target.instruction_supported(gate.name, gate.qubits)
            for gate in filter(is_entangler, circuit.operations)
        )
    )
    return set() if fits else None
