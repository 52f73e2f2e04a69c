"""The estimate on a device that is not trusted: its faults and the target, found together.

For each kind of device, Gauss-Newton steps find the likeliest faults. Near them an observable's
values are Gaussian,

    y = base + A z + J (γ + δ) + noise,

with hidden numbers z, its own faults δ, and the faults γ that all observables share. So z, δ and
γ have a Gaussian posterior, and the target a·z has too. The answer is the mixture of these over
the kinds, each weighted by how well it explains the values.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp, softmax

from multiproduct.engines.blas import one_blas_thread
from multiproduct.estimation.demand import check_inference_memory
from multiproduct.estimation.faults import (
    FAULTS,
    FLIPS_OF_LOSS,
    LEVEL,
    LOSS,
    UNAMPLIFIED,
    UNEVEN_FLIPS,
    FaultPrior,
)
from multiproduct.estimation.model import Linear, Model
from multiproduct.estimation.posterior import half_widths

# An observable may be further from its patches than most, or its faults from the others'. These are
# the factors on those two variances, and their chances.
_SIGNAL_SCALES, _FAULT_SCALES, _SCALE_CHANCES = np.array(
    [(1, 1, 0.85), (6, 2, 0.06), (1, 8, 0.07), (60, 30, 0.02)]
).T
_OF_SIGNAL, _OF_FAULTS = np.sqrt([_SIGNAL_SCALES, _FAULT_SCALES])[:, :, None, None]
_LEAST_ROUNDS, _ROUNDS, _LONGEST_STEP, _CONVERGED = 5, 16, 0.5, 5e-5
_SHORTER = 0.6
_HOPELESS = 16  # a kind whose log-likelihood is this far behind the best is given up
# Neighbours share qubits and gates, so their references count for about half.
_REFERENCE_WEIGHT = 0.5
_BARELY_AMPLIFIED, _BARELY_NOISY = 0.7, 0.1
_MISSING = 1e6  # the variance of a value that was not measured


class Inference(NamedTuple):
    """By observable, in the model's units."""

    values: np.ndarray
    std_errors: np.ndarray
    error_bars: np.ndarray
    weights: np.ndarray  # [observable, circuit]: how the estimate moves with each value
    chances: np.ndarray  # of values that fit the model no better than these
    faults: np.ndarray  # [observable, fault]
    shared: np.ndarray  # [fault]
    understated: float  # the chance that the standard errors are several times too small
    evidence: float  # the logarithm of all values' likelihood

    @property
    def level(self) -> float:
        return float(np.exp(self.shared[LEVEL]))

    @property
    def shows_no_amplification(self) -> bool:
        return bool(self.shared[UNAMPLIFIED] > _BARELY_AMPLIFIED or self.level < _BARELY_NOISY)


