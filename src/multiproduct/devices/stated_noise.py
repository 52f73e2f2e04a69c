"""The noise that a device is said to have."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, Shots
from multiproduct.problem.formula import Grid
from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    pass

from multiproduct.noise.from_gates import noise_of
from multiproduct.noise.model import Noise, no_noise


def device_noise(
    problem: Problem, device: Device, grid: Grid, store: Path
) -> tuple[Noise, list[int] | None]:
    """The noise, and for a named device the layout that it holds for."""
    if not device.is_noisy:
        return no_noise(problem.num_qubits), None

    from qiskit import transpile

    from multiproduct.devices.ibm import IbmBackend
    from multiproduct.devices.lowering import Lowering, simulated_target
    from multiproduct.devices.targets import depolarising_probability

    if rates := device.noise:
        by_name = {"u": rates["one_qubit"], "cx": rates["two_qubit"], "measure": rates["readout"]}
        lower: Callable[[Any], Any] = partial(
            transpile, basis_gates=["u", "cx"], optimization_level=1
        )
        return noise_of(problem, grid.formula, lower, lambda name, qubits: by_name[name]), None
    experiment = Experiment(problem, store, device, grid, (), (), Shots({}, {}, 0))
    layout: list[int] | None
    if device.is_hardware:
        backend = IbmBackend(experiment)
        target, layout = backend.lowering.target, backend.layout
    else:
        target, layout = simulated_target(experiment)
    lower = Lowering(experiment, target).transpiled
    noise = noise_of(problem, grid.formula, lower, partial(depolarising_probability, target))
    return noise, layout
