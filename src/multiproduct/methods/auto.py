"""The `auto` method; docs/explanation/auto.md derives it.

At a few times it measures M for the study's circuits and one deeper probe circuit. A model of the
Trotter error, fitted to those overlaps, gives coefficients that tend to the static ones at early
times. The overlaps then correct them, each direction as far as its noise allows.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.files.schema import Section
from multiproduct.methods.error_model import fit_spread, model_errors
from multiproduct.methods.interface import Context, Method
from multiproduct.methods.least_squares import minimise
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import Cap
from multiproduct.overlaps.requests import OverlapRequest, gram_requests
from multiproduct.overlaps.table import matrices
from multiproduct.progress import tracked

_KNOTS = 8
_ROUND_OFF = 1e-14
# The probe's MPF stands in for the exact state; a larger κ would amplify the noise in M.
_BASELINE_CAP = 6.0
# A step's next error term is about (this × local energy × t/k)² of its leading one.
_NEXT_ORDER_RATE = 0.2
# The prior variance of the error along one mode, as a share of the model's squared error.
_PRIOR_SHARE = 0.5


class AutoSettings(Section):
    max_condition_number: Cap = 10.0


@dataclass(frozen=True)
class Auto(Method):
    name = stream = "auto"
    Settings = AutoSettings
    measures = True

    probe: int  # its overlap with the deepest circuit is as deep as `minimax`'s deepest Q
    local_energy: float
    max_condition_number: float

    @classmethod
    def of(cls, settings: AutoSettings, context: Context) -> Self:
        probe = context.grid.steps[-1] + Minimax.of(context.sections[Minimax.name], context).k0
        return cls(context.grid, probe, context.local_energy, settings.max_condition_number)

    @property
    def knots(self) -> list[float]:
        """The few times at which it measures: evenly spread, and ending with the last."""
        later = [time for time in self.grid.times if time > 0 and len(self.steps) > 1]
        count = min(len(later), _KNOTS)
        return [later[(len(later) * knot - 1) // count] for knot in range(1, count + 1)]

    def requests(self) -> list[OverlapRequest]:
        formula = self.grid.formula
        steps = [*self.steps, self.probe]
        grams = (gram_requests(formula, knot, steps, self.name, self.stream) for knot in self.knots)
        return [request for gram in grams for request in gram]

    def shot_share(self, shots: int, mitigation: Collection[str]) -> int:
        """With its calibrations, it spends at most what `minimax` does on its overlaps."""
        count = len(self.steps)
        pairs = math.comb(len(self.steps), 2)
        calibrations = 0
        if "mirror" in mitigation:
            calibrations += count + 1
        if "readout" in mitigation:
            calibrations += 2
        budget = shots * max((len(self.grid.times) - 1) * (pairs + count**2), pairs)
        return max(1, budget // max(1, len(self.knots) * (pairs + count + calibrations)))

    def fit(self, overlaps: pd.DataFrame, simulation: Simulation | None) -> np.ndarray:
        times = self.grid.times
        knots = self.knots
        steps = [*self.steps, self.probe]
        if not knots:  # one circuit, or only t = 0: there is nothing to choose
            return np.full((len(times), len(self.steps)), 1 / len(self.steps))
        grams, errors = (matrices(overlaps, "M", knots, steps, c) for c in ("value", "std_error"))
        cap, order = self.max_condition_number, self.grid.order
        fitter = _Fitter(np.array(steps, float), order, self.local_energy, cap)
        return _interpolated(fitter, times, knots, grams, errors)


@dataclass(frozen=True)
class _Fitter:
    steps: np.ndarray  # the study's, and last the probe's
    order: int
    local_energy: float
    cap: float

    @property
    def x(self) -> np.ndarray:
        return (self.steps[-1] / self.steps) ** self.order

    def model(self, time: float, spread: float) -> np.ndarray:
        step_angles = np.minimum(_NEXT_ORDER_RATE * self.local_energy * time / self.steps, 1)
        return model_errors(self.x, spread, step_angles ** (1 if self.order == 1 else 2))

    def best(self, matrix: np.ndarray) -> np.ndarray:
        # Just inside the cap, so that rounding never takes κ past it.
        return minimise(matrix, ridge=_ROUND_OFF, cap=max(1, self.cap - 1e-12))

    def correction(self, model: np.ndarray, gram: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """How far one time's overlaps move the coefficients from the model's."""
        without_probe = model[:, :-1]
        prior = self.best(without_probe)
        baseline = minimise(model, ridge=_ROUND_OFF, cap=_BASELINE_CAP)
        difference = np.append(prior, 0) - baseline
        # Changes of c that keep Σ c = 1 and move the state in orthogonal directions.
        plane = np.linalg.svd(np.ones((1, len(prior))))[2][1:].T
        _, lengths, rotation = np.linalg.svd(without_probe @ plane, full_matrices=False)
        modes = np.hstack([rotation @ plane.T, np.zeros((len(rotation), 1))])
        slopes, slope_noise = _measured_form(modes, difference[None], gram, errors)
        curvatures, curvature_noise = _measured_form(modes, modes, gram, errors)
        curvatures = _blend(lengths**2, lengths**4, curvatures, curvature_noise)
        lengths = np.sqrt(np.maximum(curvatures, np.maximum(lengths**2 / 4, _ROUND_OFF**2)))
        # The error along each mode: by the model, and as measured against the baseline.
        expected = modes @ model.T @ (without_probe @ prior) / lengths
        measured = (slopes + modes @ model.T @ (model @ baseline)) / lengths
        variances = slope_noise / lengths**2 + np.sum((model @ baseline) ** 2)
        components = _blend(
            expected, _PRIOR_SHARE * np.sum((without_probe @ prior) ** 2), measured, variances
        )
        metric = lengths[:, None] * modes[:, :-1]
        return self.best(metric + (components - metric @ prior)[:, None]) - prior


def _interpolated(
    fitter: _Fitter,
    times: Sequence[float],
    knots: Sequence[float],
    grams: np.ndarray,
    errors: np.ndarray,
) -> np.ndarray:
    """Coefficients at `times`, from M and its standard errors at the `knots`."""
    spreads = [fit_spread(fitter.x, *pair) for pair in zip(grams, errors, strict=True)]
    corrections = np.array(
        [
            fitter.correction(fitter.model(knot, spread), gram, error)
            for knot, spread, gram, error in zip(knots, spreads, grams, errors, strict=True)
        ]
    )
    # The spread grows about as t^(2p + 2), so only its departure from that is interpolated.
    power = 2 * fitter.order + 2
    departures = np.log(spreads) - power * np.log(knots)
    rows = []
    for time in tracked(times, "time points"):
        spread = np.exp(np.interp(time, knots, departures) + power * math.log(time)) if time else 0
        model = fitter.model(time, spread)[:, :-1]
        shift = [np.interp(time, [0, *knots], [0, *column]) for column in corrections.T]
        row = fitter.best(model) + shift
        if np.abs(row).sum() > fitter.cap - 1e-13:
            row = fitter.best(model - (model @ row)[:, None])
        rows.append(row)
    return np.array(rows)


def _measured_form(
    left: np.ndarray, right: np.ndarray, gram: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """uᵀ M v for each pair of rows, which sum to zero, and its variance."""
    weights = left[:, :, None] * right[:, None, :]
    variances = (((weights + weights.swapaxes(1, 2)) * errors) ** 2).sum(axis=(1, 2)) / 2
    return (weights * (gram - 1)).sum(axis=(1, 2)), variances + _ROUND_OFF**2


def _blend(
    prior: np.ndarray, prior_variance: np.ndarray, measured: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The posterior mean for a Gaussian prior and a Gaussian measurement."""
    return prior + prior_variance / (prior_variance + variance) * (measured - prior)
