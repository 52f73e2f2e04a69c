"""The device's faults and the observables' hidden numbers, fitted together for each kind of device.

Near the likeliest faults an observable's values are Gaussian (5),

    y = base + A z + J (γ + δ) + noise,

with hidden numbers z, its local faults δ, and the faults γ that all observables share. So z, δ and
γ have a Gaussian posterior, and Gauss-Newton steps move to its centre.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from multiproduct.estimation.algebra import matvec, outer, vecmat
from multiproduct.estimation.coherent import coherent_covariance
from multiproduct.estimation.faults import BAD_WIDTHS, SCALES, UNEVEN_FLIPS, Fault, FaultPrior
from multiproduct.estimation.model import Linearised, Model

_UNDAMPED_ITERATIONS, _MOST_ITERATIONS, _CONVERGED = 4, 16, 5e-5
# Whole steps can swing to and fro for an observable that is far from the others.
_DAMPING = 0.6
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
    weighted_effects: np.ndarray  # the same, times each value's weight as a witness
    residuals: np.ndarray  # […, run]: the whitened values that they do not explain


class Fit:
    """The references must come first among the runs. Arrays begin with [kind, scale, observable].

    `values`, NaN if missing, and their shot `variances` are [observable, run].
    """

    # What the latest step found:
    log_evidence: np.ndarray  # [kind]: of its chance times the values' likelihood
    scale_chances: np.ndarray  # given the kind
    whiten: np.ndarray  # […, run, run]: it makes an observable's values independent, of variance 1
    by_hidden: np.ndarray  # […, run, hidden]: the values' slopes with the hidden numbers, scaled
    by_local: np.ndarray  # […, run, fault]: those with the local faults, in units of their widths
    by_scatter: np.ndarray  # […, run]: likewise, with one observable's level in that run alone
    shared_posterior: SharedPosterior

    def __init__(
        self,
        model: Model,
        fault_prior: FaultPrior,
        values: np.ndarray,
        variances: np.ndarray,
        calibration_shots: float,
    ) -> None:
        self.model, self.fault_prior = model, fault_prior
        self._calibration_shots = calibration_shots
        self.is_given = ~np.isnan(values)
        self._values = np.nan_to_num(values)
        self._variances = np.where(self.is_given, variances, _MISSING)
        kinds, (observables, runs) = len(fault_prior.chances), values.shape
        scales = np.array(SCALES[: fault_prior.scale_chances.shape[1]], float)
        signal_variances, fault_variances, is_bad = scales.T[..., None, None]  # [scale, 1, 1]
        self.signal_scales, self._fault_scales = np.sqrt([signal_variances, fault_variances])
        self._bad_widths = is_bad * [BAD_WIDTHS.get(fault, 0) for fault in Fault]
        shape = (kinds, len(scales), observables)
        self.hidden = np.zeros((*shape, model.targets.shape[1]))
        self.local_parts = np.zeros((*shape, len(Fault)))
        self.shared_parts = np.zeros((kinds, len(Fault)))
        self.drifts = np.zeros((kinds, runs))
        self._neighbour_ratios = np.ones(observables)  # their level over an observable's own
        # Observables from the same shots and patches are not independent witnesses.
        self._main_weight = observables**-0.5
        self._reference_weight = max(self._main_weight, _REFERENCE_WEIGHT)

    @property
    def faults(self) -> np.ndarray:
        """[…, fault]: the sum of all parts (4)."""
        return np.asarray(
            (self.fault_prior.means + self.shared_parts)[:, None, None] + self.local_parts
        )

    @property
    def shared_deviations(self) -> np.ndarray:
        """[kind, fault]: what the values leave of the shared faults' widths."""
        left = np.diagonal(self.shared_posterior.covariance, axis1=1, axis2=2)[:, : len(Fault)]
        return np.asarray(self.fault_prior.shared_widths * np.sqrt(left))

    @property
    def chances(self) -> np.ndarray:
        """Of each kind and scale, for each observable."""
        return np.asarray(softmax(self.log_evidence)[:, None, None] * self.scale_chances)

    @property
    def shot_variances(self) -> np.ndarray:
        """[kind, 1, observable, run]: as large as each kind takes them to be."""
        factors = self.fault_prior.variance_factors[:, None, None, None]
        return np.asarray(self._variances * np.where(self.is_given, factors, 1))

    def converge(self) -> None:
        # First the hidden numbers alone, since the faults act in proportion to them.
        self._iterate(fraction=0)
        for number in range(_MOST_ITERATIONS):
            self._compare_neighbours()
            if number >= _UNDAMPED_ITERATIONS:
                self._keep_kinds(self.log_evidence > self.log_evidence.max() - _HOPELESS)
            before = self._estimates()
            self._iterate(fraction=1 if number < _UNDAMPED_ITERATIONS else _DAMPING)
            if number > _UNDAMPED_ITERATIONS and abs(self._estimates() - before).max() < _CONVERGED:
                return

    def _estimates(self) -> np.ndarray:
        return np.asarray(
            np.einsum("kso,ksoh,oh->o", self.chances, self.hidden, self.model.targets)
        )

    def _compare_neighbours(self) -> None:
        """Only references show one observable's level well enough to tell another."""
        local_levels = self.local_parts[..., Fault.LOG_NOISE_LEVEL]
        levels = np.exp(np.einsum("kso,kso->o", self.chances, local_levels))
        is_known = self.is_given[:, ~self.model.is_main].any(axis=1)
        counts = self.model.neighbours @ is_known.astype(float)
        around = self.model.neighbours @ np.where(is_known, levels, 0) / np.maximum(counts, 1)
        self._neighbour_ratios = np.where(is_known & (counts > 0), around / levels, 1)

    def _keep_kinds(self, is_kept: np.ndarray) -> None:
        self.fault_prior = self.fault_prior.of_kinds(is_kept)
        self.hidden = self.hidden[is_kept]
        self.local_parts = self.local_parts[is_kept]
        self.shared_parts = self.shared_parts[is_kept]
        self.drifts = self.drifts[is_kept]
        self.log_evidence = self.log_evidence[is_kept]
        self.scale_chances = self.scale_chances[is_kept]

    def _iterate(self, fraction: float) -> None:
        """One Gauss-Newton step, of which the faults take this fraction."""
        drifts = self.drifts[:, None, None]
        near = self.model.linearised(self.hidden, self.faults, drifts, self._neighbour_ratios)
        widths = self.model.local_widths(self.fault_prior, self._calibration_shots)
        local_widths = np.hypot(
            self._fault_scales * widths[:, None], self._bad_widths * self.model.averaging[:, None]
        )
        self.by_hidden = self.signal_scales[..., None] * near.by_hidden
        self.by_local = near.by_faults * local_widths[..., None, :]
        _, scatter = self.model.level_widths(self.fault_prior)
        self.by_scatter = self._fault_scales * scatter[:, None, None] * near.by_drift

        # Whitened row by row, so that the references' rows say what they show alone.
        root = np.linalg.cholesky(self._covariance_of_values(near))
        self.whiten = np.linalg.inv(root)
        log_deviations = np.log(np.diagonal(root, axis1=-2, axis2=-1))

        tilt = self._tilt(near)
        local_centre = local_widths**2 * tilt
        # (8): what the values lack if the local faults are at their centre, and the shared at 0.
        fitted_so_far = self.local_parts - local_centre + self.shared_parts[:, None, None]
        residuals = self._values - near.base + near.by_drift * drifts
        residuals += matvec(near.by_faults, fitted_so_far)
        shared = self._solve_shared(near, matvec(self.whiten, residuals), tilt, log_deviations)

        # (12): the hidden numbers and the local faults explain what is left.
        solved = vecmat(self.shared_posterior.residuals, self.whiten)
        self.hidden = self.signal_scales * vecmat(solved, self.by_hidden)
        local_parts = local_centre + local_widths * vecmat(solved, self.by_local)
        shared_parts, new_drifts = np.split(shared, [len(Fault)], axis=1)
        self.local_parts = _towards(self.local_parts, local_parts, fraction)
        self.shared_parts = _towards(self.shared_parts, shared_parts, fraction)
        self.drifts = _towards(self.drifts, new_drifts, fraction)

    def _covariance_of_values(self, near: Linearised) -> np.ndarray:
        """(6): of one observable's values, if the shared faults were known."""
        unmodelled = self.signal_scales**2 * near.unmodelled_variances
        independent = self.shot_variances + unmodelled + self.by_scatter**2
        if self.model.follows_flips and not self.fault_prior.is_before_format_5:
            # A reference's value hangs on single qubits, each with a chance of its own. So a few
            # good qubits do not vouch for all.
            chances = np.hypot(
                self.faults[..., Fault.FLIPS, None], self.fault_prior.hidden_flips / 2
            )
            uneven = UNEVEN_FLIPS * chances * ~self.model.is_main
            independent += (uneven * near.by_faults[..., Fault.FLIPS]) ** 2
        correlated = self.by_hidden @ self.by_hidden.mT + self.by_local @ self.by_local.mT
        self._add_by_circuit(correlated, near)
        return np.asarray(correlated + independent[..., None] * np.eye(independent.shape[-1]))

    def _add_by_circuit(self, covariance: np.ndarray, near: Linearised) -> None:
        """What a circuit has at all its noise factors: a level of its own, and coherent errors."""
        model, fault_prior = self.model, self.fault_prior
        is_same = model.circuits[:, None] == model.circuits
        for kind in np.flatnonzero(fault_prior.circuit_scatter):
            scatter = self._fault_scales * fault_prior.circuit_scatter[kind]
            covariance[kind] += is_same * outer(scatter * near.by_drift[kind])
        for kind in np.flatnonzero(fault_prior.coherence):
            coherence = np.sqrt(self._fault_scales) * fault_prior.coherence[kind]
            covariance[kind] += coherent_covariance(
                coherence * np.sqrt(near.losses[kind] * model.noise_factors),
                near.kept[kind] * (model.averaging * model.relaxing)[:, None],
                noise_factors=model.noise_factors,
                is_main=model.is_main,
                is_same_circuit=is_same,
            )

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
        fault_prior, kinds = self.fault_prior, len(self.drifts)
        drift_widths, _ = self.model.level_widths(fault_prior)
        widths = np.hstack([fault_prior.shared_widths, drift_widths])
        slopes = [self.whiten @ near.by_faults, self.whiten * near.by_drift[..., None, :]]
        effects = np.concatenate(slopes, axis=-1) * widths[:, None, None, None]
        flat_effects = effects.reshape(kinds, -1, widths.shape[1])
        weights = np.where(self.model.is_main, self._main_weight, self._reference_weight)
        so_far = np.hstack([self.shared_parts, self.drifts])
        mean = np.divide(so_far, widths, out=np.zeros(widths.shape), where=widths > 0)
        for _ in range(2):  # which scale an observable has depends on them, and they on it
            self._weigh_scales(whitened - matvec(effects, mean[:, None, None]), log_deviations)
            weighted_effects = effects * (self.scale_chances[..., None] * weights)[..., None]
            flat_weighted = weighted_effects.reshape(flat_effects.shape)
            covariance = np.linalg.inv(np.eye(widths.shape[1]) + flat_weighted.mT @ flat_effects)
            score = vecmat(whitened.reshape(kinds, -1), flat_weighted)
            total_tilt = np.einsum("kso,ksof->kf", self.scale_chances, tilt)
            score[:, : len(Fault)] += self._main_weight * fault_prior.shared_widths * total_tilt
            mean = matvec(covariance, score)
        residuals = whitened - matvec(effects, mean[:, None, None])
        self.shared_posterior = SharedPosterior(
            mean, covariance, effects, weighted_effects, residuals
        )
        likelihood = self._weigh_scales(residuals, log_deviations) - (mean**2).sum(axis=1) / 2
        self.log_evidence = (
            np.log(fault_prior.chances) + likelihood + np.linalg.slogdet(covariance)[1] / 2
        )
        return np.asarray(widths * mean)

    def _weigh_scales(self, residuals: np.ndarray, log_deviations: np.ndarray) -> np.ndarray:
        """(9): find each scale's chance, and return each kind's weighted log-likelihood."""
        by_run = -(residuals**2) / 2 - log_deviations
        log_prior = np.log(self.fault_prior.scale_chances)[..., None]
        of_all_runs = log_prior + by_run.sum(axis=-1)
        self.scale_chances = softmax(of_all_runs, axis=1)
        of_references = logsumexp(log_prior + by_run @ ~self.model.is_main, axis=1).sum(axis=1)
        of_main_runs = logsumexp(of_all_runs, axis=1).sum(axis=1) - of_references
        return np.asarray(self._reference_weight * of_references + self._main_weight * of_main_runs)


def _towards(old: np.ndarray, new: np.ndarray, fraction: float) -> np.ndarray:
    return np.asarray(old + fraction * (new - old).clip(-_LONGEST_STEP, _LONGEST_STEP))
