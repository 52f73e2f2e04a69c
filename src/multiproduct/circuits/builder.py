"""Trotter circuits and compute-uncompute circuits of one problem."""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache, partial

from qiskit import ClassicalRegister, QuantumCircuit

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.own_gates import qiskit_circuit
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.circuits.references import reference_circuit
from multiproduct.circuits.stage import Timed
from multiproduct.circuits.staging import Staging
from multiproduct.circuits.synthesis import append_block, append_fractional_block
from multiproduct.problem.formula import Evolution
from multiproduct.problem.problem import Problem

REGISTER = "meas"


class CircuitBuilder:
    """Builds circuits from CX and single-qubit gates, or with `fractional` from RZZ gates."""

    def __init__(self, problem: Problem, *, fractional: bool = False) -> None:
        self.num_qubits = problem.num_qubits
        self.preparation = problem.initial_state.circuit(problem.num_qubits)
        self._staging = cache(partial(Staging, problem))
        self._problem, self._fractional = problem, fractional
        self._append = append_fractional_block if fractional else append_block
        self.piece = lru_cache(maxsize=4096)(self._build_piece)
        self._half = lru_cache(maxsize=48)(self._build_half)

    def program(self, program: Program) -> QuantumCircuit:
        """Of this problem."""
        if isinstance(program, OwnProgram):
            return qiskit_circuit(program.circuit)
        if program.reference_axes:
            return reference_circuit(program)
        builder = self._native if program.is_native else self
        return builder.evolution(program.evolution, program.trim)

    def evolution(self, evolution: Evolution, trim: PauliAxes | None = None) -> QuantumCircuit:
        """Prepare the initial state and evolve it; with `trim`, only as those letters need."""
        return self._half(evolution, False, trim).copy()

    def overlap(self, left: Evolution, right: Evolution) -> QuantumCircuit:
        """The circuit that measures all zeros with probability |<ψ| left† right |ψ>|²."""
        circuit = QuantumCircuit(self.num_qubits)
        circuit.compose(self._half(right, False, None), inplace=True, copy=False)
        circuit.barrier()  # or a transpiler cancels the halves against each other
        circuit.compose(self._half(left, True, None), inplace=True, copy=False)
        return measured(circuit)

    def pieces(
        self, evolution: Evolution, inverse: bool, trim: PauliAxes | None = None
    ) -> Iterator[tuple[Timed, ...]]:
        """Runs of stages that recur in every step; each ends with an entangling one."""
        stages, start = self._staging(trim).of(evolution), 0
        if inverse:
            stages = [
                (stage, tuple(-duration for duration in durations))
                for stage, durations in reversed(stages)
            ]
        for end, (stage, _) in enumerate(stages, 1):
            if stage.entangles or end == len(stages):
                yield tuple(stages[start:end])
                start = end

    @cached_property
    def _native(self) -> "CircuitBuilder":
        return self if self._fractional else CircuitBuilder(self._problem, fractional=True)

    def _build_half(
        self, evolution: Evolution, inverse: bool, trim: PauliAxes | None
    ) -> QuantumCircuit:
        parts = list(map(self.piece, self.pieces(evolution, inverse, trim)))
        circuit = QuantumCircuit(self.num_qubits)
        for part in [*parts, self.preparation.inverse()] if inverse else [self.preparation, *parts]:
            circuit.compose(part, inplace=True, copy=False)
        return circuit

    def _build_piece(self, stages: tuple[Timed, ...]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.num_qubits)
        for stage, durations in stages:
            for block in stage.at(durations):
                self._append(circuit, block, 1.0)
        return circuit


def measured(circuit: QuantumCircuit) -> QuantumCircuit:
    """Add, in place, a measurement of every qubit."""
    circuit.add_register(register := ClassicalRegister(circuit.num_qubits, REGISTER))
    circuit.measure(circuit.qubits, register)
    return circuit
