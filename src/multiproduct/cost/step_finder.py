"""The steps that a Trotter circuit and a static MPF need, found by simulation."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, SupportsFloat

import numpy as np

from multiproduct.cost.step_search import FLOOR, FewestSteps, fewest_steps
from multiproduct.engines.norms import factor_norms, triangular_factor
from multiproduct.engines.statevector.demand import (
    check_memory,
    dimension,
    products_per_radian,
    simulation_bytes,
)
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.limits import MAX_STATEVECTOR_QUBITS, MAX_STEPS
from multiproduct.problem.formula import Formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.patches import distances, grow, interaction_graph, restricted
from multiproduct.problem.pauli import CommutationIndex, bits, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn

SIMULATED, EXTRAPOLATED, FROM_PIECES = "simulated", "extrapolated in steps", "from pieces"
# In amplitudes × gates, for one tuple: a few seconds.
_WORK = 5e10
_EXACT_WORK = 20 * _WORK
_GATE_OVERHEAD = 4000
_MAX_WHOLE_DIMENSION = 2**22
_PIECE_SIZES = (16, 12)
_PIECES = 4
_DISAGREEMENT = 3.0
# Edges explain a rise of this much in a circuit's error over so many qubits; more is chance.
_MOST_RISE, _SMALLER_BY = 1.08, 4


class RecommendedSteps(NamedTuple):
    steps: list[int]
    error: float
    found_by: str


class StepFamily(NamedTuple):
    """A family of step tuples, their coefficients, and the first power of 1/k that these leave."""

    name: str
    shape: Sequence[int]
    coefficients: Callable[[list[int]], Sequence[SupportsFloat]]
    power: int


class StepFinder:
    """Simulates the whole problem if it can, and otherwise several pieces of it."""

    def __init__(self, problem: Problem, formula: Formula, time: float) -> None:
        self._problem, self._formula, self._time = problem, formula, time
        self._trials = cache(self._make_trials)
        self._ignored: dict[int, str] = {}

    def recommend(self, family: StepFamily, tolerance: float) -> RecommendedSteps | None:
        whole = self._problem.num_qubits
        for size in [whole, *(size for size in _PIECE_SIZES if size < whole)]:
            if not self._trials(size):
                continue
            if found := self._search(size, family, tolerance):
                if ignored := self._ignored.pop(size, ""):
                    warn(
                        f"the pieces disagree: {ignored} have no error and are ignored, so the "
                        "estimate may ask for more steps than are needed"
                    )
                if not found.is_settled:
                    warn(
                        f"the {family.name} errors do not yet fall as 1/k^{family.power} at the "
                        "steps that can be simulated, so that estimate is rough"
                    )
                by_steps = SIMULATED if found.is_simulated else EXTRAPOLATED
                found_by = by_steps if size == whole else FROM_PIECES
                return RecommendedSteps(found.steps, found.error, found_by)
        warn(
            f"no estimate for {family.name}: the problem is too large or too long to simulate, "
            "and no small piece of it is typical and has an error to measure"
        )
        return None

    def _search(self, size: int, family: StepFamily, tolerance: float) -> FewestSteps | None:
        trials = self._trials(size)
        whole = self._problem.num_qubits
        # To leading order a circuit applies exp(-iV/k^p), and V's spread grows as √n. The first
        # power of 1/k that is left holds up to power/p factors of V.
        factors = max(family.power // self._formula.order, 1)

        @cache
        def errors(size: int, steps: tuple[int, ...]) -> list[float]:
            weights = np.array(family.coefficients(list(steps)), float)
            return [
                trial.error(steps, weights) * trial.growth**factors for trial in self._trials(size)
            ]

        def error_of(steps: list[int]) -> float:
            """A piece's edges lower its error by a share that falls as 1/size, which smaller
            pieces show."""
            largest = max(errors(size, tuple(steps)))
            smaller = size - _SMALLER_BY
            if size == whole or not self._trials(smaller):
                return largest
            rise = largest / max(*errors(smaller, tuple(steps)), FLOOR)
            remaining = (1 / size - 1 / whole) / (1 / smaller - 1 / size)
            return float(largest * min(max(rise, 1), _MOST_RISE**factors) ** remaining)

        found = fewest_steps(
            error_of,
            family.shape,
            tolerance=tolerance,
            power=family.power,
            budget=min(
                min(trial.affordable_steps for trial in trials) / len(trials), MAX_STEPS / 8
            ),
        )
        if found and found.is_simulated:
            piece_errors = errors(size, tuple(found.steps))
            if max(piece_errors) > _DISAGREEMENT**factors * min(piece_errors):
                warn(
                    f"the pieces disagree: they put the {family.name} error between "
                    f"{min(piece_errors):.1e} and {max(piece_errors):.1e}; the largest is used"
                )
        return found

    def _make_trials(self, size: int) -> list["_TrialProblem"]:
        problem = self._problem
        if size == problem.num_qubits:
            is_small = size <= MAX_STATEVECTOR_QUBITS and dimension(problem) <= _MAX_WHOLE_DIMENSION
            if is_small and self._is_quick(problem):
                return [_TrialProblem(problem, self._formula, self._time)]
            return []
        pieces = [piece for piece in _pieces(problem, size) if self._is_quick(piece)]
        of_whole = _non_commutation(problem.hamiltonian) if pieces else 0.0
        trials = [
            _TrialProblem(piece, self._formula, self._time, math.sqrt(of_whole / of_piece))
            for piece in pieces
            if (of_piece := _non_commutation(piece.hamiltonian))
        ]
        # An eigenstate of every layer has no error, and says nothing about the rest.
        telling = [trial for trial in trials if trial.error([1], np.ones(1)) > FLOOR]
        if telling and len(telling) < len(pieces):
            self._ignored[size] = f"{len(pieces) - len(telling)} of {len(pieces)}"
        return telling

    def _is_quick(self, problem: Problem) -> bool:
        products = one_norm(term for term in problem.hamiltonian.terms if term.support) * self._time
        products *= products_per_radian(problem) / 2
        return (products + 30) * _work(problem, problem.formula(1)) <= _EXACT_WORK


class _TrialProblem:
    """`growth` is how much larger a circuit's error is in the whole problem."""

    def __init__(
        self, problem: Problem, formula: Formula, time: float, growth: float = 1.0
    ) -> None:
        self._problem, self._time, self.growth = problem, time, growth
        self._formula = formula
        self.affordable_steps = _WORK / _work(problem, formula)
        check_memory(problem, simulation_bytes(problem, 1))
        self._engine = StateVectorSimulator(problem)
        self._exact = next(self._engine.exact_states([time]))

    def error(self, steps: Sequence[int], weights: np.ndarray) -> float:
        check_memory(self._problem, simulation_bytes(self._problem, len(steps)))
        states = (self._engine.evolve(self._formula.circuit(self._time, k)) for k in steps)
        return float(factor_norms(triangular_factor([self._exact, *states]), weights)[0])


