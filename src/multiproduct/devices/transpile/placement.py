"""Which of a device's qubits a problem runs on."""

from collections.abc import Callable

from qiskit.transpiler import InstructionProperties, Target

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.layout import choose_layout, first_guess
from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_NOISY_AER_QUBITS
from multiproduct.noise.learned import LearnedNoise
from multiproduct.problem.problem import Problem


def on_layout(device: Device, num_qubits: int, target: Target, layout: list[int]) -> Target:
    if len(layout) < num_qubits or max(layout) >= target.num_qubits:
        raise InputError(
            f"{device.place('layout')}: must list {num_qubits} of the device's qubits, 0 to "
            f"{target.num_qubits - 1}, and then any spare ones"
        )
    return targets.restrict(target, layout)


def fixed_layout(
    experiment: Experiment, target: Target, remote: Callable[[], list[int] | None] = lambda: None
) -> list[int]:
    """The study's, or that of earlier shots here or `remote`, or the design's, or a new one."""
    device, problem = experiment.device, experiment.problem
    if device.layout is not None:
        return device.layout
    # Counts before the layout: another job writes them in the opposite order.
    was_simulated = not device.is_hardware and (
        any(experiment.samples().values()) or experiment.store.predates_layouts()
    )
    if layout := experiment.stored_layout() or remote():
        return layout
    if was_simulated:
        return first_guess(problem, target)
    return experiment.designed.layout or best_layout(device, problem, target)


def best_layout(device: Device, problem: Problem, target: Target) -> list[int]:
    is_simulated = not device.is_hardware and problem.num_qubits <= MAX_NOISY_AER_QUBITS
    most = MAX_NOISY_AER_QUBITS if is_simulated else target.num_qubits
    place = device.place("name")
    if device.noise_model and not device.is_hardware:
        place = f"{device.place('noise')}, whose couplers are the pairs with an error"
    with located(place):
        return choose_layout(problem, _as_learned(target, device.learned), most)


def _as_learned(target: Target, learned: LearnedNoise | None) -> Target:
    """A gate that was not learned counts as out of use."""
    if not learned:
        return target
    target = targets.restrict(target, range(target.num_qubits))
    for name in target.operation_names:
        on_pairs = {place: stated for place, stated in target[name].items() if len(place) == 2}
        for place, stated in on_pairs.items():
            error = 1.0 if (learnt := learned.infidelity(*place)) is None else learnt
            properties = InstructionProperties(getattr(stated, "duration", None), error)
            target.update_instruction_properties(name, place, properties)
    return target
