"""A user's circuit as gates to run: with its evolutions in steps, and in a device's own gates."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import UnitaryGate

from multiproduct.circuits.staging import Staging
from multiproduct.circuits.synthesis import append_fractional_block
from multiproduct.problem.formula import product_formula
from multiproduct.problem.own_circuit import (
    BARRIER,
    FENCE,
    UNITARY,
    Evolve,
    Operation,
    OwnCircuit,
    is_entangler,
    matrix_of,
)
from multiproduct.problem.pauli import pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState, standard_gate


def qiskit_circuit(circuit: OwnCircuit) -> QuantumCircuit:
    """Of one without evolutions."""
    built = QuantumCircuit(circuit.num_qubits)
    for gate in circuit.operations:
        assert isinstance(gate, Gate)
        if gate == FENCE:
            continue
        if gate.name == BARRIER:
            operation = Barrier(len(gate.qubits))
        elif gate.name == UNITARY:
            operation = UnitaryGate(matrix_of(gate))
        else:
            operation = standard_gate(gate.name, gate.parameters)
        built._append(CircuitInstruction(operation, [built.qubits[q] for q in gate.qubits]))
    return built


def with_steps(circuit: OwnCircuit, order: int, steps: int, *, is_native: bool) -> OwnCircuit:
    """The longest evolution gets these steps of a product formula, and others steps as long."""
    if not circuit.evolutions:
        return circuit
    longest = max(evolve.angle for evolve in circuit.evolutions)
    operations: list[Operation] = []
    for item in circuit.operations:
        if isinstance(item, Evolve):
            count = max(1, round(steps * item.angle / longest))
            operations += [FENCE, *_trotter_gates(item, order, count, is_native), FENCE]
        else:
            operations.append(item)
    return replace(circuit, operations=tuple(operations))


def in_gates(circuit: OwnCircuit, kept: Collection[str], *, entangler: str) -> OwnCircuit:
    """Two-qubit gates that are not among those `kept` are made of the `entangler`, cx or rzz.

    So is an evolution whose terms all commute, for which one step is exact.
    """
    operations: list[Operation] = []
    for item in circuit.operations:
        if is_entangler(item):
            parts = _translated(item.name, item.parameters, item.name in kept, entangler)
            operations += [
                gate._replace(qubits=tuple(item.qubits[q] for q in gate.qubits)) for gate in parts
            ]
        elif isinstance(item, Evolve) and len(item.hamiltonian.layers) == 1:
            operations += _trotter_gates(item, 1, 1, is_native=entangler == "rzz")
        else:
            operations.append(item)
    return replace(circuit, operations=tuple(operations))


def _trotter_gates(evolve: Evolve, order: int, steps: int, is_native: bool) -> list[Gate]:
    hamiltonian = evolve.hamiltonian
    evolution = product_formula(len(hamiltonian.layers), order).circuit(evolve.time, steps)
    built = QuantumCircuit(hamiltonian.num_qubits)
    for stage, durations in Staging(Problem(hamiltonian, InitialState())).of(evolution):
        for block in stage.at(durations):
            (stage.native if is_native else stage).append_block(built, block, 1.0)
    return _gates_of(built)


@lru_cache(maxsize=4096)
def _translated(
    name: str, parameters: tuple[float, ...], is_kept: bool, entangler: str
) -> list[Gate]:
    """On the qubits 0 and 1."""
    gates = [Gate(name, (0, 1), parameters)]
    if not is_kept:
        alone = qiskit_circuit(OwnCircuit(name, 2, tuple(gates)))
        gates = _gates_of(transpile(alone, basis_gates=["u", entangler], optimization_level=0))
    if entangler != "rzz":
        return gates
    return [part for gate in gates for part in _within_range(gate)]


def _within_range(gate: Gate) -> list[Gate]:
    """A device takes the angles of RZZ from 0 to π/2."""
    if gate.name != "rzz" or 0 <= gate.parameters[0] <= math.pi / 2:
        return [gate]
    built = QuantumCircuit(2)
    append_fractional_block(built, (pauli_term("ZZ", [0, 1], gate.parameters[0] / 2),), 1.0)
    return _gates_of(built)


def _gates_of(circuit: QuantumCircuit) -> list[Gate]:
    place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    return [
        Gate(gate.name, tuple(map(place.__getitem__, gate.qubits)), tuple(map(float, gate.params)))
        for gate in circuit.data
    ]
