"""A matrix-product state under unitary gates. An operator is such a state with four levels a site.

The update is written out here because it decomposes each magnetisation sector on its own, at a
fraction of the cost of a library's general gate; benchmarks/mps_libraries.py compares them.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from multiproduct.engines.mps.gates import Gate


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
        own = [level_charges[np.abs(vector).argmax()] for vector in vectors]
        self._charges = list(np.cumsum([0, *own])[:, None])
        self.discarded_weight, self.bond_dimension = 0.0, 1
        self._lost_amplitudes = np.zeros(len(vectors))

    @property
    def truncation_error(self) -> float:
        """An estimate of the distance from the untruncated state.

        Small time steps lose the same part of one bond again and again, so its losses add as
        amplitudes. Different bonds lose different parts, which add as weights.
        """
        return float(np.linalg.norm(self._lost_amplitudes))

    def apply(self, gates: Iterable[Gate], cutoff: float) -> "Chain":
        """`cutoff` is the weight that one decomposition may discard."""
        for gate in gates:
            self._apply(gate, cutoff)
        return self

    def _apply(self, gate: Gate, cutoff: float) -> None:
        """Hastings' update, which divides by no Schmidt value and needs no sweeps."""
        first, levels = gate.sites[0], len(self._level_charges)
        block, weights = self.tensors[first], self.schmidt_values[first]
        row_charges = [self._charges[first]]
        for site in gate.sites[1:]:
            tensor = self.tensors[site]
            block = block.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
            row_charges.append(np.add.outer(row_charges[-1], self._level_charges).ravel())
        block = gate.matrix @ block.reshape(len(weights), len(gate.matrix), -1)
        for site in gate.sites[:0:-1]:
            rows = row_charges.pop()
            columns = (self._charges[site + 1] - self._level_charges[:, None]).ravel()
            block = block.reshape(len(rows), -1)
            centre = block * np.repeat(weights, len(rows) // len(weights))[:, None]
            values, right, charges = _decompose(centre, rows, columns)
            kept = self._truncate(values, site, cutoff)
            values, right, self._charges[site] = values[kept], right[kept], charges[kept]
            norm = np.linalg.norm(values)
            self.schmidt_values[site] = values / norm
            self.tensors[site] = right.reshape(len(values), levels, -1)
            block = block @ right.conj().T / norm
        self.tensors[first] = block.reshape(len(weights), levels, -1)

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


def _decompose(
    matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Singular values, right vectors and their charges, from the rows' and columns' charges."""
    charges = sorted(set(rows.tolist()) & set(columns.tolist()))
    sectors = [_svd(matrix[rows == charge][:, columns == charge]) for charge in charges]
    values = np.concatenate([own for own, _ in sectors])
    right, start = np.zeros((len(values), len(columns)), complex), 0
    for charge, (own, vectors) in zip(charges, sectors, strict=True):
        right[start : start + len(own), columns == charge] = vectors
        start += len(own)
    return values, right, np.repeat(charges, [len(own) for own, _ in sectors])


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        _, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver now and then fails to converge
        _, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, right
