"""Linear algebra over the last axes of stacked arrays."""

import numpy as np


def matvec(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ab,...b->...a", matrices, vectors))


def vecmat(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...a,...ab->...b", vectors, matrices))


def outer(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors[..., :, None] * vectors[..., None, :])


def symmetric_root(covariances: np.ndarray) -> np.ndarray:
    """Unlike a triangular root, it ties each variable mostly to its own random number."""
    variances, directions = np.linalg.eigh(covariances)
    return np.asarray(directions * np.sqrt(variances.clip(0))[..., None, :] @ directions.mT)
