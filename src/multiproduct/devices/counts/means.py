"""Means over packed shots, with the readout's errors undone.

A qubit reads 1 for 0 with the chance r₀, and 0 for 1 with the chance r₁. So if z is 1 where it
read 0, then (z - r₁) / (1 - r₀ - r₁) is an unbiased estimate of its being 0. A product of such
factors over qubits is unbiased too, as long as their errors are independent.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.devices.counts.measurements import correlation_of
from multiproduct.devices.ledger.store import Sample
from multiproduct.exceptions import RunError
from multiproduct.overlaps.table import binomial_error
from multiproduct.problem.pauli import Term, bits

_ROWS_AT_ONCE = 2**15  # so that the factors stay in the cache
_VALUES_AT_ONCE = 2**22  # of all scores together


class Mean(NamedTuple):
    value: float
    variance: float
    shots: int


class Means(NamedTuple):
    """Of several scores, from the same shots."""

    values: np.ndarray
    covariance: np.ndarray
    shots: int

    @classmethod
    def of(cls, mean: Mean) -> "Means":
        return cls(np.array([mean.value]), np.array([[mean.variance]]), mean.shots)

    @property
    def variances(self) -> np.ndarray:
        return np.diagonal(self.covariance)

    def single(self) -> Mean:
        return Mean(self.values.item(), self.covariance.item(), self.shots)

    def with_variances_at_least(self, least: np.ndarray) -> "Means":
        """What is added counts as independent."""
        covariance = self.covariance.copy()
        np.fill_diagonal(covariance, np.maximum(self.variances, least))
        return self._replace(covariance=covariance)


class Score(NamedTuple):
    """Σ coefficient × Π (offset + slope × z) over each product's bits."""

    products: Sequence[tuple[float, np.ndarray]]
    offset: float
    slope: float

    @classmethod
    def of_terms(cls, terms: Sequence[Term]) -> "Score":
        """Of Pauli strings, in a basis that shows them."""
        products = [(term.coefficient, np.array([*bits(term.support)])) for term in terms]
        return cls(products, offset=-1, slope=2)

    @classmethod
    def of_all_zeros(cls, num_bits: int) -> "Score":
        return cls([(1, np.arange(num_bits))], offset=0, slope=1)


class FlipRates(NamedTuple):
    rates: np.ndarray  # [prepared state, qubit of the layout]
    variances: np.ndarray


