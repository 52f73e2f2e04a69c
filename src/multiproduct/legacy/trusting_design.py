"""Designs of formats 1 to 3 that trust their device, and hold moments in place of a prior."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from multiproduct.design.records import CircuitChoice
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.estimation import checks
from multiproduct.estimation.faults import TRUSTED
from multiproduct.estimation.posterior import ShotNoise
from multiproduct.estimation.shot_noise import checked_shot_noise
from multiproduct.exceptions import InputError
from multiproduct.legacy.trusting_posterior import (
    TrustingPosterior,
    best_weights,
    evidence_of,
    expected_moments,
    trusting_posterior,
)
from multiproduct.noise.model import no_noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.problem.problem import Problem

# For a design that has a prior, and was told to trust its device after it had paid for references.
TRUSTED_BEFORE_FORMAT_4 = TRUSTED.of_kinds([0, 1])
# The odds at which values count as not amplified, against a device that is much as stated.
_UNAMPLIFIED_ODDS = 20
# Of the patches' values, as a share of the largest value, in a design that did not keep it.
_USUAL_SPREAD = 0.1
_READOUT_DOUBT = 0.5  # of the stated readout error, as a 95% bar
_MISORDERED_ODDS = 100
_SIGMAS_FOR_95 = 1.96


class TrustingPoint:
    """It has the methods of a `DesignPoint`."""

    def __init__(
        self,
        choice: CircuitChoice,
        problem: Problem,
        formula: Formula,
        observables: Mapping[str, PauliSum],
    ) -> None:
        self._choice, self._problem, self._observables = choice, problem, observables
        self._runs, self._moments = choice.runs(problem, formula), np.array(choice.moments)
        self._shots = np.array([run.shots for run in self._runs])
        self._spans = np.array([one_norm(terms) for terms in observables.values()])
        self._at = f"at t = {choice.time:g}"

    @property
    def has_readout_errors(self) -> bool:
        return any(share < 1 for share, _ in self._choice.contrasts or ())

    def estimate(self, measurements: Measurements) -> pd.DataFrame:
        choice, at, names = self._choice, self._at, np.array(list(self._observables))
        scale, conversion_errors = self._readout_conversion(measurements.readout_corrected)
        values = scale[:, None] * measurements.values.T
        noise = checked_shot_noise(measurements, self._shot_variances, 1 / scale, at)
        posterior = trusting_posterior(self._moments, values, noise, as_is=choice.is_single)
        bars = self._if_unamplified(posterior, values, noise)
        checks.warn_of_misfits(names, posterior.p_values, at)
        if bars is None:
            bars = self._if_misordered(posterior, values, noise)
        if bars is None:
            checks.warn_of_level(posterior.noise_level, at)
            bars = posterior.error_bars
        means = np.array(choice.patch_values)
        usual = means[:, None] + _USUAL_SPREAD * np.outer(self._spans, [-1, 1])
        ranges = np.array(choice.patch_ranges or usual)
        checks.check_against_patches(names, posterior.values, bars, means, ranges, self._spans, at)
        by_run = abs(posterior.weights) * np.nan_to_num(measurements.engine_errors.T)
        engine_errors = by_run.sum(axis=1)
        columns = {
            "value": posterior.values,
            "std_error": posterior.std_errors,
            "error_bar": np.hypot(np.hypot(bars, conversion_errors), engine_errors),
            "noise_level": posterior.noise_level,
            "unamplified_share": 0.0,
            "contrast": 1.0,
            "error_estimate": engine_errors,
        }
        return pd.DataFrame(columns, index=names)

    def plausibility(self, measurements: Measurements) -> float:
        variances = np.fmax(measurements.std_errors.T**2, self._shot_variances / self._shots)
        noise = ShotNoise(stated=variances, expected=variances)
        return trusting_posterior(self._moments, measurements.values.T, noise).log_evidence

    def typical_weights(self) -> np.ndarray:
        if self._choice.is_single:
            return np.ones(1)
        variances = self._shot_variances / self._shots
        weights, _ = best_weights(expected_moments(self._moments), variances)
        return np.asarray(weights.mean(axis=0))

    @cached_property
    def _shot_variances(self) -> np.ndarray:
        """Of one shot. Older choices took a sum's strings as independent, and kept no noise."""
        saved = np.array(self._choice.variances)
        if self._choice.has_sum_variances:
            return saved
        noise = no_noise(self._problem.num_qubits)
        sums = SumVariances([*self._observables.values()], noise, Readout(noise.readout, False))
        return np.fmax(saved, sums.of(self._runs))

    def _readout_conversion(self, is_corrected: bool | None) -> tuple[np.ndarray, np.ndarray]:
        """The factors that give the values which the design expects, and the errors they add."""
        expects_corrected = self._choice.calibration_shots > 0
        if is_corrected in (None, expects_corrected):
            return np.ones(len(self._spans)), np.zeros(len(self._spans))
        if self._choice.contrasts is None:
            raise InputError(
                f"this design takes only {'corrected' if expects_corrected else 'raw'} values, "
                "since it was saved without its readout errors; make it again to convert them"
            )
        shares, unevenness = np.array(self._choice.contrasts).T
        if is_corrected:
            return shares, unevenness / shares
        doubt = _READOUT_DOUBT * (1 - shares) * self._spans
        return 1 / shares, np.hypot(unevenness, doubt) / shares

    def _if_unamplified(
        self, posterior: TrustingPosterior, values: np.ndarray, noise: ShotNoise
    ) -> np.ndarray | None:
        """Wider bars, if the values look as though the repeated gates had been cancelled."""
        if self._choice.unamplified is None:
            return None
        moments = np.array(self._choice.unamplified)
        if evidence_of(moments, values, noise) < posterior.log_evidence + np.log(_UNAMPLIFIED_ODDS):
            return None
        checks.warn_of_no_amplification(self._at)
        weights, squared_errors = best_weights(moments, noise.assumed)
        distances = abs((weights * values).sum(axis=1) - posterior.values)
        return np.maximum(
            posterior.error_bars, distances + _SIGMAS_FOR_95 * np.sqrt(squared_errors)
        )

    def _if_misordered(
        self, posterior: TrustingPosterior, values: np.ndarray, noise: ShotNoise
    ) -> np.ndarray | None:
        """Wider bars, if the rows fit far better when reversed, or with two of them exchanged."""
        rows = range(values.shape[1])
        swaps = [[{a: b, b: a}.get(row, row) for row in rows] for a, b in combinations(rows, 2)]
        odds = [_MISORDERED_ODDS * len(swaps)] * len(swaps) + [_MISORDERED_ODDS]
        others = [
            trusting_posterior(self._moments, values[:, order], noise)
            for order in [*swaps, [*reversed(rows)]]
        ]
        leads = [other.log_evidence - posterior.log_evidence for other in others] - np.log(odds)
        if leads.max() <= 0:
            return None
        checks.warn_of_another_order(self._at)
        best = others[leads.argmax()]
        return np.maximum(
            posterior.error_bars, abs(best.values - posterior.values) + best.error_bars
        )
