"""Reference circuits: a program's two-qubit gates with no effect, so that its values are known."""

import math
from itertools import cycle, islice, product

from qiskit import QuantumCircuit

from multiproduct.circuits.program import Program
from multiproduct.circuits.synthesis import append_block, append_fractional_block
from multiproduct.problem.pauli import pauli_term

# Between layers these take Z to X, Y, -Z, -X, -Y and back. A qubit that stayed in |0> would feel
# neither dephasing nor relaxation, which the Trotter circuits do.
_TURNS = (("ry", math.pi / 2), ("rz", math.pi / 2), ("rx", -math.pi / 2))


def reference_circuit(program: Program) -> QuantumCircuit:
    """It starts in the problem's basis state, or else in zeros. With no steps it is that alone."""
    assert program.reference_axes
    circuit = QuantumCircuit(program.problem.num_qubits)
    for target, control in program.controls_by_target.items():
        _append_cx(circuit, control, target, is_native=program.is_native)
    for qubit in program.problem.initial_state.ones:
        circuit.x(qubit)
    if not program.checks_start:
        _append_at_zero_angles(circuit, program)
    for qubit in range(circuit.num_qubits):
        x, y, z = program.reference_axes.vector(qubit)
        if z < 1:
            circuit.ry(math.acos(z), qubit)
            circuit.rz(math.atan2(y, x), qubit)
    return circuit


def _append_cx(circuit: QuantumCircuit, control: int, target: int, *, is_native: bool) -> None:
    """With RZZ it is right up to a phase of the control, which is in a basis state."""
    if is_native:
        append_fractional_block(circuit, (pauli_term("ZX", [control, target], 1),), math.pi / 4)
        circuit.rx(-math.pi / 2, target)
    else:
        circuit.cx(control, target)


def _append_at_zero_angles(circuit: QuantumCircuit, program: Program) -> None:
    entangling = (timed for timed in program.stages if timed[0].entangles)
    turns = []
    for (stage, durations), (gate, angle) in zip(entangling, cycle(_TURNS)):
        for block in stage.at(durations):
            if program.is_native and block[0].support.bit_count() == 2:
                for term, sign in product(block, (1, -1)):
                    append_fractional_block(circuit, (term,), sign)
            elif block[0].support.bit_count() > 1:
                append_block(circuit, block, 0.0)
        getattr(circuit, gate)(angle, circuit.qubits)
        turns.append((gate, angle))
    for gate, angle in islice(reversed(turns), len(turns) % (2 * len(_TURNS))):
        getattr(circuit, gate)(-angle, circuit.qubits)