class _Fit:
    """Arrays begin with [kind, scale, observable]."""

    evidence: np.ndarray  # [kind], in the logarithm
    scale_chances: np.ndarray
    left: np.ndarray  # the whitened values that the shared faults do not explain

    def __init__(
        self, model: Model, devices: FaultPrior, values: np.ndarray, noise: np.ndarray, shots: float
    ) -> None:
        self.model, self.devices, self._shots = model, devices, shots
        self.is_given = ~np.isnan(values)
        self._values, self._noise = np.nan_to_num(values), np.where(self.is_given, noise, _MISSING)
        shape = (len(devices.chances), len(_SCALE_CHANCES), len(values))
        self.hidden = np.zeros((*shape, model.targets.shape[1]))
        self.own = np.zeros((*shape, len(FAULTS)))
        self.shared = np.zeros((shape[0], len(FAULTS) + values.shape[1]))  # then each drift
        self._around = np.ones(len(values))
        # Observables from the same shots and patches are not independent witnesses.
        main = len(values) ** -0.5
        self._trust = np.where(model.is_main, main, max(main, _REFERENCE_WEIGHT))

    @property
    def faults(self) -> np.ndarray:
        return np.asarray(
            (self.devices.means + self.shared[:, : len(FAULTS)])[:, None, None] + self.own
        )

    def compare_neighbours(self) -> None:
        """Only references show one observable's level well enough to tell another."""
        levels = np.exp(np.einsum("kso,kso->o", self.chances, self.own[..., LEVEL]))
        is_known = self.is_given[:, ~self.model.is_main].any(axis=1)
        counts = self.model.neighbours @ is_known.astype(float)
        around = self.model.neighbours @ (levels * is_known) / np.maximum(counts, 1)
        self._around = np.where(is_known & (counts > 0), around / levels, 1)

    def keep(self, kinds: np.ndarray) -> None:
        self.devices = self.devices.only(kinds)
        self.hidden, self.own, self.shared = self.hidden[kinds], self.own[kinds], self.shared[kinds]
        self.evidence, self.scale_chances = self.evidence[kinds], self.scale_chances[kinds]

    @property
    def estimates(self) -> np.ndarray:
        return np.asarray(
            np.einsum("kso,ksor,or->o", self.chances, self.hidden, self.model.targets)
        )

    def step(self, length: float) -> None:
        """One of Gauss and Newton's, of which the faults take this share."""
        count, drift = len(FAULTS), self.shared[:, None, None, len(FAULTS) :]
        near = self.model.linear(self.hidden, self.faults, drift, self._around)
        deviations = _OF_FAULTS * self.model.own_deviations(self.devices, self._shots)[:, None]
        self.by_hidden = _OF_SIGNAL[..., None] * near.by_hidden
        by_own = near.by_faults * deviations[..., None, :]
        root = np.linalg.cholesky(self._covariance_of_values(near, by_own))
        # Whitened row by row, so that the references' rows say what they show alone.
        self.whiten = np.linalg.inv(root)
        # A likeliest point alone would favour strong signals, since they need small z. The slope
        # of -ln det / 2, which integrating over z adds, offsets that.
        shown = self.whiten.mT @ (self.whiten @ self.by_hidden) * self.by_hidden
        tilt = -_vecmat(shown.sum(axis=-1), near.fading)
        centre = deviations**2 * tilt
        left = self._values - near.base + near.by_drift * drift
        left += _matvec(near.by_faults, self.own - centre + self.shared[:, None, None, :count])
        logs = np.log(np.diagonal(root, axis1=-2, axis2=-1))
        shared = self._solve_shared(near, _matvec(self.whiten, left), tilt, logs)
        solved = _vecmat(self.left, self.whiten)
        self.hidden = _OF_SIGNAL * _vecmat(solved, self.by_hidden)
        own = centre + deviations * _vecmat(solved, by_own)
        self.own += length * (own - self.own).clip(-_LONGEST_STEP, _LONGEST_STEP)
        self.shared += length * (shared - self.shared).clip(-_LONGEST_STEP, _LONGEST_STEP)

    def _covariance_of_values(self, near: Linear, by_own: np.ndarray) -> np.ndarray:
        """For one observable, if the shared faults were known."""
        devices = self.devices
        scatter = (_OF_FAULTS * devices.scatter[:, None, None, None] * near.by_drift) ** 2
        stated = self._noise * np.where(self.is_given, devices.understated[:, None, None, None], 1)
        noise = stated + _OF_SIGNAL**2 * near.unmodelled + scatter
        smooth = self.by_hidden @ self.by_hidden.mT + by_own @ by_own.mT
        return np.asarray(smooth + noise[..., None] * np.eye(noise.shape[-1]))

    def _solve_shared(
        self, near: Linear, left: np.ndarray, tilt: np.ndarray, logs: np.ndarray
    ) -> np.ndarray:
        """The shared faults' posterior, from the whitened values `left`, and each kind's evidence.

        They are solved for in units of their prior widths.
        """
        devices, count, kinds = self.devices, len(FAULTS), len(left)
        widths = np.hstack([devices.shared, np.outer(devices.drift, np.ones(left.shape[-1]))])
        effects = [self.whiten @ near.by_faults, self.whiten * near.by_drift[..., None, :]]
        self.by_shared = np.concatenate(effects, axis=-1) * widths[:, None, None, None]
        rows = self.by_shared.reshape(kinds, -1, widths.shape[1])
        shared = np.divide(self.shared, widths, out=0 * widths, where=widths > 0)
        for _ in range(2):  # which scale an observable has depends on them, and they on it
            self._weigh_scales(left - _matvec(self.by_shared, shared[:, None, None]), logs)
            self.pulls = self.by_shared * (self.scale_chances[..., None] * self._trust)[..., None]
            pulls = self.pulls.reshape(rows.shape)
            self.covariance = np.linalg.inv(np.eye(widths.shape[1]) + pulls.mT @ rows)
            pull = _vecmat(left.reshape(kinds, -1), pulls)
            tilts = np.einsum("kso,ksof->kf", self.scale_chances, tilt)
            pull[:, :count] += self._trust[-1] * devices.shared * tilts
            shared = _matvec(self.covariance, pull)
        self.left = left - _matvec(self.by_shared, shared[:, None, None])
        self.shared_misfits = (shared[:, :count] ** 2).sum(axis=1)
        fit = self._weigh_scales(self.left, logs) - (shared**2).sum(axis=1) / 2
        self.evidence = np.log(devices.chances) + fit + np.linalg.slogdet(self.covariance)[1] / 2
        return np.asarray(widths * shared)

    @property
    def chances(self) -> np.ndarray:
        return np.asarray(softmax(self.evidence)[:, None, None] * self.scale_chances)

    def _weigh_scales(self, left: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """Find each scale's chance, and return each kind's log-likelihood."""
        rows, prior = -(left**2) / 2 - logs, np.log(_SCALE_CHANCES)[:, None]
        whole = prior + rows.sum(axis=-1)
        self.scale_chances = softmax(whole, axis=1)
        references = logsumexp(prior + rows @ ~self.model.is_main, axis=1).sum(axis=1)
        mains = logsumexp(whole, axis=1).sum(axis=1) - references
        return np.asarray(self._trust[0] * references + self._trust[-1] * mains)


def infer_with_faults(
    model: Model,
    devices: FaultPrior,
    values: np.ndarray,
    noise: np.ndarray,
    planned: np.ndarray,
    *,
    calibration_shots: float = 0,
    as_is: bool = False,
) -> Inference:
    """`values`, NaN if missing, and their variances `noise` are [observable, circuit].

    `planned` are the variances that the shots lead one to expect. `as_is` takes one circuit's
    value as the estimate, and only finds its error bar.
    """
    check_inference_memory(devices, *values.shape)
    # Weights that trusted a stated error of zero would amplify any small fault.
    assumed = np.maximum(noise, planned / 4)
    order = np.argsort(model.is_main, kind="stable")  # the references first
    model, values, noise = (
        model.only(np.arange(len(values)), order),
        values[:, order],
        noise[:, order],
    )
    with one_blas_thread():
        fit = _Fit(model, devices, values, assumed[:, order], calibration_shots)
        fit.step(0)
        for round_number in range(_ROUNDS):
            fit.compare_neighbours()
            if round_number >= _LEAST_ROUNDS - 1:
                fit.keep(fit.evidence > fit.evidence.max() - _HOPELESS)
            before = fit.estimates
            # Whole steps can swing to and fro for an observable that is far from the others.
            fit.step(1 if round_number < _LEAST_ROUNDS - 1 else _SHORTER)
            if round_number >= _LEAST_ROUNDS and abs(fit.estimates - before).max() < _CONVERGED:
                break
        found = _summary(fit, values, np.where(fit.is_given, noise, 0), as_is=as_is)
    return found._replace(weights=found.weights[:, np.argsort(order)])


def _summary(fit: _Fit, values: np.ndarray, noise: np.ndarray, *, as_is: bool) -> Inference:
    model, chances, scales = fit.model, fit.chances, _OF_SIGNAL

    def posterior(target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Its mean and variance, and how it moves with whitened values and shared faults."""
        shown = _matvec(fit.whiten, _matvec(fit.by_hidden, scales * target))
        by_shared = -_vecmat(shown, fit.by_shared)
        moved = _matvec(fit.covariance[:, None, None], by_shared)
        variance = ((scales * target) ** 2).sum(axis=-1) - (shown**2).sum(axis=-1)
        variance = np.maximum(variance, 0) + (by_shared * moved).sum(axis=-1)
        return (fit.hidden * target).sum(axis=-1), variance, shown, moved

    means, variances, shown, moved = posterior(model.targets)
    slopes, slope_variances, _, _ = posterior(model.flip_slopes)
    if fit.devices.hidden_flips:
        flips = fit.devices.hidden_flips**2 + (FLIPS_OF_LOSS * fit.faults[..., LOSS]) ** 2
        uneven = UNEVEN_FLIPS**2 * (model.targets**2).sum(axis=1)
        variances += flips * (slopes**2 + slope_variances + uneven)
    misfits, counts = (fit.left**2).sum(axis=-1), np.maximum(fit.is_given.sum(axis=1), 1)
    variances *= np.maximum(
        misfits / (2 * counts), 1
    )  # values that fit no model stretch the widest
    by_values = fit.whiten.mT @ fit.pulls  # how the shared faults are drawn by each value
    weights = _vecmat(shown, fit.whiten) + _matvec(by_values.sum(axis=1)[:, None], moved)
    weights = np.ones_like(values) if as_is else np.einsum("kso,ksoc->oc", chances, weights)
    estimates = values[:, 0] if as_is else np.einsum("kso,kso->o", chances, means).clip(-1, 1)
    # The other observables' shot noise arrives through the shared faults.
    drawn = by_values.sum(axis=1) * np.sqrt(noise)[..., None]
    each = drawn.mT @ drawn
    others = _matvec((each.sum(axis=1, keepdims=True) - each)[:, None], moved) * moved
    shot_noise = (weights**2 * noise).sum(axis=1) + (not as_is) * np.einsum(
        "kso,ksog->o", chances, others
    )
    kinds = chances.sum(axis=1)[:, 0]
    bars = half_widths(
        *(np.moveaxis(own, -1, 0) for own in (means - estimates, np.sqrt(variances), chances))
    )
    return Inference(
        estimates,
        np.sqrt(np.maximum(shot_noise, 0)),
        np.minimum(bars, 1 + abs(estimates)),
        weights,
        np.minimum(
            np.einsum("k,s,kso->o", kinds, _SCALE_CHANCES, chdtrc(counts, misfits)),
            kinds @ chdtrc(len(FAULTS), fit.shared_misfits),
        ),
        np.einsum("kso,ksof->of", chances, fit.faults),
        kinds @ (fit.devices.means + fit.shared[:, : len(FAULTS)]),
        float(kinds @ (fit.devices.understated > 1)),
        float(logsumexp(fit.evidence)),
    )


def _matvec(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ab,...b->...a", matrices, vectors))


def _vecmat(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...a,...ab->...b", vectors, matrices))
