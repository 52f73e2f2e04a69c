"""A Hamiltonian with its initial state, and their file between workflow steps."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from multiproduct.files.atomic import write_text
from multiproduct.problem.formula import product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import Term

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Gate(NamedTuple):
    """One of Qiskit's standard gates."""

    name: str
    qubits: tuple[int, ...]
    parameters: tuple[float, ...]


@dataclass(frozen=True)
class InitialState:
    """A basis state with the qubits `ones` in |1>, or the state that `gates` prepare."""

    ones: tuple[int, ...] = ()
    gates: tuple[Gate, ...] = ()
    global_phase: float = 0.0

    def circuit(self, num_qubits: int) -> "QuantumCircuit":
        from qiskit import QuantumCircuit

        circuit = QuantumCircuit(num_qubits, global_phase=self.global_phase)
        for qubit in self.ones:
            circuit.x(qubit)
        for name, qubits, parameters in self.gates:
            getattr(circuit, name)(*parameters, *qubits)
        return circuit


def neel_state(num_qubits: int) -> InitialState:
    return InitialState(ones=tuple(range(0, num_qubits, 2)))


@dataclass(frozen=True)
class Problem:
    hamiltonian: Hamiltonian
    initial_state: InitialState

    @property
    def num_qubits(self) -> int:
        return self.hamiltonian.num_qubits

    @property
    def num_layers(self) -> int:
        return len(self.hamiltonian.layers)

    def gates_per_step(self, order: int) -> int:
        """Rotations in one Trotter step, counting the terms on one set of qubits as one."""
        blocks = [len({term.support for term in layer}) for layer in self.hamiltonian.layers]
        return sum(blocks[layer] for layer, _ in product_formula(self.num_layers, order))

    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(_to_json(self)).encode()).hexdigest()


def write_problems(path: str | Path, problems: Iterable[Problem]) -> None:
    write_text(path, json.dumps([_to_json(problem) for problem in problems]))


def read_problems(path: str | Path) -> list[Problem]:
    return [_from_json(record) for record in json.loads(Path(path).read_text())]


def read_problem(path: str | Path) -> Problem:
    (problem,) = read_problems(path)
    return problem


def _to_json(problem: Problem) -> dict[str, Any]:
    return {
        "num_qubits": problem.num_qubits,
        "layers": problem.hamiltonian.layers,
        "ones": problem.initial_state.ones,
        "gates": problem.initial_state.gates,
        "global_phase": problem.initial_state.global_phase,
    }


def _from_json(record: dict[str, Any]) -> Problem:
    layers = tuple(tuple(Term(*term) for term in layer) for layer in record["layers"])
    gates = tuple(Gate(name, tuple(on), tuple(angles)) for name, on, angles in record["gates"])
    state = InitialState(tuple(record["ones"]), gates, record["global_phase"])
    return Problem(Hamiltonian(record["num_qubits"], layers), state)
