"""One point's estimates, from a design's record and its measured values."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from multiproduct.design.moments import ORDINARY_DEVICE, TRUSTED_DEVICE, Moments, moments_of
from multiproduct.design.records import CircuitChoice
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.estimation import checks
from multiproduct.estimation.estimator import infer, model_of, trial_posterior
from multiproduct.estimation.faults import DISTRUSTED, TRUSTED, FaultPrior
from multiproduct.estimation.fitted import FittedPoint
from multiproduct.estimation.model import build_model
from multiproduct.estimation.posterior import Posterior
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.real_devices import fault_prior_for
from multiproduct.estimation.signals import PatchValues, SignalPrior
from multiproduct.legacy.rebuilt_circuits import reread_if_rebuilt
from multiproduct.legacy.trusting_design import TRUSTED_BEFORE_FORMAT_4
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn

_MISORDERED_ODDS = 100


class Prepared(NamedTuple):
    prior: Prior
    measurements: Measurements
    is_rebuilt: bool  # its references were not run as such


class DesignPoint:
    """A choice that has a prior. `observables` are those that vary, without their constants."""

    def __init__(
        self,
        choice: CircuitChoice,
        problem: Problem,
        formula: Formula,
        observables: Mapping[str, PauliSum],
    ) -> None:
        assert choice.prior
        self._choice, self._saved = choice, choice.prior
        self._problem, self._formula, self._observables = problem, formula, observables
        self._runs = choice.runs(problem, formula)
        self._at = choice.point.at

    @cached_property
    def prior(self) -> Prior:
        choice, saved = self._choice, self._saved.prior
        programs = [*dict.fromkeys(run.program for run in self._runs if not run.is_reference)]
        if not choice.sources:
            programs = [
                choice.program(self._problem, self._formula, steps) for steps in saved.steps
            ]
        signals = SignalPrior(
            programs=programs,
            signals=[signal.unpacked() for signal in saved.signals],
            groups=saved.groups,
            unmodelled_share=saved.unmodelled,
            patch_values=PatchValues(choice.patch_values, choice.patch_ranges or []),
            is_for_corrected=choice.calibration_shots > 0,
        )
        return Prior(
            self._observables, signals, Noise.from_json(self._saved.noise), self._fault_prior(True)
        )

    @property
    def has_readout_errors(self) -> bool:
        readout = Readout(self.prior.noise.readout, is_corrected=False)
        return any(readout.contrast(terms).share < 1 for terms in self._observables.values())

    def prepared(self, measurements: Measurements, twirled: float | None) -> Prepared:
        """From this point's runs."""
        prior = replace(self.prior, fault_prior=self._fault_prior(twirled))
        if measurements.readout_corrected is not False:
            measurements = replace(measurements, calibration_shots=self._choice.calibration_shots)
        self._warn_of_missing(measurements)
        choice = self._choice
        is_of_old_kind = not (choice.sources or choice.is_native) and choice.common_portion is None
        if not (choice.references and is_of_old_kind):
            return Prepared(prior, measurements, is_rebuilt=False)
        # An old program may have run Trotter circuits in the references' place.
        prior, reread = reread_if_rebuilt(prior, measurements, self._at)
        return Prepared(prior, reread, is_rebuilt=reread is not measurements)

    def fitted(self, prior: Prior, measurements: Measurements) -> FittedPoint:
        """The `measurements` may hold other points' references too."""
        estimates = infer(prior, measurements, self._at, as_is=self._choice.is_single)
        if not estimates.posterior.shows_no_amplification:
            self._check_level(*estimates, measurements)
        return FittedPoint(self._choice.point, prior, measurements, estimates)

    def _check_level(
        self, table: pd.DataFrame, posterior: Posterior, measurements: Measurements
    ) -> None:
        """Rows in another order can look like another level of noise. They widen the bars."""
        if self._choice.references:
            checks.warn_of_level(posterior.noise_level, self._at, doubt=posterior.level_doubt)
        elif bars := self._if_misordered(measurements, table):
            table["error_bar"] = np.maximum(table["error_bar"], bars)
        else:  # only references tell a shared level from the observables' local ones
            checks.warn_of_level(geometric_mean(table["noise_level"]), self._at)

    def plausibility(self, measurements: Measurements) -> float:
        """The logarithm of the values' likelihood, to tell two readings of a table apart."""
        return trial_posterior(self.prior, measurements).log_evidence

    def typical_weights(self) -> np.ndarray:
        """[run]: the mean over the observables. A reference acts through the faults instead."""
        if self._choice.is_single:
            return np.ones(1)
        weights = self._moments.best_weights(np.array([run.shots for run in self._runs]))
        return np.where([run.is_reference for run in self._runs], 0, weights.mean(axis=(0, 1)))

    def _fault_prior(self, twirled: float | None) -> FaultPrior:
        if self._saved.is_joint:
            return fault_prior_for(trusts=self._saved.trusts_noise, twirled=twirled)
        if not self._saved.trusts_noise:
            return DISTRUSTED
        return TRUSTED if self._choice.roles else TRUSTED_BEFORE_FORMAT_4

    @cached_property
    def _moments(self) -> Moments:
        """Those that it was planned with."""
        is_corrected = self.prior.signals.is_for_corrected
        model = build_model(self.prior, self._runs, readout_corrected=is_corrected)
        device = ORDINARY_DEVICE if self._choice.references else TRUSTED_DEVICE
        if self._saved.is_joint:
            device = device.since_format_5()
        return moments_of(model, device, self._choice.calibration_shots)

    def _warn_of_missing(self, measurements: Measurements) -> None:
        if (is_missing := np.isnan(measurements.values)).any():
            names = np.array(list(self._observables))[is_missing.any(axis=0)]
            warn(
                f"{self._at} {is_missing.sum()} values of the reference circuits are missing, so "
                "the device's faults are less well known, and the estimates of "
                f"{checks.listed(names)} rest more on the prior"
            )

    def _if_misordered(self, measurements: Measurements, table: pd.DataFrame) -> list[float]:
        """Bars that also hold if the rows were in another order; none unless that fits far better.

        Without references a few runs can fit tolerably in a wrong order, so no misfit shows it.
        """
        rows = list(range(len(self._runs)))
        swaps = [[{a: b, b: a}.get(row, row) for row in rows] for a, b in combinations(rows, 2)]
        likeliest = self._likeliest_order(measurements, [rows, rows[::-1], *swaps])
        if likeliest == rows:
            return []
        reordered = replace(measurements, values=measurements.values[likeliest])
        other = trial_posterior(self.prior, reordered)
        odds = _MISORDERED_ODDS * (1 if likeliest == rows[::-1] else len(swaps))
        if other.log_evidence - self.plausibility(measurements) <= np.log(odds):
            return []
        checks.warn_of_another_order(self._at)
        norms = np.array([one_norm(terms) for terms in self._observables.values()])
        return list(abs(norms * other.values - table["value"]) + norms * other.error_bars)

    def _likeliest_order(self, measurements: Measurements, orders: list[list[int]]) -> list[int]:
        """By the plan's moments, which is far quicker than an estimate for each order."""
        model = model_of(self.prior, measurements)
        values = measurements.values.T * (model.one_norms / model.largest_readings)[:, None]
        products = self._moments.of_measured(measurements.shots_taken.min(axis=1))
        inverse, log_determinants = np.linalg.inv(products), np.linalg.slogdet(products)[1]

        def likelihood(order: list[int]) -> float:
            misfits = np.einsum("oa,coab,ob->co", values[:, order], inverse, values[:, order])
            return float(logsumexp(-(misfits + log_determinants).sum(axis=1) / 2))

        return max(orders, key=likelihood)
