"""One point's estimates, as the joint estimate reads and corrects them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.counts.shot_variance import ShotCorrelations
from multiproduct.estimation.draws import Sampled
from multiproduct.estimation.estimator import Estimates, is_corrected
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.spread import Spread
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import one_norm
from multiproduct.readers.labels import Point

_UNLIKELY_TWIRLED = 0.1  # the odds, against those of the prior


class FittedPoint:
    """One point's estimates, and what they were made from. Its `table` is the joint estimate's."""

    def __init__(
        self, point: Point, prior: Prior, measurements: Measurements, estimates: Estimates
    ) -> None:
        self.point, self.table, self.posterior = point, estimates.table.copy(), estimates.posterior
        self.observables = tuple(prior.observables[name] for name in self.table.index)
        self.norms = np.array([one_norm(terms) for terms in self.observables])
        self.spread: Spread = self.posterior.spread.scaled(self.norms)
        positions = pd.Index(prior.observables).get_indexer(self.table.index)
        self._prior, self._measurements = prior, measurements.of_observables(positions)
        # From an engine, a conversion or a doubt about the rows' order.
        bars = self.table["error_bar"].to_numpy(), self.norms * self.posterior.error_bars
        self.other_bars = np.sqrt(np.maximum(bars[0] ** 2 - bars[1] ** 2, 0))
        # Before a conserved sum corrects them:
        self.unconditioned, self.bars = self.table["value"].to_numpy(), self.spread.bars()

    @cached_property
    def shot_variances(self) -> np.ndarray:
        """[kind, scale, observable]: from the main runs, which no other point shares."""
        shares = self.spread.causes.shots[..., ~self._measurements.is_reference]
        return np.asarray(self.spread.deviations**2 * (shares**2).sum(axis=-1))

    def sampled(self, *, simulates_shots: bool) -> Sampled:
        """Without measured correlations, those of simulated shots can be taken."""
        measurements, noise = self._measurements, self._prior.noise
        correlations: Callable[[int], np.ndarray] | None = None
        if measurements.correlations is not None:
            correlations = measurements.correlations.__getitem__
        elif simulates_shots and len(self.observables) > 1:
            readout = Readout(noise.readout, is_corrected(self._prior, measurements))
            correlations = ShotCorrelations(
                self.observables, noise, readout, measurements.runs
            ).of_run
        return Sampled(
            self.observables, self.unconditioned, self.spread, measurements.runs, correlations
        )

    def set_errors(self, bars: np.ndarray, rms_errors: np.ndarray) -> None:
        furthest = self.norms + abs(self.table["value"].to_numpy())
        self.table["error_bar"] = np.hypot(np.minimum(bars, furthest), self.other_bars)
        self.table["rms_error"] = rms_errors

    def smooth_to(self, values: np.ndarray, left: np.ndarray, of_shots: np.ndarray) -> None:
        """Of the main runs' shot variance, a share is `left` as error.

        A smaller share is still `of_shots`, and the rest is bias.
        """
        self.table["value"] = self.unconditioned = values.clip(-self.norms, self.norms)
        variances = self.spread.deviations**2 + (left - 1) * self.shot_variances
        narrowed = self.spread._replace(deviations=np.sqrt(variances.clip(0)))
        self.bars = narrowed.bars()
        self.set_errors(self.bars, narrowed.rms_errors())
        squares = self.table["std_error"].to_numpy() ** 2
        of_main_runs = np.minimum(self.spread.mean(self.shot_variances), squares)
        self.table["std_error"] = np.sqrt(squares + (of_shots - 1) * of_main_runs)

    def gain_if_twirled(self) -> np.ndarray:
        """By observable; 1 if the values show that the gates were not."""
        odds, spread = self.posterior.twirled_odds, self.spread
        if odds @ spread.chances.sum(axis=1)[:, 0] < _UNLIKELY_TWIRLED:
            return np.ones(len(self.norms))
        return np.asarray(spread.bars() / np.maximum(spread.with_odds(odds).bars(), 1e-150))
