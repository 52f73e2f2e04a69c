"""A value from ever lower thresholds, and its error from how the last ones differ."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import count
from typing import TYPE_CHECKING

from multiproduct.engines.pauli.weak_terms import WeakTerms
from multiproduct.limits import MAX_PAULI_SIZE
from multiproduct.problem.formula import Evolution, Segment, product_formula
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import Term
from multiproduct.problem.ramps import Ramp, straight_pieces

if TYPE_CHECKING:
    from multiproduct.engines.pauli.propagation import Propagator

_FIRST_THRESHOLD, _THRESHOLD_RATIO, _MOST_LEVELS = 0.03, 3, 24
# Values swing about the truth as the threshold falls, so two of them often agree by chance.
# These weigh the distances to the three before.
_WEIGHTS = (1.5, 0.6, 0.2)
# An order-4 circuit's error falls threefold, as the threshold does, with 3^¼ times the steps.
_FIRST_STEPS_PER_RADIAN, _MORE_STEPS = 0.4, 1.3
FEWEST_LEVELS = len(_WEIGHTS) + 1
# Terms times gates that take no noticeable time, and the terms that a gate's overhead is worth.
_FREE_WORK, _OVERHEAD_TERMS = 2e6, 1000


def exact_circuits(hamiltonian: Hamiltonian, time: float) -> Iterator[Evolution]:
    """Order-4 circuits whose error falls by level as the threshold does, so that the error
    estimate covers both. Short steps would need far lower thresholds. Steps end on kinks."""
    formula = product_formula(len(hamiltonian.layers), 4)
    energy = hamiltonian.local_energy()
    pieces = straight_pieces(hamiltonian.ramps, 0, time) or [(0, time)]
    segments = [Segment(formula, end - start, 0, start) for start, end in pieces]
    for level in count():
        for place, segment in enumerate(segments):
            wanted = _FIRST_STEPS_PER_RADIAN * segment.time * energy * _MORE_STEPS**level
            segments[place] = segment._replace(steps=max(segment.steps + 1, math.ceil(wanted)))
        yield tuple(segments)


def converged(
    propagator: "Propagator",
    string: Term,
    circuits: Iterator[Evolution],
    tolerance: float,
    max_terms: int,
) -> tuple[float, float]:
    """The value and its estimated error; `circuits` has one for each level."""
    gates_of = lru_cache(maxsize=1)(partial(propagator.circuit, string))
    values: list[float] = []
    for level, evolution in zip(range(_MOST_LEVELS), circuits, strict=False):
        time = sum(segment.time for segment in evolution)
        steps = sum(segment.steps for segment in evolution)
        circuit = Segment(evolution[0].formula, time, steps)
        if not level:  # a step's new terms are as small as the step is short
            first = _FIRST_THRESHOLD / circuit.steps
            weak = WeakTerms(
                propagator.hamiltonian.scaled(partial(Ramp.mean_size, time=time)), time
            )
        threshold = first / _THRESHOLD_RATIO**level
        value, terms, gates, exposure = propagator.run(
            string, gates_of(evolution), threshold, max_terms
        )
        values.append(value)
        error = math.inf
        if len(values) >= FEWEST_LEVELS:
            changes = (w * abs(value - v) for w, v in zip(_WEIGHTS, values[-2::-1], strict=False))
            # The last entry is for terms that every threshold so far has cut at each step.
            error = max(*changes, threshold * circuit.steps)
            if weak:
                thresholds = threshold * _THRESHOLD_RATIO ** len(_WEIGHTS), threshold
                change = max(abs(value - earlier) for earlier in values[-FEWEST_LEVELS - 2 :])
                error = max(error, weak.error(exposure(), circuit, thresholds, change))
        # Levels that all meet the cap would agree with each other, and not with the truth.
        is_full = terms > max_terms / 4 or gates * propagator.num_qubits > MAX_PAULI_SIZE
        if is_full or (error <= tolerance and (terms + _OVERHEAD_TERMS) * gates > _FREE_WORK):
            break
        if error <= tolerance * 1e-5:
            break
    value = min(max(value, -1.0), 1.0)
    return value, min(error, 1 + abs(value))
