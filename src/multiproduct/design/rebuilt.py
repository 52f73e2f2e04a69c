"""Values from a program that built each row's circuit from its steps, with `trotter_circuit`.

Its circuits are not trimmed, and Trotter circuits stand in the references' place.
"""

from collections.abc import Sequence

import numpy as np

from multiproduct.circuits.staging import Staging
from multiproduct.design.choice import Choice
from multiproduct.design.saved_prior import Setting
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.faults import DISTRUSTED
from multiproduct.estimation.inference import Inference, infer_with_faults
from multiproduct.estimation.model import Model
from multiproduct.estimation.signals import learn_prior
from multiproduct.noise.model import Noise
from multiproduct.problem.patches import moved, restricted
from multiproduct.problem.pauli import Term, bits
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker
from multiproduct.readers.design_values import Measured

_PLAUSIBLE_LEVEL = 2.5  # times the stated noise
_TELLING = 0.05  # a difference, as a share of the largest value
_ALIKE = 0.3  # as a share of the distance between a reference and a Trotter circuit
_WIDEST_PAST = 16  # qubits
_ODDS = 100  # for whole circuits against trimmed ones
_DOUBTFUL = 0.1  # the chance of so bad a fit, or of understated errors


def model_if_rebuilt(
    choice: Choice, setting: Setting, names: Sequence[str], model: Model, measured: Measured
) -> Model | None:
    """The model for such values, without their references; None if they are the design's own."""
    shown = _shown_by_references(choice, setting, model, measured.values / model.units[:, None])
    if shown is False:
        return None
    assert choice.prior
    # With one step count the target may be that circuit, which a design does not record.
    if not choice.trim or len(choice.prior.prior.steps) == 1:
        return model if shown else None
    if shown:
        return _of_whole_circuits(choice, setting, names, measured)
    trimmed = _without_references(choice, model, measured)
    if trimmed.chances.min() > _DOUBTFUL > trimmed.understated:
        return None
    whole = _of_whole_circuits(choice, setting, names, measured)
    lead = _without_references(choice, whole, measured).evidence - trimmed.evidence
    return whole if lead > np.log(_ODDS) else None


def _shown_by_references(
    choice: Choice, setting: Setting, model: Model, values: np.ndarray
) -> bool | None:
    """None if they would read alike either way, as they do at short times."""
    steps, factors = np.array([circuit[:2] for circuit in choice.circuits], float).T
    known, verdicts = model.curves[..., -1, 0], []
    # An amplified one is too far from the design's Trotter circuits to compare.
    least = factors[~model.is_main & (steps > 0)].min(initial=np.inf)
    for row in np.flatnonzero(~model.is_main & (factors <= least)):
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
        if (is_telling := (apart > _TELLING) & ~np.isnan(misses)).any():
            verdicts.append(np.median(misses[is_telling] / apart[is_telling]) < _ALIKE)
    return any(verdicts) if verdicts else None


def _of_whole_circuits(
    choice: Choice, setting: Setting, names: Sequence[str], measured: Measured
) -> Model:
    assert choice.prior and choice.references
    problem, circuits = setting.staging.problem, [circuit[:2] for circuit in choice.circuits]
    observables = dict(zip(names, setting.observables, strict=True))
    noise, corrected = (
        Noise.from_json(choice.prior.noise),
        choice.is_corrected(measured.readout_corrected),
    )
    prior, _ = learn_prior(
        PatchEnsemble(problem, setting.formula, noise, observables, patch_qubits=None),
        setting.time,
        choice.prior.prior.steps,
        max(factor for _, factor in circuits),
        Tracker("patches", 1),
        corrected=corrected,
    )
    saved, whole = choice.prior.model_copy(update={"prior": prior}), Staging(problem)
    return saved.model(
        setting._replace(staging=whole), choice.references, circuits, corrected=corrected
    )


def _without_references(choice: Choice, model: Model, measured: Measured) -> Inference:
    units = model.units[:, None]
    noise = np.fmax((measured.std_errors / units) ** 2, model.shot_variances() / choice.shots)
    values = np.where(model.is_main, measured.values / units, np.nan)
    return infer_with_faults(model, DISTRUSTED, values, noise, noise)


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
