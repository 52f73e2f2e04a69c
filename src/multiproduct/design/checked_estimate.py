"""One time's estimate from a design's measured values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.design.choice import Choice
from multiproduct.design.prospects import ORDINARY, outlook
from multiproduct.design.saved_prior import Setting
from multiproduct.devices.shot_variance import SumVariances
from multiproduct.estimation import checks
from multiproduct.estimation.faults import DISTRUSTED, TRUSTED
from multiproduct.estimation.inference import infer_with_faults
from multiproduct.estimation.model import Model
from multiproduct.estimation.posterior import Posterior, evidence, expected, fit, infer
from multiproduct.estimation.report import estimates_table
from multiproduct.estimation.signals import PatchValues
from multiproduct.exceptions import InputError
from multiproduct.noise.model import no_noise
from multiproduct.problem.pauli import one_norm
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured

# The odds at which values count as not amplified, against a device that is much as stated.
_UNAMPLIFIED_ODDS = 20
# Of the patches' values, as a share of the largest value, in a design that did not keep it.
_USUAL_SPREAD = 0.1
_READOUT_DOUBT = 0.5  # of the stated readout error, as a 95% bar
_PLAUSIBLE_LEVEL, _TELLING = 2.5, 0.05  # times the stated noise; a share of the largest value
_ALIKE = 0.3  # as a share of the distance between a reference and a Trotter circuit
_SIGMAS_FOR_95 = 1.96


def estimate_at(
    choice: Choice, setting: Setting, names: Sequence[str], measured: Measured, lost: np.ndarray
) -> pd.DataFrame:
    """Arrays are [observable, circuit], less the observables' constants.

    `lost` are a simulation's own errors.
    """
    at, labels = f"at t = {choice.time:g}", np.array(names)
    spans = np.array([one_norm(terms) for terms in setting.observables])
    if choice.prior:
        table, weights, bars = _doubting(choice, setting, labels, measured, at)
    else:
        table, weights, bars = _trusting(choice, setting, spans, labels, measured, at)
    usual = np.array(choice.patch_values)[:, None] + _USUAL_SPREAD * np.outer(spans, [-1, 1])
    patches = PatchValues(choice.patch_values, choice.patch_ranges or usual.tolist())
    checks.check_against_patches(patches, labels, spans, table["value"].to_numpy(), bars, at)
    simulation_errors = (abs(weights) * lost).sum(axis=1)
    bars = np.hypot(table["error_bar"], simulation_errors)
    return table.assign(error_bar=bars, error_estimate=simulation_errors)


def plausibility(choice: Choice, setting: Setting, measured: Measured) -> float:
    """The logarithm of the values' likelihood, to tell two readings of a table apart."""
    if not choice.prior:
        noise = np.fmax(measured.std_errors**2, _trusted_variances(choice, setting) / choice.shots)
        return infer(np.array(choice.moments), measured.values, noise, noise).evidence
    units = (model := _model(choice, setting)).units[:, None]
    noise = np.fmax((measured.std_errors / units) ** 2, model.shot_variances() / choice.shots)
    return infer_with_faults(model, DISTRUSTED, measured.values / units, noise, noise).evidence


def typical_weights(choice: Choice, setting: Setting) -> np.ndarray:
    """[circuit]: the mean over the observables. A reference acts through the faults instead."""
    if choice.is_single:
        return np.ones(1)
    if not choice.prior:
        noise = _trusted_variances(choice, setting) / choice.shots
        return np.asarray(fit(expected(np.array(choice.moments)), noise)[0].mean(axis=0))
    moments, variances = outlook(
        model := _model(choice, setting), ORDINARY, choice.calibration_shots
    )
    return np.where(model.is_main, fit(moments, variances / choice.shots)[0].mean(axis=(0, 1)), 0)


def _model(choice: Choice, setting: Setting, corrected: bool | None = None) -> Model:
    assert choice.prior and choice.references
    circuits = [own[:2] for own in choice.circuits]
    corrected = choice.calibration_shots > 0 if corrected is None else corrected
    return choice.prior.model(setting, choice.references, circuits, corrected=corrected)


