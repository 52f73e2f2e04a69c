"""A circuit as a value. Designs, sampling, patches and estimates all speak of these."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self, TypeAlias

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.keys import digest, evolution_description, problem_key
from multiproduct.circuits.stage import GateStage, Timed
from multiproduct.circuits.staging import Staging
from multiproduct.problem.formula import Evolution, Formula, Segment
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem
from multiproduct.readers.labels import CircuitLabel, Point

# Programs of one problem share their stages, and all that is worked out for each stage.
_staging = lru_cache(maxsize=16)(Staging)
_patch_staging = lru_cache(maxsize=64)(Staging)  # apart, or patches would push their problem out


@dataclass(frozen=True)
class Program:
    """The problem's initial state, and then exponentials of its layers in the evolution's order.

    It is neither amplified nor measured. Programs of one circuit are equal, and have one key.
    """

    problem: Problem = field(hash=False, repr=False)
    evolution: Evolution
    # The gates that cannot change strings of these letters are left out.
    trim: PauliAxes | None = None
    # Only the two-qubit gates are kept, at zero angles, and each qubit ends along these axes.
    reference_axes: PauliAxes | None = None
    # Without time we build no gates, but a circuit that was run elsewhere has them at zero angles.
    # Only models of its noise read this, since we do not build such a circuit.
    has_gates_without_time: bool = False
    # For the part of a program that lies on a patch: all of that program.
    whole: "Program | None" = field(default=None, hash=False, repr=False)
    is_native: bool = False  # a term on a bond is one RZZ gate, and is not made of CX gates
    # The reference is one layer of CX gates on zeros. A control that starts flipped then flips its
    # target too, which no error of the readout does.
    checks_start: bool = False

    @classmethod
    def trotter(
        cls,
        problem: Problem,
        formula: Formula,
        time: float,
        steps: int,
        trim: PauliAxes | None = None,
        *,
        is_native: bool = False,
    ) -> "Program":
        """S(time / steps)^steps. With no steps it only prepares the initial state."""
        return cls(problem, (Segment(formula, time, steps),), trim, is_native=is_native)

    @property
    def time(self) -> float:
        return sum(segment.time for segment in self.evolution)

    @property
    def steps(self) -> int:
        return sum(segment.steps for segment in self.evolution)

    @property
    def point(self) -> Point:
        return Point(self.time)

    @property
    def method(self) -> str:
        """What a table of results calls its values, as they were measured."""
        return f"trotter_{self.steps}"

    def label(self, noise_factor: float) -> CircuitLabel:
        return CircuitLabel(self.time, self.steps, noise_factor)

    @cached_property
    def key(self) -> str:
        gates = [self.trim, self.reference_axes, self.has_gates_without_time, self.is_native]
        if self.checks_start:
            gates.append(True)
        return digest([problem_key(self.problem), evolution_description(self.evolution), gates])

    @cached_property
    def stages(self) -> list[Timed]:
        """The gates after the preparation, which circuits and models of their noise both read."""
        if self.checks_start:
            pairs = [(control, target) for target, control in self.controls_by_target.items()]
            return [(GateStage(pairs), ())]
        if self.whole:
            staging = _patch_staging(
                self.problem, like=_staging(self.whole.problem, self.whole.trim)
            )
        else:
            staging = _staging(self.problem, self.trim)
        if self.has_gates_without_time and not self.time:
            stages = staging.without_time(self.evolution)
        else:
            stages = staging.of(self.evolution)
        if not self.is_native:
            return stages
        return [
            (stage.native.echoed if self.reference_axes else stage.native, durations)
            for stage, durations in stages
        ]

    @property
    def cx_count(self) -> int:
        """Of all two-qubit gates after the preparation."""
        return sum(len(stage.pairs) for stage, _ in self.stages)

    @cached_property
    def controls_by_target(self) -> dict[int, int]:
        """Of a start check. They are pairs that a step couples, with targets that are measured."""
        if not (self.checks_start and self.reference_axes):
            return {}
        one_step = Program.trotter(self.problem.unscheduled, self.problem.formula(1), 1.0, 1)
        pairs, taken = {}, set[int]()
        for pair in (pair for stage, _ in one_step.stages for pair in stage.pairs):
            targets = [qubit for qubit in pair if self.reference_axes.qubits >> qubit & 1]
            if targets and taken.isdisjoint(pair):
                taken.update(pair)
                pairs[targets[-1]] = sum(pair) - targets[-1]
        return pairs

    def start_weights(self, strings: Sequence[Term]) -> np.ndarray:
        """For a reference: on how many qubits' starts each string's value depends."""
        pairs = self.controls_by_target
        added = (sum(1 << pairs[q] for q in bits(s.support) if q in pairs) for s in strings)
        return np.array(
            [(s.support ^ more).bit_count() for s, more in zip(strings, added, strict=True)]
        )

    def trimmed(self, measured: PauliAxes | None) -> "Program":
        """To these letters; with None it has all its gates."""
        return replace(self, trim=measured)

    def at_zero_angles(self, measured: PauliAxes) -> Self:
        """A reference: it meets the same two-qubit gates, and its values are known."""
        return replace(self, reference_axes=measured)

    def as_start_check(self, measured: PauliAxes) -> Self:
        return replace(self.at_zero_angles(measured), checks_start=True)

    def on_patch(self, patch: Problem) -> "Program":
        """Untrimmed on a part of the problem, with stages that match this program's one for one."""
        return replace(self, problem=patch, trim=None, whole=self)


@dataclass(frozen=True)
class ExactEvolution:
    problem: Problem = field(hash=False, repr=False)
    time: float

    def on_patch(self, patch: Problem) -> "ExactEvolution":
        return replace(self, problem=patch)


# What an estimate is of: a program without its noise, or the exact evolution.
Ideal: TypeAlias = Program | ExactEvolution
