"""The target's posterior: a mixture of Gaussians, one for each kind of device and each scale."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp

from multiproduct.engines.blas import one_blas_thread
from multiproduct.estimation.algebra import matvec, symmetric_root, vecmat
from multiproduct.estimation.demand import check_inference_memory
from multiproduct.estimation.faults import FLIPS_OF_LOSS, UNEVEN_FLIPS, Fault, FaultPrior
from multiproduct.estimation.fit import Fit
from multiproduct.estimation.model import Model
from multiproduct.estimation.screening import screened
from multiproduct.estimation.small_turns import is_overamplified, variances_from_turns
from multiproduct.estimation.spread import Causes, Spread, clipped

LIKELY = 0.9
_LOSS_BY_BAD_START = 0.2  # a qubit that loses much more has a bad readout, which does not spread
_BARELY_AMPLIFIED, _BARELY_NOISY = 0.7, 0.1


class ShotNoise(NamedTuple):
    """Variances [observable, run] of the measured values."""

    stated: np.ndarray  # by the user or by the counts, or else as expected
    expected: np.ndarray  # from the number of shots

    @property
    def assumed(self) -> np.ndarray:
        """Weights that trusted a stated error of zero would amplify any small fault."""
        return np.asarray(np.maximum(self.stated, self.expected / 4))


class Posterior(NamedTuple):
    """By observable, in the model's units."""

    values: np.ndarray
    std_errors: np.ndarray
    error_bars: np.ndarray
    spread: Spread
    weights: np.ndarray  # [observable, run]: how the estimate moves with each value
    p_values: np.ndarray  # the chance of values that fit the model no better than these
    faults: np.ndarray  # [observable, fault]
    device_faults: np.ndarray  # [fault]: what all observables share, with the mean
    level_doubt: float  # the standard deviation of its ln λ, within a kind
    chance_understated: float  # the chance that the standard errors are several times too small
    chance_coherent: float
    is_overamplified: bool  # see small_turns.py
    twirled_odds: np.ndarray  # of the kinds in the `spread`; see `FaultPrior`
    log_evidence: float  # of all values' likelihood

    @property
    def noise_level(self) -> float:
        """The noise, as a multiple of the stated one."""
        return float(np.exp(self.device_faults[Fault.LOG_NOISE_LEVEL]))

    @property
    def shows_no_amplification(self) -> bool:
        is_unamplified = self.device_faults[Fault.UNAMPLIFIED] > _BARELY_AMPLIFIED
        return bool(is_unamplified or self.noise_level < _BARELY_NOISY)


class _Gaussians(NamedTuple):
    """(13): of a linear function of the hidden numbers, by [kind, scale, observable]."""

    means: np.ndarray
    variances: np.ndarray
    by_whitened: np.ndarray  # […, run]: the mean's slope with the observable's whitened values
    by_shared: np.ndarray  # […, shared]: its slope with the shared faults
    by_score: np.ndarray  # […, shared]: and that with the score, the sum in (10)


class _FlipEffect(NamedTuple):
    """(14): what flipped starts do to the target, beyond any gain."""

    shift: np.ndarray
    variance: np.ndarray
    by_common_chance: np.ndarray  # the signed deviation from the chance that all qubits share
    by_place: np.ndarray  # the deviation from unequal chances, and from slopes that differ


def posterior_of(
    model: Model,
    fault_prior: FaultPrior,
    values: np.ndarray,
    noise: ShotNoise,
    *,
    calibration_shots: float = 0,
    as_is: bool = False,
) -> Posterior:
    """`values` are [observable, run], and NaN if missing.

    `as_is` takes the only run's value as the estimate, and just finds its error bar.
    """
    check_inference_memory(fault_prior, *values.shape)
    references_first = np.argsort(model.is_main, kind="stable")
    model, values = model.of_runs(references_first), values[:, references_first]
    with one_blas_thread():
        assumed = noise.assumed[:, references_first]
        fault_prior = screened(model, fault_prior, values, assumed, calibration_shots)
        fit = Fit(model, fault_prior, values, assumed, calibration_shots)
        fit.converge()
        stated = np.where(fit.is_given, noise.stated[:, references_first], 0)
        return _in_order(_summary(fit, values, stated, as_is=as_is), np.argsort(references_first))


