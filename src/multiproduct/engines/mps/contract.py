"""Inner products and expectation values of chains."""

from collections.abc import Sequence

import numpy as np

from multiproduct.engines.mps.chain import Chain
from multiproduct.engines.mps.gates import OPERATOR_BASIS, site_matrices, window
from multiproduct.problem.pauli import PauliSum


def inner_product(left: Chain, right: Chain) -> complex:
    return _bracket(left.tensors, right.tensors)


def expectation(state: Chain, observable: PauliSum) -> float:
    """The canonical form lets each term be contracted on its own window."""
    total = sum(term.coefficient for term in observable if not term.support)
    for term in (term for term in observable if term.support):
        sites = window(term)
        bra = state.tensors[sites.start : sites.stop]
        bra[0] = bra[0] * state.schmidt_values[sites.start][:, None, None]
        ket = [pauli @ tensor for pauli, tensor in zip(site_matrices(term), bra, strict=True)]
        total += term.coefficient * (_bracket(bra, ket) / _bracket(bra, bra)).real
    return total


def matrix_element(operator: Chain, state: Chain) -> complex:
    """<state| W |state> for a unitary W, which the chain holds with norm 1."""
    order = np.argsort([2 * row + column for row, column in OPERATOR_BASIS])
    matrices = [np.sqrt(2) * w[:, order].reshape(len(w), 2, 2, -1) for w in operator.tensors]
    return _bracket(state.tensors, state.tensors, matrices)


def _bracket(
    bra: Sequence[np.ndarray], ket: Sequence[np.ndarray], operator: Sequence[np.ndarray] = ()
) -> complex:
    """Contract from the left; the bra's and ket's outer bonds are joined."""
    environment = np.eye(len(bra[0]))[:, None, :]  # [bra, operator, ket]
    for site, (above, below) in enumerate(zip(bra, ket, strict=True)):
        middle = operator[site] if operator else np.eye(2)[None, :, :, None]
        environment = np.tensordot(environment, below, 1)  # [bra, operator, in, ket]
        environment = np.tensordot(environment, middle, ((1, 2), (0, 2)))  # [bra, ket, out, op.]
        environment = np.tensordot(above.conj(), environment, ((0, 1), (0, 2))).swapaxes(1, 2)
    return complex(np.trace(environment[:, 0]))
