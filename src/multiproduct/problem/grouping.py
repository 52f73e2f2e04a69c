"""Splitting a sum of Pauli terms into layers of commuting terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from multiproduct.problem.pauli import CommutationIndex, Term, collect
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
    layers = _FirstFit(len(ordered))
    for positions in tracked(list(blocks.values()), "terms grouped"):
        parts = _FirstFit(len(ordered))
        for position in positions:
            conflicts = index.anticommuting(ordered[position]).to_bytes(parts.width, "little")
            parts.join([position], np.frombuffer(conflicts, np.uint8))
        for part, part_conflicts in zip(parts.groups, parts.conflicts, strict=False):
            layers.join(part, part_conflicts)
    return [[ordered[position] for position in sorted(layer)] for layer in layers.groups]


def commuting_runs(terms: Sequence[Term]) -> list[list[Term]]:
    """Join neighbours that commute, which leaves the product formula of a layer a term as it is."""
    index = CommutationIndex(terms)
    runs: list[list[Term]] = []
    members = 0
    for position, term in enumerate(terms):
        if not position or index.anticommuting(term) & members:
            runs.append([])
            members = 0
        runs[-1].append(term)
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


class _FirstFit:
    """Groups of positions, each with a row of bits for the terms that it does not commute with."""

    def __init__(self, num_terms: int) -> None:
        self.width = num_terms // 8 + 1
        self.groups: list[list[int]] = []
        self.conflicts = np.zeros((1, self.width), np.uint8)

    def join(self, members: list[int], conflicts: np.ndarray) -> None:
        count = len(self.groups)
        if count == len(self.conflicts):
            self.conflicts = np.concatenate([self.conflicts, np.zeros_like(self.conflicts)])
        is_blocked = np.zeros(count + 1, np.uint8)  # the last row is empty, and takes any
        for position in members:
            is_blocked |= self.conflicts[: count + 1, position // 8] & 1 << position % 8
        first = int(is_blocked.argmin())
        if first == count:
            self.groups.append([])
        self.groups[first] += members
        self.conflicts[first] |= conflicts
