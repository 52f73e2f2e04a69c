"""Spectral norms of Pauli sums: exact for few qubits, and bounded by clusters beyond."""

from collections import defaultdict

import numpy as np
from scipy.linalg import hadamard
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

from multiproduct.bounds.algebra import Strings, as_strings, by_support
from multiproduct.problem.pauli import PauliSum, bits

# Norms by support: the operator is a sum of parts with these supports and at most these norms.
Clusters = dict[int, float]
_MAX_DENSE_QUBITS = 7
_OBSERVABLE_WIDTH = 10
_OPEN_CLUSTERS = 12
_LEVELS_AT_ONCE = 4
_HADAMARD = hadamard(2**_LEVELS_AT_ONCE, float)
_PHASES = np.array([1, 1j, -1, -1j])


def cluster_norms(operator: Strings, width: int) -> Clusters:
    """Split an operator into parts on at most `width` qubits, and take each part's exact norm.

    By the triangle inequality their sum bounds the operator's norm, and it is never above the Pauli
    1-norm. An operator on at most `width` qubits is one part.
    """
    blocks = by_support(operator)
    supports: list[int] = []
    parts: list[Strings] = []
    for support in sorted(blocks):
        for place in range(max(0, len(parts) - _OPEN_CLUSTERS), len(parts)):
            if (supports[place] | support).bit_count() <= width:
                supports[place] |= support
                parts[place] |= blocks[support]
                break
        else:
            supports.append(support)
            parts.append(blocks[support])
    clusters: Clusters = defaultdict(float)
    for support, part in zip(supports, parts, strict=True):
        if support.bit_count() > width or len(part) == 1:
            clusters[support] += sum(map(abs, part.values()))
        else:
            clusters[support] += _spectral_norm(part, support)
    return dict(clusters)


def observable_norm(observable: PauliSum) -> float:
    """An upper bound; the identity term is left out, because every estimate has it exactly."""
    return sum(cluster_norms(as_strings(observable), _OBSERVABLE_WIDTH).values())


def spectral_width(operator: Strings, support: int) -> float:
    """The largest eigenvalue less the smallest, or more: ‖[A, X]‖ ≤ width(A) ‖X‖."""
    if support.bit_count() > _MAX_DENSE_QUBITS or len(operator) == 1:
        return 2 * sum(map(abs, operator.values()))
    return float(np.ptp(_eigenvalues(operator, support)))


def _spectral_norm(operator: Strings, support: int) -> float:
    if support.bit_count() <= _MAX_DENSE_QUBITS:
        return float(np.abs(_eigenvalues(operator, support)).max())
    # Scaled to order one, so that no tolerance depends on the unit of energy.
    scale = max(map(abs, operator.values()))
    entries, places = _entries(operator, support)
    matrix = csr_array((entries / scale, places), shape=(1 << support.bit_count(),) * 2)
    start = np.random.default_rng(0).standard_normal(matrix.shape[0]).astype(matrix.dtype)
    (value,), vectors = eigsh(matrix, k=1, which="LM", v0=start, tol=1e-10)
    # From a random start Lanczos finds the extreme eigenvalue, and the residual covers the rest.
    return scale * float(abs(value) + np.linalg.norm(matrix @ vectors - value * vectors))


def _eigenvalues(operator: Strings, support: int) -> np.ndarray:
    """Block by block if the operator conserves the parity of the number of ones."""
    entries, places = _entries(operator, support)
    matrix = np.zeros((1 << support.bit_count(),) * 2, entries.dtype)
    matrix[places] = entries
    if not (np.bitwise_count(places[0] ^ places[1]) & 1).any():
        blocks = np.argsort(np.bitwise_count(np.arange(len(matrix))) % 2).reshape(2, -1)
        matrix = matrix[blocks[:, :, None], blocks[:, None, :]]
    return np.linalg.eigvalsh(matrix)


def _entries(operator: Strings, support: int) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The nonzero entries on the support's qubits alone, with their rows and columns."""
    qubits = list(bits(support))
    first = qubits[0]
    if support >> first == (1 << len(qubits)) - 1:
        masks = [mask >> first for string in operator for mask in string]
    else:
        place = {qubit: 1 << position for position, qubit in enumerate(qubits)}
        masks = [sum(map(place.__getitem__, bits(mask))) for string in operator for mask in string]
    xs, zs = np.array(masks).reshape(-1, 2).T
    return matrix_entries(xs, zs, np.array(list(operator.values())), len(qubits))


def matrix_entries(
    xs: np.ndarray, zs: np.ndarray, coefficients: np.ndarray, num_qubits: int
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Of distinct strings with these masks: the nonzero entries, with their rows and columns."""
    weights = coefficients * _PHASES[np.bitwise_count(xs & zs) % 4]
    if not weights.imag.any():
        weights = weights.real
    flips, rows = np.unique(xs, return_inverse=True)
    # A Walsh-Hadamard transform turns the coefficients of one flip's Z strings into its entries.
    size = 1 << num_qubits
    entries = np.zeros((len(flips), size), weights.dtype)
    entries[rows, zs] = weights
    for level in range(0, num_qubits, _LEVELS_AT_ONCE):
        count = 1 << min(_LEVELS_AT_ONCE, num_qubits - level)
        # Each round transforms the lowest bits, and makes them the highest.
        entries = (entries.reshape(-1, count) @ _HADAMARD[:count, :count]).reshape(
            len(flips), -1, count
        )
        entries = entries.swapaxes(1, 2).reshape(len(flips), size)
    kept, columns = np.nonzero(entries)
    return entries[kept, columns], (columns ^ flips[kept], columns)
