"""The stated noise that falls on a Pauli string's own qubits."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from multiproduct.circuits.synthesis import cx_pairs, layer_blocks
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula, exponentials
from multiproduct.problem.pauli import PauliSum, Term, bits
from multiproduct.problem.problem import Problem

# An operator spreads, and then meets its neighbours' noise about half as much as its own.
_NEIGHBOURS = 0.5
_LEAST_RATE = 1e-12


class Exposure:
    def __init__(self, problem: Problem, formula: Formula, noise: Noise) -> None:
        self._formula, self._noise, self._layers = formula, noise, problem.num_layers
        self._gates = defaultdict[int, list[tuple[int, int]]](list)  # by qubit: (layer, partner)
        for number, layer in enumerate(problem.hamiltonian.layers):
            for a, b in (pair for block in layer_blocks(layer) for pair in cx_pairs(block)):
                self._gates[a].append((number, b))
                self._gates[b].append((number, a))

    def rates(self, strings: Iterable[Term], steps: int) -> np.ndarray:
        """[string, (amplified, fixed)] over a circuit whose angles are all zero."""
        layers = [layer for layer, _ in exponentials(self._formula.circuit(1.0, steps))]
        counts = np.bincount(np.array(layers, int), minlength=self._layers)
        return np.array([counts @ self._by_layer(string.support) for string in strings])

    def around(self, terms: PauliSum) -> float:
        """A measure of the amplified noise near an observable, to compare it with a like one."""
        total = _LEAST_RATE
        for term in terms:
            near = {other for qubit in bits(term.support) for _, other in self._gates[qubit]}
            others = sum(self._by_layer(1 << qubit) for qubit in near) / max(len(near), 1)
            total += (self._by_layer(term.support) + _NEIGHBOURS * others)[:, 0].sum()
        return float(total)

    def neighbours(self, observables: Sequence[PauliSum]) -> sparse.csr_array:
        """[observable, observable]: 1 where the second has a qubit next to the first's."""
        on, beside = (sparse.lil_array((len(observables), len(self._noise.readout))) for _ in "ab")
        for index, terms in enumerate(observables):
            own = {qubit for term in terms for qubit in bits(term.support)}
            near = {other for qubit in own for _, other in self._gates[qubit]} - own
            on[[index] * len(own), [*own]], beside[[index] * len(near), [*near]] = 1, 1
        return sparse.csr_array((beside.tocsr() @ on.T).sign())

    def _by_layer(self, support: int) -> np.ndarray:
        rates = np.zeros((self._layers, 2))
        for qubit in bits(support):
            for layer, other in self._gates[qubit]:
                sharing = 1 + (support >> other & 1)
                rates[layer] += self._noise.of_pair(qubit, other) / sharing
                rates[layer] += self._noise.qubits[qubit]
        return rates
