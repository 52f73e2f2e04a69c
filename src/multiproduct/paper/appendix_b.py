"""The bounds of Appendix B, from k and J alone."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from multiproduct.bounds.algebra import Strings, as_strings, by_support
from multiproduct.bounds.locality import ANY_LAYER, WHOLE, LightCones
from multiproduct.bounds.norms import cluster_norms
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import bits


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
        light_cones = LightCones(hamiltonian)
        cones = (
            light_cones.cone(1 << q, way)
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
