"""Appendix B: how supports and interaction strengths grow under commutators and circuits."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from multiproduct.bounds.algebra import Strings, as_strings, by_support
from multiproduct.bounds.norms import cluster_norms, spectral_width
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import PauliSum, bits

# Letters of a nested commutator besides the layers' numbers.
WHOLE, ANY_LAYER = -1, -2


class Locality(NamedTuple):
    """The class L(k, J): sums of terms on at most k qubits, of total norm at most J a qubit."""

    qubits: int
    strength: float

    def commutator(self, other: "Locality") -> "Locality":
        """Proposition 1."""
        total = self.qubits + other.qubits
        return Locality(total - 1, 2 * self.strength * other.strength * total)

    def conjugated(self, cone: int) -> "Locality":
        """After a circuit in which a qubit's light cone, either way, has at most `cone` qubits."""
        return Locality(self.qubits * cone, self.strength * cone)


def locality_of(operator: Strings) -> Locality:
    """With the strings on each set of qubits as one term."""
    strengths: dict[int, float] = defaultdict(float)
    for support, block in by_support(operator).items():
        norm = sum(cluster_norms(block, 6).values())
        for qubit in bits(support):
            strengths[qubit] += norm
    qubits = max(((x | z).bit_count() for x, z in operator), default=1)
    return Locality(qubits, max(strengths.values(), default=0.0))


class Geometry:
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
        grown, widths = support, []
        for by_qubit in self._touching if letter < 0 else [self._touching[letter]]:
            blocks = dict(pair for qubit in bits(support) for pair in by_qubit.get(qubit, ()))
            for block in blocks:
                grown |= block
            widths.append(sum(blocks.values()))
        return grown, max(widths) if letter == ANY_LAYER else sum(widths)


class AppendixNorms:
    """Bounds on nested commutators from k, J and the light cone's size alone, as in Appendix B."""

    exact_depth = 0

    def __init__(self, hamiltonian: Hamiltonian, layers: Sequence[int]) -> None:
        self._num_qubits = hamiltonian.num_qubits
        self._layers = [locality_of(as_strings(layer)) for layer in hamiltonian.layers]
        qubits, strengths = zip(*self._layers, strict=True)
        self._letters = dict(enumerate(self._layers)) | {
            ANY_LAYER: Locality(max(qubits), max(strengths)),
            WHOLE: Locality(max(qubits), sum(strengths)),
        }
        geometry = Geometry(hamiltonian)
        cones = (
            geometry.cone(1 << q, way)
            for q in range(self._num_qubits)
            for way in (layers, layers[::-1])
        )
        self._cone = max(cone.bit_count() for cone in cones)

    def vanishes(self, word: tuple[int, ...]) -> bool:
        return False

    def norm(self, word: tuple[int, ...], outer: int = 0) -> float:
        locality = self._layers[word[0]]
        for letter in word[1:]:
            locality = locality.commutator(self._letters[letter])
        locality = locality.conjugated(self._cone if outer else 1)
        for _ in range(outer):
            locality = locality.commutator(self._letters[WHOLE])
        return self._num_qubits * locality.strength


def _widths_by_qubit(layer: PauliSum) -> dict[int, list[tuple[int, float]]]:
    by_qubit = defaultdict(list)
    for support, block in by_support(as_strings(layer)).items():
        width = spectral_width(block, support)
        for qubit in bits(support):
            by_qubit[qubit].append((support, width))
    return dict(by_qubit)
