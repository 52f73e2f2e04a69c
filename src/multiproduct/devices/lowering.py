"""From a task to the circuit that a device runs."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from multiproduct.circuits.builder import CircuitBuilder, amplified, measured
from multiproduct.circuits.synthesis import rotate_to_z
from multiproduct.devices import targets
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.tasks import Task
from multiproduct.exceptions import InputError, located
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import Term


class Lowering:
    """Builds each circuit whole, and then transpiles it to the target if there is one."""

    def __init__(
        self, experiment: Experiment, target: Target | None, *, fused: bool = False
    ) -> None:
        problem, self.target, self._device = experiment.problem, target, experiment.device
        self._builder = CircuitBuilder(problem, fused=fused)
        self._examples: dict[object, QuantumCircuit] = {}
        if target is not None:
            # Level 2 would drop small rotations.
            self._passes = generate_preset_pass_manager(
                optimization_level=1,
                target=target,
                initial_layout=list(range(problem.num_qubits)),
                seed_transpiler=0,
            )

    def circuit(self, task: Task) -> QuantumCircuit:
        return self.transpiled(self._logical(task))

    def transpiled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        try:
            return circuit if self.target is None else self._passes.run(circuit)
        except TranspilerError as error:
            cause = f"the circuits do not fit these qubits; are they connected? ({error.message})"
            raise InputError(f"{self._device.place('layout')}: {cause}") from None

    def example(self, task: Task) -> QuantumCircuit:
        """A circuit of the task's shape, and so of about its size."""
        if task.shape not in self._examples:
            self._examples[task.shape] = self.circuit(task)
        return self._examples[task.shape]

    def _logical(self, task: Task) -> QuantumCircuit:
        if task.kind == "overlap":
            return self._builder.overlap(task.left, task.right)
        if task.kind == "observable":
            circuit = amplified(self._builder.evolution(task.right), task.noise_factor)
            rotate_to_z(circuit, Term(*task.basis, 1).letters)
        else:
            circuit = QuantumCircuit(self._builder.num_qubits)
            if task.kind == "ones":
                circuit.x(circuit.qubits)
        return measured(circuit)


def simulated_target(experiment: Experiment) -> Target | None:
    """The noisy device that Aer is to imitate, if any."""
    device, num_qubits = experiment.device, experiment.problem.num_qubits
    if device.name:
        target = targets.fake_target(device)
        return on_layout(experiment, target, fixed_layout(experiment, target))
    return targets.depolarising_target(num_qubits, device.noise) if device.noise else None


def on_layout(experiment: Experiment, target: Target, layout: list[int]) -> Target:
    with located(experiment.device.place("layout")):
        return targets.restrict(target, layout, experiment.problem.num_qubits)


def fixed_layout(experiment: Experiment, target: Target) -> list[int]:
    """The study's layout, or that of earlier shots, or of the design, or a new one."""
    layout = experiment.device.layout
    if layout is None:
        layout = experiment.store.layout(experiment.setting_key) or experiment.designed.layout
    if layout is None:
        step = (Segment(product_formula(experiment.problem.num_layers, 1), 1.0, 1),)
        with located(experiment.device.place("name")):
            layout = targets.choose_layout(
                target, CircuitBuilder(experiment.problem).overlap(step, step)
            )
    return layout


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from; swaps can have moved them."""
    return list(
        circuit.layout.final_index_layout() if circuit.layout else range(circuit.num_qubits)
    )
