"""The generator of a product of exponentials, as a polynomial in the step with a bounded rest.

This is Lemma B of docs/explanation/sharp-bounds.md.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from math import factorial
from typing import NamedTuple

from multiproduct.bounds.operators import PackedSum, WorkBudget, total

Polynomial = Mapping[int, PackedSum]  # by the power of the step s

_ROUND_OFF = 1e-14  # relative to the largest coefficient of the sums that were added
# Between two large operators, a commutator that is only measured is not worth multiplying out.
_MOST_PAIRS_A_STRING = 100
_NOTABLE_SHARE = 0.01


class Series(NamedTuple):
    """Σ s^q terms[q], plus an operator whose half-width is at most Σ |s|^q rest[q]."""

    terms: Polynomial
    rest: Mapping[int, float]


class SeriesBuilder:
    """Up to the power `degree` of the step.

    What lies beyond is measured by its 1-norm, or with `half_width` where that is worth its time.
    """

    def __init__(
        self, degree: int, work: WorkBudget, half_width: Callable[[PackedSum], float] | None = None
    ) -> None:
        self._degree, self._work, self._half_width = degree, work, half_width
        self._terms: Polynomial = {}
        self._rest = defaultdict[int, float](float)
        self._first_left_out = 0.0  # the 1-norms so far at the power after `degree`

    def generator_of(self, exponents: Iterable[Polynomial]) -> Series:
        """i Z′ Z⁻¹, where Z applies exp(-i A(s)) for each exponent A in turn."""
        for exponent in exponents:
            self._apply(exponent)
        return Series(self._terms, dict(self._rest))

    def _apply(self, exponent: Polynomial) -> None:
        """The generator so far is conjugated, and A′ is averaged over a conjugation."""
        derivative = {power - 1: operator * power for power, operator in exponent.items()}
        parts = list(self._nested(exponent, self._terms, shift=0))
        if len(exponent) == 1:  # then A commutes with A′
            parts += derivative.items()
        else:
            parts += self._nested(exponent, derivative, shift=1)
        terms = {}
        for power in sorted({power for power, _ in parts}):
            terms[power], round_off = _without_round_off([part for q, part in parts if q == power])
            self._rest[power] += round_off
        self._terms = terms

    def _nested(
        self, exponent: Polynomial, polynomial: Polynomial, shift: int
    ) -> Iterator[tuple[int, PackedSum]]:
        """The terms of Σ_j (-i ad_A)^j polynomial / (j + shift)!, with their powers."""
        depth = shift
        while polynomial:
            for power, operator in polynomial.items():
                yield power, operator * (1 / factorial(depth))
            depth += 1
            kept = defaultdict[int, list[PackedSum]](list)
            for (first, left), (second, right) in product(exponent.items(), polynomial.items()):
                if first + second > self._degree:
                    self._leave_out(first + second, left, right, 1 / factorial(depth))
                elif commutator := left.commutator(right, self._work):
                    kept[first + second].append(commutator * -1)
            polynomial = {power: total(summands) for power, summands in kept.items()}

    def _leave_out(self, power: int, left: PackedSum, right: PackedSum, weight: float) -> None:
        """Add a bound on `weight` times their commutator to the rest."""
        if left.pairs_with(right) > _MOST_PAIRS_A_STRING * max(len(left), len(right)):
            self._rest[power] += weight * left.commutator_one_norm(right)
            return
        commutator = left.commutator(right, self._work)
        norm = commutator.one_norm
        if self._half_width and power == self._degree + 1:
            self._first_left_out += weight * norm
            if weight * norm > _NOTABLE_SHARE * self._first_left_out:
                norm = self._half_width(commutator)
        self._rest[power] += weight * norm


def _without_round_off(summands: list[PackedSum]) -> tuple[PackedSum, float]:
    """Their sum without the strings that have all but cancelled, and the 1-norm of those."""
    largest = max(abs(operator.coefficients).max(initial=0) for operator in summands)
    whole = total(summands)
    is_kept = abs(whole.coefficients) > _ROUND_OFF * largest
    return whole[is_kept], whole[~is_kept].one_norm
