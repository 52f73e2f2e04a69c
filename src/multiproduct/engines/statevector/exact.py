"""exp(-iHt) applied to a state by a Chebyshev series, without a matrix."""

import math

import numpy as np
from scipy.special import jv

from multiproduct.engines.statevector.basis import Basis, lows_of, sign_of
from multiproduct.engines.statevector.gates import coupling_gates
from multiproduct.engines.statevector.generators import Layers
from multiproduct.engines.statevector.jit import in_parallel, loop, worker_count
from multiproduct.engines.statevector.tiles import Tiling
from multiproduct.progress import tracked

# Bessel functions of larger arguments lose digits, so long times go in pieces.
_MAX_PHASE_PER_SERIES = 150.0
_NEGLIGIBLE = 1e-17


class CentredOperator:
    """The sum of some layers, as `centre` plus an operator whose norm is at most `radius`.

    That operator is `diagonal` plus the `couplings`, which are given times `scale`.
    """

    def __init__(self, tiling: Tiling, generators: np.ndarray, constant: float) -> None:
        self.diagonal = np.zeros(tiling.basis.dimension)
        _fill_diagonal(self.diagonal, tiling.basis, generators)
        lowest, highest = _spectral_range(generators, self.diagonal)
        self.diagonal -= (lowest + highest) / 2
        self.centre, self.radius = (lowest + highest) / 2 + constant, (highest - lowest) / 2
        self.scale = 2 / (self.radius or 1)
        couplings = coupling_gates(generators)
        for entry in ("up", "down"):
            couplings[entry] *= self.scale
        self.couplings = tiling.schedule(couplings, in_order=False)


class ExactPropagator:
    """Evolves states under the sum of the layers."""

    def __init__(self, tiling: Tiling, layers: Layers) -> None:
        self._tiling = tiling
        self._sum = CentredOperator(tiling, layers.generators, math.fsum(layers.constants))

    def advance(self, state: np.ndarray, start: float, end: float) -> None:
        """Replace `state` by exp(-iH (end - start)) `state`."""
        time = end - start
        radius = self._sum.radius
        pieces = math.ceil(radius * abs(time) / _MAX_PHASE_PER_SERIES)
        weights = _series_weights(radius * time / max(pieces, 1))
        for _ in tracked(range(pieces), "pieces of the exact evolution"):
            self._sum_series(state, weights)
        state *= np.exp(-1j * self._sum.centre * time)

    def _sum_series(self, total: np.ndarray, weights: np.ndarray) -> None:
        """T_{m+1} = 2x T_m - T_{m-1} for x = H / radius, applied to the state in `total`."""
        current, previous = total.copy(), np.zeros_like(total)
        total[:] = 0
        diagonal = (self._sum.diagonal, self._sum.scale)
        workers = worker_count(len(total))
        for degree, weight in enumerate(weights):
            in_parallel(_start_term, workers, *diagonal, current, previous, weight, total)
            self._tiling.add_product(self._sum.couplings, current, previous)
            if not degree:
                previous /= 2  # T_1 = x T_0
            current, previous = previous, current


def _series_weights(phase: float) -> np.ndarray:
    """The w_m of exp(-i phase x) = Σ w_m T_m(x) on [-1, 1]."""
    degrees = np.arange(int(abs(phase)) + 60)
    bessels = jv(degrees, phase)
    weights = np.where(degrees, 2, 1) * np.array([1, -1j, -1, 1j])[degrees % 4] * bessels
    return weights[: max(2, np.flatnonzero(np.abs(bessels) > _NEGLIGIBLE)[-1] + 1)]


def _spectral_range(generators: np.ndarray, diagonal: np.ndarray) -> tuple[float, float]:
    """The tighter of two enclosures: the diagonal widened by the couplings, or bond by bond."""
    sums: dict[tuple[int, ...], dict[int, np.ndarray]] = {}
    for flip, select, value, parity, shift, coupling in generators.tolist():
        by_value = sums.setdefault((flip, select, parity), {})
        size = abs(coupling) if flip else abs(shift)
        middle = shift if flip else 0.0
        extents = np.array([size - middle, size + middle, abs(coupling)])
        by_value[value] = by_value.get(value, 0) + extents
    # Different patterns of one flip act on different strings, so only the largest counts.
    largest = (np.max([np.zeros(3), *by_value.values()], axis=0) for by_value in sums.values())
    below, above, couplings = sum(largest, np.zeros(3))
    return max(-below, diagonal.min() - couplings), min(above, diagonal.max() + couplings)


@loop
def _fill_diagonal(diagonal: np.ndarray, basis: Basis, generators: np.ndarray) -> None:
    for high in range(len(basis.first_low)):
        lows, block = lows_of(basis, high), diagonal[basis.offsets[high] :]
        for generator in generators:
            flip, value, shift = generator.flip, generator.value, generator.shift
            if not shift:
                continue
            for rank in range(len(lows)):
                string = high << basis.low_bits | lows[rank]
                if not flip:
                    block[rank] += shift * sign_of(string & generator.parity)
                elif string & flip == value or ~string & flip == value:
                    block[rank] += shift


@loop
def _start_term(
    diagonal: np.ndarray,
    scale: float,
    current: np.ndarray,
    previous: np.ndarray,
    weight: complex,
    total: np.ndarray,
    worker: int,
    workers: int,
) -> None:
    """Add `current` to the series, and start the recurrence scale H current - previous in place."""
    for index in range(len(total) * worker // workers, len(total) * (worker + 1) // workers):
        place = np.uint64(index)
        amplitude, energy = current[place], scale * diagonal[place]
        total[place] += weight * amplitude
        previous[place] = (
            complex(energy * amplitude.real, energy * amplitude.imag) - previous[place]
        )
