"""Norms of nested commutators of the layers, each distinct one computed once.

A word (a, b, c) stands for [F_c, [F_b, F_a]] of the unweighted layers; the letter WHOLE is H.
"""

from collections.abc import Sequence
from functools import cache

from multiproduct.bounds.algebra import Adjoint, Strings, as_strings, estimate_products
from multiproduct.bounds.locality import WHOLE, LightCones
from multiproduct.bounds.norms import Clusters, cluster_norms
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_COMMUTATOR_PRODUCTS, MAX_COMMUTATORS
from multiproduct.problem.formula import product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import collect

Word = tuple[int, ...]
KnownNorms = dict[tuple[Word, int], Clusters]  # by the clusters' width

MAX_EXACT_QUBITS = 12
# Commutators past the order only enter a₂ and a₃, and those past depth 4 are too many.
_MAX_EXACT_QUBITS_PAST_ORDER = 8
_MAX_OPTIONAL_DEPTH = 4
_OPTIONAL_SHARE = 0.2
# Collecting the weights visits every word once for each exponential of the formula.
_VISITS_PER_COMMUTATOR = 200
_ENERGY_RANGE = (1e-12, 1e12)
_CLUSTER_WIDTH_BY_DEPTH = (8, 8, 8, 6, 6)


class CommutatorNorms:
    """Commutators are multiplied out down to `exact_depth`, and bounded by locality below that.

    `layers` is the product formula's sequence of layers. `exact_norms=False` uses clusters at any
    size, which makes results at different sizes comparable. `known` collects the norms, which
    hold for any formula of the same Hamiltonian.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        layers: Sequence[int],
        order: int,
        *,
        exact_norms: bool = True,
        known: KnownNorms | None = None,
    ) -> None:
        self.exact_depth = affordable_depth(hamiltonian, order)
        self._hamiltonian, self._layers, self._order = hamiltonian, layers, order
        self._exact_norms = exact_norms
        self._known = {} if known is None else known
        self._adjoints = dict(enumerate(map(Adjoint, hamiltonian.layers)))
        self._adjoints[WHOLE] = Adjoint(collect(hamiltonian.terms))
        self._cones = LightCones(hamiltonian)
        self._operator = cache(self._multiply_out)
        self._head_vanishes = cache(self._commutes)
        self._clusters = cache(self._find_clusters)

    def vanishes(self, word: Word) -> bool:
        return self._head_vanishes(word[: self.exact_depth + 1])

    def norm(self, word: Word, outer: int = 0) -> float:
        """An upper bound on ‖ad_H^outer U word U†‖, for every U in Γ(t) and every t."""
        head, tail = word[: self.exact_depth + 1], word[self.exact_depth + 1 :]
        splits = self._clusters(_canonical(head))
        return min(self._grown_norm(clusters, tail, outer) for clusters in splits)

    def _grown_norm(self, clusters: Clusters, tail: Word, outer: int) -> float:
        cones, total = self._cones, 0.0
        for support, norm in clusters.items():
            if outer:
                cone = cones.cone(cones.cone(support, tail), self._layers)
                norm *= cones.growth(cone, [WHOLE] * outer)
            total += norm * cones.growth(support, tail)
        return total

    def _commutes(self, word: Word) -> bool:
        """Whether the outermost letter commutes, string by string, with the rest."""
        return self._adjoints[word[-1]].annihilates(self._operator(_canonical(word[:-1])))

    def _multiply_out(self, word: Word) -> Strings:
        if len(word) == 1:
            return as_strings(self._hamiltonian.layers[word[0]])
        return self._adjoints[word[-1]](self._operator(word[:-1]))

    def _find_clusters(self, word: Word) -> list[Clusters]:
        """One cluster gives the exact norm, but small ones grow less under more commutators."""
        depth = len(word) - 1
        num_qubits = self._hamiltonian.num_qubits
        most = MAX_EXACT_QUBITS if depth <= min(self._order, 4) else _MAX_EXACT_QUBITS_PAST_ORDER
        widths = {min(num_qubits, _CLUSTER_WIDTH_BY_DEPTH[min(depth, 4)])}
        if self._exact_norms and num_qubits <= most:
            widths.add(num_qubits)
        if missing := [width for width in widths if (word, width) not in self._known]:
            # The deepest operators are the largest, and nothing is built on them.
            operator = (self._multiply_out if depth == self.exact_depth else self._operator)(word)
            self._known |= {(word, width): cluster_norms(operator, width) for width in missing}
        return [self._known[word, width] for width in widths]


def affordable_depth(hamiltonian: Hamiltonian, order: int) -> int:
    """How deep to multiply out; refuses a Hamiltonian for which the order itself is too deep."""
    if hamiltonian.ramps:
        raise InputError(
            "the bounds are proved for a constant Hamiltonian, and leave out the errors from a "
            "schedule's slopes; `multiproduct cost` still estimates the error by simulation"
        )
    if (energy := hamiltonian.local_energy()) and not _ENERGY_RANGE[0] < energy < _ENERGY_RANGE[1]:
        raise InputError(
            f"powers of the energy {energy:.1e} would leave double precision; rescale it"
        )
    factors = len(product_formula(len(hamiltonian.layers), order))
    wanted = max(order, min(2 * order, _MAX_OPTIONAL_DEPTH))
    products = estimate_products(hamiltonian.terms, wanted)
    layers = len(hamiltonian.layers)
    strings = 4.0 ** min(hamiltonian.num_qubits, 100)
    product_costs, word_costs = [], []  # by depth
    for depth, paths in enumerate(products):
        words = min(paths, float(layers) ** (depth + 1))
        # Few qubits have few distinct strings, whatever the number of ways to reach them.
        merged = min(paths, words * strings * len(hamiltonian.terms) / layers)
        visits = words * (2 * order - depth + 1) * factors
        product_costs.append(merged)
        word_costs.append(max(words, visits / _VISITS_PER_COMMUTATOR))
    for depth in range(wanted, order - 1, -1):
        share = 1 if depth == order else _OPTIONAL_SHARE
        merged, words = max(product_costs[: depth + 1]), max(word_costs[: depth + 1])
        if merged <= share * MAX_COMMUTATOR_PRODUCTS and words <= share * MAX_COMMUTATORS:
            return depth
    raise InputError(
        f"the bounds of order {order} need the work of {words:.0e} nested commutators and "
        f"{merged:.0e} Pauli products, past the limits of {MAX_COMMUTATORS:.0e} and "
        f"{MAX_COMMUTATOR_PRODUCTS:.0e}: too many of its terms fail to commute; use a lower order, "
        "or fewer layers (`grouping: commuting`) or terms"
    )


def _canonical(word: Word) -> Word:
    """[A, B] = -[B, A], and a sign does not change a norm."""
    return (word[1], word[0], *word[2:]) if len(word) > 1 and 0 <= word[1] < word[0] else word
