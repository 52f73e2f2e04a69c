"""The stated noise that falls on a Pauli string's own qubits."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from multiproduct.circuits.program import Program
from multiproduct.circuits.stage import Stage
from multiproduct.noise.model import AMPLIFIED, Noise
from multiproduct.problem.pauli import PauliSum, Term, bits
from multiproduct.problem.problem import Problem

# An operator spreads, and then meets its neighbours' noise about half as much as its own.
_NEIGHBOURS = 0.5
_LEAST_RATE = 1e-12


def rates_in_place(noise: Noise, strings: Iterable[Term], program: Program) -> np.ndarray:
    """[string, (amplified, fixed)] over a program's gates, if no string moved: at zero angles."""
    counts = Counter(stage for stage, _ in program.stages if stage.entangles)
    repeats = np.array([*counts.values()])
    return np.array([repeats @ _by_stage(noise, [*counts], string.support) for string in strings])


class Exposure:
    """How noisy each place of a problem is, in one pass through its layers."""

    def __init__(self, problem: Problem, noise: Noise) -> None:
        self._noise = noise
        one_pass = Program.trotter(problem.unscheduled, problem.formula(1), time=1.0, steps=1)
        self._stages = [stage for stage, _ in one_pass.stages]

    def around(self, terms: PauliSum) -> float:
        """A measure of the amplified noise near an observable, to compare it with a like one."""
        total = _LEAST_RATE
        for term in terms:
            near = self._near(bits(term.support))
            beside = sum(self._on(1 << qubit) for qubit in near) / max(len(near), 1)
            total += (self._on(term.support) + _NEIGHBOURS * beside)[:, AMPLIFIED].sum()
        return float(total)

    def neighbours(self, observables: Sequence[PauliSum]) -> sparse.csr_array:
        """[observable, observable]: 1 where the second has a qubit next to the first's."""
        shape = len(observables), len(self._noise.readout)
        on, beside = sparse.lil_array(shape), sparse.lil_array(shape)
        for index, terms in enumerate(observables):
            qubits = {qubit for term in terms for qubit in bits(term.support)}
            near = self._near(qubits) - qubits
            on[[index] * len(qubits), [*qubits]] = 1
            beside[[index] * len(near), [*near]] = 1
        return sparse.csr_array((beside.tocsr() @ on.T).sign())

    def _on(self, support: int) -> np.ndarray:
        return _by_stage(self._noise, self._stages, support)

    def _near(self, qubits: Iterable[int]) -> set[int]:
        return {
            partner
            for qubit in qubits
            for stage in self._stages
            for partner in stage.partners.get(qubit, ())
        }


def _by_stage(noise: Noise, stages: Sequence[Stage], support: int) -> np.ndarray:
    """[stage, (amplified, fixed)]: the rates on these qubits."""
    rates = np.zeros((len(stages), 2))
    for (row, stage), qubit in product(zip(rates, stages, strict=True), bits(support)):
        for partner in stage.partners.get(qubit, ()):
            sharing = 2 if support >> partner & 1 else 1  # such a gate comes up for both qubits
            row += noise.of_pair(qubit, partner) / sharing + noise.qubits[qubit]
    return rates
