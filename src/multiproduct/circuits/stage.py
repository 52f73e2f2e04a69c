"""The unit that circuits are made of."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from multiproduct.circuits.synthesis import (
    append_block,
    append_fractional_block,
    cx_pairs,
    layer_blocks,
)
from multiproduct.problem.pauli import PauliSum, Term, bits

Durations = tuple[float, ...]


class Stage:
    """exp(-i Σ duration × part), for parts whose terms all commute and are distinct strings.

    Terms are on the qubits that the gates act on. Stages compare by identity, which is quick.
    """

    append_block = staticmethod(append_block)

    def __init__(self, *parts: PauliSum) -> None:
        self.parts = parts
        self.terms = tuple(term for part in parts for term in part)
        self.entangles = any(term.support.bit_count() > 1 for term in self.terms)

    @cached_property
    def blocks(self) -> list[PauliSum]:
        return layer_blocks(self.terms)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The qubits of each two-qubit gate, such as the (control, target) of a CX."""
        return [pair for block in self.blocks for pair in cx_pairs(block)]

    @cached_property
    def partners(self) -> dict[int, list[int]]:
        """By qubit, the other qubit of each of its two-qubit gates."""
        partners = defaultdict(list)
        for control, target in self.pairs:
            partners[control].append(target)
            partners[target].append(control)
        return dict(partners)

    @cached_property
    def native(self) -> "NativeStage":
        return NativeStage(*self.parts)

    def at(self, durations: Sequence[float]) -> list[PauliSum]:
        """The blocks, with the durations in their coefficients."""
        pairs = zip(self.parts, durations, strict=True)
        scale = {term.masks: duration for part, duration in pairs for term in part}
        return [tuple(Term(x, z, scale[x, z] * c) for x, z, c in block) for block in self.blocks]

    def only(self, is_kept: Callable[[Term], object]) -> "Stage":
        parts = tuple(tuple(filter(is_kept, part)) for part in self.parts)
        return self if parts == self.parts else Stage(*parts)


class NativeStage(Stage):
    """A term on a bond is one RZZ gate."""

    append_block = staticmethod(append_fractional_block)
    _gates_by_term = 1

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        pairs = []
        for block in self.blocks:
            if block[0].support.bit_count() == 2:
                first, second = bits(block[0].support)
                pairs += [(first, second)] * len(block) * self._gates_by_term
            else:
                pairs += cx_pairs(block)
        return pairs

    @cached_property
    def echoed(self) -> "NativeStage":
        return _EchoedStage(*self.parts)


class _EchoedStage(NativeStage):
    """In a reference each RZZ is followed by its inverse, since at a zero angle it is no gate."""

    _gates_by_term = 2


class GateStage(Stage):
    """Gates of a user's circuit or of a start check, of which only the qubits are known here."""

    def __init__(self, pairs: Sequence[tuple[int, int]]) -> None:
        super().__init__()
        self.pairs, self.entangles = list(pairs), bool(pairs)


Timed = tuple[Stage, Durations]
