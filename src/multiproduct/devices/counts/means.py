"""Means over packed shots, with the readout's errors undone.

A qubit reads 1 for 0 with the chance r₀, and 0 for 1 with the chance r₁. So if z is 1 where it
read 0, then (z - r₁) / (1 - r₀ - r₁) is an unbiased estimate of its being 0. A product of such
factors over qubits is unbiased too, as long as their errors are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.devices.ledger.store import Sample
from multiproduct.exceptions import RunError
from multiproduct.overlaps.table import binomial_error

_ROWS_AT_ONCE = 2**15  # so that the factors stay in the cache


class Mean(NamedTuple):
    value: float
    variance: float
    shots: int


class Score(NamedTuple):
    """Σ coefficient × Π (offset + slope × z) over each product's bits."""

    products: Sequence[tuple[float, np.ndarray]]
    offset: float
    slope: float


class FlipRates(NamedTuple):
    rates: np.ndarray  # [prepared state, qubit of the layout]
    variances: np.ndarray


class PackedShots:
    """One circuit's samples, with a row for each byte, so that a bit is read without the rest."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        size, tallies = (len(samples[0].circuit.qubits) + 7) // 8, [s.tallies for s in samples]
        # Swaps may have put the bits on other qubits in each job.
        self._parts = [
            (
                np.concatenate([t.padded(size) for t in own]).T.copy(),
                np.array(sample.circuit.qubits),
            )
            for own, sample in zip(tallies, samples, strict=True)
        ]
        counts = [tally.counts for own in tallies for tally in own]
        self._counts, self.is_twirled = np.concatenate(counts).astype(float), samples[0].is_twirled
        self._twirls = np.cumsum([0, *map(len, counts[:-1])])
        self.shots = int(self._counts.sum())

    def mean(self, score: Score, flips: FlipRates | None) -> Mean:
        """The calibration's own shot noise enters the variance to first order."""
        rates = flips.rates if flips else np.zeros((2, 1 + max(q.max() for _, q in self._parts)))
        scores, effects, done = np.zeros(len(self._counts)), np.zeros(rates.shape), 0
        for packed, qubits in self._parts:
            contrasts = 1 - rates[0, qubits] - rates[1, qubits]
            zeros = (np.array([[1], [0]]) - rates[1, qubits]) / contrasts
            if_zero, if_one = (score.offset + score.slope * zeros)[:, :, None]
            for start in range(0, packed.shape[1], _ROWS_AT_ONCE):
                rows = packed[:, start : start + _ROWS_AT_ONCE]
                own = slice(done, done := done + rows.shape[1])
                for coefficient, on in score.products:
                    factors = if_zero[on] + (if_one[on] - if_zero[on]) * _bits(rows, on)
                    scores[own] += coefficient * (product := factors.prod(axis=0))
                    if flips:
                        others = _without_each(factors) @ self._counts[own]
                        by_r0 = product @ self._counts[own] - score.offset * others
                        slopes = np.array([by_r0, by_r0 - score.slope * others]) / contrasts[on]
                        effects[:, qubits[on]] += coefficient * slopes / self.shots
        value = float(self._counts @ scores / self.shots)
        excess = self._counts * (scores := scores - value)
        spread = excess @ scores / max(self.shots - 1, 1) / self.shots
        calibrating = (effects**2 * flips.variances).sum() if flips else 0
        return Mean(
            value, float(calibrating + max(spread, self._between_twirls(excess))), self.shots
        )

    def chances(self, of_bit: int) -> tuple[np.ndarray, np.ndarray]:
        """For each qubit of the layout, the chance of reading that, and its variance."""
        hits, between = [], []
        for qubit in sorted(self._parts[0][1]):
            parts = (_bits(packed, np.flatnonzero(own == qubit)) for packed, own in self._parts)
            is_hit = np.concatenate(list(parts), axis=1)[0] == of_bit
            hits.append(self._counts @ is_hit)
            between.append(self._between_twirls(self._counts * (is_hit - hits[-1] / self.shots)))
        least = binomial_error(np.array(hits), np.array(self.shots)) ** 2
        return np.array(hits) / self.shots, np.maximum(least, between)

    def _between_twirls(self, excess: np.ndarray) -> float:
        """The variance of a mean whose shots come in groups. The shots of one twirl share what
        coherent errors did to it, so more shots of the same twirls do not average that away."""
        if not self.is_twirled or (groups := len(self._twirls)) < 2:
            return 0.0
        sums = np.add.reduceat(excess, self._twirls)
        return float(sums @ sums / self.shots**2 * groups / (groups - 1))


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