def _trusted_variances(choice: Choice, setting: Setting) -> np.ndarray:
    """Of one shot. A choice without a prior keeps no noise, so sums are found without any."""
    if choice.has_sum_variances:
        return np.array(choice.variances)
    staging, formula, time, observables = setting
    noise = no_noise(staging.problem.num_qubits)
    sums = SumVariances(staging, formula, noise, observables, corrected=False)
    return np.fmax(np.array(choice.variances), sums.of(time, [c[:2] for c in choice.circuits]))


def _doubting(
    choice: Choice, setting: Setting, names: np.ndarray, measured: Measured, at: str
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    assert choice.prior
    model = _model(choice, setting, measured.readout_corrected)
    if (is_missing := np.isnan(measured.values)).any():
        warn(
            f"{at} {is_missing.sum()} values of the reference circuits are missing, so the "
            f"device's faults are less well known, and the error bars of "
            f"{checks.listed(names[is_missing.any(axis=1)])} are wider"
        )
    if _references_were_rebuilt(choice, model, measured.values / model.units[:, None]):
        warn(
            f"{at} the references' values are like those of Trotter circuits, so they are left "
            "out, and the error bars are wider; run `design.circuits`, which `steps` alone do not "
            "describe"
        )
        measured = measured._replace(values=np.where(model.is_main, measured.values, np.nan))
    calibration = choice.calibration_shots * (measured.readout_corrected is not False)
    table, found = estimates_table(
        model,
        TRUSTED if choice.prior.trusts_noise else DISTRUSTED,
        names,
        measured,
        choice.shots,
        at,
        calibration_shots=calibration,
        as_is=choice.is_single,
    )
    if not found.shows_no_amplification:
        checks.warn_of_level(found.level, at)
    bars = table["error_bar"].to_numpy()
    if measured.readout_corrected not in (None, choice.calibration_shots > 0):
        contrasts, differences = np.array(choice.prior.contrasts(setting)).T
        table["error_bar"] = np.hypot(bars, differences / contrasts)
    return table, found.weights * (model.norms / model.units)[:, None], bars


def _references_were_rebuilt(choice: Choice, model: Model, values: np.ndarray) -> bool:
    """A program that knows no references may have run a Trotter circuit for each row."""
    steps, factors = np.array([own[:2] for own in choice.circuits]).T
    if not len(zero_angles := np.flatnonzero(~model.is_main & (steps > 0))):
        return False
    sizes, row = np.log(np.maximum(steps, 1) * factors), zero_angles[0]
    nearest = np.where(
        model.is_main, abs(sizes - sizes[row]) + np.log(factors / factors[row]) ** 2, np.inf
    ).argmin()
    known = model.curves[:, row, -1, 0]
    # How far the Trotter circuit's value is from all that a reference could plausibly read.
    lowest = known * np.exp(-_PLAUSIBLE_LEVEL * factors[row] * model.decays[:, row])
    apart = abs(values[:, nearest] - np.clip(values[:, nearest], *np.sort([known, lowest], axis=0)))
    differences = abs(values[:, row] - values[:, nearest])
    is_telling = (apart > _TELLING) & ~np.isnan(differences)
    return bool(
        is_telling.any() and np.median((differences / apart.clip(_TELLING))[is_telling]) < _ALIKE
    )


def _trusting(
    choice: Choice,
    setting: Setting,
    spans: np.ndarray,
    names: np.ndarray,
    measured: Measured,
    at: str,
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    scale, conversion_errors = _readout_conversion(choice, measured.readout_corrected, spans)
    values = scale * measured.values
    noise, planned = checks.shot_noise(
        measured, _trusted_variances(choice, setting), choice.shots, scale, at
    )
    found = infer(np.array(choice.moments), values, noise, planned, as_is=choice.is_single)
    bars = _allow_for_no_amplification(choice, found, values, noise, planned, at)
    checks.warn_of_misfits(names, found.chances, at)
    if bars is found.error_bars:
        checks.warn_of_level(found.level, at)
    columns = {
        "value": found.values,
        "std_error": found.std_errors,
        "error_bar": np.hypot(bars, conversion_errors),
        "noise_level": found.level,
        "unamplified_share": 0.0,
        "contrast": 1.0,
    }
    return pd.DataFrame(columns, index=names), found.weights, bars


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
    checks.warn_of_no_amplification(at)
    weights, errors = fit(moments, np.maximum(noise, planned / 4))
    distances = abs((weights * values).sum(axis=1) - found.values)
    return np.maximum(found.error_bars, distances + _SIGMAS_FOR_95 * np.sqrt(errors))
