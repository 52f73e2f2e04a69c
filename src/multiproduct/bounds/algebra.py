"""Commutators of Pauli sums, and an early estimate of how large they get."""

import random
from collections import defaultdict
from collections.abc import Iterable, Sequence

from multiproduct.problem.pauli import CommutationIndex, PauliSum, Term, bits

# Coefficients by (x, z), as in `Term`.
Strings = dict[tuple[int, int], float]
_WALKS = 200


class Adjoint:
    """X -> i[A, X], which keeps X Hermitian and has the norm of the plain commutator."""

    def __init__(self, terms: PauliSum) -> None:
        self._terms, self._index = terms, CommutationIndex(terms)

    def annihilates(self, operator: Strings) -> bool:
        return not any(self._index.anticommuting(Term(x, z, 0)) for x, z in operator)

    def __call__(self, operator: Strings) -> Strings:
        result: Strings = defaultdict(float)
        for (x, z), coefficient in operator.items():
            turns = (x & z).bit_count() + 1
            for position in bits(self._index.anticommuting(Term(x, z, 0))):
                own_x, own_z, own = self._terms[position]
                new_x, new_z = x ^ own_x, z ^ own_z
                # A string is i^|x & z| X^x Z^z, and moving Z past X costs a sign.
                total = turns + (own_x & own_z).bit_count() - (new_x & new_z).bit_count()
                total += 2 * (own_z & x).bit_count()
                result[new_x, new_z] += (-2 if total & 2 else 2) * own * coefficient
        return {string: value for string, value in result.items() if value}


def as_strings(terms: Iterable[tuple[int, int, float]]) -> Strings:
    return {(x, z): coefficient for x, z, coefficient in terms if x | z}


def by_support(operator: Strings) -> dict[int, Strings]:
    blocks: dict[int, Strings] = defaultdict(dict)
    for (x, z), coefficient in operator.items():
        blocks[x | z][x, z] = coefficient
    return blocks


def estimate_products(terms: Sequence[Term], depth: int) -> list[float]:
    """About how many Pauli products the nested commutators take, at each depth from 0.

    Follows random chains of anticommuting terms and multiplies their branchings (Knuth's estimate
    of a tree's size). Equal strings are not merged, so it errs on the high side.
    """
    index, rng, totals = CommutationIndex(terms), random.Random(0), [0.0] * (depth + 1)
    for _ in range(_WALKS):
        term, paths = rng.choice(terms), float(len(terms))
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
