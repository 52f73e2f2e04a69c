"""The fine order-8 circuits that stand in for the exact evolution, and their convergence check."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from multiproduct.engines.mps.chain import Chain
from multiproduct.engines.mps.contract import inner_product
from multiproduct.problem.formula import FINE_ORDER, Evolution, Segment, fine_formula
from multiproduct.problem.problem import Problem
from multiproduct.problem.ramps import straight_pieces
from multiproduct.progress import tracked

# In units of 1 / (the energy on one qubit).
_FIRST_STEP, _CHECK_DURATION = 1.5, 6.0
# States further apart than this are not yet on the formula's power law.
_ASYMPTOTIC_DISTANCE = 1e-2
_SAFETY = 2.0

States = Callable[[Evolution], Chain]


def distance_floor(num_qubits: int) -> float:
    """The smallest distance between states that their inner product can show."""
    return math.sqrt(num_qubits * np.finfo(float).eps)


def fine_circuits(
    problem: Problem, times: Sequence[float], states: States, tolerance: float
) -> list[tuple[Evolution, float]]:
    """For each time an evolution that continues the one before, and its error.

    Part of a formula's error grows with time. The rest is there in full after one step, and again
    whenever the step grows. The checked stretch does not tell them apart, so it stands for either.
    """
    # Several times leave the check nothing to reuse, so it stops before the states are costly.
    longest = times[-1] / (1 if len(times) == 1 else 2)
    steps, error, stretch = _checked_steps(problem, times[-1], longest, states, tolerance)
    formula = fine_formula(problem.num_layers)
    evolution = Evolution()
    found = []
    growing = immediate = last_rate = 0.0
    for before, time in pairwise([0.0, *times]):
        if share := time and (time - before) / times[-1]:
            count = math.ceil(steps * share * (1 - 1e-9))  # round-off must not add a step
            evolution += (Segment(formula, time - before, count),)
            rate = error / times[-1] * (steps * share / count) ** FINE_ORDER
            growing += rate * (time - before)
            immediate += max(rate - last_rate, 0) * stretch
            last_rate = rate
        found.append((evolution, max(growing, immediate)))
    return found


def ramped_fine_circuits(
    problem: Problem,
    times: Sequence[float],
    chain: Chain,
    advanced: Callable[[Chain, Segment], Chain],
    tolerance: float,
) -> list[tuple[Evolution, float]]:
    """The same under a schedule, from the initial state's `chain`.

    No stretch then stands for the others, so two step sizes are compared on each, and the errors
    add up. Steps end on the kinks.
    """
    formula = fine_formula(problem.num_layers)
    hamiltonian = problem.hamiltonian
    pieces = [straight_pieces(hamiltonian.ramps, *ends) for ends in pairwise([0.0, *times])]
    evolution = Evolution()
    found = []
    total = 0.0
    for pieces_of_time in tracked(pieces, "times of the exact evolution"):
        for start, end in pieces_of_time:
            first = math.ceil((end - start) * hamiltonian.local_energy() / _FIRST_STEP) or 1
            segment = Segment(formula, end - start, first, start)
            fine = advanced(chain, segment)
            while True:
                coarse, fewer = fine, segment.steps
                segment = segment._replace(steps=math.ceil(1.5 * fewer))
                fine = advanced(chain, segment)
                truncation = sum(
                    c.truncation_error - chain.truncation_error for c in (coarse, fine)
                )
                distance = _distance(coarse, fine)
                if distance < max(_ASYMPTOTIC_DISTANCE, 2 * truncation):
                    break
            distance += distance_floor(problem.num_qubits)
            error = _SAFETY * distance / ((segment.steps / fewer) ** FINE_ORDER - 1)
            allowed = max(tolerance / sum(map(len, pieces)), truncation)
            steps = math.ceil(segment.steps * max(error / allowed, 1) ** (1 / FINE_ORDER))
            total += error * (segment.steps / steps) ** FINE_ORDER
            evolution = (*evolution, segment._replace(steps=steps))
            chain = fine
        found.append((evolution, total))
    return found


def _distance(first: Chain, second: Chain) -> float:
    return math.sqrt(max(1 - abs(inner_product(first, second)) ** 2, 0))


def _checked_steps(
    problem: Problem, time: float, longest: float, states: States, tolerance: float
) -> tuple[int, float, float]:
    """Steps that bring the state's error within the tolerance, that error, and the time checked.

    Two step sizes are compared over the first stretch of time, while states are cheap. The error
    then scales with the step's eighth power, and at most linearly with time.
    """
    energy = problem.hamiltonian.local_energy()
    if not time * energy:
        return 1, 0.0, 0.0
    formula = fine_formula(problem.num_layers)
    stretch = min(longest, _CHECK_DURATION / energy)
    fine = math.ceil(stretch * energy / _FIRST_STEP)

    def compared(duration: float, fewer: int, more: int) -> tuple[float, float]:
        """The distance between the states at two step counts, and their truncation."""
        pair = [states((Segment(formula, duration, steps),)) for steps in (fewer, more)]
        return _distance(*pair), sum(chain.truncation_error for chain in pair)

    while True:
        coarse, fine = fine, math.ceil(1.5 * fine)
        distance, truncation = compared(stretch, coarse, fine)
        if distance < max(_ASYMPTOTIC_DISTANCE, 2 * truncation):
            break
    if coarse > 1 and stretch < time:  # an error that oscillates may have a node there
        distance = max(distance, compared(stretch / coarse, 1, 2)[0])
    distance += distance_floor(problem.num_qubits)
    error = _SAFETY * distance / ((fine / coarse) ** FINE_ORDER - 1) * (time / stretch)
    same_size = fine * (time / stretch)
    # Steps finer than truncation can resolve would only add to it.
    refinement = max(error / max(tolerance, truncation), 1) ** (1 / FINE_ORDER)
    steps = math.ceil(same_size * refinement)
    return steps, error * (same_size / steps) ** FINE_ORDER, stretch
