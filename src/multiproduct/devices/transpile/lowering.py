"""From a task to the circuit that a device runs."""

from collections.abc import Callable
from functools import cache, lru_cache

from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, PassManager, Target, TranspilerError

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.builder import CircuitBuilder, amplified, measured
from multiproduct.circuits.references import reference_circuit
from multiproduct.circuits.synthesis import rotate_to_z
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.tasks import Task
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.layout import choose_layout, first_guess
from multiproduct.devices.transpile.routing import best_routing
from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_NOISY_AER_QUBITS
from multiproduct.noise.learned import LearnedNoise
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.pauli import Term

# In a circuit's metadata: the multiple of the learned noise that its backend is to add.
ADDED_NOISE = "added_noise"


class Lowering:
    """Builds each circuit, and then transpiles it to the target if there is one."""

    def __init__(
        self, experiment: Experiment, target: Target | None, *, whole: bool = False
    ) -> None:
        problem, self.target, self._device = experiment.problem, target, experiment.device
        self._problem, self._trimmed = problem, cache(set if whole else experiment.trimmed)
        self._layers = lru_cache(maxsize=4096)(self._scheduled_layers)
        self._builder = CircuitBuilder(problem, fractional=self._device.fractional_gates)
        designed = experiment.designed.circuits if self._device.is_noisy else ()
        self._designed_steps = {steps for _, steps, _, _ in designed}
        self._examples: dict[object, QuantumCircuit] = {}
        self._passes: dict[object, PassManager] = {}

    def circuit(self, task: Task) -> QuantumCircuit:
        if passes := self._passes.get(shape := self.shape(task)):
            return passes.run(self._logical(task))
        return self.transpiled(self._logical(task), shape)

    def with_qubits(self, task: Task) -> tuple[QuantumCircuit, list[int]]:
        circuit = self.circuit(task)
        if task.is_probabilistic:
            circuit.metadata = {ADDED_NOISE: task.noise_factor - 1}
        return circuit, measured_qubits(circuit)

    def trim(self, task: Task) -> PauliAxes | None:
        if task.kind == "observable" and task in self._trimmed():
            return PauliAxes.of_bases([task.basis], self._problem.num_qubits)
        return task.trim

    def transpiled(self, circuit: QuantumCircuit, shape: object = None) -> QuantumCircuit:
        if self.target is None:
            return circuit
        try:
            routed, self._passes[shape] = best_routing(circuit, self.target)
        except TranspilerError as error:
            cause = f"the circuits do not fit these qubits; are they connected? ({error.message})"
            raise InputError(f"{self._device.place('layout')}: {cause}") from None
        return routed

    def example(self, task: Task) -> QuantumCircuit:
        """A circuit of the task's shape, and so of about its size."""
        if (shape := self.shape(task)) not in self._examples:
            self._examples[shape] = self.circuit(task)
        return self._examples[shape]

    def shape(self, task: Task) -> tuple[object, ...]:
        """Tasks of one shape differ only in their angles."""
        outline = self._layers if self._problem.hamiltonian.ramps else _steps
        halves = map(outline, (task.left, task.right))
        return (task.kind, *halves, task.basis, task.folding, task.reference, self.trim(task))

    def length(self, task: Task) -> float:
        """It ranks circuits by their gates, without building them."""
        if not self._problem.hamiltonian.ramps:
            return task.total_steps
        return (len(self._layers(task.left)) + len(self._layers(task.right))) * task.folding

    def _scheduled_layers(self, half: Evolution) -> tuple[object, ...]:
        """Under a schedule the steps do not tell, since a layer has no gates while it pauses."""
        return tuple(layer for layer, _ in exponentials(half, self._problem.hamiltonian.ramps))

    def _logical(self, task: Task) -> QuantumCircuit:
        if task.kind == "overlap":
            return self._builder.overlap(task.left, task.right)
        if task.kind == "observable":
            steps = sum(segment.steps for segment in task.right)
            if task.reference:
                circuit = reference_circuit(self._problem, task.right, task.reference, task.trim)
            else:
                circuit = self._builder.evolution(task.right, self.trim(task))
            if task.noise_factor > 1 or steps in self._designed_steps:
                circuit = amplified(circuit, task.folding)
            rotate_to_z(circuit, Term(*task.basis, 1).letters)
        else:
            # Spare qubits too: swaps can leave a bit to be read on one.
            circuit = QuantumCircuit(
                (self._builder if self.target is None else self.target).num_qubits
            )
            if task.kind == "ones":
                circuit.x(circuit.qubits)
        return measured(circuit)


def _steps(half: Evolution) -> tuple[object, ...]:
    return tuple((segment.steps, segment.time > 0) for segment in half)


def on_layout(experiment: Experiment, target: Target, layout: list[int]) -> Target:
    if len(layout) < (n := experiment.problem.num_qubits) or max(layout) >= target.num_qubits:
        raise InputError(
            f"{experiment.device.place('layout')}: must list {n} of the device's qubits, 0 to "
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
    is_simulated = not device.is_hardware and problem.num_qubits <= MAX_NOISY_AER_QUBITS
    most = MAX_NOISY_AER_QUBITS if is_simulated else target.num_qubits
    with located(device.place("name")):
        return experiment.designed.layout or choose_layout(
            problem, _as_learned(target, device.learned), most
        )


def _as_learned(target: Target, learned: LearnedNoise | None) -> Target:
    """A gate that was not learned counts as out of use."""
    if not learned:
        return target
    target = targets.restrict(target, range(target.num_qubits))
    for name in target.operation_names:
        for place, own in [item for item in target[name].items() if len(item[0]) == 2]:
            error = 1.0 if (learnt := learned.infidelity(*place)) is None else learnt
            properties = InstructionProperties(getattr(own, "duration", None), error)
            target.update_instruction_properties(name, place, properties)
    return target


def placed(circuit: QuantumCircuit, layout: list[int], num_qubits: int) -> QuantumCircuit:
    """From the layout's qubits to the whole device's."""
    whole = QuantumCircuit(num_qubits)
    whole.add_register(*circuit.cregs)
    return whole.compose(circuit, layout, circuit.clbits, copy=False)


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each bit is read from; swaps can have moved them."""
    return list(
        circuit.layout.final_index_layout() if circuit.layout else range(circuit.num_qubits)
    )
