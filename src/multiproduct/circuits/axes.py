"""Which Pauli letters occur on each qubit."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem


class PauliAxes(NamedTuple):
    """Masks of the qubits that have X, Y and Z, such as those on which each is measured."""

    x: int
    y: int
    z: int

    @classmethod
    def of(cls, strings: Iterable[Term]) -> "PauliAxes":
        x = y = z = 0
        for string in strings:
            x |= string.x & ~string.z
            y |= string.x & string.z
            z |= string.z & ~string.x
        return cls(x, y, z)

    @classmethod
    def of_bases(cls, bases: Iterable[tuple[int, int]], num_qubits: int) -> "PauliAxes":
        """Each basis is a string's masks x and z; the qubits that it leaves out are read in Z."""
        every = (1 << num_qubits) - 1
        return cls.of(Term(x, z | every & ~x, 1) for x, z in bases)

    @property
    def qubits(self) -> int:
        """The mask of those that have any letter."""
        return self.x | self.y | self.z

    def joined(self, other: "PauliAxes") -> "PauliAxes":
        return PauliAxes(self.x | other.x, self.y | other.y, self.z | other.z)

    def clashes(self, other: "PauliAxes") -> int:
        """The qubits on which a letter here differs from a letter there."""
        x, y, z = other
        return self.x & (y | z) | self.y & (x | z) | self.z & (x | y)

    def vector(self, qubit: int) -> list[float]:
        """Midway between the qubit's axes. A reference ends there, so every observable sees it."""
        used = [mask >> qubit & 1 for mask in self]
        return [bit / math.sqrt(sum(used)) for bit in used] if any(used) else [0, 0, 1]

    def value(self, problem: Problem, string: Term) -> float:
        """In a reference circuit without noise, and without the coefficient."""
        ones = problem.initial_state.ones
        return math.prod(
            (-1 if qubit in ones else 1) * self.vector(qubit)["XYZ".index(letter)]
            for letter, qubit in string.letters
        )
