"""One time's estimate, with a check on each thing that it assumes about the measured values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.design.choice import Choice
from multiproduct.estimation.posterior import LEAST_CHANCE, Posterior, evidence, fit, infer
from multiproduct.exceptions import InputError
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured

_USUAL_LEVELS = (0.6, 1.7)
# A standard error that stands for fewer shots than this is more likely one shot's deviation.
_FEWEST_SHOTS = 30
_IMPLAUSIBLY_PRECISE = 30  # times less error than the shots allow
# The odds at which values count as not amplified, against a device that is much as stated.
_UNAMPLIFIED_ODDS = 20
# As shares of an observable's largest value: how far past the patches' values an estimate may
# lie, and what stands in for their spread in a design that did not keep it.
_PAST_PATCHES, _USUAL_SPREAD = 0.1, 0.1
_READOUT_DOUBT = 0.5  # of the stated readout error, as a 95% bar
_SIGMAS_FOR_95 = 1.96


def estimate_at(
    choice: Choice, names: Sequence[str], spans: np.ndarray, measured: Measured, lost: np.ndarray
) -> pd.DataFrame:
    """Arrays are [observable, circuit], less the observables' constants.

    `spans` are the observables' largest values, and `lost` a simulation's own errors.
    """
    at, labels = f"at t = {choice.time:g}", np.array(names)
    scale, conversion_errors = _readout_conversion(choice, measured.readout_corrected, spans)
    values = scale * measured.values
    noise, planned = _shot_noise(choice, measured, scale, at)
    found = infer(np.array(choice.moments), values, noise, planned, as_is=choice.is_single)
    bars = _allow_for_no_amplification(choice, found, values, noise, planned, at)
    if len(odd := labels[found.chances < LEAST_CHANCE]):
        warn(
            f"{at} the measured values of {', '.join(odd)} disagree with the design's model, so "
            "all error bars are widened and may still be too small; check the order of the "
            "values, the noise rates, and that the noise is not coherent"
        )
    if bars is found.error_bars and not _USUAL_LEVELS[0] < found.level < _USUAL_LEVELS[1]:
        warn(
            f"{at} the measured values disagree with the stated noise, and suggest "
            f"{found.level:.1f} times as much; the estimate and its wider error bar allow for "
            "that, but a design for the true noise would be better"
        )
    _check_against_patches(choice, labels, spans, found.values, bars, at)
    simulation_errors = (abs(found.weights) * lost).sum(axis=1)
    columns = {
        "value": found.values,
        "std_error": found.std_errors,
        "error_bar": np.hypot(bars, np.hypot(simulation_errors, conversion_errors)),
        "error_estimate": simulation_errors,
    }
    return pd.DataFrame(columns, index=names)


def plausibility(choice: Choice, measured: Measured) -> float:
    """The logarithm of the values' likelihood, to tell two readings of a table apart."""
    noise = np.fmax(measured.std_errors**2, choice.planned_noise)
    return infer(np.array(choice.moments), measured.values, noise, noise).evidence


def _readout_conversion(
    choice: Choice, is_corrected: bool | None, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The factors that give the values which the design expects, and the errors that they add."""
    if is_corrected in (None, expects_corrected := choice.calibration_shots > 0):
        return np.ones((len(spans), 1)), 0 * spans
    if choice.contrasts is None:
        raise InputError(
            f"this design takes only {'corrected' if expects_corrected else 'raw'} values, since "
            "it was saved without its readout errors; make it again to convert them"
        )
    contrasts, differences = np.array(choice.contrasts).T
    if is_corrected:
        return contrasts[:, None], differences / contrasts
    doubt = _READOUT_DOUBT * (1 - contrasts) * spans
    return 1 / contrasts[:, None], np.hypot(differences, doubt) / contrasts


def _shot_noise(
    choice: Choice, measured: Measured, scale: np.ndarray, at: str
) -> tuple[np.ndarray, np.ndarray]:
    """The values' variances, and those that their shots lead one to expect."""
    shots = np.where(np.isnan(measured.shots), [c.shots for c in choice.circuits], measured.shots)
    planned = (of_one_shot := np.array(choice.variances)) / shots
    noise, variances = (scale * measured.std_errors) ** 2, scale**2 * measured.variances
    if (is_given := ~np.isnan(variances)).any():
        if np.median((variances / of_one_shot * np.sqrt(shots))[is_given]) > 1:
            which = "planned" if np.isnan(measured.shots).any() else "stated"
            warn(f"{at} `variance` is as large as one shot's, and is divided by the {which} shots")
            variances = variances / shots
        noise = np.where(is_given, variances, noise)
    for own, expected, single in zip(noise, planned, of_one_shot, strict=True):
        if not (is_given := own > 0).any():
            continue
        ratio = np.median(own[is_given] / expected[is_given]) ** 0.5
        if ratio > 3 and np.median(single[is_given] / own[is_given]) < _FEWEST_SHOTS:
            warn(
                f"{at} the standard errors are as large as one shot's standard deviation; if that "
                "is what they are, the estimate is wrong: divide them by the root of the shots"
            )
            break
    if (is_given := noise > 0).any():
        ratio = np.median(planned[is_given] / noise[is_given]) ** 0.5
        if ratio > _IMPLAUSIBLY_PRECISE:
            warn(
                f"{at} the standard errors are {ratio:.0f} times smaller than the shots allow; "
                "check that they are not variances, or state the shots that were taken"
            )
    return np.where(np.isnan(noise), planned, noise), planned


def _allow_for_no_amplification(
    choice: Choice,
    found: Posterior,
    values: np.ndarray,
    noise: np.ndarray,
    planned: np.ndarray,
    at: str,
) -> np.ndarray:
    """The bars, widened if the values look as though the repeated gates had been cancelled."""
    if choice.unamplified is None:
        return found.error_bars
    moments = np.array(choice.unamplified)
    if evidence(moments, values, noise, planned) < found.evidence + np.log(_UNAMPLIFIED_ODDS):
        return found.error_bars
    warn(
        f"{at} the values show no amplification of the noise, so the error bars are widened; "
        "check that the compiler kept the barriers and the repeated gates, and that the values "
        "were not mitigated already"
    )
    weights, errors = fit(moments, np.maximum(noise, planned / 4))
    distances = abs((weights * values).sum(axis=1) - found.values)
    return np.maximum(found.error_bars, distances + _SIGMAS_FOR_95 * np.sqrt(errors))


def _check_against_patches(
    choice: Choice,
    names: np.ndarray,
    spans: np.ndarray,
    estimates: np.ndarray,
    bars: np.ndarray,
    at: str,
) -> None:
    """The estimate never uses the patches' values, so it would follow any mistake in the data."""
    usual = np.array(choice.patch_values)[:, None] + _USUAL_SPREAD * np.outer(spans, [-1, 1])
    low, high = np.array(choice.patch_ranges or usual).T
    allowed = high - low + _PAST_PATCHES * spans + bars
    if (is_far := (excess := np.maximum(low - estimates, estimates - high) / allowed) > 1).any():
        worst = excess.argmax()
        warn(
            f"{at} the values of {', '.join(names[is_far][:10])} are far from all that the patches "
            f"predict ({names[worst]} is {estimates[worst] - choice.patch_values[worst]:+.2g} "
            "off); check their sign, the order of the qubits and of the observables, and the "
            "initial state. If those are right, the estimate stands"
        )
