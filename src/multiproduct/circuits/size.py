"""How large a circuit is, or would be."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from multiproduct.circuits.axes import PauliAxes
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_CIRCUIT_ROTATIONS
from multiproduct.problem.formula import Formula, Segment
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import check_synthesisable

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def circuit_size(circuit: "QuantumCircuit") -> dict[str, int]:
    def is_two_qubit_gate(instruction: Any) -> bool:
        return len(instruction.qubits) == 2 and not instruction.is_directive()

    return {
        "depth": circuit.depth(),
        "two_qubit_depth": circuit.depth(is_two_qubit_gate),
        "two_qubit_gates": circuit.num_nonlocal_gates(),
    }


def check_buildable(
    problem: Problem, segments: Iterable[Segment], limit: int = MAX_CIRCUIT_ROTATIONS
) -> None:
    if problem.initial_state.amplitudes:
        check_synthesisable(problem.num_qubits)
    layers = problem.hamiltonian.layers
    per_step: dict[int, int] = {}  # by identity: hashing a long formula for each segment is slow
    rotations = 0
    for segment in segments:
        formula = segment.formula
        if id(formula) not in per_step:
            per_step[id(formula)] = sum(len(layers[layer]) for layer, _ in formula)
        rotations += segment.steps * per_step[id(formula)]
    if rotations > limit:
        raise InputError(
            f"the circuits would hold {rotations:,} Pauli rotations, past the limit of {limit:,}; "
            "use fewer steps or time points"
        )


def depth_rule(
    problem: Problem, formula: Formula, trim: PauliAxes | None = None, *, is_native: bool = False
) -> Callable[[int], int]:
    """Two-qubit depth against steps: built for up to four, and extended by whole steps."""
    from multiproduct.circuits.builder import CircuitBuilder

    builder = CircuitBuilder(problem.unscheduled, fractional=is_native)

    def built(steps: int, trim: PauliAxes | None) -> int:
        circuit = builder.evolution(formula.circuit(1.0, steps), trim)
        return circuit_size(circuit)["two_qubit_depth"]

    depths, per_step = [built(k, trim) for k in range(1, 5)], built(4, None) - built(3, None)
    return lambda steps: depths[min(steps, 4) - 1] + max(steps - 4, 0) * per_step
