"""A user's circuit as a program, so that designs, sampling and estimates take it like any other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.blocks import Block, blocks_of, outline
from multiproduct.circuits.clifford_reference import (
    clifford_reference,
    controls_by_target,
    start_check,
)
from multiproduct.circuits.keys import digest
from multiproduct.circuits.own_gates import with_steps
from multiproduct.circuits.program import Program
from multiproduct.circuits.stage import GateStage, Timed
from multiproduct.problem.own_circuit import FENCE, Evolve, OwnCircuit, is_entangler, matrix_of
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState
from multiproduct.readers.labels import CircuitLabel, Point


@dataclass(frozen=True, kw_only=True)
class OwnProgram(Program):
    """It has no `evolution`. Its `problem` says which qubits are near each other, for patches.

    With `reference_axes` it is the source's Clifford reference.
    """

    source: OwnCircuit
    serves: Point
    # Of the product formula for the source's evolutions. With 0 steps it has no gates at all.
    trotter_steps: int = 1
    order: int = 2

    @classmethod
    def of(
        cls,
        problem: Problem,
        source: OwnCircuit,
        point: Point,
        *,
        steps: int = 1,
        order: int = 2,
        is_native: bool = False,
    ) -> "OwnProgram":
        """One of the problem's circuits. It is its own aim if the point names it."""
        if point.circuit:
            near = outline(source)
        else:
            near, source = replace(problem, circuits=()), _fenced(source, problem.initial_state)
        program = cls(near, (), source=source, serves=point)
        if not steps:
            return program.without_gates()
        if not source.evolutions:
            return program
        return replace(program, trotter_steps=steps, order=order, is_native=is_native)

    @property
    def time(self) -> float:
        return self.serves.time

    @property
    def steps(self) -> int:
        return self.trotter_steps

    @property
    def point(self) -> Point:
        return self.serves

    @property
    def name(self) -> str:
        """What tables call it."""
        if not self.steps:
            return f"{self.source.name} bare start"
        if self.checks_start:
            return f"{self.source.name} start check"
        steps = f" k{self.steps}" if self.source.evolutions else ""
        return f"{self.source.name}{steps}{' reference' if self.reference_axes else ''}"

    @property
    def method(self) -> str:
        return f"raw {self.name}"

    def label(self, noise_factor: float) -> CircuitLabel:
        time = None if self.serves.circuit else self.time
        return CircuitLabel(time, None, noise_factor, self.name)

    @cached_property
    def key(self) -> str:
        return digest(
            [
                self.source.key,
                self.steps,
                self.order,
                self.is_native,
                self.reference_axes,
                self.checks_start,
            ]
        )

    @cached_property
    def circuit(self) -> OwnCircuit:
        """The gates that run."""
        if not self.reference_axes:
            return self._with_steps
        return _reference(self._with_steps, self.reference_axes, self.checks_start)

    @cached_property
    def controls_by_target(self) -> dict[int, int]:
        if not (self.checks_start and self.reference_axes):
            return {}
        return controls_by_target(self._with_steps, self.reference_axes)

    @property
    def _with_steps(self) -> OwnCircuit:
        return _in_steps(self.source, self.order, self.steps, self.is_native)

    @cached_property
    def stages(self) -> list[Timed]:
        """One for all its two-qubit gates: models of their noise need no more."""
        return [(_stage(self.circuit), ())]

    def without_gates(self) -> "OwnProgram":
        return replace(self, trotter_steps=0, order=2, is_native=False)

    def at_zero_angles(self, measured: PauliAxes) -> Self:
        from_zeros = replace(self.problem, initial_state=InitialState())
        return replace(self, problem=from_zeros, reference_axes=measured)


def aim_of(problem: Problem, programs: Sequence[OwnProgram]) -> OwnCircuit:
    """What one point's programs stand for: their source, or the problem's exact evolution."""
    point = programs[0].point
    if point.circuit:
        return programs[0].source
    evolve = Evolve(problem.hamiltonian, point.time)
    return OwnCircuit("exact", problem.num_qubits, (*_preparation(problem), evolve))


def _preparation(problem: Problem) -> tuple[Gate, ...]:
    state = problem.initial_state.as_gates(problem.num_qubits)
    return (*(Gate("x", (qubit,), ()) for qubit in state.ones), *state.gates)


@lru_cache(maxsize=256)
def _fenced(circuit: OwnCircuit, state: InitialState) -> OwnCircuit:
    """After an entangled start, so that a patch cuts that start as it does the aim's."""
    prepared = [gate for gate in state.gates if len(gate.qubits) == 2]
    if not prepared or not all(map(_are_equal, prepared, circuit.entanglers)):
        return circuit
    positions = [place for place, item in enumerate(circuit.operations) if is_entangler(item)]
    end = positions[: len(prepared)][-1] + 1 if positions else 0
    operations = (*circuit.operations[:end], FENCE, *circuit.operations[end:])
    return replace(circuit, operations=operations)


def _are_equal(first: Gate, second: Gate) -> bool:
    return first.qubits == second.qubits and np.allclose(matrix_of(first), matrix_of(second))


@lru_cache(maxsize=256)
def _in_steps(source: OwnCircuit, order: int, steps: int, is_native: bool) -> OwnCircuit:
    if not steps:
        return replace(source, operations=())
    return with_steps(source, order, steps, is_native=is_native)


@lru_cache(maxsize=256)
def _reference(circuit: OwnCircuit, axes: PauliAxes, checks_start: bool) -> OwnCircuit:
    return (start_check if checks_start else clifford_reference)(circuit, axes)


@lru_cache(maxsize=256)
def _stage(circuit: OwnCircuit) -> GateStage:
    blocks = (part for part in blocks_of(circuit) if isinstance(part, Block))
    return GateStage([(b.qubits[0], b.qubits[-1]) for b in blocks for _ in b.entanglers])
