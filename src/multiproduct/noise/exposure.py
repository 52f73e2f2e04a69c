"""The stated noise that falls on a Pauli string's own qubits."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import product

import numpy as np
from scipy import sparse

from multiproduct.circuits.stage import Stage
from multiproduct.circuits.staging import Staging
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, Term, bits

# An operator spreads, and then meets its neighbours' noise about half as much as its own.
_NEIGHBOURS = 0.5
_LEAST_RATE = 1e-12


class Exposure:
    """In the circuits for one time."""

    def __init__(self, staging: Staging, formula: Formula, noise: Noise, time: float) -> None:
        self._staging, self._formula, self._noise, self._time = staging, formula, noise, time
        self._partners, problem = cache(_partners), staging.problem.unscheduled
        # One pass through the layers.
        self._each = [stage for stage, _ in Staging(problem).of(problem.formula(1).circuit(1.0, 1))]

    def rates(self, strings: Iterable[Term], steps: int) -> np.ndarray:
        """[string, (amplified, fixed)] over a circuit whose angles are all zero."""
        circuit = self._staging.of(self._formula.circuit(self._time, steps))
        counts = Counter(stage for stage, _ in circuit if stage.entangles)
        repeats = np.array([*counts.values()])
        return np.array([repeats @ self._by_stage([*counts], own.support) for own in strings])

    def around(self, terms: PauliSum) -> float:
        """A measure of the amplified noise near an observable, to compare it with a like one."""
        total, on = _LEAST_RATE, partial(self._by_stage, self._each)
        for term in terms:
            near = self._near(bits(term.support))
            others = sum(on(1 << qubit) for qubit in near) / max(len(near), 1)
            total += (on(term.support) + _NEIGHBOURS * others)[:, 0].sum()
        return float(total)

    def neighbours(self, observables: Sequence[PauliSum]) -> sparse.csr_array:
        """[observable, observable]: 1 where the second has a qubit next to the first's."""
        on, beside = (sparse.lil_array((len(observables), len(self._noise.readout))) for _ in "ab")
        for index, terms in enumerate(observables):
            own = {qubit for term in terms for qubit in bits(term.support)}
            near = self._near(own) - own
            on[[index] * len(own), [*own]], beside[[index] * len(near), [*near]] = 1, 1
        return sparse.csr_array((beside.tocsr() @ on.T).sign())

    def _near(self, qubits: Iterable[int]) -> set[int]:
        return {other for q in qubits for stage in self._each for other in self._partners(stage)[q]}

    def _by_stage(self, stages: Sequence[Stage], support: int) -> np.ndarray:
        rates = np.zeros((len(stages), 2))
        for (row, stage), qubit in product(zip(rates, stages, strict=True), bits(support)):
            for other in self._partners(stage)[qubit]:
                sharing = 1 + (support >> other & 1)
                row += self._noise.of_pair(qubit, other) / sharing + self._noise.qubits[qubit]
        return rates


def _partners(stage: Stage) -> dict[int, list[int]]:
    """By qubit, the other qubit of each of its CX gates."""
    partners = defaultdict[int, list[int]](list)
    for a, b in stage.pairs:
        partners[a].append(b)
        partners[b].append(a)
    return partners