def _work(problem: Problem, formula: Formula) -> float:
    return problem.gates_per_step(formula) * (dimension(problem) + _GATE_OVERHEAD)


def _pieces(problem: Problem, size: int) -> list[Problem]:
    """Where the state moves most, where the terms are strongest, and then far from the others.

    A piece with under half as many terms a qubit is not the same model, and is left out.
    """
    if problem.initial_state.amplitudes:
        return []
    graph = interaction_graph(problem.hamiltonian)
    activity = _activity(problem)
    strengths = [0.0] * problem.num_qubits
    for term in problem.hamiltonian.terms:
        for qubit in bits(term.support):
            strengths[qubit] += abs(term.coefficient)
    centres = [int(np.argmax(activity)), int(np.argmax(strengths))]
    while len(centres) < _PIECES:
        distance = distances(graph, centres)
        centres.append(max(range(len(graph)), key=lambda q: distance.get(q, math.inf)))
    subsets = dict.fromkeys(tuple(sorted(grow(graph, [centre], size))) for centre in centres)
    density = len(problem.hamiltonian.terms) / problem.num_qubits
    parts = (restricted(problem, qubits) for qubits in subsets)
    return [part for part in parts if 2 * len(part.hamiltonian.terms) >= density * part.num_qubits]


def _activity(problem: Problem) -> list[float]:
    """Each qubit's share of the energy's variance, for a basis state; gates count as motion."""
    state = problem.initial_state
    ones = sum(1 << qubit for qubit in state.ones)
    moves = defaultdict[int, complex](complex)
    for x, z, coefficient in problem.hamiltonian.terms:
        moves[x] += coefficient * 1j ** (x & z).bit_count() * (-1) ** (z & ones).bit_count()
    activity = [0.0] * problem.num_qubits
    for flipped, amplitude in moves.items():
        for qubit in bits(flipped):
            activity[qubit] += abs(amplitude) ** 2
    for qubit in {qubit for gate in state.gates for qubit in gate.qubits}:
        activity[qubit] += 1e-9
    return activity


def _non_commutation(hamiltonian: Hamiltonian) -> float:
    """Σ (c c′)² over anticommuting terms: a measure of size that a piece's edges do not bias."""
    terms = hamiltonian.terms
    index = CommutationIndex(terms)
    return math.fsum(
        (term.coefficient * terms[other].coefficient) ** 2
        for term in terms
        for other in bits(index.anticommuting(term))
    )