def _in_order(posterior: Posterior, runs: np.ndarray) -> Posterior:
    causes, shared = posterior.spread.causes, [*Fault, *(len(Fault) + runs)]
    causes = causes._replace(shared=causes.shared[..., shared], shots=causes.shots[..., runs])
    return posterior._replace(
        weights=posterior.weights[:, runs], spread=posterior.spread._replace(causes=causes)
    )


def _summary(fit: Fit, values: np.ndarray, variances: np.ndarray, *, as_is: bool) -> Posterior:
    target, fault_prior = _gaussians(fit, fit.model.targets), fit.fault_prior
    misfits = (fit.shared_posterior.residuals**2).sum(axis=-1)
    counts = np.maximum(fit.is_given.sum(axis=1), 1)
    # (14): values that fit no model stretch even the widest.
    spread = _spread_around_zero(fit, target, stretch=np.maximum(misfits / (2 * counts), 1))
    if as_is:
        estimates, weights = values[:, 0], np.ones_like(values)
        shot_variances = variances[:, 0]
    else:
        estimates = spread.mean(spread.offsets).clip(-1, 1)
        weights, shot_variances = _response_to_values(fit, target, variances)
    spread = spread._replace(offsets=spread.offsets - estimates)
    kind_chances = fit.chances.sum(axis=1)[:, 0]  # the same for every observable
    shared_misfits = (fit.shared_posterior.mean[:, : len(Fault)] ** 2).sum(axis=1)
    p_values = np.minimum(
        np.einsum("k,ks,kso->o", kind_chances, fault_prior.scale_chances, chdtrc(counts, misfits)),
        kind_chances @ chdtrc(len(Fault), shared_misfits),
    )
    # Coherent errors can mimic any level of noise, so they explain the device only if they must.
    is_coherent = fault_prior.coherence > 0
    telling = kind_chances * (~is_coherent | (kind_chances @ is_coherent > LIKELY))
    return Posterior(
        values=estimates,
        std_errors=np.sqrt(np.maximum(shot_variances, 0)),
        error_bars=np.minimum(spread.bars(), 1 + abs(estimates)),  # no true value is further off
        spread=spread,
        weights=weights,
        p_values=p_values,
        faults=np.einsum("kso,ksof->of", fit.chances, fit.faults),
        device_faults=telling / telling.sum() @ (fault_prior.means + fit.shared_parts),
        level_doubt=float(
            telling / telling.sum() @ fit.shared_deviations[:, Fault.LOG_NOISE_LEVEL]
        ),
        chance_understated=float(kind_chances @ (fault_prior.variance_factors > 1)),
        chance_coherent=float(kind_chances @ is_coherent),
        is_overamplified=is_overamplified(fit),
        twirled_odds=fault_prior.twirled_odds,
        log_evidence=float(logsumexp(fit.log_evidence)),
    )


def _spread_around_zero(fit: Fit, target: _Gaussians, stretch: np.ndarray) -> Spread:
    flips = _effect_of_flips(fit)
    means = target.means - flips.shift
    variances = target.variances + flips.variance + variances_from_turns(fit)
    deviations = np.sqrt(variances * stretch)
    if not fit.fault_prior.is_before_format_5:
        means, deviations = clipped(means, deviations)
    # (21): each cause moves the estimate by the weights, if the shared faults are known.
    weights = vecmat(target.by_whitened, fit.whiten)
    by_local = -vecmat(weights, fit.by_local)
    by_local[..., Fault.FLIPS] = flips.by_place
    causes = Causes.of_deviations(
        variances,
        matvec(symmetric_root(fit.shared_posterior.covariance)[:, None, None], target.by_shared),
        by_local,
        -weights * np.sqrt(fit.shot_variances),
        flips.by_common_chance,
        np.linalg.norm(weights * fit.by_scatter, axis=-1),
    )
    return Spread(fit.fault_prior.numbers, fit.chances, means, deviations, causes)


