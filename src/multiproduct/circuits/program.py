"""A circuit as a value. Designs, sampling, patches and estimates all speak of these."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.keys import digest, evolution_description, problem_key
from multiproduct.circuits.stage import Timed
from multiproduct.circuits.staging import Staging
from multiproduct.problem.formula import Evolution, Formula, Segment
from multiproduct.problem.problem import Problem
from multiproduct.readers.labels import CircuitLabel, Point

# Programs of one problem share their stages, and all that is worked out for each stage.
_staging = lru_cache(maxsize=16)(Staging)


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
        return digest([problem_key(self.problem), evolution_description(self.evolution), gates])

    @cached_property
    def stages(self) -> list[Timed]:
        """The gates after the preparation, which circuits and models of their noise both read."""
        if self.whole:
            staging = Staging(self.problem, like=_staging(self.whole.problem, self.whole.trim))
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

    def trimmed(self, measured: PauliAxes | None) -> "Program":
        """To these letters; with None it has all its gates."""
        return replace(self, trim=measured)

    def at_zero_angles(self, measured: PauliAxes) -> "Program":
        """A reference: it meets the same two-qubit gates, and its values are known."""
        return replace(self, reference_axes=measured)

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
