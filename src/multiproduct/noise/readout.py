"""What stated readout errors do to values, and how estimates convert between raw and corrected.

Counts are corrected by a measured calibration instead, in devices/counts/means.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiproduct.exceptions import InputError, quoted
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm
from multiproduct.progress import warn

_MOST_FLIPS = 0.49  # at a half nothing would be left to divide by


class Contrast(NamedTuple):
    """What readout errors leave of a sum of strings."""

    share: float  # the mean over its terms
    unevenness: float  # the most by which the terms' differing shares can change its value

    @property
    def conversion_error(self) -> float:
        """Of a raw value that is divided by the share, since no one factor suits all terms."""
        return self.unevenness / self.share


@dataclass(frozen=True)
class Readout:
    flips: np.ndarray  # each qubit's stated probability of a flip
    is_corrected: bool  # whether the values were corrected for them, or are raw

    def share_kept(self, string: Term) -> float:
        """Of a string's value, before any correction."""
        return float(np.prod(1 - 2 * self.flips[list(bits(string.support))].clip(max=_MOST_FLIPS)))

    def correction(self, string: Term) -> float:
        """The factor by which a string's raw value was multiplied."""
        return 1 / self.share_kept(string) if self.is_corrected else 1

    def contrast(self, terms: PauliSum) -> Contrast:
        shares = np.array([self.share_kept(term) for term in terms])
        sizes = np.abs([term.coefficient for term in terms])
        mean = float(np.average(shares, weights=sizes))
        return Contrast(mean, float(sizes @ abs(shares - mean)))

    def largest_value(self, terms: PauliSum) -> float:
        """That a sum can show."""
        return one_norm(terms) * (1 if self.is_corrected else self.contrast(terms).share)

    def as_read(self, terms: PauliSum) -> PauliSum:
        """The sum that a value stands for, once a raw one is divided by the sum's contrast."""
        if self.is_corrected:
            return terms
        mean = self.contrast(terms).share
        return tuple(
            term._replace(coefficient=term.coefficient * (self.share_kept(term) / mean))
            for term in terms
        )


def calibration_variance(terms: PauliSum, flips: np.ndarray) -> float:
    """Of one shot of the readout's calibration. A qubit's error moves all its terms together."""
    flips = flips.clip(max=_MOST_FLIPS)
    weights = np.zeros(len(flips))
    for term in terms:
        weights[[*bits(term.support)]] += abs(term.coefficient)
    return float(weights**2 @ (2 * flips * (1 - flips) / (1 - 2 * flips) ** 2))


def check_readout_option(readout_corrected: object) -> None:
    if not isinstance(readout_corrected, bool | np.bool_ | None):
        raise InputError(f"readout_corrected is True or False, not {quoted(readout_corrected)}")


def warn_of_assumed_readout(is_corrected: bool) -> None:
    warn(
        f"the values are taken as {'' if is_corrected else 'not '}corrected for readout errors (an "
        "Estimator's usually are corrected, and counts are not); state which with "
        "`readout_corrected`"
    )
