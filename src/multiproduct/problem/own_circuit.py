"""A circuit that a user brought, as a plain value."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import Term, bits, moved, pauli_term
from multiproduct.problem.states import Gate, gate_matrix

BARRIER = "barrier"
UNITARY = "unitary"  # its parameters are its matrix, as real and imaginary parts in turn
# It does nothing, but models do not fuse the gates on its two sides. So two circuits that share a
# part are cut alike in that part.
FENCE = Gate("fence", (), ())


class Evolve(NamedTuple):
    """The exact evolution under a Hamiltonian on the circuit's qubits."""

    hamiltonian: Hamiltonian
    time: float

    def on_qubits(self, qubits: Sequence[int]) -> "Evolve":
        """The terms that lie within these qubits, which become 0, 1, …."""
        layers = tuple(moved(layer, qubits) for layer in self.hamiltonian.layers)
        return Evolve(Hamiltonian(len(qubits), layers, self.hamiltonian.ramps), self.time)

    @property
    def angle(self) -> float:
        """The most that it turns one qubit by."""
        return abs(self.time) * self.hamiltonian.local_energy()


Operation = Gate | Evolve


@dataclass(frozen=True, eq=False)
class OwnCircuit:
    """It starts from zeros, and its gates act on one or two qubits."""

    name: str
    num_qubits: int
    operations: tuple[Operation, ...] = field(repr=False)

    @cached_property
    def key(self) -> str:
        """Of what it does, whatever its name. Stored counts are found by it."""
        record = self.to_json() | {"name": ""}
        rounded = json.loads(json.dumps(record), parse_float=lambda text: f"{float(text):.11e}")
        return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnCircuit) and (self.name, self.key) == (other.name, other.key)

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"OwnCircuit({self.name!r}, {self.key})"

    @cached_property
    def evolutions(self) -> list[Evolve]:
        return [operation for operation in self.operations if isinstance(operation, Evolve)]

    @cached_property
    def entanglers(self) -> list[Gate]:
        return list(filter(is_entangler, self.operations))

    @property
    def pairs(self) -> set[tuple[int, int]]:
        """That share a gate, or would in a product formula for an evolution."""
        terms = (term for evolve in self.evolutions for term in evolve.hamiltonian.terms)
        ladders = {pair for term in terms for pair in pairwise(bits(term.support))}
        return ladders | {(min(gate.qubits), max(gate.qubits)) for gate in self.entanglers}

    @property
    def used_qubits(self) -> set[int]:
        gates = (
            item for item in self.operations if isinstance(item, Gate) and item.name != BARRIER
        )
        terms = (term for evolve in self.evolutions for term in evolve.hamiltonian.terms)
        return {q for gate in gates for q in gate.qubits} | {
            q for t in terms for q in bits(t.support)
        }

    def on_qubits(self, qubits: Sequence[int]) -> "OwnCircuit":
        """These become 0, 1, …. They must include all that it uses."""
        place = {qubit: position for position, qubit in enumerate(qubits)}
        operations: list[Operation] = []
        for item in self.operations:
            if isinstance(item, Evolve):
                operations.append(item.on_qubits(qubits))
            elif inside := tuple(place[qubit] for qubit in item.qubits if qubit in place):
                operations.append(item._replace(qubits=inside))
            elif item == FENCE:
                operations.append(item)
        return OwnCircuit(self.name, len(qubits), tuple(operations))

    def to_json(self) -> dict[str, Any]:
        operations = [
            {"layers": item.hamiltonian.layers, "ramps": item.hamiltonian.ramps, "time": item.time}
            if isinstance(item, Evolve)
            else item
            for item in self.operations
        ]
        return {"name": self.name, "num_qubits": self.num_qubits, "operations": operations}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "OwnCircuit":
        def operation(item: Any) -> Operation:
            if not isinstance(item, dict):
                name, qubits, parameters = item
                return Gate(name, tuple(qubits), tuple(parameters))
            layers = tuple(tuple(Term(*term) for term in layer) for layer in item["layers"])
            return Evolve(Hamiltonian(record["num_qubits"], layers), item["time"])

        operations = tuple(map(operation, record["operations"]))
        return cls(record["name"], record["num_qubits"], operations)


def is_entangler(operation: Operation) -> TypeGuard[Gate]:
    return isinstance(operation, Gate) and len(operation.qubits) == 2 and operation.name != BARRIER


def matrix_of(gate: Gate) -> np.ndarray:
    """As in Qiskit, the gate's first qubit is the lower bit."""
    return _matrix(gate.name, gate.parameters)


@lru_cache(maxsize=2**14)
def _matrix(name: str, parameters: tuple[float, ...]) -> np.ndarray:
    if name != UNITARY:
        return gate_matrix(name, parameters)
    entries = np.array(parameters).view(complex)
    return entries.reshape(round(len(entries) ** 0.5), -1)


def unitary_gate(matrix: np.ndarray, qubits: Sequence[int]) -> Gate:
    parts = np.ascontiguousarray(matrix, complex).view(float).ravel()
    return Gate(UNITARY, tuple(qubits), tuple(parts.tolist()))


def bonds_hamiltonian(
    num_qubits: int, strengths: Iterable[tuple[tuple[int, int], float]]
) -> Hamiltonian:
    """One that stands for circuits where only their bonds matter, as for a layout."""
    bonds = tuple(pauli_term("ZZ", pair, strength) for pair, strength in sorted(strengths))
    fields = tuple(pauli_term("X", [qubit], 1) for qubit in range(num_qubits))
    return Hamiltonian(num_qubits, (bonds, fields) if bonds else (fields,))


def wiring_of(circuits: Sequence[OwnCircuit]) -> Hamiltonian:
    """It does not depend on their angles, so all circuits on these pairs share one layout."""
    pairs = {pair for circuit in circuits for pair in circuit.pairs}
    return bonds_hamiltonian(circuits[0].num_qubits, ((pair, 1.0) for pair in pairs))
