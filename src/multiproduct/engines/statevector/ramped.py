"""Exact evolution under a schedule, by a Taylor series in time.

Between kinks H(t) = A + tB, so the terms of ψ(t) = Σ ψ_m t^m obey (m + 1) ψ_{m+1} = -i (A ψ_m +
B ψ_{m-1}). The series has no error but round-off.
"""

import math
from itertools import count, pairwise

import numpy as np

from multiproduct.engines.statevector.exact import CentredOperator
from multiproduct.engines.statevector.generators import Layers
from multiproduct.engines.statevector.jit import loop
from multiproduct.engines.statevector.tiles import Tiling
from multiproduct.problem.ramps import Ramp, Ramps, straight_pieces
from multiproduct.progress import tracked

# Terms grow to about exp(phase) before they fall, and so does round-off.
_MAX_PHASE_PER_SERIES = 6.0
_NEGLIGIBLE = 1e-16
_CONSTANT = Ramp((0, 1), (1, 1))


class RampPropagator:
    def __init__(self, tiling: Tiling, layers: Layers, ramps: Ramps) -> None:
        self._tiling = tiling
        self._ramps = ramps
        self._parts = list[tuple[Ramp, CentredOperator]]()
        for ramp in dict.fromkeys(ramps):
            has_ramp = np.array([layer_ramp == ramp for layer_ramp in ramps])
            generators = layers.generators[np.repeat(has_ramp, np.diff(layers.starts))]
            part = CentredOperator(tiling, generators, math.fsum(layers.constants[has_ramp]))
            self._parts.append((ramp or _CONSTANT, part))

    def advance(self, state: np.ndarray, start: float, end: float) -> None:
        """Replace the state at the time `start` by that at `end`."""
        steps: list[tuple[float, float]] = []
        for ends in straight_pieces(self._ramps, start, end):
            radius = sum(
                max(abs(ramp.at(t)) for t in ends) * part.radius for ramp, part in self._parts
            )
            pieces = math.ceil(radius * (ends[1] - ends[0]) / _MAX_PHASE_PER_SERIES)
            steps += pairwise(np.linspace(*ends, pieces + 1).tolist())
        for step in tracked(steps, "pieces of the exact evolution"):
            self._sum_series(state, *step)
        areas = (
            part.centre * np.diff(ramp.integral([start, end]))[0] for ramp, part in self._parts
        )
        state *= np.exp(-1j * math.fsum(areas))

    def _sum_series(self, total: np.ndarray, start: float, end: float) -> None:
        current, previous = total.copy(), np.zeros_like(total)
        mixed = np.empty_like(total)
        following = np.empty_like(total)
        before = 1.0
        lines = [
            (ramp.at(start), ramp.at(end) - ramp.at(start), part) for ramp, part in self._parts
        ]
        for degree in count(1):
            following[:] = 0
            rate = -1j * (end - start) / degree
            for factor, rise, part in lines:
                weights = rate * factor / part.scale, rate * rise / part.scale
                _mix(*weights, current, previous, mixed, part.diagonal, part.scale, following)
                self._tiling.add_product(part.couplings, mixed, following)
            size = _add(following, total)
            if degree > _MAX_PHASE_PER_SERIES and max(size, before) < _NEGLIGIBLE:
                return
            previous, current, following, before = current, following, previous, size


@loop
def _mix(
    of_current: complex,
    of_previous: complex,
    current: np.ndarray,
    previous: np.ndarray,
    mixed: np.ndarray,
    diagonal: np.ndarray,
    scale: float,
    following: np.ndarray,
) -> None:
    """Fill `mixed`, and add its product with the diagonal to `following`."""
    for index in range(len(mixed)):
        mixed[index] = of_current * current[index] + of_previous * previous[index]
        following[index] += scale * diagonal[index] * mixed[index]


@loop
def _add(term: np.ndarray, total: np.ndarray) -> float:
    """Returns the term's norm."""
    square = 0.0
    for index in range(len(total)):
        total[index] += term[index]
        square += term[index].real ** 2 + term[index].imag ** 2
    return math.sqrt(square)
