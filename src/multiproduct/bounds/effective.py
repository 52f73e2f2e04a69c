"""What a Trotter step amounts to: evolution by a nearby Hamiltonian, in a slightly turned frame.

docs/explanation/sharp-bounds.md defines the turn W, the correction R and the defect K.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from multiproduct.bounds.operators import PackedSum, TooMuchWork, WorkBudget, total
from multiproduct.bounds.series import Polynomial, Series, SeriesBuilder
from multiproduct.bounds.turns import TurnFinder, share_of_hamiltonian
from multiproduct.bounds.widths import WidthBounds
from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.statevector.generators import conserves_magnetisation
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem

Sizes = dict[int, float]  # a polynomial's coefficients, by the power of the step

_MOST_PAIRS = 4e8  # of Pauli strings; under a minute
_WORK_GROWTH = 3  # with each further power of the step, at least
_POWERS_PAST_ORDER = 3
# For W and R, and for the many parts of the defect.
_WINDOW_QUBITS = (9, 8)
# Without conserved magnetisation a window is one block, and so a large problem gets smaller ones.
_SMALL_WINDOW_QUBITS = (7, 7)
_LARGE_PROBLEM = 16


@dataclass(frozen=True)
class StepModel:
    """The constants of Theorems 3 and 4, for times in units of 1 / `energy`."""

    is_symmetric: bool
    energy: float
    turn_widths: Sizes  # w(W_q)
    turn_deviations: Sizes  # σ(W_q)
    correction_widths: Sizes  # w(R_q)
    drift_rates: Sizes  # w(R_q - λ_q H) + |λ_q| σ(H)
    defect: Sizes  # w(K(s)) ≤ Σ s^q defect[q]


def step_models(problem: Problem, formula: Formula, *, is_quick: bool = False) -> list[StepModel]:
    """Each gives a bound. They get more detailed until the work runs out, so there may be none.

    `is_quick` leaves out the last one, which takes most of the time, and serves only long steps.
    """
    models = []
    with one_blas_thread(), suppress(TooMuchWork):
        for model in _Modeller(problem, formula).models(is_quick):
            models.append(model)
    return models


class _Modeller:
    def __init__(self, problem: Problem, formula: Formula) -> None:
        self._formula = formula
        self._work = WorkBudget(_MOST_PAIRS)
        has_blocks = all(map(conserves_magnetisation, problem.hamiltonian.layers))
        is_affordable = has_blocks or problem.num_qubits <= _LARGE_PROBLEM
        sizes = _WINDOW_QUBITS if is_affordable else _SMALL_WINDOW_QUBITS
        self._widths, self._quick_widths = (WidthBounds(problem, size) for size in sizes)
        self._energy = problem.hamiltonian.local_energy() or 1.0
        self._layers = [
            PackedSum.of(layer, problem.num_qubits) * (1 / self._energy)
            for layer in problem.hamiltonian.layers
        ]
        self._hamiltonian = total(self._layers)
        self._is_symmetric = formula.order > 1 and formula == formula[::-1]
        self._turn: dict[int, PackedSum] = {}
        self._correction: dict[int, PackedSum] = {}
        self._model = StepModel(self._is_symmetric, self._energy, {}, {}, {}, {}, {})

    def models(self, is_quick: bool) -> Iterator[StepModel]:
        """First with W = R = 0. Then the defect's lowest power moves into them, one at a time."""
        order = self._formula.order
        stride = 2 if self._is_symmetric else 1
        last = order + _POWERS_PAST_ORDER
        defect = self._defect(order)
        yield self._with(defect)
        if not (leading := defect.terms.get(order)):
            return
        yield self._with(self._defect(order + stride))
        turns = TurnFinder(self._hamiltonian, leading, order // 2 + 3, self._work)
        for power in range(order, last, stride):
            if residual := defect.terms.get(power):
                error = residual * (1 / (power + 1))
                self._absorb(power, error, turns.turn_for(error))
            degree = min(power + stride, last)
            before = self._work.done
            defect = self._defect(degree, is_thorough=degree == last)
            yield self._with(defect)
            forecast = self._work.done + _WORK_GROWTH * (self._work.done - before)
            if is_quick or forecast > self._work.limit:
                return

    def _absorb(self, power: int, error: PackedSum, turn: PackedSum) -> None:
        hamiltonian, widths, model = self._hamiltonian, self._widths, self._model
        correction = total([error, hamiltonian.commutator(turn, self._work) * -1])
        self._turn[power], self._correction[power] = turn, correction
        share = share_of_hamiltonian(correction, hamiltonian)
        width = widths.half_width(correction)
        drift = widths.half_width(total([correction, hamiltonian * -share]))
        drift += abs(share) * widths.deviation(hamiltonian)
        self._model = replace(
            model,
            turn_widths=model.turn_widths | {power: widths.half_width(turn)},
            turn_deviations=model.turn_deviations | {power: widths.deviation(turn)},
            correction_widths=model.correction_widths | {power: width},
            drift_rates=model.drift_rates | {power: min(drift, width)},
        )

    def _with(self, defect: Series) -> StepModel:
        sizes = dict(defect.rest)
        for power, operator in defect.terms.items():
            is_round_off = power < self._formula.order or power in self._correction
            width = operator.one_norm if is_round_off else self._quick_widths.half_width(operator)
            sizes[power] = sizes.get(power, 0) + width
        # The layers cancel H only to round-off, which can also go unseen.
        unseen = np.finfo(float).eps * len(self._formula) * self._hamiltonian.one_norm
        return replace(self._model, defect=sizes | {0: sizes.get(0, 0) + float(unseen)})

    def _defect(self, degree: int, *, is_thorough: bool = False) -> Series:
        """K of Lemma A. A symmetric formula needs only its first half."""
        share = 0.5 if self._is_symmetric else 1
        factors = list(self._formula)
        if self._is_symmetric:
            *factors, (middle, weight) = factors[: len(factors) // 2 + 1]
            factors.append((middle, weight / 2))
        effective = {0: self._hamiltonian, **self._correction}
        exponents: list[Polynomial] = [
            {power + 1: operator * -share for power, operator in effective.items()},
            self._turn,
            *({1: self._layers[layer] * weight} for layer, weight in factors),
        ]
        half_width = self._quick_widths.half_width if is_thorough else None
        builder = SeriesBuilder(degree, self._work, half_width)
        if not self._is_symmetric:
            turn_back = {power: operator * -1 for power, operator in self._turn.items()}
            return builder.generator_of([*exponents, turn_back])
        terms, rest = builder.generator_of(exponents)
        return Series(
            {power: operator * 2 for power, operator in terms.items() if power % 2 == 0},
            {power: 2 * norm for power, norm in rest.items()},
        )
