"""The basis that a state vector is stored in: all bit strings, or those of one sector."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multiproduct.engines.statevector.generators import Sector
from multiproduct.engines.statevector.jit import inline, loop
from multiproduct.engines.statevector.lanes import count_ones


class Patterns(NamedTuple):
    """All patterns of some bits, in classes by their number of ones under a sector's mask."""

    values: np.ndarray  # class by class, ascending within each
    starts: np.ndarray  # where each class starts in `values`, and the end
    ranks: np.ndarray  # each pattern's position within its class


@lru_cache(maxsize=16)
def patterns(num_bits: int, mask: int) -> Patterns:
    every = np.arange(1 << num_bits)
    classes = np.bitwise_count(every).astype(np.int64) & mask
    values = np.argsort(classes, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(classes))])
    ranks = np.empty_like(every)
    ranks[values] = every - starts[classes[values]]
    return Patterns(values, starts, ranks)


class Basis(NamedTuple):
    """Bit strings in ascending order.

    A string's index is the offset of its high half plus the rank of its low half (H. Q. Lin's
    tables), so the tables grow only as the square root of 2^n.
    """

    num_qubits: int
    sector: Sector
    dimension: int
    low_bits: int
    offsets: np.ndarray  # for each high half, and the end
    first_low: np.ndarray  # for each high half, where its low halves start in `lows`
    lows: np.ndarray
    low_ranks: np.ndarray


def make_basis(num_qubits: int, sector: Sector) -> Basis:
    low_bits = (num_qubits + 1) // 2
    lows = patterns(low_bits, sector.mask)
    highs = np.arange(1 << (num_qubits - low_bits))
    classes = (sector.charge - np.bitwise_count(highs).astype(np.int64)) & sector.mask
    possible = (classes >= 0) & (classes <= low_bits)
    classes = np.where(possible, classes, 0)
    offsets = np.concatenate([[0], np.cumsum(np.diff(lows.starts)[classes] * possible)])
    tables = (offsets, lows.starts[classes], lows.values, lows.ranks)
    return Basis(num_qubits, sector, int(offsets[-1]), low_bits, *tables)


@inline
def index_of(basis: Basis, string: int) -> int:
    low = string & ((1 << basis.low_bits) - 1)
    return basis.offsets[np.uint64(string >> basis.low_bits)] + basis.low_ranks[np.uint64(low)]


@inline
def sign_of(bits: int) -> float:
    """+1 for an even number of ones, -1 for an odd number."""
    return 1.0 - 2.0 * (count_ones(bits) & 1)


@inline
def lows_of(basis: Basis, high: int) -> np.ndarray:
    """The low halves that go with a high half; they sit at consecutive indices."""
    first = basis.first_low[high]
    return basis.lows[first : first + basis.offsets[high + 1] - basis.offsets[high]]


@loop
def copy_between(basis: Basis, state: np.ndarray, full: np.ndarray, to_full: bool) -> None:
    """Copy amplitudes between a state and the array of all 2^n."""
    for high in range(len(basis.first_low)):
        for rank, low in enumerate(lows_of(basis, high)):
            if to_full:
                full[high << basis.low_bits | low] = state[basis.offsets[high] + rank]
            else:
                state[basis.offsets[high] + rank] = full[high << basis.low_bits | low]
