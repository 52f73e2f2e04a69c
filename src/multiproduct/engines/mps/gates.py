"""Circuits as dense gates on windows of neighbouring sites, most significant first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from heapq import merge
from typing import NamedTuple

import numpy as np

from multiproduct.engines.statevector.generators import conserves_magnetisation
from multiproduct.problem.formula import Evolution, exponentials
from multiproduct.problem.pauli import PauliSum, Term, bits
from multiproduct.problem.problem import Problem

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
# An operator's site holds (row, column) in this order, which sorts it by row - column.
OPERATOR_BASIS = [(0, 1), (0, 0), (1, 1), (1, 0)]


class MpsGate(NamedTuple):
    progress: float  # how far through its circuit it comes, from 0 to 1
    sites: range
    matrix: np.ndarray


class GateMaker:
    def __init__(self, problem: Problem) -> None:
        self._spectra = [_window_spectra(layer) for layer in problem.hamiltonian.layers]
        self._ramps = problem.hamiltonian.ramps

    def gates(self, evolution: Evolution) -> list[MpsGate]:
        factors = [(layer, time) for layer, time in exponentials(evolution, self._ramps) if time]
        raw = (
            MpsGate(
                (index + 0.5) / len(factors),
                sites,
                vectors * np.exp(-1j * time * energies) @ vectors.conj().T,
            )
            for index, (layer, time) in enumerate(factors)
            for sites, energies, vectors in self._spectra[layer]
        )
        return fuse(raw, 2)

    def operator_gates(self, left: Evolution, right: Evolution) -> list[MpsGate]:
        """Gates that turn the identity into left† right, from the middle outward.

        The two circuits advance together, so that what has been built stays near the identity.
        """
        from_left = (_on_operator(g, g.matrix.conj().T, 0) for g in reversed(self.gates(left)))
        from_right = (_on_operator(g, g.matrix.T, 1) for g in reversed(self.gates(right)))
        return fuse(merge(from_left, from_right, key=lambda gate: -gate.progress), 4)


def basis_vectors(problem: Problem) -> list[np.ndarray]:
    """Each site's state before the preparation gates."""
    ones = set(problem.initial_state.ones)
    return [np.eye(2)[int(site in ones)] for site in range(problem.num_qubits)]


def has_fixed_magnetisation(problem: Problem) -> bool:
    layers = problem.hamiltonian.layers
    return not problem.initial_state.gates and all(map(conserves_magnetisation, layers))


def preparation_gates(problem: Problem) -> list[MpsGate]:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Operator

    gates = []
    for name, qubits, parameters in problem.initial_state.gates:
        sites = range(min(qubits), max(qubits) + 1)
        circuit = QuantumCircuit(len(sites))
        getattr(circuit, name)(*parameters, *(sites[-1] - qubit for qubit in qubits))
        gates.append(MpsGate(0, sites, Operator(circuit).data))
    return fuse(gates, 2)


def fuse(gates: Iterable[MpsGate], dimension: int) -> list[MpsGate]:
    """Multiply each gate into the one before it, if that one's window covers it.

    Every gate that remains costs a singular value decomposition.
    """
    fused: list[MpsGate] = []
    latest: dict[int, int] = {}
    for gate in gates:
        owners = {latest.get(site) for site in gate.sites}
        if len(owners) == 1 and (owner := owners.pop()) is not None:
            sites, matrix = fused[owner].sites, fused[owner].matrix
            shape = (dimension ** (gate.sites[0] - sites[0]), len(gate.matrix), -1)
            product = (gate.matrix @ matrix.reshape(shape)).reshape(matrix.shape)
            fused[owner] = fused[owner]._replace(matrix=product)
        else:
            latest.update(dict.fromkeys(gate.sites, len(fused)))
            fused.append(gate)
    return fused


def window(term: Term) -> range:
    return range(next(bits(term.support)), term.support.bit_length())


def site_matrices(term: Term) -> Iterator[np.ndarray]:
    letters = {qubit: letter for letter, qubit in term.letters}
    return (PAULI[letters.get(site, "I")] for site in window(term))


def _window_spectra(layer: PauliSum) -> list[tuple[range, np.ndarray, np.ndarray]]:
    """The identity term is only a phase, the same for every circuit, and is left out."""
    blocks: dict[range, np.ndarray] = defaultdict(lambda: np.zeros((), complex))
    for term in (term for term in layer if term.support):
        blocks[window(term)] = blocks[window(term)] + term.coefficient * reduce(
            np.kron, site_matrices(term)
        )
    return [(sites, *np.linalg.eigh(matrix)) for sites, matrix in blocks.items()]


def _on_operator(gate: MpsGate, matrix: np.ndarray, side: int) -> MpsGate:
    """The gate that applies `matrix` to an operator's row (side 0) or column (side 1) indices."""
    indices = np.zeros((2, 1), int)
    for _ in gate.sites:
        indices = (2 * indices[:, :, None] + np.transpose(OPERATOR_BASIS)[:, None, :]).reshape(
            2, -1
        )
    acted, kept = indices[side], indices[1 - side]
    return gate._replace(matrix=matrix[np.ix_(acted, acted)] * np.equal.outer(kept, kept))
