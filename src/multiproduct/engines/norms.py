"""The distance of a multi-product formula from the exact state, accurate to round-off."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multiproduct.engines.blas import one_blas_thread
from multiproduct.exceptions import InputError
from multiproduct.readers.arrays import as_array, in_one_order

_QR_BLOCK = 2**12


class ErrorNorms(NamedTuple):
    trace_norm: float
    frobenius: float


def error_norms(exact: ArrayLike, states: ArrayLike, coefficients: ArrayLike) -> ErrorNorms:
    r"""How far an MPF is from the exact state. No density matrix is formed.

    .. math:: \mu - \rho = \sum_i c_i |\psi_i\rangle\langle\psi_i| - |\psi\rangle\langle\psi|

    Args:
        exact: the amplitudes of the exact state, or a `Statevector`.
        states: those of each Trotter state.
        coefficients: one for each of the states.

    Returns:
        That difference's `trace_norm`, without a factor ½, and its `frobenius` norm.

    Example:
        >>> import multiproduct
        >>> norms = multiproduct.error_norms([1, 0], [[0.6, 0.8]], [1])
        >>> round(norms.trace_norm, 9), round(norms.frobenius**2, 9)
        (1.6, 1.28)
    """
    states, coefficients = in_one_order(states, coefficients)
    target = as_array(exact, "exact", (None,), complex)
    others = as_array(states, "states", (None, len(target)), complex)
    weights = as_array(coefficients, "coefficients", (len(others),))
    for state in (target, *others):
        norm = np.linalg.norm(state)
        if abs(norm - 1) > 1e-5:
            raise InputError(f"a state has the norm {norm:.6g}, not 1")
    return ErrorNorms(*map(float, factor_norms(triangular_factor([target, *others]), weights)))


def triangular_factor(states: Sequence[np.ndarray]) -> np.ndarray:
    """The square R of a QR factorisation of the normalised states, taken as columns.

    R holds every inner product of the states, and unlike their Gram matrix it resolves their
    differences down to round-off. Rows go in blocks, so no state is copied whole.
    """
    count = len(states)
    with one_blas_thread():
        factors: list[Any] = [np.zeros((count, count), np.complex128)]
        for start in range(0, len(states[0]), _QR_BLOCK):
            block = np.array([state[start : start + _QR_BLOCK] for state in states]).T
            factors.append(np.linalg.qr(block, mode="r"))
        factor = np.linalg.qr(np.vstack(factors), mode="r")
    return np.asarray(factor / np.linalg.norm(factor, axis=0))


def factor_norms(factors: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """‖μ - ρ‖₁ and ‖μ - ρ‖_F for μ = Σ c_i ρ_i; leading axes broadcast.

    With the exact state and the Trotter states as the columns of R, μ - ρ has the nonzero
    eigenvalues of R diag(-1, c) R†. The paper's 1 + cᵀMc - 2Lᵀc would lose half the digits.
    """
    weights = np.insert(np.asarray(coefficients, float), 0, -1.0, axis=-1)
    difference = (factors * weights[..., None, :]) @ factors.conj().swapaxes(-1, -2)
    eigenvalues = np.linalg.eigvalsh(difference)
    return np.abs(eigenvalues).sum(axis=-1), np.linalg.norm(eigenvalues, axis=-1)
