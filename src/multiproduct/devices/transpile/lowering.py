"""From a task to the circuit that a device runs."""

from functools import cache, lru_cache

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target, TranspilerError

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.builder import CircuitBuilder, measured
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.synthesis import rotate_to_z
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.tasks import Task
from multiproduct.devices.transpile.routing import best_routing
from multiproduct.exceptions import InputError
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
        self._builder = CircuitBuilder(problem, fractional=bool(self._device.fractional_gates))
        designed = experiment.designed.runs if self._device.is_noisy else ()
        self._designed_steps = {run.program.steps for run in designed}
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
        if task.program and task in self._trimmed():
            return PauliAxes.of_bases([task.basis], self._problem.num_qubits)
        return task.program.trim if task.program else None

    def transpiled(self, circuit: QuantumCircuit, shape: object = None) -> QuantumCircuit:
        if self.target is None:
            return circuit
        routed, self._passes[shape] = route(circuit, self.target, self._device)
        return routed

    def example(self, task: Task) -> QuantumCircuit:
        """A circuit of the task's shape, and so of about its size."""
        if (shape := self.shape(task)) not in self._examples:
            self._examples[shape] = self.circuit(task)
        return self._examples[shape]

    def shape(self, task: Task) -> tuple[object, ...]:
        """Tasks of one shape differ only in their angles."""
        if isinstance(task.program, OwnProgram):
            return (task.program.key, task.basis, task.folding)
        outline = self._layers if self._problem.hamiltonian.ramps else _steps
        program = task.program
        gates = program and (program.reference_axes, program.is_native, program.checks_start)
        halves = map(outline, task.halves)
        return (task.kind, *halves, task.basis, task.folding, gates, self.trim(task))

    def length(self, task: Task) -> float:
        """It ranks circuits by their gates, without building them."""
        if isinstance(task.program, OwnProgram):
            return task.program.cx_count * task.folding
        if not self._problem.hamiltonian.ramps:
            return task.total_steps
        return sum(len(self._layers(half)) for half in task.halves) * task.folding

    def _scheduled_layers(self, half: Evolution) -> tuple[object, ...]:
        """Under a schedule the steps do not tell, since a layer has no gates while it pauses."""
        return tuple(layer for layer, _ in exponentials(half, self._problem.hamiltonian.ramps))

    def _logical(self, task: Task) -> QuantumCircuit:
        if task.kind == "overlap":
            return self._builder.overlap(task.left, task.right)
        if task.program:
            circuit = self._builder.program(task.program.trimmed(self.trim(task)))
            if task.noise_factor > 1 or task.program.steps in self._designed_steps:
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


def route(
    circuit: QuantumCircuit, target: Target, device: Device
) -> tuple[QuantumCircuit, PassManager]:
    """`best_routing`, on the target of this device's layout."""
    try:
        return best_routing(circuit, target)
    except TranspilerError as error:
        cause = f"the circuits do not fit these qubits; are they connected? ({error.message})"
        raise InputError(f"{device.place('layout')}: {cause}") from None


def _steps(half: Evolution) -> tuple[object, ...]:
    return tuple((segment.steps, segment.time > 0) for segment in half)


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
