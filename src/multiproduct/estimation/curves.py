"""A circuit's value against the level of noise, as a polynomial in exp(-decay × level)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from multiproduct.engines.statevector.lanes import LANES

NODES = LANES
_POINTS = chebyshev.chebpts2(NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1))
_DERIVATIVE = chebyshev.chebder(np.eye(NODES))
_LEAST_DECAY, _DEEPEST = 1e-6, 30


class Axis(NamedTuple):
    """Level 1 is the stated noise. Curves are known from level 0 to `highest`."""

    decays: np.ndarray
    highest: np.ndarray | float

    @property
    def levels(self) -> np.ndarray:
        """[…, node]: those at which a curve is given."""
        decays, width = self._shape
        fallen = width[..., None] * (1 - _POINTS) / 2
        return np.asarray(-np.log1p(-fallen) / decays[..., None])

    def weights(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[…, node]: those that give a curve's value at these levels, and its slope."""
        decays, width = self._shape
        fallen = -np.expm1(-decays * levels.clip(0, self.highest))
        polynomials = chebyshev.chebvander(1 - 2 * fallen / width, NODES - 1)
        pace = -2 * decays * (1 - fallen) / width * (levels < self.highest)
        slopes = pace[..., None] * polynomials[..., :-1] @ _DERIVATIVE
        return polynomials @ _TO_COEFFICIENTS, slopes @ _TO_COEFFICIENTS

    @property
    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        decays = np.maximum(self.decays, _LEAST_DECAY)
        return decays, -np.expm1(-np.minimum(decays * self.highest, _DEEPEST))
