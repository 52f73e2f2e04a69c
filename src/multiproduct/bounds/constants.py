"""The constants of Lemma 1 and Theorem 1: α_p, β, a₁, a₂ and a₃."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from math import comb, factorial, fsum, pi
from typing import Protocol

from multiproduct.bounds.commutators import CommutatorNorms, KnownNorms, Word
from multiproduct.bounds.locality import ANY_LAYER, WHOLE
from multiproduct.problem.formula import Formula, product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.progress import tracked


class NormBounds(Protocol):
    exact_depth: int

    def vanishes(self, word: Word) -> bool: ...

    def norm(self, word: Word, outer: int = 0) -> float: ...


@dataclass(frozen=True)
class BoundConstants:
    """The constants of the rigorous bounds, as `bound_constants` returns them.

    They hold at every time and step count.

    Attributes:
        order: the order p of the product formula.
        alpha: the constant of Lemma 1, which bounds one Trotter circuit's error.
        a1: the constant of Theorem 1's term of highest power in the time.
        a2: that of its next term.
        a3: that of its last term.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> multiproduct.bound_constants(study).order
        2
    """

    order: int
    alpha: float
    a1: float
    a2: float
    a3: float


def compute_constants(
    hamiltonian: Hamiltonian,
    order: int,
    *,
    exact_norms: bool = True,
    known: KnownNorms | None = None,
) -> BoundConstants:
    formula = product_formula(len(hamiltonian.layers), order)
    layers = [layer for layer, _ in formula]
    norms = CommutatorNorms(hamiltonian, layers, order, exact_norms=exact_norms, known=known)
    return theorem_constants(CommutatorExpansion(formula, norms, 2 * order), order)


def theorem_constants(expansion: "CommutatorExpansion", p: int) -> BoundConstants:
    alpha = expansion.alpha(p)
    beta = expansion.beta
    if not alpha:  # then G(t) = H at all times, and the formula is exact
        return BoundConstants(p, 0.0, 0.0, 0.0, 0.0)
    a1 = 8 * (alpha / factorial(p + 1)) ** 2
    a2 = 4 * beta(2 * p, 0) / factorial(2 * p) + 8 * beta(p, p) / ((2 * pi) ** p * factorial(p))
    a3 = 4 * fsum(
        abs(number) * beta(2 * p - ell, ell - 1) / (factorial(ell) * factorial(2 * p - ell))
        for ell, number in enumerate(_bernoulli(p))
        if ell and number
    )
    return BoundConstants(p, alpha, a1, a2, a3)


class CommutatorExpansion:
    """The sums over a and q_1, …, q_s in α and β, collected by nested commutator.

    A layer recurs many times in a Suzuki formula, so one pass along the formula adds up the weight
    Π |w|^q / q! that each distinct word gets.
    """

    def __init__(self, formula: Formula, norms: NormBounds, depth: int) -> None:
        self._norms = norms
        self._weights: dict[Word, float] = defaultdict(float)
        for layer, weight in formula:
            for word, total in list(self._weights.items()):
                for power in range(1, depth - len(word) + 2):
                    word = (*word, layer if len(word) <= norms.exact_depth else ANY_LAYER)
                    if norms.vanishes(word):
                        break
                    self._weights[word] += total * abs(weight) ** power / factorial(power)
            self._weights[layer,] += abs(weight)

    def alpha(self, p: int) -> float:
        """α_p = Σ_a α_comm(p; F_d, …, F_a; F_{a-1})."""
        words = [word for word in self._weights if len(word) == p + 1]
        terms = (
            self._weights[word] * self._norms.norm(word) for word in tracked(words, "commutators")
        )
        return factorial(p) * fsum(terms)

    def beta(self, m: int, ell: int) -> float:
        """β_{m,ℓ} as the proof needs it: H joins the layers, and a runs to d + 1.

        In Lemma 3's proof the unitary from Γ drops out of the terms that contain H.
        """
        terms = []
        for word in tracked([word for word in self._weights if len(word) <= m + 1], "commutators"):
            if with_whole := m + 1 - len(word):
                norm = self._norms.norm(word + (WHOLE,) * (ell + with_whole))
            else:
                norm = self._norms.norm(word, outer=ell)
            terms.append(self._weights[word] * norm / factorial(with_whole))
        return factorial(m) * fsum(terms)


def _bernoulli(last: int) -> list[Fraction]:
    numbers = [Fraction(1)]
    for m in range(1, last + 1):
        numbers.append(-sum(comb(m + 1, k) * b for k, b in enumerate(numbers)) / Fraction(m + 1))
    return numbers
