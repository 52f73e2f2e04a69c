"""A program's value against the level of noise, as a polynomial in exp(-decay × level).

A curve is given by its values at a few nodes, which are Chebyshev points in that variable.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from multiproduct.engines.statevector.lanes import LANES

NODES = LANES
LEVEL_ZERO_NODE = -1  # the one at level 0
_POINTS = chebyshev.chebpts2(NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1))
_DERIVATIVE = chebyshev.chebder(np.eye(NODES))
_LEAST_DECAY, _DEEPEST = 1e-6, 30


class NodeWeights(NamedTuple):
    """[…, node]: summed with a curve's values at the nodes, they give its value and its slope."""

    of_value: np.ndarray
    of_slope: np.ndarray


class LevelAxis(NamedTuple):
    """Level 1 is the stated noise. Curves are known from level 0 to `highest`, and flat beyond."""

    decays: np.ndarray
    highest: np.ndarray | float

    @property
    def levels(self) -> np.ndarray:
        """[…, node]"""
        fallen = self._whole_fall[..., None] * (1 - _POINTS) / 2
        return np.asarray(-np.log1p(-fallen) / self._positive_decays[..., None])

    def weights(self, levels: np.ndarray) -> NodeWeights:
        decays, whole_fall = self._positive_decays, self._whole_fall
        fallen = -np.expm1(-decays * levels.clip(0, self.highest))
        polynomials = chebyshev.chebvander(1 - 2 * fallen / whole_fall, NODES - 1)
        pace = np.where(levels < self.highest, -2 * decays * (1 - fallen) / whole_fall, 0)
        slopes = pace[..., None] * polynomials[..., :-1] @ _DERIVATIVE
        return NodeWeights(polynomials @ _TO_COEFFICIENTS, slopes @ _TO_COEFFICIENTS)

    @property
    def _positive_decays(self) -> np.ndarray:
        return np.asarray(np.maximum(self.decays, _LEAST_DECAY))

    @property
    def _whole_fall(self) -> np.ndarray:
        """How far exp(-decay × level) falls from 1 over the axis."""
        return np.asarray(-np.expm1(-np.minimum(self._positive_decays * self.highest, _DEEPEST)))
