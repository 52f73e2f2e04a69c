"""Reference circuits: a Trotter circuit's CX gates at zero angles, so its values are known."""

import math
from itertools import cycle, islice
from typing import TYPE_CHECKING, NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.problem.formula import Evolution
from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Between layers these take Z to X, Y, -Z, -X, -Y and back. A qubit that stayed in |0> would feel
# neither dephasing nor relaxation, which the Trotter circuits do.
_TURNS = (("ry", math.pi / 2), ("rz", math.pi / 2), ("rx", -math.pi / 2))


class References(NamedTuple):
    """A design's circuits of 0 steps, and of these `steps`, are references.

    No Trotter circuit has as many, so time, steps and noise factor still tell all circuits apart.
    """

    steps: int
    directions: PauliAxes

    def includes(self, steps: int) -> bool:
        return steps in (0, self.steps)


def reference_circuit(
    problem: Problem, evolution: Evolution, directions: PauliAxes, trim: PauliAxes | None = None
) -> "QuantumCircuit":
    """It starts in the problem's basis state, or else in zeros. With no steps it is that alone."""
    from qiskit import QuantumCircuit

    from multiproduct.circuits.staging import Staging
    from multiproduct.circuits.synthesis import append_block

    circuit, turns = QuantumCircuit(problem.num_qubits), list[tuple[str, float]]()
    for qubit in problem.initial_state.ones:
        circuit.x(qubit)
    stages = (stage for stage, _ in Staging(problem, trim).of(evolution) if stage.entangles)
    for stage, (gate, angle) in zip(stages, cycle(_TURNS)):
        for block in stage.blocks:
            if block[0].support.bit_count() > 1:
                append_block(circuit, block, 0.0)
        getattr(circuit, gate)(angle, circuit.qubits)
        turns.append((gate, angle))
    for gate, angle in islice(reversed(turns), len(turns) % (2 * len(_TURNS))):
        getattr(circuit, gate)(-angle, circuit.qubits)
    for qubit in range(problem.num_qubits):
        x, y, z = directions.vector(qubit)
        if z < 1:
            circuit.ry(math.acos(z), qubit)
            circuit.rz(math.atan2(y, x), qubit)
    return circuit
