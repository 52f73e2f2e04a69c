"""Whether a program that knows no references has run a Trotter circuit for each row of a design."""

import numpy as np

from multiproduct.design.choice import Choice
from multiproduct.design.saved_prior import Setting
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.estimation.model import Model
from multiproduct.problem.patches import moved, restricted
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem

_PLAUSIBLE_LEVEL = 2.5  # times the stated noise
_TELLING = 0.05  # a difference, as a share of the largest value
_ALIKE = 0.3  # as a share of the distance between a reference and a Trotter circuit
_WIDEST_PAST = 16  # qubits


def references_were_rebuilt(
    choice: Choice, setting: Setting, model: Model, values: np.ndarray
) -> bool:
    """`values` are [observable, circuit], in the model's units."""
    steps, factors = np.array([circuit[:2] for circuit in choice.circuits]).T
    known = model.curves[..., -1, 0]
    for row in np.flatnonzero(~model.is_main):
        if steps[row]:
            sizes = np.log(np.maximum(steps, 1) * factors)
            distances = abs(sizes - sizes[row]) + np.log(factors / factors[row]) ** 2
            if_rebuilt = values[:, np.where(model.is_main, distances, np.inf).argmin()]
        else:
            if_rebuilt = _start_values(setting) / model.norms
        # How far that is from all that the reference could plausibly read.
        kept = np.exp(-_PLAUSIBLE_LEVEL * factors[row] * model.decays[:, row] * (steps[row] > 0))
        plausible = np.sort([known[:, row], kept * known[:, row]], axis=0)
        apart = abs(if_rebuilt - np.clip(if_rebuilt, *plausible))
        misses = abs(values[:, row] - if_rebuilt)
        is_telling = (apart > _TELLING) & ~np.isnan(misses)
        if is_telling.any() and np.median(misses[is_telling] / apart[is_telling]) < _ALIKE:
            return True
    return False


def _start_values(setting: Setting) -> np.ndarray:
    problem = setting.staging.problem
    return np.array(
        [sum(_start_value(problem, term) for term in terms) for terms in setting.observables]
    )


def _start_value(problem: Problem, term: Term) -> float:
    """A start that entangles too many qubits to simulate is taken to leave nothing of a term."""
    state = problem.initial_state
    past = set(range(problem.num_qubits) if state.amplitudes else bits(term.support))
    for gate in reversed(state.gates):
        if past.intersection(gate.qubits):
            past.update(gate.qubits)
    if not term.support or len(past) > _WIDEST_PAST:
        return 0.0
    qubits = sorted(past)
    simulator = StateVectorSimulator(restricted(problem, qubits))
    return simulator.expectation(simulator.evolve(()), moved([term], qubits))
