"""Trotter circuits and compute-uncompute circuits of one problem."""

from functools import lru_cache

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from multiproduct.circuits.synthesis import append_block, layer_blocks
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.pauli import PauliSum, bits
from multiproduct.problem.problem import Problem

REGISTER = "meas"


class CircuitBuilder:
    """Builds circuits from CX and single-qubit gates.

    With `fused`, a bond is one unitary gate instead, which an ideal simulator runs much faster.
    """

    def __init__(self, problem: Problem, *, fused: bool = False) -> None:
        self._num_qubits = problem.num_qubits
        self._preparation = problem.initial_state.circuit(problem.num_qubits)
        self._blocks = [layer_blocks(layer) for layer in problem.hamiltonian.layers]
        self._fused = fused
        self._layer = lru_cache(maxsize=4096)(self._build_layer)
        self._half = lru_cache(maxsize=64)(self._build_half)

    def evolution(self, evolution: Evolution) -> QuantumCircuit:
        """Prepare the initial state and evolve it."""
        return self._half(evolution, False).copy()

    def overlap(self, left: Evolution, right: Evolution) -> QuantumCircuit:
        """The circuit that measures all zeros with probability |<ψ| left† right |ψ>|²."""
        circuit = self.evolution(right)
        circuit.barrier()  # or a transpiler cancels the halves against each other
        circuit.compose(self._half(left, True), inplace=True, copy=False)
        return measured(circuit)

    def _build_half(self, evolution: Evolution, inverse: bool) -> QuantumCircuit:
        factors = list(exponentials(evolution))
        if inverse:
            parts = [self._layer(layer, -duration) for layer, duration in reversed(factors)]
            parts.append(self._preparation.inverse())
        else:
            parts = [self._preparation, *(self._layer(*factor) for factor in factors)]
        circuit = QuantumCircuit(self._num_qubits)
        for part in parts:
            circuit.compose(part, inplace=True, copy=False)
        return circuit

    def _build_layer(self, layer: int, duration: float) -> QuantumCircuit:
        circuit = QuantumCircuit(self._num_qubits)
        for block in self._blocks[layer] if duration else ():
            qubits = list(bits(block[0].support))
            if self._fused and len(qubits) == 2:
                energies, vectors = _spectrum(block)
                matrix = vectors * np.exp(-1j * duration * energies) @ vectors.conj().T
                circuit.append(UnitaryGate(matrix, check_input=False), qubits, copy=False)
            else:
                append_block(circuit, block, duration)
        return circuit


def measured(circuit: QuantumCircuit) -> QuantumCircuit:
    """Add, in place, a measurement of every qubit."""
    circuit.add_register(register := ClassicalRegister(circuit.num_qubits, REGISTER))
    circuit.measure(circuit.qubits, register)
    return circuit


@lru_cache(maxsize=4096)
def _spectrum(block: PauliSum) -> tuple[np.ndarray, np.ndarray]:
    labels = ("".join(letter for letter, _ in reversed(term.letters)) for term in block)
    pairs = zip(block, labels, strict=True)
    return np.linalg.eigh(
        sum(t.coefficient * Operator.from_label(label).data for t, label in pairs)
    )
