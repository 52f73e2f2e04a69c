"""A Hamiltonian with its initial state, and their file between workflow steps."""

import base64
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from multiproduct.files.atomic import write_text
from multiproduct.problem.formula import Formula, product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.own_circuit import OwnCircuit, wiring_of
from multiproduct.problem.pauli import Term
from multiproduct.problem.ramps import Ramp
from multiproduct.problem.states import Gate, InitialState


@dataclass(frozen=True)
class Problem:
    hamiltonian: Hamiltonian
    initial_state: InitialState
    # The user's own, which run in place of Trotter circuits. If the study has no Hamiltonian, the
    # one here is their `wiring`.
    circuits: tuple[OwnCircuit, ...] = ()

    @property
    def num_qubits(self) -> int:
        return self.hamiltonian.num_qubits

    @property
    def num_layers(self) -> int:
        return len(self.hamiltonian.layers)

    @property
    def has_bonds(self) -> bool:
        return any(term.support.bit_count() > 1 for term in self.hamiltonian.terms)

    @property
    def unscheduled(self) -> "Problem":
        """With every factor held at 1, so that any circuit shows all the gates that there are."""
        held = tuple(ramp and Ramp((0, 1), (1, 1)) for ramp in self.hamiltonian.ramps)
        return replace(self, hamiltonian=replace(self.hamiltonian, ramps=held))

    @property
    def wiring(self) -> "Problem":
        """One whose Trotter circuits have gates on the pairs that this one's circuits have."""
        if not self.circuits:
            return self.unscheduled
        return Problem(wiring_of(self.circuits), InitialState())

    def formula(self, order: int) -> Formula:
        return product_formula(self.num_layers, order)

    def gates_per_step(self, formula: Formula) -> int:
        """Rotations in one Trotter step, counting the terms on one set of qubits as one."""
        blocks = [len({term.support for term in layer}) for layer in self.hamiltonian.layers]
        return sum(blocks[layer] for layer, _ in formula)

    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(problem_to_json(self)).encode()).hexdigest()


def write_problems(path: str | Path, problems: Iterable[Problem]) -> None:
    write_text(path, json.dumps([problem_to_json(problem) for problem in problems]))


def read_problems(path: str | Path) -> list[Problem]:
    return [problem_from_json(record) for record in json.loads(Path(path).read_text())]


def read_problem(path: str | Path) -> Problem:
    (problem,) = read_problems(path)
    return problem


def problem_to_json(problem: Problem) -> dict[str, Any]:
    optional = {"ramps": problem.hamiltonian.ramps, "swaps": problem.hamiltonian.swaps}
    extras: dict[str, Any] = {name: by_layer for name, by_layer in optional.items() if by_layer}
    if problem.circuits:
        extras["circuits"] = [circuit.to_json() for circuit in problem.circuits]
    return {
        "num_qubits": problem.num_qubits,
        "layers": problem.hamiltonian.layers,
        "ones": problem.initial_state.ones,
        "gates": problem.initial_state.gates,
        "global_phase": problem.initial_state.global_phase,
        "amplitudes": base64.b64encode(problem.initial_state.amplitudes).decode(),
    } | extras


def problem_from_json(record: dict[str, Any]) -> Problem:
    layers = tuple(tuple(Term(*term) for term in layer) for layer in record["layers"])
    gates = tuple(Gate(name, tuple(on), tuple(angles)) for name, on, angles in record["gates"])
    amplitudes = base64.b64decode(record.get("amplitudes", ""))
    state = InitialState(tuple(record["ones"]), gates, record["global_phase"], amplitudes)
    ramps = tuple(ramp and Ramp(*map(tuple, ramp)) for ramp in record.get("ramps", ()))
    swaps = tuple(
        None if pairs is None else tuple(map(tuple, pairs)) for pairs in record.get("swaps", ())
    )
    circuits = tuple(map(OwnCircuit.from_json, record.get("circuits", ())))
    return Problem(Hamiltonian(record["num_qubits"], layers, ramps, swaps), state, circuits)
