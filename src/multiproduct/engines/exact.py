"""exp(-iHt) applied to a state by a Chebyshev series, without a matrix."""

import math

import numpy as np
from scipy.special import jv

from multiproduct.engines.basis import Basis, index_of, lows_of, sign_of
from multiproduct.engines.generators import Layers
from multiproduct.engines.jit import Record, in_parallel, inline, kernel, worker_count

# Bessel functions of larger arguments lose digits, so long times go in pieces.
_MAX_PHASE_PER_SERIES = 50.0
_NEGLIGIBLE = 1e-17


class ExactPropagator:
    """Evolves states under the sum of the layers."""

    def __init__(self, basis: Basis, layers: Layers) -> None:
        self._basis = basis
        self._couplings = layers.generators[layers.generators["flip"] != 0]
        self._diagonal = _diagonal(basis, layers.generators)
        lowest, highest = self._diagonal.min(), self._diagonal.max()
        self._diagonal -= (lowest + highest) / 2
        self._centre = (lowest + highest) / 2 + math.fsum(layers.constants)
        self._radius = (highest - lowest) / 2 + _coupling_norm_bound(layers)

    def advance(self, state: np.ndarray, time: float) -> None:
        """Replace `state` by exp(-iH time) `state`."""
        pieces = math.ceil(self._radius * abs(time) / _MAX_PHASE_PER_SERIES)
        if pieces:
            weights = _series_weights(self._radius * time / pieces)
            workers = worker_count(len(state))
            for _ in range(pieces):
                current, previous = state.copy(), np.zeros_like(state)
                state *= weights[0]
                for degree, weight in enumerate(weights[1:]):
                    scale = (2.0 if degree else 1.0) / self._radius
                    operator = (self._basis, self._couplings, self._diagonal, scale)
                    in_parallel(
                        _add_next_term, workers, *operator, current, previous, weight, state
                    )
                    current, previous = previous, current
        state *= np.exp(-1j * self._centre * time)


def _series_weights(phase: float) -> np.ndarray:
    """The w_m of exp(-i phase x) = Σ w_m T_m(x) on [-1, 1]."""
    degrees = np.arange(int(abs(phase)) + 60)
    bessels = jv(degrees, phase)
    weights = np.where(degrees, 2, 1) * np.array([1, -1j, -1, 1j])[degrees % 4] * bessels
    return weights[: max(2, np.flatnonzero(np.abs(bessels) > _NEGLIGIBLE)[-1] + 1)]


def _coupling_norm_bound(layers: Layers) -> float:
    """Bound the off-diagonal part's norm; different patterns of one flip act on other strings."""
    norms: dict[tuple[int, ...], dict[int, float]] = {}
    for flip, select, value, parity, _, coupling in layers.generators.tolist():
        by_value = norms.setdefault((flip, select, parity), {})
        by_value[value] = by_value.get(value, 0.0) + abs(coupling)
    return math.fsum(max(by_value.values()) for by_value in norms.values())


@kernel
def _diagonal(basis: Basis, generators: np.ndarray) -> np.ndarray:
    diagonal = np.zeros(basis.dimension)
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
    return diagonal


@kernel
def _add_next_term(
    basis: Basis,
    couplings: np.ndarray,
    diagonal: np.ndarray,
    scale: float,
    current: np.ndarray,
    previous: np.ndarray,
    weight: complex,
    total: np.ndarray,
    worker: int,
    workers: int,
) -> None:
    """Chebyshev's recurrence: previous = scale H current - previous; total += weight previous."""
    product = np.empty(len(basis.lows), np.complex128)
    for high in range(worker, len(basis.first_low), workers):
        lows, offset = lows_of(basis, high), basis.offsets[high]
        for rank in range(len(lows)):
            product[rank] = diagonal[offset + rank] * current[offset + rank]
        for generator in couplings:
            _add_coupled(basis, generator, high, lows, current, product, False)
            _add_coupled(basis, generator, high, lows, current, product, True)
        for rank in range(len(lows)):
            previous[offset + rank] = scale * product[rank] - previous[offset + rank]
            total[offset + rank] += weight * previous[offset + rank]


@inline
def _add_coupled(
    basis: Basis,
    generator: Record,
    high: int,
    lows: np.ndarray,
    state: np.ndarray,
    product: np.ndarray,
    upward: bool,
) -> None:
    """Add what the first (or, upward, the second) strings of the pairs get from their partners."""
    flip, select, parity = generator.flip, generator.select, generator.parity
    to_first = flip if upward else 0
    coupling = generator.coupling if upward else np.conj(generator.coupling)
    prefix = high << basis.low_bits
    if (((prefix ^ to_first) & select) ^ generator.value) >> basis.low_bits:
        return
    value = generator.value
    for rank in range(len(lows)):
        string = prefix | lows[rank]
        if (string ^ to_first) & select == value:
            partner = state[np.uint64(index_of(basis, string ^ flip))]
            if parity and sign_of((string ^ to_first) & parity) < 0:
                partner = -partner
            product[rank] += coupling * partner
