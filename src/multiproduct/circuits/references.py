"""Reference circuits: a Trotter circuit's CX gates at zero angles, so its values are known."""

import math
from collections.abc import Iterable
from itertools import cycle, islice
from typing import TYPE_CHECKING, NamedTuple

from multiproduct.problem.formula import Formula, exponentials
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Between layers these take Z to X, Y, -Z, -X, -Y and back. A qubit that stayed in |0> would feel
# neither dephasing nor relaxation, which the Trotter circuits do.
_TURNS = (("ry", math.pi / 2), ("rz", math.pi / 2), ("rx", -math.pi / 2))


class Directions(NamedTuple):
    """Masks of the qubits on which X, Y and Z are measured.

    A reference ends with each qubit midway between its axes, so that every observable sees it.
    """

    x: int
    y: int
    z: int

    @classmethod
    def of(cls, strings: Iterable[Term]) -> "Directions":
        x = y = z = 0
        for own in strings:
            x, y, z = x | own.x & ~own.z, y | own.x & own.z, z | own.z & ~own.x
        return cls(x, y, z)

    def vector(self, qubit: int) -> list[float]:
        used = [mask >> qubit & 1 for mask in self]
        return [own / math.sqrt(sum(used)) for own in used] if any(used) else [0, 0, 1]

    def value(self, problem: Problem, string: Term) -> float:
        """Without noise, and without the coefficient."""
        ones = problem.initial_state.ones
        return math.prod(
            (-1 if qubit in ones else 1) * self.vector(qubit)["XYZ".index(letter)]
            for letter, qubit in string.letters
        )


class References(NamedTuple):
    """A design's circuits of 0 steps, and of these `steps`, are references.

    No Trotter circuit has as many, so time, steps and noise factor still tell all circuits apart.
    """

    steps: int
    directions: Directions

    def includes(self, steps: int) -> bool:
        return steps in (0, self.steps)


def reference_circuit(
    problem: Problem, formula: Formula, steps: int, directions: Directions
) -> "QuantumCircuit":
    """It starts in the problem's basis state, or else in zeros. With no steps it is that alone."""
    from qiskit import QuantumCircuit

    from multiproduct.circuits.synthesis import append_block, layer_blocks

    circuit, turns = QuantumCircuit(problem.num_qubits), list[tuple[str, float]]()
    for qubit in problem.initial_state.ones:
        circuit.x(qubit)
    entangling = [
        [block for block in layer_blocks(layer) if block[0].support.bit_count() > 1]
        for layer in problem.hamiltonian.layers
    ]
    layers = [entangling[layer] for layer, _ in exponentials(formula.circuit(1.0, steps))]
    for blocks, (gate, angle) in zip(filter(None, layers), cycle(_TURNS)):
        for block in blocks:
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
