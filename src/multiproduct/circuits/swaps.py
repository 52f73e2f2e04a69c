"""Fermionic swaps, which exchange two neighbouring modes and give |11> a minus sign."""

from collections.abc import Collection, Iterable
from math import pi

from multiproduct.problem.colouring import Bond
from multiproduct.problem.pauli import PauliSum, Term, collect, pauli_term


def swapped(terms: Iterable[Term], pairs: Collection[Bond]) -> PauliSum:
    """The terms as they act once these pairs are swapped.

    >>> [term.label for term in swapped([pauli_term("XZX", [1, 2, 3], 1)], [(2, 3)])]
    ['[X1 X2]']
    """
    masks = [(a, b, 1 << a | 1 << b) for a, b in pairs]
    found = []
    for x, z, coefficient in terms:
        for a, b, mask in masks:
            if not mask & (x | z):
                continue
            # A swap and a CZ, acting on i^|x & z| X^x Z^z.
            new_x = _exchanged(x, a, b)
            new_z = _exchanged(z, a, b) ^ x & mask
            turns = (x & z).bit_count() - (new_x & new_z).bit_count()
            if x & mask == mask:
                turns += 2
            if turns % 4:
                coefficient = -coefficient
            x, z = new_x, new_z
        found.append(Term(x, z, coefficient))
    return tuple(found)


def swap_terms(pairs: Collection[Bond]) -> tuple[PauliSum, PauliSum]:
    """The swaps are exp(-i first) exp(-i second), where only the second entangles."""
    phases = [pauli_term("Z", [qubit], pi / 4) for pair in pairs for qubit in pair]
    hops = (pauli_term(letters, pair, pi / 4) for pair in pairs for letters in ("XX", "YY"))
    return collect([Term(0, 0, -pi / 2 * len(pairs)), *phases]), tuple(hops)


def flip_terms(pairs: Collection[Bond], ones: Collection[int]) -> PauliSum:
    """On the basis state with these ones, exp(-i terms) does as the swaps do, with no CX."""
    filled = [len({*pair} & {*ones}) for pair in pairs]
    lone = (
        qubit for pair, count in zip(pairs, filled, strict=True) if count == 1 for qubit in pair
    )
    sign = Term(0, 0, pi * (sum(map(bool, filled)) % 2))
    return collect([sign, *(pauli_term("X", [qubit], pi / 2) for qubit in lone)])


def _exchanged(mask: int, a: int, b: int) -> int:
    return mask ^ (1 << a | 1 << b) if (mask >> a ^ mask >> b) & 1 else mask
