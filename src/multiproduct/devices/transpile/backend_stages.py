"""The transpiler stages that a backend brings, run last on circuits that are placed and twirled."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager

from multiproduct.devices.transpile.routing import entangles
from multiproduct.exceptions import InputError, one_line

_HOOKS = ("get_translation_stage_plugin", "get_scheduling_stage_plugin")


class BackendStages:
    """They bring angles into range, say, or route gates through a resonator."""

    def __init__(self, backend: Any, num_qubits: int) -> None:
        self._backend = backend
        self._passes = None
        if any(hasattr(backend, hook) for hook in _HOOKS):
            # Level 0 adds no pass of Qiskit's that could cancel a repeated gate.
            self._passes = generate_preset_pass_manager(
                0, backend=backend, initial_layout=list(range(num_qubits)), routing_method="none"
            )

    def run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self._passes is None:
            return circuit
        try:
            finished = self._passes.run(_measured_last(circuit))
        except TranspilerError as error:
            cause = f"its own transpiler stages refuse a circuit ({one_line(error)})"
            raise InputError(f"{self._backend.name}: {cause}") from None
        before, after = self._entanglers(circuit), self._entanglers(finished)
        if after < before:
            raise InputError(
                f"{self._backend.name}: its own transpiler stages leave {after} of a circuit's "
                f"{before} two-qubit gates, so its noise would not be the planned one; pass a "
                "backend whose stages keep to barriers"
            )
        return finished

    def _entanglers(self, circuit: QuantumCircuit) -> int:
        """Without those that only the stages know, such as moves to a resonator."""
        known = self._backend.target.operation_names
        return int(circuit.size(lambda gate: entangles(gate) and gate.name in known))


def _measured_last(circuit: QuantumCircuit) -> QuantumCircuit:
    """AQT's stage refuses a gate after any measurement, even one of another qubit."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name != "measure":
            result._append(instruction)
    measurements = circuit.get_instructions("measure")
    result.barrier([instruction.qubits[0] for instruction in measurements])
    for instruction in measurements:
        result._append(instruction)
    return result
