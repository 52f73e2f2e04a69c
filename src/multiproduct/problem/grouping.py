"""Splitting a sum of Pauli terms into layers of commuting terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from multiproduct.problem.pauli import CommutationIndex, Term, bits, collect
from multiproduct.progress import tracked


def commuting_layers(terms: Iterable[Term]) -> list[list[Term]]:
    """Group terms into commuting layers; the result does not depend on the terms' order.

    Terms on the same qubits move as one block. That keeps a bond's XX, YY and ZZ in one gate,
    which gives a chain its even-odd split, and keeps number-conserving terms together. Each
    block, short ranges first, joins the first layer that it commutes with.
    """
    ordered = sorted(collect(terms), key=lambda term: (_block(term), term.x, term.z))
    index = CommutationIndex(ordered)
    blocks = defaultdict(list)
    for position, term in enumerate(ordered):
        blocks[_block(term)].append(position)
    layers: list[int] = []
    for positions in tracked(list(blocks.values()), "terms grouped"):
        conflicts = {position: index.anticommuting(ordered[position]) for position in positions}
        parts: list[int] = []
        for position in positions:
            _join_first(parts, 1 << position, conflicts[position])
        for part in parts:
            part_conflicts = 0
            for position in bits(part):
                part_conflicts |= conflicts[position]
            _join_first(layers, part, part_conflicts)
    return [[ordered[position] for position in bits(layer)] for layer in layers]


def commuting_runs(terms: Sequence[Term]) -> list[list[Term]]:
    """Join neighbours that commute, which leaves the product formula of a layer a term as it is."""
    index, runs, members = CommutationIndex(terms), [], 0
    for position, term in enumerate(terms):
        if not position or index.anticommuting(term) & members:
            runs.append(run := list[Term]())
            members = 0
        run.append(term)
        members |= 1 << position
    return runs


def _block(term: Term) -> tuple[int, int, int]:
    """The sort key that terms of one block share."""
    support = term.support
    if support.bit_count() <= 1:
        # Fields come last, and a block for each axis: otherwise the ends of a chain would
        # slip into the bond layers.
        return (1, bool(term.x), bool(term.z))
    lowest = (support & -support).bit_length()
    return (0, support.bit_length() - lowest, support)


def _join_first(groups: list[int], members: int, conflicts: int) -> None:
    for number, group in enumerate(groups):
        if not group & conflicts:
            groups[number] |= members
            return
    groups.append(members)
