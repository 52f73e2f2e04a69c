"""The device's faults and the observables' hidden numbers, fitted together for each kind of device.

Near the likeliest faults an observable's values are Gaussian (5),

    y = base + A z + J (γ + δ) + noise,

with hidden numbers z, its local faults δ, and the faults γ that all observables share. So z, δ and
γ have a Gaussian posterior, and Gauss-Newton steps move to its centre.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from multiproduct.estimation.faults import Fault, FaultPrior
from multiproduct.estimation.model import Linearised, Model

# An observable may be further from its patches than most, or its faults from the others'. Each such
# scale multiplies the variance of its hidden numbers, and that of its local faults (4).
_SIGNAL_VARIANCES = np.array([1, 6, 1, 60])
_FAULT_VARIANCES = np.array([1, 2, 8, 30])
SCALE_CHANCES = np.array([0.85, 0.06, 0.07, 0.02])
SIGNAL_SCALES = np.sqrt(_SIGNAL_VARIANCES)[:, None, None]  # [scale, 1, 1]
_FAULT_SCALES = np.sqrt(_FAULT_VARIANCES)[:, None, None]

_WHOLE_STEPS, _MOST_STEPS, _CONVERGED = 4, 16, 5e-5
# Whole steps can swing to and fro for an observable that is far from the others.
_LATER_STEP_LENGTH = 0.6
_LONGEST_STEP = 0.5  # of any fault
_HOPELESS = 16  # a kind whose log-likelihood is this far behind the best is given up
# Neighbours share qubits and gates, so their references count for about half.
_REFERENCE_WEIGHT = 0.5
_MISSING = 1e6  # the variance of a value that was not measured


class SharedPosterior(NamedTuple):
    """Of the shared faults and then each run's drift, in units of their prior widths (10).

    Those are the `shared` axis. Arrays begin with [kind], or with [kind, scale, observable].
    """

    mean: np.ndarray  # [kind, shared]
    covariance: np.ndarray  # [kind, shared, shared]
    effects: np.ndarray  # […, run, shared]: how they move the whitened values
    pulls: np.ndarray  # the same, times each value's weight as a witness
    residuals: np.ndarray  # […, run]: the whitened values that they do not explain


class Fit:
    """The references must come first among the runs. Arrays begin with [kind, scale, observable].

    `values`, NaN if missing, and their shot `variances` are [observable, run].
    """

    # What the latest step found:
    evidence: np.ndarray  # [kind]: the logarithm of its chance times the values' likelihood
    scale_chances: np.ndarray  # given the kind
    whiten: np.ndarray  # […, run, run]: it makes an observable's values independent, of variance 1
    by_hidden: np.ndarray  # […, run, hidden]: the values' slopes with the hidden numbers, scaled
    shared_posterior: SharedPosterior

    def __init__(
        self,
        model: Model,
        prior: FaultPrior,
        values: np.ndarray,
        variances: np.ndarray,
        calibration_shots: float,
    ) -> None:
        self.model, self.prior, self._calibration_shots = model, prior, calibration_shots
        self.is_given = ~np.isnan(values)
        self._values = np.nan_to_num(values)
        self._variances = np.where(self.is_given, variances, _MISSING)
        kinds, (observables, runs) = len(prior.chances), values.shape
        shape = (kinds, len(SCALE_CHANCES), observables)
        self.hidden = np.zeros((*shape, model.targets.shape[1]))
        self.local_faults = np.zeros((*shape, len(Fault)))
        self.shared_faults = np.zeros((kinds, len(Fault)))
        self.drifts = np.zeros((kinds, runs))
        self._neighbours_level = np.ones(observables)  # over an observable's own
        # Observables from the same shots and patches are not independent witnesses.
        self._main_weight = observables**-0.5
        self._reference_weight = max(self._main_weight, _REFERENCE_WEIGHT)

    @property
    def faults(self) -> np.ndarray:
        """[…, fault]: the sum of all parts (4)."""
        return np.asarray(
            (self.prior.means + self.shared_faults)[:, None, None] + self.local_faults
        )

    @property
    def chances(self) -> np.ndarray:
        """Of each kind and scale, for each observable."""
        return np.asarray(softmax(self.evidence)[:, None, None] * self.scale_chances)

    def converge(self) -> None:
        self._step(length=0)  # the hidden numbers alone, since the faults act in proportion to them
        for number in range(_MOST_STEPS):
            self._compare_neighbours()
            if number >= _WHOLE_STEPS:
                self._keep_kinds(self.evidence > self.evidence.max() - _HOPELESS)
            before = self._estimates()
            self._step(length=1 if number < _WHOLE_STEPS else _LATER_STEP_LENGTH)
            if number > _WHOLE_STEPS and abs(self._estimates() - before).max() < _CONVERGED:
                return

    def _estimates(self) -> np.ndarray:
        return np.asarray(
            np.einsum("kso,ksoh,oh->o", self.chances, self.hidden, self.model.targets)
        )

    def _compare_neighbours(self) -> None:
        """Only references show one observable's level well enough to tell another."""
        local_levels = self.local_faults[..., Fault.LEVEL]
        levels = np.exp(np.einsum("kso,kso->o", self.chances, local_levels))
        is_known = self.is_given[:, ~self.model.is_main].any(axis=1)
        counts = self.model.neighbours @ is_known.astype(float)
        around = self.model.neighbours @ np.where(is_known, levels, 0) / np.maximum(counts, 1)
        self._neighbours_level = np.where(is_known & (counts > 0), around / levels, 1)

    def _keep_kinds(self, is_kept: np.ndarray) -> None:
        self.prior = self.prior.of_kinds(is_kept)
        self.hidden = self.hidden[is_kept]
        self.local_faults = self.local_faults[is_kept]
        self.shared_faults = self.shared_faults[is_kept]
        self.drifts = self.drifts[is_kept]
        self.evidence = self.evidence[is_kept]
        self.scale_chances = self.scale_chances[is_kept]

    def _step(self, length: float) -> None:
        """One of Gauss and Newton's, of which the faults take this share."""
        drifts = self.drifts[:, None, None]
        near = self.model.linearised(self.hidden, self.faults, drifts, self._neighbours_level)
        widths = self.model.local_widths(self.prior, self._calibration_shots)
        local_widths = _FAULT_SCALES * widths[:, None]
        self.by_hidden = SIGNAL_SCALES[..., None] * near.by_hidden
        by_local = near.by_faults * local_widths[..., None, :]

        # Whitened row by row, so that the references' rows say what they show alone.
        root = np.linalg.cholesky(self._covariance_of_values(near, by_local))
        self.whiten = np.linalg.inv(root)
        log_deviations = np.log(np.diagonal(root, axis1=-2, axis2=-1))

        tilt = self._tilt(near)
        local_centre = local_widths**2 * tilt
        # (8): what the values lack if the local faults are at their centre, and the shared at 0.
        fitted_so_far = self.local_faults - local_centre + self.shared_faults[:, None, None]
        residuals = self._values - near.base + near.by_drift * drifts
        residuals += matvec(near.by_faults, fitted_so_far)
        shared = self._solve_shared(near, matvec(self.whiten, residuals), tilt, log_deviations)

        # (12): the hidden numbers and the local faults explain what is left.
        solved = vecmat(self.shared_posterior.residuals, self.whiten)
        self.hidden = SIGNAL_SCALES * vecmat(solved, self.by_hidden)
        local_faults = local_centre + local_widths * vecmat(solved, by_local)
        shared_faults, new_drifts = np.split(shared, [len(Fault)], axis=1)
        self.local_faults = _towards(self.local_faults, local_faults, length)
        self.shared_faults = _towards(self.shared_faults, shared_faults, length)
        self.drifts = _towards(self.drifts, new_drifts, length)

    def _covariance_of_values(self, near: Linearised, by_local: np.ndarray) -> np.ndarray:
        """(6): of one observable's values, if the shared faults were known."""
        prior = self.prior
        scatter = (_FAULT_SCALES * prior.scatter[:, None, None, None] * near.by_drift) ** 2
        understated = np.where(self.is_given, prior.understated[:, None, None, None], 1)
        independent = self._variances * understated + SIGNAL_SCALES**2 * near.unmodelled + scatter
        correlated = self.by_hidden @ self.by_hidden.mT + by_local @ by_local.mT
        return np.asarray(correlated + independent[..., None] * np.eye(independent.shape[-1]))

    def _tilt(self, near: Linearised) -> np.ndarray:
        """(7) […, fault]: the slope of -ln det / 2, which integrating over the hidden numbers adds.

        Without it the likeliest point would favour strong signals, since they need small z.
        """
        leverages = self.whiten.mT @ (self.whiten @ self.by_hidden) * self.by_hidden
        return -vecmat(leverages.sum(axis=-1), near.fading)

    def _solve_shared(
        self, near: Linearised, whitened: np.ndarray, tilt: np.ndarray, log_deviations: np.ndarray
    ) -> np.ndarray:
        """(9) to (11). Returns [kind, shared]: the likeliest shared faults, and then the drifts."""
        prior, (kinds, runs) = self.prior, self.drifts.shape
        widths = np.hstack([prior.shared, np.outer(prior.drift, np.ones(runs))])
        slopes = [self.whiten @ near.by_faults, self.whiten * near.by_drift[..., None, :]]
        effects = np.concatenate(slopes, axis=-1) * widths[:, None, None, None]
        flat_effects = effects.reshape(kinds, -1, widths.shape[1])
        weights = np.where(self.model.is_main, self._main_weight, self._reference_weight)
        so_far = np.hstack([self.shared_faults, self.drifts])
        mean = np.divide(so_far, widths, out=np.zeros(widths.shape), where=widths > 0)
        for _ in range(2):  # which scale an observable has depends on them, and they on it
            self._weigh_scales(whitened - matvec(effects, mean[:, None, None]), log_deviations)
            pulls = effects * (self.scale_chances[..., None] * weights)[..., None]
            flat_pulls = pulls.reshape(flat_effects.shape)
            covariance = np.linalg.inv(np.eye(widths.shape[1]) + flat_pulls.mT @ flat_effects)
            total_pull = vecmat(whitened.reshape(kinds, -1), flat_pulls)
            total_tilt = np.einsum("kso,ksof->kf", self.scale_chances, tilt)
            total_pull[:, : len(Fault)] += self._main_weight * prior.shared * total_tilt
            mean = matvec(covariance, total_pull)
        residuals = whitened - matvec(effects, mean[:, None, None])
        self.shared_posterior = SharedPosterior(mean, covariance, effects, pulls, residuals)
        likelihood = self._weigh_scales(residuals, log_deviations) - (mean**2).sum(axis=1) / 2
        self.evidence = np.log(prior.chances) + likelihood + np.linalg.slogdet(covariance)[1] / 2
        return np.asarray(widths * mean)

    def _weigh_scales(self, residuals: np.ndarray, log_deviations: np.ndarray) -> np.ndarray:
        """(9): find each scale's chance, and return each kind's weighted log-likelihood."""
        by_run = -(residuals**2) / 2 - log_deviations
        log_prior = np.log(SCALE_CHANCES)[:, None]
        of_all_runs = log_prior + by_run.sum(axis=-1)
        self.scale_chances = softmax(of_all_runs, axis=1)
        of_references = logsumexp(log_prior + by_run @ ~self.model.is_main, axis=1).sum(axis=1)
        of_main_runs = logsumexp(of_all_runs, axis=1).sum(axis=1) - of_references
        return np.asarray(self._reference_weight * of_references + self._main_weight * of_main_runs)


def _towards(old: np.ndarray, new: np.ndarray, length: float) -> np.ndarray:
    return np.asarray(old + length * (new - old).clip(-_LONGEST_STEP, _LONGEST_STEP))


def matvec(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ab,...b->...a", matrices, vectors))


def vecmat(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...a,...ab->...b", vectors, matrices))
