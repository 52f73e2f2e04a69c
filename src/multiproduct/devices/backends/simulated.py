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
    """A fake device by its name, or all pairs coupled at the study's rates, or no noise."""

    @classmethod
    def read_target(cls, device: Device, num_qubits: int) -> Target | None:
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
        device, num_qubits = self._experiment.device, self._experiment.problem.num_qubits
        if device.noise:
            return Lowering(self._experiment, targets.depolarising_target(num_qubits, device.noise))
        return super().lowering
