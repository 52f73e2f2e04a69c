"""Real sums of Pauli strings, as bit masks.

Every job reads these values, so they are plain integers and need no import of Qiskit.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Term(NamedTuple):
    """A coefficient times a Pauli string. Bit q of `x` marks X on qubit q, of `z` Z, of both Y."""

    x: int
    z: int
    coefficient: float

    @property
    def masks(self) -> tuple[int, int]:
        """The string without its coefficient."""
        return self.x, self.z

    @property
    def support(self) -> int:
        return self.x | self.z

    @property
    def letters(self) -> list[tuple[str, int]]:
        """The (letter, qubit) pairs, by qubit."""
        return [*_letters(self.x, self.z)]

    @property
    def label(self) -> str:
        return f"[{' '.join(f'{letter}{qubit}' for letter, qubit in self.letters)}]"


PauliSum = tuple[Term, ...]


def bits(mask: int) -> Iterator[int]:
    """The positions of a mask's ones, from the lowest."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@lru_cache(maxsize=2**12)
def _letters(x: int, z: int) -> tuple[tuple[str, int], ...]:
    return tuple(("IXZY"[(x >> q & 1) + 2 * (z >> q & 1)], q) for q in bits(x | z))


def pauli_term(letters: str, qubits: Iterable[int], coefficient: float) -> Term:
    """Build a term from letters and their qubits.

    >>> pauli_term("XZ", [0, 3], 0.5).label
    '[X0 Z3]'
    """
    pairs = list(zip(letters, qubits, strict=True))
    x = sum(1 << qubit for letter, qubit in pairs if letter in "XY")
    z = sum(1 << qubit for letter, qubit in pairs if letter in "YZ")
    return Term(x, z, float(coefficient))


def moved(terms: Iterable[Term], qubits: Sequence[int]) -> PauliSum:
    """Those that lie within the qubits, which become 0, 1, …."""
    place, inside = {q: i for i, q in enumerate(qubits)}, sum(1 << qubit for qubit in qubits)

    def renumbered(mask: int) -> int:
        return sum(1 << place[qubit] for qubit in bits(mask))

    return tuple(
        Term(renumbered(x), renumbered(z), float(coefficient))
        for x, z, coefficient in terms
        if not (x | z) & ~inside
    )


def collect(terms: Iterable[Term]) -> PauliSum:
    """Add up equal strings. Only exact zeros are dropped, however small the rest are."""
    parts = defaultdict(list)
    for x, z, coefficient in terms:
        parts[x, z].append(coefficient)
    summed = (Term(x, z, math.fsum(coefficients)) for (x, z), coefficients in parts.items())
    return tuple(term for term in summed if term.coefficient)


def qubits_used(terms: Iterable[Term]) -> int:
    return max((term.support.bit_length() for term in terms), default=0)


def one_norm(terms: Iterable[Term]) -> float:
    return math.fsum(abs(term.coefficient) for term in terms)


def varying(observables: Mapping[str, PauliSum]) -> dict[str, PauliSum]:
    """Without their constants, and without those that are nothing else."""
    sums = {name: tuple(t for t in terms if t.support) for name, terms in observables.items()}
    return {name: terms for name, terms in sums.items() if terms}


def offsets(sums: Collection[PauliSum]) -> tuple[np.ndarray, np.ndarray]:
    """Each sum's constant, and how far its value can be from that."""
    constants = [sum(t.coefficient for t in terms if not t.support) for terms in sums]
    spans = [one_norm(t for t in terms if t.support) for terms in sums]
    return np.array(constants, float), np.array(spans)


def string_weights(sums: Sequence[PauliSum]) -> tuple[list[Term], np.ndarray, np.ndarray]:
    """The distinct strings, and the sums as [sum, string] coefficients and constants."""
    found = dict.fromkeys(term.masks for terms in sums for term in terms if term.support)
    column = {string: position for position, string in enumerate([*found, (0, 0)])}
    weights = np.zeros((len(sums), len(column)))
    for row, terms in zip(weights, sums, strict=True):
        for term in terms:
            row[column[term.masks]] += term.coefficient
    return [Term(x, z, 1.0) for x, z in found], weights[:, :-1], weights[:, -1]


def operator_text(terms: Iterable[Term]) -> str:
    """Write terms in OpenFermion's notation, one a line, at full precision."""
    return " +\n".join(f"{term.coefficient!r} {term.label}" for term in terms)


class CommutationIndex:
    """Finds all the terms of a list that anticommute with a given one, without a pairwise scan."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._with_x: dict[int, int] = defaultdict(int)
        self._with_z: dict[int, int] = defaultdict(int)
        for position, term in enumerate(terms):
            member = 1 << position
            for qubit in bits(term.x):
                self._with_x[qubit] |= member
            for qubit in bits(term.z):
                self._with_z[qubit] |= member

    def anticommuting(self, term: Term) -> int:
        """A mask whose bit i is set when term i of the list anticommutes with `term`."""
        mask = 0
        for qubit in bits(term.x):
            mask ^= self._with_z[qubit]
        for qubit in bits(term.z):
            mask ^= self._with_x[qubit]
        return mask