class PackedShots:
    """One circuit's samples, with a row for each byte, so that a bit is read without the rest."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        size = (len(samples[0].circuit.qubits) + 7) // 8
        # Swaps may have put the bits on other qubits in each job.
        self._parts = [
            (
                np.concatenate([tally.padded(size) for tally in sample.tallies]).T.copy(),
                np.array(sample.circuit.qubits),
            )
            for sample in samples
        ]
        counts = [tally.counts for sample in samples for tally in sample.tallies]
        self._counts, self.is_twirled = np.concatenate(counts).astype(float), samples[0].is_twirled
        self._twirl_starts = np.cumsum([0, *map(len, counts[:-1])])
        self.shots = int(self._counts.sum())

    def means(self, scores: Sequence[Score], flips: FlipRates | None) -> Means:
        """The calibration's own shot noise enters the covariance to first order."""
        width = 1 + max(qubits.max() for _, qubits in self._parts)
        rates = flips.rates if flips else np.zeros((2, width))
        by_rate = np.zeros((len(scores), *rates.shape))  # each sum's slopes with the flip rates
        # Sums are of the differences from a first guess, or the squares would cancel.
        guess, squares = None, np.zeros((len(scores),) * 2)
        by_twirl = np.zeros((len(scores), len(self._twirl_starts)))
        for outcomes, qubits, rows in self._chunks(len(scores)):
            counts, values = self._counts[rows], np.zeros((len(scores), outcomes.shape[1]))
            for number, score in enumerate(scores):
                slopes = by_rate[number] if flips else None
                _add_score(score, outcomes, qubits, counts, rates, values[number], slopes)
            guess = values.mean(axis=1, keepdims=True) if guess is None else guess
            values -= guess
            weighted = values * counts
            squares += weighted @ values.T
            first = np.searchsorted(self._twirl_starts, rows.start, side="right") - 1
            twirls = slice(first, np.searchsorted(self._twirl_starts, rows.stop))
            starts = (self._twirl_starts[twirls] - rows.start).clip(0)
            by_twirl[:, twirls] += np.add.reduceat(weighted, starts, axis=1)
        assert guess is not None
        shift = by_twirl.sum(axis=1) / self.shots
        within = (squares / self.shots - np.outer(shift, shift)) / max(self.shots - 1, 1)
        twirl_shots = np.add.reduceat(self._counts, self._twirl_starts)
        covariance = _larger_of(
            within, self._between_twirls(by_twirl - np.outer(shift, twirl_shots))
        )
        if flips:
            slopes = by_rate.reshape(len(scores), -1) / self.shots
            covariance += (slopes * flips.variances.ravel()) @ slopes.T
        return Means(guess[:, 0] + shift, covariance, self.shots)

    def chances(self, of_bit: int) -> tuple[np.ndarray, np.ndarray]:
        """For each qubit of the layout, the chance of reading that, and its variance."""
        hits, between = [], []
        for qubit in sorted(self._parts[0][1]):
            parts = [
                _bits(outcomes, np.flatnonzero(qubits == qubit)) for outcomes, qubits in self._parts
            ]
            is_hit = np.concatenate(parts, axis=1)[0] == of_bit
            hits.append(self._counts @ is_hit)
            excess = self._counts * (is_hit - hits[-1] / self.shots)
            by_twirl = np.add.reduceat(excess, self._twirl_starts)
            between.append(self._between_twirls(by_twirl[None]).item())
        least = binomial_error(np.array(hits), np.array(self.shots)) ** 2
        return np.array(hits) / self.shots, np.maximum(least, between)

    def _chunks(self, scores: int) -> Iterator[tuple[np.ndarray, np.ndarray, slice]]:
        """Some outcomes [byte, outcome], the qubits of their bits, and their place among all."""
        size, done = max(min(_ROWS_AT_ONCE, _VALUES_AT_ONCE // scores), 1), 0
        for packed, qubits in self._parts:
            for start in range(0, packed.shape[1], size):
                outcomes = packed[:, start : start + size]
                yield outcomes, qubits, slice(done, done + outcomes.shape[1])
                done += outcomes.shape[1]

    def _between_twirls(self, excess: np.ndarray) -> np.ndarray:
        """The means' covariance, from each twirl's sums over them [score, twirl].

        The shots of one twirl share what coherent errors did to it, so more shots of the same
        twirls do not average that away.
        """
        scores, twirls = excess.shape
        if not self.is_twirled or twirls < 2:
            return np.zeros((scores, scores))
        return np.asarray(excess @ excess.T / self.shots**2 * twirls / (twirls - 1))


def _add_score(
    score: Score,
    outcomes: np.ndarray,
    qubits: np.ndarray,
    counts: np.ndarray,
    rates: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray | None,
) -> None:
    """Add each outcome's score to `values`, and their sum's slopes with the rates to `slopes`."""
    for coefficient, on in score.products:
        read_on = qubits[on]
        contrasts = 1 - rates[0, read_on] - rates[1, read_on]
        zeros = (np.array([[1], [0]]) - rates[1, read_on]) / contrasts
        if_zero, if_one = (score.offset + score.slope * zeros)[:, :, None]
        factors = if_zero + (if_one - if_zero) * _bits(outcomes, on)
        product = factors.prod(axis=0)
        values += coefficient * product
        if slopes is not None:
            others = _without_each(factors) @ counts
            by_r0 = product @ counts - score.offset * others
            slopes[:, read_on] += (
                coefficient * np.array([by_r0, by_r0 - score.slope * others]) / contrasts
            )


def _larger_of(within: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Each variance is the larger of the two, and the correlations are those of their sum."""
    deviations = np.sqrt(np.maximum(np.diagonal(within), np.diagonal(between)))
    return np.asarray(correlation_of(within + between) * np.outer(deviations, deviations))


def flip_rates(zeros: PackedShots, ones: PackedShots) -> FlipRates:
    rates, variances = map(np.array, zip(zeros.chances(1), ones.chances(0), strict=True))
    if rates.sum(axis=0).max() >= 1:
        raise RunError(
            f"qubit {rates.sum(axis=0).argmax()} of the layout reads at random, so its "
            "readout cannot be corrected; the counts are kept, and work without `readout`"
        )
    return FlipRates(rates, variances)


def _bits(packed: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.asarray(packed[which >> 3] >> (which & 7).astype(np.uint8)[:, None] & 1)


def _without_each(factors: np.ndarray) -> np.ndarray:
    """The product of all other rows. A factor can be zero, so none is divided out."""
    products = np.ones_like(factors)
    for row in range(1, len(factors)):
        np.multiply(products[row - 1], factors[row - 1], out=products[row])
    later = factors[-1].copy()
    for row in reversed(range(len(factors) - 1)):
        products[row] *= later
        later *= factors[row]
    return products
