"""The unit that circuits are made of."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from multiproduct.circuits.synthesis import cx_pairs, layer_blocks
from multiproduct.problem.pauli import PauliSum, Term

Durations = tuple[float, ...]


class Stage:
    """exp(-i Σ duration × part), for parts whose terms all commute and are distinct strings.

    Terms are on the qubits that the gates act on. Stages compare by identity, which is quick.
    """

    def __init__(self, *parts: PauliSum) -> None:
        self.parts = parts
        self.terms = tuple(term for part in parts for term in part)
        self.entangles = any(term.support.bit_count() > 1 for term in self.terms)

    @cached_property
    def blocks(self) -> list[PauliSum]:
        return layer_blocks(self.terms)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The (control, target) of each CX."""
        return [pair for block in self.blocks for pair in cx_pairs(block)]

    @cached_property
    def partners(self) -> dict[int, list[int]]:
        """By qubit, the other qubit of each of its CX gates."""
        partners = defaultdict(list)
        for control, target in self.pairs:
            partners[control].append(target)
            partners[target].append(control)
        return dict(partners)

    def at(self, durations: Sequence[float]) -> list[PauliSum]:
        """The blocks, with the durations in their coefficients."""
        pairs = zip(self.parts, durations, strict=True)
        scale = {term.masks: duration for part, duration in pairs for term in part}
        return [tuple(Term(x, z, scale[x, z] * c) for x, z, c in block) for block in self.blocks]

    def only(self, is_kept: Callable[[Term], object]) -> "Stage":
        parts = tuple(tuple(filter(is_kept, part)) for part in self.parts)
        return self if parts == self.parts else Stage(*parts)


Timed = tuple[Stage, Durations]
