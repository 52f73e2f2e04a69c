"""From a task to the circuit that a device runs."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from multiproduct.circuits.builder import CircuitBuilder, measured
from multiproduct.circuits.synthesis import rotate_to_z
from multiproduct.errors import InputError
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.sampling import targets
from multiproduct.sampling.experiment import Experiment
from multiproduct.sampling.tasks import Task


class Lowering:
    """Builds each circuit whole, and then transpiles it to the target if there is one."""

    def __init__(self, problem: Problem, target: Target | None, *, fused: bool = False) -> None:
        self.target = target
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
        circuit = self._logical(task)
        try:
            return circuit if self.target is None else self._passes.run(circuit)
        except TranspilerError as error:
            cause = f"the circuits do not fit these qubits; are they connected? ({error.message})"
            raise InputError(f"overlaps.layout: {cause}") from None

    def example(self, task: Task) -> QuantumCircuit:
        """A circuit of the task's shape, and so of about its size."""
        if task.shape not in self._examples:
            self._examples[task.shape] = self.circuit(task)
        return self._examples[task.shape]

    def _logical(self, task: Task) -> QuantumCircuit:
        if task.kind == "overlap":
            return self._builder.overlap(task.left, task.right)
        if task.kind == "observable":
            circuit = self._builder.evolution(task.right)
            rotate_to_z(circuit, Term(*task.basis, 1).letters)
        else:
            circuit = QuantumCircuit(self._builder.num_qubits)
            if task.kind == "ones":
                circuit.x(circuit.qubits)
        return measured(circuit)


def simulated_target(experiment: Experiment) -> Target | None:
    """The noisy device that Aer is to imitate, if any."""
    device, num_qubits = experiment.device, experiment.problem.num_qubits
    if device["device"]:
        target = targets.fake_target(device["device"])
        return targets.restrict(target, fixed_layout(experiment, target), num_qubits)
    return targets.depolarising_target(num_qubits, device["noise"]) if device["noise"] else None


def fixed_layout(experiment: Experiment, target: Target) -> list[int]:
    """The study's layout, or the one that earlier shots were taken on, or a new one."""
    layout = experiment.device["layout"]
    if layout is None:
        layout = experiment.store.layout(experiment.setting_key)
    if layout is None:
        step = (Segment(product_formula(experiment.problem.num_layers, 1), 1.0, 1),)
        layout = targets.choose_layout(
            target, CircuitBuilder(experiment.problem).overlap(step, step)
        )
    return layout


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from; swaps can have moved them."""
    return list(
        circuit.layout.final_index_layout() if circuit.layout else range(circuit.num_qubits)
    )
