"""A matrix-product state under unitary gates. An operator is such a state with four levels a site.

The update is written out here because it works on each magnetisation sector alone, at a fraction
of the cost of a library's general gate; benchmarks/mps_libraries.py compares them.
"""

import copy
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import scipy.linalg

from multiproduct.engines.mps.gates import MpsGate

# Below this bond dimension, one dense product is quicker than one for each sector.
_MIN_BOND_BY_SECTORS = 64


class Chain:
    """Right-canonical tensors (left bond, level, right bond), with each left bond's Schmidt values.

    `level_charges` gives each level's conserved number, or is all zero.
    """

    def __init__(
        self,
        vectors: Sequence[np.ndarray],
        level_charges: Sequence[int],
        *,
        max_bond: int,
    ) -> None:
        self._max_bond = max_bond
        self._level_charges = np.array(level_charges)
        self.tensors = [np.array(vector, complex).reshape(1, -1, 1) for vector in vectors]
        self.schmidt_values = [np.ones(1) for _ in vectors]
        # For each bond's states, the charge to their left.
        site_charges = [level_charges[np.abs(vector).argmax()] for vector in vectors]
        self._charges = list(np.cumsum([0, *site_charges])[:, None])
        self.discarded_weight, self.bond_dimension = 0.0, 1
        self._lost_amplitudes = np.zeros(len(vectors))

    @property
    def truncation_error(self) -> float:
        """An estimate of the distance from the untruncated state.

        Small time steps lose the same part of one bond again and again, so its losses add as
        amplitudes. Different bonds lose different parts, which add as weights.
        """
        return float(np.linalg.norm(self._lost_amplitudes))

    def evolved(self, gates: Iterable[MpsGate], cutoff: float) -> Self:
        """A new chain; `cutoff` is the weight that one decomposition may discard."""
        chain = copy.copy(self)  # a gate replaces a site's arrays, and never changes them
        vars(chain).update({name: copy.copy(value) for name, value in vars(self).items()})
        for gate in gates:
            chain._apply(gate, cutoff)
        return chain

    def _apply(self, gate: MpsGate, cutoff: float) -> None:
        """Hastings' update, which divides by no Schmidt value and needs no sweeps."""
        first = gate.sites[0]
        levels = len(self._level_charges)
        block, weights = self.tensors[first], self.schmidt_values[first]
        row_charges = [self._charges[first]]
        for site in gate.sites[1:]:
            row_charges.append(np.add.outer(row_charges[-1], self._level_charges).ravel())
            block = self._joined(block, row_charges[-1], site)
        block = gate.matrix @ block.reshape(len(weights), len(gate.matrix), -1)
        for site in gate.sites[:0:-1]:
            rows = row_charges.pop()
            scales = np.repeat(weights, len(rows) // len(weights))[:, None]
            block = self._split_off(block.reshape(len(rows), -1), scales, rows, site, cutoff)
        self.tensors[first] = block.reshape(len(weights), levels, -1)

    def _column_charges(self, site: int) -> np.ndarray:
        return (self._charges[site + 1] - self._level_charges[:, None]).ravel()

    def _joined(self, block: np.ndarray, rows: np.ndarray, site: int) -> np.ndarray:
        """The block, whose rows have these charges, times the site's tensor."""
        inner = self._charges[site]
        left, right = block.reshape(-1, len(inner)), self.tensors[site].reshape(len(inner), -1)
        if len(inner) < _MIN_BOND_BY_SECTORS or not self._level_charges.any():
            return np.asarray(left @ right)
        joined = np.zeros((len(left), right.shape[1]), complex)
        for charge, tops, sides in sectors_of(rows, self._column_charges(site)):
            states = slice(*np.searchsorted(inner, [charge, charge + 1]))
            joined[tops, sides] = left[tops[:, 0], states] @ right[states, sides]
        return joined

    def _split_off(
        self, block: np.ndarray, scales: np.ndarray, rows: np.ndarray, site: int, cutoff: float
    ) -> np.ndarray:
        """Decompose the block's last site out of it, and return what is left."""
        sectors = sectors_of(rows, self._column_charges(site))
        parts = [block[tops, sides] for _, tops, sides in sectors]
        scaled = (
            scales[tops[:, 0]] * part for (_, tops, _), part in zip(sectors, parts, strict=True)
        )
        spectra, vectors = zip(*map(_svd, scaled), strict=True)
        values = np.concatenate(spectra)
        owners = np.repeat(range(len(parts)), list(map(len, spectra)))
        kept = np.sort(self._truncate(values, site, cutoff))
        norm = np.linalg.norm(values[kept])
        counts = np.bincount(owners[kept], minlength=len(parts))
        right = np.zeros((len(kept), block.shape[1]), complex)
        rest = np.zeros((len(block), len(kept)), complex)
        end = 0
        for (_, tops, sides), part, sector_vectors, count in zip(
            sectors, parts, vectors, counts.tolist(), strict=True
        ):
            if count:
                states = slice(end, end + count)
                end += count
                right[states, sides] = sector_vectors[:count]
                rest[tops[:, 0], states] = part @ sector_vectors[:count].conj().T
        self.schmidt_values[site] = values[kept] / norm
        self._charges[site] = np.repeat([charge for charge, _, _ in sectors], counts)
        self.tensors[site] = right.reshape(len(kept), len(self._level_charges), -1)
        rest *= 1 / norm
        return rest

    def _truncate(self, values: np.ndarray, site: int, cutoff: float) -> np.ndarray:
        order = np.argsort(values, kind="stable")
        tails = np.cumsum(values[order] ** 2)
        within_cutoff = int(np.searchsorted(tails, cutoff * tails[-1], "right"))
        dropped = max(within_cutoff, len(values) - self._max_bond)
        weight = float(tails[dropped - 1] / tails[-1]) if dropped else 0.0
        self.discarded_weight += weight
        self._lost_amplitudes[site] += weight**0.5
        self.bond_dimension = max(self.bond_dimension, len(values) - dropped)
        return order[dropped:]


def sectors_of(rows: np.ndarray, columns: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Each charge that both have, ascending, with the index of its part of a matrix."""
    charges = sorted(set(rows.tolist()) & set(columns.tolist()))
    return [(q, (rows == q).nonzero()[0][:, None], (columns == q).nonzero()[0]) for q in charges]


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        _, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver now and then fails to converge
        _, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, right
