"""Values from a program that built each row's circuit from its steps, with `trotter_circuit`.

Its circuits are not trimmed, and Trotter circuits stand in the references' place.
"""

from dataclasses import replace

import numpy as np

from multiproduct.circuits.program import ExactEvolution
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.estimator import is_corrected, model_of, trial_posterior
from multiproduct.estimation.faults import DISTRUSTED
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.prior import Prior
from multiproduct.noise.readout import Readout
from multiproduct.problem.start_values import start_value
from multiproduct.progress import Tracker, warn

_PLAUSIBLE_LEVEL = 2.5  # times the stated noise
_TELLING = 0.05  # a difference, as a share of the largest value
_ALIKE = 0.3  # as a share of the distance between a reference and a Trotter circuit
_ODDS = 100  # for whole circuits against trimmed ones
_DOUBTFUL = 0.1  # the chance of so bad a fit, or of understated errors


def reread_if_rebuilt(
    prior: Prior, measurements: Measurements, at: str
) -> tuple[Prior, Measurements]:
    """What to estimate from. If the values look like such a program's, the references' are dropped,
    and the prior is learned anew for whole circuits."""
    shown = _shown_by_references(prior, measurements)
    if shown is False:
        return prior, measurements
    values = np.where(measurements.is_reference[:, None], np.nan, measurements.values)
    rebuilt = prior, replace(measurements, values=values)
    programs = prior.signals.programs
    # With one step count the target may be that circuit, which a design does not record.
    if programs[0].trim and len(programs) > 1:
        if shown:
            rebuilt = _of_whole_circuits(*rebuilt)
        elif whole := _whole_if_likelier(*rebuilt):
            rebuilt, shown = whole, True
    if not shown:
        return prior, measurements
    warn(
        f"{at} the values are like those of Trotter circuits that were built from each row's "
        "`steps`, and are read so, without references; `design.circuits` give smaller errors"
    )
    return rebuilt


def _shown_by_references(prior: Prior, measurements: Measurements) -> bool | None:
    """None if they would read alike either way, as they do at short times."""
    model = model_of(prior, measurements)
    values, factors = measurements.values.T / model.largest_readings[:, None], model.noise_factors
    steps = np.array([run.program.steps for run in measurements.runs])
    # An amplified one is too far from the design's Trotter circuits to compare.
    least = factors[~model.is_main & (steps > 0)].min(initial=np.inf)
    verdicts = []
    for row in np.flatnonzero(~model.is_main & (factors <= least)):
        if steps[row]:
            sizes = np.log(np.maximum(steps, 1) * factors)
            distances = abs(sizes - sizes[row]) + np.log(factors / factors[row]) ** 2
            nearest = np.where(model.is_main, distances, np.inf).argmin()
            if_rebuilt, losses = values[:, nearest], model.decays * factors
            if not prior.fault_prior.is_before_format_5:
                if_rebuilt = if_rebuilt * np.exp(losses[:, nearest] - losses[:, row])
            kept = np.exp(-_PLAUSIBLE_LEVEL * losses[:, row])
        else:
            if_rebuilt, kept = _start_values(prior) / model.one_norms, np.ones(len(values))
        # How far that is from all that the reference could plausibly read.
        known = model.reference_values[:, row]
        apart = abs(if_rebuilt - np.clip(if_rebuilt, *np.sort([known, kept * known], axis=0)))
        misses = abs(values[:, row] - if_rebuilt)
        if (is_telling := (apart > _TELLING) & ~np.isnan(misses)).any():
            verdicts.append(np.median(misses[is_telling] / apart[is_telling]) < _ALIKE)
    return any(verdicts) if verdicts else None


def _whole_if_likelier(
    prior: Prior, measurements: Measurements
) -> tuple[Prior, Measurements] | None:
    trimmed = trial_posterior(replace(prior, fault_prior=DISTRUSTED), measurements)
    if trimmed.p_values.min() > _DOUBTFUL > trimmed.chance_understated:
        return None
    whole_prior, whole_measurements = _of_whole_circuits(prior, measurements)
    whole = trial_posterior(replace(whole_prior, fault_prior=DISTRUSTED), whole_measurements)
    is_likelier = whole.log_evidence - trimmed.log_evidence > np.log(_ODDS)
    return (whole_prior, whole_measurements) if is_likelier else None


def _of_whole_circuits(prior: Prior, measurements: Measurements) -> tuple[Prior, Measurements]:
    programs = [program.trimmed(None) for program in prior.signals.programs]
    problem = programs[0].problem
    learned = learn_signals(
        PatchEnsemble(
            problem,
            prior.noise,
            prior.observables,
            patch_qubits=None,
            widens=not prior.fault_prior.is_before_format_5,
        ),
        ExactEvolution(problem, programs[0].time),
        programs,
        highest_factor=max(run.noise_factor for run in measurements.runs),
        readout=Readout(prior.noise.readout, is_corrected(prior, measurements)),
        progress=Tracker("patches", 1),
    )
    signals = learned._replace(
        patch_values=prior.signals.patch_values, is_for_corrected=prior.signals.is_for_corrected
    )
    runs = [replace(run, program=run.program.trimmed(None)) for run in measurements.runs]
    return replace(prior, signals=signals), replace(measurements, runs=runs)


def _start_values(prior: Prior) -> np.ndarray:
    """A start that entangles too many qubits to simulate is taken to leave nothing of a term."""
    problem = prior.signals.programs[0].problem
    by_term = ([start_value(problem, (t,)) for t in terms] for terms in prior.observables.values())
    return np.array([np.nansum(values) for values in by_term])