def _gaussians(fit: Fit, function: np.ndarray) -> _Gaussians:
    """`function` is [observable, hidden]."""
    scaled, shared = fit.signal_scales * function, fit.shared_posterior
    by_whitened = matvec(fit.whiten, matvec(fit.by_hidden, scaled))
    by_shared = -vecmat(by_whitened, shared.effects)
    by_score = matvec(shared.covariance[:, None, None], by_shared)
    if_shared_known = np.maximum((scaled**2).sum(axis=-1) - (by_whitened**2).sum(axis=-1), 0)
    variances = if_shared_known + (by_shared * by_score).sum(axis=-1)
    return _Gaussians(
        (fit.hidden * function).sum(axis=-1), variances, by_whitened, by_shared, by_score
    )


def _effect_of_flips(fit: Fit) -> _FlipEffect:
    fault_prior, flips = fit.fault_prior, Fault.FLIPS
    if not fault_prior.hidden_flips:
        return _FlipEffect(*np.zeros((4, *fit.chances.shape)))
    chance: np.ndarray | float = 0
    doubt = fault_prior.hidden_flips**2 + (FLIPS_OF_LOSS * fit.faults[..., Fault.LOSS]) ** 2
    if fit.model.follows_flips:
        chance = fit.faults[..., flips]
        doubt = fit.shared_deviations[:, flips, None, None] ** 2
    slope = _gaussians(fit, fit.model.flip_slopes)
    mean_squares = (fit.model.targets**2).sum(axis=1)
    by_place = (doubt + chance**2) * (slope.variances + UNEVEN_FLIPS**2 * mean_squares)
    if not fault_prior.is_before_format_5:
        by_place += (FLIPS_OF_LOSS * _largest_loss_nearby(fit)) ** 2 * mean_squares
    return _FlipEffect(
        chance * slope.means,
        doubt * slope.means**2 + by_place,
        by_common_chance=-np.sqrt(doubt) * slope.means,
        by_place=np.sqrt(by_place),
    )


def _largest_loss_nearby(fit: Fit) -> np.ndarray:
    """[observable]: beyond the shared one. One qubit's bad start spreads to its neighbours."""
    losses = np.einsum("kso,kso->o", fit.chances, fit.local_parts[..., Fault.LOSS]).clip(0)
    losses *= np.exp(-((losses / _LOSS_BY_BAD_START) ** 2))
    return np.asarray(fit.model.neighbours.multiply(losses).max(axis=1).toarray().ravel())


def _response_to_values(
    fit: Fit, target: _Gaussians, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(16): each estimate's slopes with its observable's values, and its variance from shots."""
    # [kind, observable, run, shared]: how each value bears on the shared faults.
    scores = (fit.whiten.mT @ fit.shared_posterior.weighted_effects).sum(axis=1)
    slopes = vecmat(target.by_whitened, fit.whiten) + matvec(scores[:, None], target.by_score)
    weights = np.einsum("kso,ksor->or", fit.chances, slopes)
    # The other observables' shot noise arrives through the shared faults.
    noisy_scores = scores * np.sqrt(variances)[..., None]
    by_observable = noisy_scores.mT @ noisy_scores
    of_others = by_observable.sum(axis=1, keepdims=True) - by_observable
    from_others = matvec(of_others[:, None], target.by_score) * target.by_score
    from_itself = (weights**2 * variances).sum(axis=1)
    return weights, from_itself + np.einsum("kso,ksog->o", fit.chances, from_others)
