"""One time's estimate from a design's measured values."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from multiproduct.design.candidates import ORDINARY, outlook
from multiproduct.design.choice import Choice
from multiproduct.design.rebuilt import model_if_rebuilt
from multiproduct.design.saved_prior import Setting
from multiproduct.devices.counts.shot_variance import SumVariances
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
_MISORDERED_ODDS = 100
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
    corrected = choice.is_corrected(corrected)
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
    if rebuilt := model_if_rebuilt(choice, setting, [*names], model, measured):
        warn(
            f"{at} the values are like those of Trotter circuits that were built from each row's "
            "`steps`, and are read so, without references; `design.circuits` give smaller errors"
        )
        model = rebuilt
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
        bars = _allow_for_another_order(choice, found, values, noise, planned, at)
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


def _allow_for_another_order(
    choice: Choice,
    found: Posterior,
    values: np.ndarray,
    noise: np.ndarray,
    planned: np.ndarray,
    at: str,
) -> np.ndarray:
    """The bars, widened if the rows fit far better when reversed, or with two of them exchanged.

    A few circuits can fit the model tolerably in a wrong order too, so no misfit shows it.
    """
    rows = range(values.shape[1])
    orders = [[{a: b, b: a}.get(row, row) for row in rows] for a, b in combinations(rows, 2)]
    odds = [_MISORDERED_ODDS * len(orders)] * len(orders) + [_MISORDERED_ODDS]
    orders.append([*reversed(rows)])
    moments = np.array(choice.moments)
    others = [infer(moments, values[:, order], noise, planned) for order in orders]
    leads = [other.evidence - found.evidence for other in others] - np.log(odds)
    if leads.max() <= 0:
        return found.error_bars
    warn(
        f"{at} the measured values disagree with the design's model, and fit it far better in "
        "another order of the circuits, so the error bars are widened; check that order"
    )
    best = others[leads.argmax()]
    return np.maximum(found.error_bars, abs(best.values - found.values) + best.error_bars)
