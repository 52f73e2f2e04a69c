"""Light cones, after Appendix B: how supports and norms grow under commutators and circuits."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from multiproduct.bounds.algebra import as_strings, by_support
from multiproduct.bounds.norms import spectral_width
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import PauliSum, bits

# Letters of a nested commutator besides the layers' numbers.
WHOLE, ANY_LAYER = -1, -2


class LightCones:
    """Light cones and commutator growth for the actual supports, not one k and J for all."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._touching = [_widths_by_qubit(layer) for layer in hamiltonian.layers]
        self._step = cache(self._find_step)

    def cone(self, support: int, layers: Sequence[int]) -> int:
        """The support after conjugating with each layer's exponential, for any durations.

        A layer's terms commute, so only those that touch the support act.
        """
        for layer in layers:
            support = self._step(support, layer)[0]
        return support

    def growth(self, support: int, letters: Sequence[int]) -> float:
        """By how much commutators with these letters can multiply a norm on this support."""
        factor = 1.0
        for letter in letters:
            support, width = self._step(support, letter)
            factor *= width
        return factor

    def _find_step(self, support: int, letter: int) -> tuple[int, float]:
        """The grown support, and the spectral width of the letter's terms on the old one."""
        grown = support
        widths = []
        for by_qubit in self._touching if letter < 0 else [self._touching[letter]]:
            blocks = dict(pair for qubit in bits(support) for pair in by_qubit.get(qubit, ()))
            for block in blocks:
                grown |= block
            widths.append(sum(blocks.values()))
        return grown, max(widths) if letter == ANY_LAYER else sum(widths)


def _widths_by_qubit(layer: PauliSum) -> dict[int, list[tuple[int, float]]]:
    by_qubit = defaultdict(list)
    for support, block in by_support(as_strings(layer)).items():
        width = spectral_width(block, support)
        for qubit in bits(support):
            by_qubit[qubit].append((support, width))
    return dict(by_qubit)
