"""What Aer and an engine's imitation share: the device that they stand in for."""

from functools import cached_property

from qiskit.transpiler import Target

from multiproduct.devices.backends.backend import Backend
from multiproduct.devices.device import Device
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_NOISY_AER_QUBITS


class SimulatedBackend(Backend):
    """A fake device by its name, a noise model, all pairs coupled at stated rates, or no noise."""

    @classmethod
    def read_target(cls, device: Device, num_qubits: int) -> Target | None:
        if device.noise_model:
            return device.noise_model.target(num_qubits)
        return targets.fake_target(device) if device.name else None

    @classmethod
    def usable_part(
        cls, device: Device, num_qubits: int, target: Target, layout: list[int]
    ) -> Target:
        if device.noise:
            return targets.depolarising_target(num_qubits, device.noise)
        if num_qubits <= MAX_NOISY_AER_QUBITS < len(layout):
            cause = f"{len(layout)} qubits are past Aer's limit of {MAX_NOISY_AER_QUBITS}"
            raise InputError(f"{device.place('layout')}: {cause}")
        return super().usable_part(device, num_qubits, target, layout)

    @cached_property
    def lowering(self) -> Lowering:
        device, problem = self._experiment.device, self._experiment.problem
        if device.noise:
            entanglers = {gate.name for circuit in problem.circuits for gate in circuit.entanglers}
            entanglers |= {"rzz"} if device.fractional_gates else set()
            target = targets.depolarising_target(problem.num_qubits, device.noise, entanglers)
            return Lowering(self._experiment, target)
        return super().lowering
