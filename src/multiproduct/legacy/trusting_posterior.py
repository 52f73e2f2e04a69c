"""The estimate from the moments that a trusting design of formats 1 to 3 holds.

The exact value and the circuits' values are taken as jointly Gaussian with zero mean and those
moments, so an estimate is a weighted sum of measured values, with nothing added. Moments are
[observable, level, value, value], with the exact value first.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp

from multiproduct.estimation.checks import LEAST_P_VALUE
from multiproduct.estimation.posterior import ShotNoise
from multiproduct.estimation.spread import half_widths
from multiproduct.readers.arrays import as_array

_LEVELS = 2.0 ** (np.arange(-7, 8) / 4)  # multiples of the stated noise
# The stated noise is believed to about this, in the logarithm, but may be far off.
_DOUBT, _FAR_DOUBT, _FAR_CHANCE = 0.15, 0.7, 0.05
# Multiples of the patches' variances, and their chances.
_SCALES, _SCALE_CHANCES = np.array([1.0, 4, 16, 100]), np.array([0.8, 0.14, 0.05, 0.01])


class TrustingPosterior(NamedTuple):
    """For each observable."""

    values: np.ndarray
    std_errors: np.ndarray
    error_bars: np.ndarray
    weights: np.ndarray  # [observable, circuit]
    p_values: np.ndarray  # the chance of values that fit the model no better than these
    noise_level: float  # the noise, as a multiple of the stated one
    log_evidence: float  # the logarithm of all values' likelihood


def check_trusting_shapes(fields: Mapping[str, Any], observables: int, circuits: int) -> None:
    """Raises a ValueError if a choice's fields are damaged."""
    if fields["moments"] is None or fields["variances"] is None:
        raise ValueError("the choice has no prior")
    shapes = {
        "moments": (observables, len(_LEVELS), circuits + 1, circuits + 1),
        "variances": (observables, circuits),  # of one shot
        "unamplified": (observables, circuits + 1, circuits + 1),  # the moments without repeats
        "contrasts": (observables, 2),  # each a `Contrast`
    }
    for name, shape in shapes.items():
        if fields[name] is not None:
            as_array(fields[name], name, shape)


def expected_moments(moments: np.ndarray) -> np.ndarray:
    """[observable, value, value], over the levels of noise that are likely."""
    return np.einsum("l,olab->oab", _bell(_DOUBT), moments)


def best_weights(moments: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For values with these shot variances; and their mean squared error."""
    system = moments[..., 1:, 1:] + variances[..., None] * np.eye(variances.shape[-1])
    weights = np.linalg.solve(system, moments[..., 1:, :1])[..., 0]
    return weights, _squared_error(moments, variances, weights)


def trusting_posterior(
    moments: np.ndarray, values: np.ndarray, noise: ShotNoise, *, as_is: bool = False
) -> TrustingPosterior:
    """`values` are [observable, circuit].

    For each level of noise and scale of error, let K be the circuits' moments plus the noise, and
    k their moments with the exact value. The estimate is the mean of kᵀ K⁻¹ y, weighted by each
    model's chance times N(y; 0, K), which makes it non-linear. All observables share the level.

    `as_is` takes one circuit's value as the estimate, and only finds its error bar.
    """
    models = moments[:, :, None] * _SCALES[:, None, None]  # [observable, level, scale, …]
    assumed = noise.assumed[:, None, None]
    weights, _ = best_weights(models, assumed)
    misfits, by_model = _likelihoods(models, values, assumed)
    by_level = logsumexp(by_model, axis=2)
    # Observables from the same shots and patches are not independent witnesses.
    prior = (1 - _FAR_CHANCE) * _bell(_DOUBT) + _FAR_CHANCE * _bell(_FAR_DOUBT)
    pooled = np.log(prior) + by_level.sum(axis=0) / math.sqrt(len(values))
    level_chances = np.exp(pooled - logsumexp(pooled))
    chances = level_chances[:, None] * np.exp(by_model - by_level[..., None])
    p_values = (chdtrc(values.shape[1], misfits) * _SCALE_CHANCES).sum(axis=2) @ level_chances
    if p_values.min() < LEAST_P_VALUE:  # all observables come from the same suspect circuits
        worst = p_values.argmin()
        chances[:], misfits = chances[worst], np.maximum(misfits, misfits[worst])
    means = np.einsum("olsc,oc->ols", weights, values)
    # Values that fit no model stretch even the widest.
    stretched = models * np.maximum(misfits / (2 * values.shape[1]), 1)[..., None, None]
    deviations = np.sqrt(_squared_error(stretched, noise.stated[:, None, None], weights))
    mean_weights = np.ones_like(values) if as_is else np.einsum("ols,olsc->oc", chances, weights)
    estimates = (mean_weights * values).sum(axis=1)
    return TrustingPosterior(
        values=estimates,
        std_errors=np.sqrt((mean_weights**2 * noise.stated).sum(axis=1)),
        error_bars=half_widths(means - estimates[:, None, None], deviations, chances),
        weights=mean_weights,
        p_values=p_values,
        noise_level=float(np.exp(level_chances @ np.log(_LEVELS))),
        log_evidence=float(logsumexp(pooled)),
    )


def evidence_of(moments: np.ndarray, values: np.ndarray, noise: ShotNoise) -> float:
    """As a posterior's, for one other model [observable, value, value]."""
    models = moments[:, None, None] * _SCALES[:, None, None]
    _, by_model = _likelihoods(models, values, noise.assumed[:, None, None])
    return float(logsumexp(by_model, axis=2).sum() / math.sqrt(len(values)))


def _bell(width: float) -> np.ndarray:
    heights = np.exp(-((np.log(_LEVELS) / width) ** 2) / 2)
    return heights / heights.sum()


def _squared_error(moments: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    signed = np.insert(weights, 0, -1, axis=-1)
    bias = np.einsum("...a,...ab,...b->...", signed, moments, signed)
    return np.asarray(np.maximum(bias, 0) + (weights**2 * variances).sum(axis=-1))


def _likelihoods(
    models: np.ndarray, values: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each model's χ², and the logarithm of its likelihood times its scale's chance."""
    system = models[..., 1:, 1:] + variances[..., None] * np.eye(values.shape[1])
    solved = np.linalg.solve(system, values[:, None, None, :, None])[..., 0]
    misfits = np.einsum("oc,olsc->ols", values, solved)
    return misfits, np.log(_SCALE_CHANCES) - (misfits + np.linalg.slogdet(system)[1]) / 2
