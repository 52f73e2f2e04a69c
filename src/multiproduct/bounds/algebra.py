"""Commutators of Pauli sums, and an early estimate of how large they get."""

import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from multiproduct.problem.pauli import CommutationIndex, PauliSum, Term, bits

# Coefficients by (x, z), as in `Term`.
Strings = dict[tuple[int, int], float]
_WALKS = 200
_PARTS_KEPT = 2**12


class Adjoint:
    """X -> i[A, X], which keeps X Hermitian and has the norm of the plain commutator."""

    def __init__(self, terms: PauliSum) -> None:
        index = CommutationIndex(terms)
        # The strings of a commutator share few X parts and Z parts.
        self._of_x = lru_cache(_PARTS_KEPT)(lambda x: index.anticommuting(Term(x, 0, 0)))
        self._of_z = lru_cache(_PARTS_KEPT)(lambda z: index.anticommuting(Term(0, z, 0)))
        # A string is i^|x & z| X^x Z^z, and the commutator adds an i.
        self._terms = [
            (x, z, (x & z).bit_count() + 1, 2 * coefficient) for x, z, coefficient in terms
        ]

    def annihilates(self, operator: Strings) -> bool:
        return not any(self._of_x(x) ^ self._of_z(z) for x, z in operator)

    def __call__(self, operator: Strings) -> Strings:
        result: Strings = {}
        terms, earlier = self._terms, result.get
        for (x, z), coefficient in operator.items():
            turns = (x & z).bit_count()
            partners = self._of_x(x) ^ self._of_z(z)
            while partners:  # `bits`, written out in the loop that the bounds spend their time in
                lowest = partners & -partners
                partners ^= lowest
                term_x, term_z, term_turns, weight = terms[lowest.bit_length() - 1]
                string = new_x, new_z = x ^ term_x, z ^ term_z
                # Moving Z past X costs a sign.
                total = turns + term_turns + 2 * (term_z & x).bit_count()
                is_negative = (total - (new_x & new_z).bit_count()) & 2
                signed = -weight if is_negative else weight
                result[string] = earlier(string, 0.0) + signed * coefficient
        return {string: value for string, value in result.items() if value}


def as_strings(terms: Iterable[tuple[int, int, float]]) -> Strings:
    return {(x, z): coefficient for x, z, coefficient in terms if x | z}


def by_support(operator: Strings) -> dict[int, Strings]:
    blocks: dict[int, Strings] = defaultdict(dict)
    for string, coefficient in operator.items():
        blocks[string[0] | string[1]][string] = coefficient
    return blocks


def estimate_products(terms: Sequence[Term], depth: int) -> list[float]:
    """About how many Pauli products the nested commutators take, at each depth from 0.

    Follows random chains of anticommuting terms and multiplies their branchings (Knuth's estimate
    of a tree's size). Equal strings are not merged, so it errs on the high side.
    """
    index = CommutationIndex(terms)
    rng = random.Random(0)
    totals = [0.0] * (depth + 1)
    for _ in range(_WALKS):
        term = rng.choice(terms)
        paths = float(len(terms))
        for level in range(depth + 1):
            totals[level] += paths / _WALKS
            partners = index.anticommuting(term)
            if not partners:
                break
            paths *= partners.bit_count()
            # The first partner from a random place on, which spares listing them all.
            start = rng.randrange(partners.bit_length())
            other = terms[start + next(bits(partners >> start))]
            term = Term(term.x ^ other.x, term.z ^ other.z, 0)
    return totals
