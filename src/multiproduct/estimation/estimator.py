"""The estimator. Designs and experiments that were run elsewhere both come in through `infer`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.devices.counts.measurements import Measurements
from multiproduct.estimation import checks
from multiproduct.estimation.faults import Fault
from multiproduct.estimation.model import Model, build_model
from multiproduct.estimation.posterior import Posterior, ShotNoise, posterior_of
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.shot_noise import checked_shot_noise, shot_noise
from multiproduct.noise.readout import Readout

ESTIMATE_COLUMNS = ["observable", "value", "std_error", "error_bar"]  # after the point's
DEVICE_COLUMNS = ["noise_level", "unamplified_share", "contrast"]


class Estimates(NamedTuple):
    table: pd.DataFrame  # by name, for each observable that some main run has a value of
    posterior: Posterior


def infer(prior: Prior, measurements: Measurements, at: str, *, as_is: bool = False) -> Estimates:
    """Each observable's value in the prior's target, with warnings of what does not fit.

    The measurements are of the prior's observables. `at` begins each message. `as_is` takes the
    only run's value as the estimate, and just finds its error bar.
    """
    seen = np.flatnonzero(~np.isnan(measurements.values[~measurements.is_reference]).all(axis=0))
    names = np.array(list(prior.observables))[seen]
    model = model_of(prior, measurements).of_observables(seen)
    measurements = measurements.of_observables(seen)
    values = measurements.values.T / model.largest_readings[:, None]
    noise = checked_shot_noise(measurements, model.shot_variances(), model.largest_readings, at)
    checks.check_signs(model, names, values, noise.stated, at)

    calibration_shots = measurements.calibration_shots
    posterior = posterior_of(
        model, prior.fault_prior, values, noise, calibration_shots=calibration_shots, as_is=as_is
    )
    checks.check_fit(posterior, prior.fault_prior, names, at)
    if not model.is_main.all():
        checks.note_device(posterior, at)
    estimates, bars = model.one_norms * posterior.values, model.one_norms * posterior.error_bars
    means, ranges = (np.array(column)[seen] for column in prior.signals.patch_values)
    checks.check_against_patches(names, estimates, bars, means, ranges, model.one_norms, at)

    weights = posterior.weights * (model.one_norms / model.largest_readings)[:, None]
    engine_errors = (abs(weights) * np.nan_to_num(measurements.engine_errors.T)).sum(axis=1)
    bars = np.hypot(bars, _conversion_errors(prior, measurements)[seen])
    columns = {
        "value": estimates,
        "std_error": model.one_norms * posterior.std_errors,
        "error_bar": np.hypot(bars, engine_errors),
        "rms_error": model.one_norms * posterior.spread.rms_errors(),
        "noise_level": np.exp(posterior.faults[:, Fault.LOG_NOISE_LEVEL]),
        "unamplified_share": posterior.faults[:, Fault.UNAMPLIFIED],
        # Beyond the stated readout error:
        "contrast": np.exp(-model.sizes * posterior.faults[:, Fault.LOSS]),
        "error_estimate": engine_errors,
    }
    return Estimates(pd.DataFrame(columns, index=names), posterior)


def trial_posterior(prior: Prior, measurements: Measurements) -> Posterior:
    """Without checks or warnings, to compare how well several readings of the values fit."""
    model = model_of(prior, measurements)
    units = model.largest_readings
    noise = shot_noise(measurements, model.shot_variances(), units)
    larger = np.maximum(noise.stated, noise.expected)
    values = measurements.values.T / units[:, None]
    return posterior_of(model, prior.fault_prior, values, ShotNoise(larger, larger))


def model_of(prior: Prior, measurements: Measurements) -> Model:
    return build_model(
        prior, measurements.runs, readout_corrected=is_corrected(prior, measurements)
    )


def is_corrected(prior: Prior, measurements: Measurements) -> bool:
    """For readout errors: as the measurements say, or else as the prior expects."""
    stated = measurements.readout_corrected
    return prior.signals.is_for_corrected if stated is None else bool(stated)


def _conversion_errors(prior: Prior, measurements: Measurements) -> np.ndarray:
    """By observable: what raw values add if corrected ones were expected, or the reverse."""
    readout = Readout(prior.noise.readout, is_corrected(prior, measurements))
    if readout.is_corrected == prior.signals.is_for_corrected:
        return np.zeros(len(prior.observables))
    return np.array([readout.contrast(t).conversion_error for t in prior.observables.values()])
