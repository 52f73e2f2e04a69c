"""Which two-qubit gates a device runs as they are."""

from collections.abc import Collection
from statistics import median

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target, TranspilerError

from multiproduct.circuits.clifford_reference import GATE_AXES
from multiproduct.circuits.own_gates import in_gates
from multiproduct.devices.device import Device
from multiproduct.devices.transpile.targets import written_out
from multiproduct.problem.formula import GENERIC_TIME
from multiproduct.problem.own_circuit import OwnCircuit

_LIKE_CX = ("cx", "cy", "cz", "ecr")  # any device makes each of these from one gate of its own


def has_native_bonds(device: Device) -> bool:
    """Whether a design's term on a bond is one gate, and that is better. No service is asked."""
    if device.fractional_gates is not None:
        return device.fractional_gates
    if not ((target := _known_target(device)) and takes_any_angle(target)):
        return False
    errors = {name: _typical_error(target, name) for name in _entanglers(target)}
    free = [error for name, error in errors.items() if _is_free(target, name)]
    fixed = [error for name, error in errors.items() if name in _LIKE_CX]
    return not fixed or min(free) <= 2 * min(fixed)  # it stands for two of those


def takes_any_angle(target: Target) -> bool:
    """Whether RZZ becomes one gate, on every pair that has any."""
    by_name = {name: set(map(frozenset, target[name])) for name in _entanglers(target)}
    pairs = set[frozenset[int]]().union(*by_name.values())
    free = [name for name, places in by_name.items() if _is_free(target, name) and places == pairs]
    if not free:
        return False
    trial = QuantumCircuit(2)
    trial.rzz(GENERIC_TIME, 0, 1)
    try:
        lowered = transpile(
            trial,
            target=target,
            initial_layout=sorted(min(pairs, key=sorted)),
            optimization_level=1,
        )
    except TranspilerError:
        return False
    return bool(lowered.num_nonlocal_gates() == 1)


def as_run(circuit: OwnCircuit, device: Device, *, needs_reference: bool) -> OwnCircuit:
    """With one two-qubit gate for each that the device runs, so that its noise can be counted.

    A device that names no gates is taken to have them all.
    """
    target, is_native = _known_target(device), has_native_bonds(device)
    kept: Collection[str] = {gate.name for gate in circuit.entanglers}
    if target:
        kept = [*_LIKE_CX, *_entanglers(target)]
    elif (
        device.name and device.kind_name in ("aer", "ibm")
    ) or device.fractional_gates is not None:
        kept = _LIKE_CX
    if device.fractional_gates is False:
        kept = [name for name in kept if name in (*_LIKE_CX, "iswap", "swap")]
    if needs_reference:
        kept = [name for name in kept if name in GATE_AXES]
    if is_native:
        return in_gates(circuit, [*kept, "rzz"], entangler="rzz")
    return in_gates(circuit, kept, entangler="cx")


def _known_target(device: Device) -> Target | None:
    if device.backend is not None:
        return written_out(device.backend.target, 2)
    return device.noise_model.target(2) if device.noise_model and not device.is_hardware else None


def _is_free(target: Target, name: str) -> bool:
    return bool(target.operation_from_name(name).is_parameterized())


def _typical_error(target: Target, name: str) -> float:
    return median(getattr(stated, "error", None) or 0.0 for stated in target[name].values())


def _entanglers(target: Target) -> list[str]:
    names = target.operation_names
    return [name for name in names if target.operation_from_name(name).num_qubits == 2]
