"""A device's noise as it bears on one problem. It needs no experiment, and no store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from qiskit import QuantumCircuit, transpile

from multiproduct.devices.backends.backend import learned_errors
from multiproduct.devices.device import Device
from multiproduct.devices.ledger.equal_settings import equal_settings, stored_layout
from multiproduct.devices.ledger.store import Store
from multiproduct.devices.transpile.entanglers import takes_any_angle
from multiproduct.devices.transpile.layout import first_guess
from multiproduct.devices.transpile.lowering import route
from multiproduct.devices.transpile.placement import best_layout
from multiproduct.devices.transpile.targets import depolarising_probability
from multiproduct.exceptions import InputError
from multiproduct.noise.aer_model import AerNoise
from multiproduct.noise.from_gates import ErrorOf, noise_of
from multiproduct.noise.learned import noise_from
from multiproduct.noise.model import PlacedNoise, no_noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn
from multiproduct.readers.operators import is_qiskit

_FREE_GATES = ("rz", "delay", "id")


def device_noise(
    device: Device,
    problem: Problem,
    formula: Formula,
    layout: list[int] | None = None,
    *,
    is_native: bool = False,
) -> PlacedNoise:
    """From the device's learned model or stated rates, or else from its target's errors.

    It is for the device's own `layout`, or else this one, or else the best. `is_native` says
    that the gates are RZZ, and not CX.
    """
    if problem.circuits and not any(circuit.evolutions for circuit in problem.circuits):
        have_angles = [
            bool(g.parameters) for circuit in problem.circuits for g in circuit.entanglers
        ]
        is_native = is_native and 2 * sum(have_angles) > len(have_angles)  # one kind stands for all
    noise, layout = _noise_of_gates(device, problem, formula, layout, is_native)
    is_stated = device.noise or device.noise_model or device.learned or noise.affects_gates
    # An AerSimulator's target does not show the model that it was given.
    if not is_stated and is_qiskit(model := _simulated_model(device), "NoiseModel"):
        device = replace(device, noise_model=AerNoise(model))
        noise, layout = _noise_of_gates(device, problem, formula, layout, is_native)
    if device.noise_model and not device.is_hardware and device.noise_model.has_coherent_errors:
        warn(
            f"{device.place('noise')}: the model has coherent errors, and this simulator does not "
            "twirl, so the error bars may be far too small; give `AerSimulator(noise_model=…)` as "
            "the `backend`, which is twirled"
        )
    if device.learned:
        noise = noise_from(learned_errors(device, problem, formula, layout), noise.readout)
    elif device.is_hardware and problem.wiring.has_bonds and not (is_stated or device.noise_model):
        warn(
            f"{device.place('noise')}: the device states no gate errors, so the design takes "
            "it as noiseless, and its error bars hold only if it is; give its rates here"
        )
    return PlacedNoise(noise, layout)


def _simulated_model(device: Device) -> object:
    return getattr(getattr(device.backend, "options", None), "noise_model", None)


def layout_in_store(device: Device, problem: Problem, folder: Path) -> list[int] | None:
    """That of the shots which were taken earlier, if there are any."""
    store = Store(folder)
    if layout := stored_layout(equal_settings(problem, device, store), store):
        return layout
    if device.is_hardware or not store.predates_layouts():
        return None
    target = device.kind.backend_class.read_target(device, problem.num_qubits)
    return first_guess(problem, target) if target else None


def _noise_of_gates(
    device: Device, problem: Problem, formula: Formula, layout: list[int] | None, is_native: bool
) -> PlacedNoise:
    backend_class, num_qubits = device.kind.backend_class, problem.num_qubits
    sampled = partial(noise_of, problem, formula, is_native=is_native)
    if not (whole := backend_class.read_target(device, num_qubits)):
        gates = ["u", "cx", "rzz"] if is_native else ["u", "cx"]
        lower = partial(transpile, basis_gates=gates, optimization_level=1)
        stated = _stated_errors(device, device.layout or range(num_qubits))
        return PlacedNoise(sampled(lower, stated) if stated else no_noise(num_qubits), None)
    layout = device.layout or layout or best_layout(device, problem, whole)
    target = backend_class.usable_part(device, num_qubits, whole, layout)
    if device.fractional_gates and not takes_any_angle(target):
        raise InputError(
            f"{device.place('fractional_gates')}: the device has no entangler with a free angle"
        )

    def routed(circuit: QuantumCircuit) -> QuantumCircuit:
        return route(circuit, target, device)[0]

    error_of = _stated_errors(device, layout) or partial(depolarising_probability, target)
    return PlacedNoise(sampled(routed, error_of), layout)


def _stated_errors(device: Device, layout: Sequence[int]) -> ErrorOf | None:
    if not (model := device.noise_model):
        return partial(_stated_error, device.noise) if device.noise else None

    def of_model(name: str, qubits: tuple[int, ...]) -> float:
        error = model.infidelity(name, tuple(layout[qubit] for qubit in qubits))
        return error if name == "measure" else error / (1 - 0.5 ** len(qubits))

    return cache(of_model)


def _stated_error(rates: Mapping[str, float], name: str, qubits: tuple[int, ...]) -> float:
    if name in _FREE_GATES:
        return 0.0
    if name == "measure":
        return rates["readout"]
    return rates["one_qubit" if len(qubits) == 1 else "two_qubit"]
