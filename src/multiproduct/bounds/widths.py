"""Upper bounds on an operator's half-width, and on its standard deviation in the initial state.

The half-width is half of the largest eigenvalue less the smallest. No state has a larger
standard deviation.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from multiproduct.bounds.kernels import distinct_rows
from multiproduct.bounds.norms import matrix_entries
from multiproduct.bounds.operators import PackedSum, masks_of
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem

_ROUND_OFF = 1e-13  # relative to a matrix's largest entry
_MOST_SUBSETS = 10**6
_PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


class WidthBounds:
    """With windows of `window_qubits`. A problem of one qubit more is still taken whole."""

    def __init__(self, problem: Problem, window_qubits: int) -> None:
        self._problem, self._window_qubits = problem, window_qubits

    def half_width(self, operator: PackedSum) -> float:
        """Each string is shared equally among the windows that hold it, and each window's part is
        diagonalised. A string in no window counts with its whole coefficient."""
        supports, support_of = distinct_rows(operator.supports)
        by_support = np.split(
            np.argsort(support_of, kind="stable"), np.cumsum(np.bincount(support_of))[:-1]
        )
        held = defaultdict[int, list[np.ndarray]](list)
        shares = np.zeros(len(operator))
        for support, rows in zip(masks_of(supports), by_support, strict=False):
            windows = [w for w in self._windows_on[next(bits(support))] if not support & ~w]
            shares[rows] = len(windows)
            for window in windows:
                held[window].append(rows)
        width = operator[shares == 0].one_norm
        for window, groups in held.items():
            rows = np.concatenate(groups)
            xs, zs = _within(operator[rows], list(bits(window)))
            weights = operator.coefficients[rows] / shares[rows]
            width += _dense_half_width(xs, zs, weights, window.bit_count())
        return min(width, operator.one_norm)

    def deviation(self, operator: PackedSum) -> float:
        """In the initial state: exact for a product state, and otherwise the half-width."""
        if self._columns is None:
            return self.half_width(operator)
        terms = operator.terms()
        if sum(map(self._subset_count, terms)) > _MOST_SUBSETS:
            return self.half_width(operator)
        amplitudes = defaultdict[int, complex](complex)
        for term in terms:
            for flipped, amplitude in self._applied(term):
                amplitudes[flipped] += amplitude
        amplitudes.pop(0, None)  # the mean
        return float(np.linalg.norm(list(amplitudes.values())))

    def _applied(self, term: Term) -> list[tuple[int, complex]]:
        """The term times the state, by the qubits that it takes to their orthogonal states."""
        assert self._columns
        parts: list[tuple[int, complex]] = [(0, term.coefficient)]
        for letter, qubit in term.letters:
            parts = [
                (flipped | flip << qubit, amplitude * entry)
                for flipped, amplitude in parts
                for flip, entry in self._columns[letter, qubit]
            ]
        return parts

    def _subset_count(self, term: Term) -> int:
        assert self._columns
        return int(np.prod([len(self._columns[letter]) for letter in term.letters], dtype=float))

    @cached_property
    def _columns(self) -> dict[tuple[str, int], list[tuple[int, complex]]] | None:
        """A letter times its qubit's state: the parts along that state (0), and orthogonal (1)."""
        kets = self._problem.initial_state.lone_qubits(self._problem.num_qubits)
        if len(kets) < self._problem.num_qubits:
            return None
        columns = {}
        for qubit, (up, down) in kets.items():
            bras = np.array([[up.conjugate(), down.conjugate()], [-down, up]])
            for letter, pauli in _PAULIS.items():
                entries = (bras @ np.array(pauli) @ kets[qubit]).tolist()
                columns[letter, qubit] = [(flip, e) for flip, e in enumerate(entries) if e]
        return columns

    @cached_property
    def _windows_on(self) -> dict[int, list[int]]:
        """By qubit. A window is the qubits nearest to one of them, or a small problem whole."""
        size = self._problem.num_qubits
        neighbours = defaultdict[int, int](int)
        for term in self._problem.hamiltonian.terms:
            for qubit in bits(term.support):
                neighbours[qubit] |= term.support
        windows: Iterable[int] = [2**size - 1]
        if size > self._window_qubits + 1:
            windows = sorted(
                {_nearest(qubit, neighbours, self._window_qubits) for qubit in range(size)}
            )
        by_qubit = defaultdict(list)
        for window in windows:
            for qubit in bits(window):
                by_qubit[qubit].append(window)
        return by_qubit


def _nearest(centre: int, neighbours: dict[int, int], count: int) -> int:
    found = [centre]
    for qubit in found:
        found += [other for other in bits(neighbours[qubit]) if other not in found]
        if len(found) >= count:
            break
    return sum(1 << qubit for qubit in found[:count])


def _within(operator: PackedSum, qubits: list[int]) -> np.ndarray:
    """The strings' X and Z masks, on these qubits alone."""
    masks = np.zeros((2, len(operator)), np.uint64)
    parts = operator.strings.reshape(len(operator), 2, -1).swapaxes(0, 1)
    for place, qubit in enumerate(qubits):
        word, bit = divmod(qubit, 64)
        masks |= (parts[:, :, word] >> bit & 1) << place
    return masks.astype(np.int64)


def _dense_half_width(xs: np.ndarray, zs: np.ndarray, weights: np.ndarray, qubits: int) -> float:
    """Block by block. Entries that a conserved quantity leaves as round-off are bounded apart."""
    entries, (rows, columns) = matrix_entries(xs, zs, weights, qubits)
    is_small = abs(entries) <= _ROUND_OFF * abs(entries).max()
    matrix = csr_array(
        (entries[~is_small], (rows[~is_small], columns[~is_small])), shape=(2**qubits,) * 2
    )
    _, block_of = connected_components(abs(matrix), directed=False)
    dense = matrix.toarray()
    sizes = np.bincount(block_of)
    states = np.lexsort((block_of, sizes[block_of]))
    eigenvalues = []
    for size in np.unique(sizes):
        blocks = states[sizes[block_of[states]] == size].reshape(-1, size)
        eigenvalues.append(
            np.linalg.eigvalsh(dense[blocks[:, :, None], blocks[:, None, :]]).ravel()
        )
    return float(np.ptp(np.concatenate(eigenvalues)) / 2 + np.linalg.norm(entries[is_small]))
