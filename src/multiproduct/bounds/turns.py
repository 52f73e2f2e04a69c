"""The change of frame that hides the most of a step's error.

Any choice gives a valid bound, so nothing here needs a proof.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from multiproduct.bounds.kernels import distinct_rows
from multiproduct.bounds.operators import PackedSum, WorkBudget

_RIDGE = 0.1  # in units of the energy on one qubit
_SMALLEST_SHARE = 0.05  # of the largest coefficient; smaller ones cost time, and gain little
_MOST_ITERATIONS = 200


class TurnFinder:
    """It keeps to the strings of the leading error's commutator with H, up to a weight."""

    def __init__(
        self, hamiltonian: PackedSum, leading_error: PackedSum, most_weight: int, work: WorkBudget
    ) -> None:
        self._hamiltonian, self._work = hamiltonian, work
        strings = hamiltonian.commutator(leading_error, work)
        self._candidates = strings[np.bitwise_count(strings.supports).sum(axis=1) <= most_weight]

    def turn_for(self, error: PackedSum) -> PackedSum:
        """The W for which E - i[H, W] has the least sum of squared coefficients."""
        turn = self._fitted(self._candidates, error)
        sizes = np.abs(turn.coefficients)
        return self._fitted(turn[sizes > _SMALLEST_SHARE * sizes.max(initial=0)], error)

    def _fitted(self, strings: PackedSum, error: PackedSum) -> PackedSum:
        if not strings:
            return strings
        labels = np.arange(len(strings), dtype=np.uint64)[:, None]
        labelled = PackedSum(
            error.num_qubits, np.hstack([strings.strings, labels]), np.ones(len(strings))
        )
        images = self._hamiltonian.commutator(labelled, self._work)
        distinct, places = distinct_rows(np.concatenate([images.strings[:, :-1], error.strings]))
        rows, columns = places[: len(images)], images.strings[:, -1].astype(int)
        matrix = csr_array((images.coefficients, (rows, columns)), (len(distinct), len(strings)))
        target = np.bincount(places[len(images) :], error.coefficients, len(distinct))
        solution, *_ = lsqr(
            matrix, target, _RIDGE, atol=1e-12, btol=1e-12, iter_lim=_MOST_ITERATIONS
        )
        return PackedSum(error.num_qubits, strings.strings, solution)[solution != 0]


def share_of_hamiltonian(operator: PackedSum, hamiltonian: PackedSum) -> float:
    """The λ for which operator - λH has the least sum of squared coefficients."""
    if not hamiltonian:  # the layers cancel
        return 0.0
    distinct, places = distinct_rows(np.concatenate([hamiltonian.strings, operator.strings]))
    weights = np.bincount(places[len(hamiltonian) :], operator.coefficients, len(distinct))
    energies = hamiltonian.coefficients
    return float(weights[: len(energies)] @ energies / (energies @ energies))
