"""How the true values may lie around their estimates: a mixture of Gaussians, and its causes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

_COVERED = 0.95
_FAR = 8  # standard deviations
# A precise value at the very end of its range would be pushed inwards. So the range is wider by
# twice a part's standard deviation, up to this.
_SOFT_EDGE = 0.1


class Causes(NamedTuple):
    """(21): the share of a part's standard deviation from each of many independent numbers.

    Arrays begin with [kind, scale, observable]. The squares of all shares add up to 1.
    """

    shared: np.ndarray  # then [shared]: the faults and drifts that all observables share
    local: np.ndarray  # then [fault]
    shots: np.ndarray  # then [run]
    flips: np.ndarray  # of the start, as far as all qubits have the same chance
    scatter: np.ndarray  # of one observable's level, in all runs together
    rest: np.ndarray  # mostly what the patches leave open

    @classmethod
    def of_deviations(cls, variances: np.ndarray, *known: np.ndarray) -> "Causes":
        """From the total, and all fields but the last as standard deviations."""
        shared, local, shots, flips, scatter = known
        explained = sum((part**2).sum(axis=-1) for part in (shared, local, shots))
        explained += flips**2 + scatter**2
        total = np.sqrt(np.maximum(variances, explained)) + 1e-150
        rest = np.sqrt(np.maximum(1 - explained / total**2, 0))
        shared, local, shots = (part / total[..., None] for part in (shared, local, shots))
        return cls(shared, local, shots, flips / total, scatter / total, rest)


class Spread(NamedTuple):
    """Arrays are [kind, scale, observable]."""

    kinds: np.ndarray  # [kind]: their numbers in the prior
    chances: np.ndarray
    offsets: np.ndarray  # of each part's mean from the estimate
    deviations: np.ndarray
    causes: Causes

    def bars(self) -> np.ndarray:
        parts = (self.offsets, self.deviations, self.chances)
        return half_widths(*(np.moveaxis(part, -1, 0) for part in parts))

    def rms_errors(self) -> np.ndarray:
        # Capped at the bar, or a mishap with a chance of a percent would outweigh all likely ones.
        return np.sqrt(
            self.mean(np.minimum(self.offsets**2 + self.deviations**2, self.bars() ** 2))
        )

    def mean(self, by_part: np.ndarray) -> np.ndarray:
        return np.asarray((self.chances * by_part).sum(axis=(0, 1)))

    def with_odds(self, odds: np.ndarray) -> "Spread":
        """Around its own mean, if each kind's prior chance were so many times larger."""
        chances = self.chances * odds[:, None, None]
        reweighted = self._replace(chances=chances / chances.sum(axis=(0, 1)))
        return reweighted._replace(offsets=self.offsets - reweighted.mean(self.offsets))

    def scaled(self, factors: np.ndarray) -> "Spread":
        return self._replace(offsets=factors * self.offsets, deviations=factors * self.deviations)


def clipped(means: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and deviations of Gaussians whose mass beyond ±1 is moved there.

    It is moved and not dropped, since true values do gather at the ends, as at short times.
    """
    edge = 1 + np.minimum(2 * deviations, _SOFT_EDGE)
    ends = ((np.array([-edge, edge]) - means) / np.maximum(deviations, 1e-12)).clip(-_FAR, _FAR)
    (low, high), (at_low, at_high) = ends, np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    below, above = ndtr(low), ndtr(-high)
    first = below * low + above * high + at_low - at_high
    second = below * (low**2 - 1) + above * (high**2 - 1) + 1 + low * at_low - high * at_high
    shrunk = deviations * np.sqrt((second - first**2).clip(0))
    # Values that lie beyond the end do not become sure by that.
    least = np.minimum(deviations, _SOFT_EDGE)
    return (means + deviations * first).clip(-edge, edge), np.maximum(shrunk, least)


def half_widths(offsets: np.ndarray, deviations: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """(15): of the interval around zero that holds 95% of each mixture of Gaussians.

    The first axis runs over the mixtures, and the other two over their parts.
    """
    deviations = np.maximum(deviations, 1e-300)
    low, high = np.zeros(len(offsets)), (abs(offsets) + 2 * deviations).max(axis=(1, 2))
    for _ in range(50):  # bisection
        middle = (low + high) / 2
        width = middle[:, None, None]
        inside = ndtr((width - offsets) / deviations) - ndtr((-width - offsets) / deviations)
        is_enough = (chances * inside).sum(axis=(1, 2)) >= _COVERED
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high
