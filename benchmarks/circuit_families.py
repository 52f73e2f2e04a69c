"""Circuits that no study can state, for own_circuits.py."""

from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

BASIS = ["rz", "sx", "x", "cx"]  # Mitiq's CDR takes no others


def kicked(n: int, rng: np.random.Generator) -> QuantumCircuit:
    """Ising steps whose kicks alternate between X and Y, a shorter last step, and a last kick."""
    circuit = QuantumCircuit(n)
    circuit.x(range(0, n, 3))
    for step, length in enumerate([1, 1, 1, 1, 1, 0.4]):
        (circuit.ry if step % 2 else circuit.rx)(length * rng.uniform(0.3, 0.5), range(n))
        for first in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
            circuit.rzz(0.9 * length, first, first + 1)
    circuit.rx(0.3, range(n))
    return circuit


def ansatz(n: int, rng: np.random.Generator) -> QuantumCircuit:
    """Ten layers of random rotations, each followed by CZ on all bonds."""
    circuit = QuantumCircuit(n)
    for _ in range(10):
        for qubit in range(n):
            circuit.ry(rng.normal(0, 0.3), qubit)
            circuit.rz(rng.normal(0, 0.5), qubit)
        for first in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
            circuit.cz(first, first + 1)
    return circuit


def givens(n: int, rng: np.random.Generator) -> QuantumCircuit:
    """Pairs in Bell states, and then random hops and controlled phases, as in chemistry."""
    circuit = QuantumCircuit(n)
    for first in range(0, n - 1, 2):
        circuit.ry(rng.uniform(0.2, 0.8), first)
        circuit.cx(first, first + 1)
        circuit.x(first + rng.integers(2))
    for layer in range(6):
        for first in range(1 - layer % 2, n - 1, 2):
            angle = rng.normal(0, 0.4)
            circuit.rxx(angle, first, first + 1)
            circuit.ryy(angle, first, first + 1)
            circuit.cp(rng.normal(0, 0.5), first, first + 1)
    return circuit


def routed(n: int, rng: np.random.Generator) -> QuantumCircuit:
    """Three Ising steps on a ladder, as Qiskit routes them onto a line."""
    circuit = QuantumCircuit(n)
    circuit.x(range(0, n, 4))
    bonds = [(q, q + 1) for q in range(0, n - 1, 2)] + [(q, q + 2) for q in range(n - 2)]
    for _ in range(3):
        circuit.rx(rng.uniform(0.4, 0.6), range(n))
        for bond in bonds:
            circuit.rzz(rng.uniform(0.4, 0.8), *bond)
    circuit.rx(0.3, range(n))
    return circuit


FAMILIES: dict[str, Callable[[int, np.random.Generator], QuantumCircuit]] = {
    family.__name__: family for family in (kicked, ansatz, givens, routed)
}


def on_a_line(family: str, n: int, seed: int) -> QuantumCircuit:
    circuit = FAMILIES[family](n, np.random.default_rng(seed))
    options = {"basis_gates": BASIS, "coupling_map": CouplingMap.from_line(n), "seed_transpiler": 0}
    return transpile(circuit, initial_layout=list(range(n)), optimization_level=2, **options)
