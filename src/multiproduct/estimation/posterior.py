"""Weights with the least total error, and the estimate on a device that is trusted.

The exact value and the circuits' values are taken as jointly Gaussian with zero mean and the
patches' moments, so an estimate is a weighted sum of measured values, with nothing added.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr

from multiproduct.estimation.lessons import LEVELS

# The stated noise is believed to about this, in the logarithm, but may be far off.
_DOUBT, _FAR_DOUBT, _FAR_CHANCE = 0.15, 0.7, 0.05
# Multiples of the patches' variances, and their chances.
_SCALES, _SCALE_CHANCES = np.array([1.0, 4, 16, 100]), np.array([0.8, 0.14, 0.05, 0.01])
LEAST_CHANCE = 1e-3  # values that fit worse than this disagree with the model


class Posterior(NamedTuple):
    """For each observable."""

    values: np.ndarray
    std_errors: np.ndarray
    error_bars: np.ndarray
    weights: np.ndarray  # [observable, circuit]
    chances: np.ndarray  # of values that fit the model no better than these
    level: float  # the noise, as a multiple of the stated one
    evidence: float  # the logarithm of all values' likelihood


def _bell(width: float) -> np.ndarray:
    heights = np.exp(-((np.log(LEVELS) / width) ** 2) / 2)
    return heights / heights.sum()


def expected(moments: np.ndarray, *, doubtful: bool = False) -> np.ndarray:
    """[observable, value, value], over the levels of noise that are likely, or possible."""
    return np.einsum("l,olab->oab", _bell(_FAR_DOUBT if doubtful else _DOUBT), moments)


def fit(moments: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best weights for values with these shot variances, and their mean squared error."""
    system = moments[..., 1:, 1:] + noise[..., None] * np.eye(noise.shape[-1])
    weights = np.linalg.solve(system, moments[..., 1:, :1])[..., 0]
    return weights, squared_error(moments, noise, weights)


def squared_error(moments: np.ndarray, noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    signed = np.insert(weights, 0, -1, axis=-1)
    bias = np.einsum("...a,...ab,...b->...", signed, moments, signed)
    return np.asarray(np.maximum(bias, 0) + (weights**2 * noise).sum(axis=-1))


def restrict(moments: np.ndarray, circuits: Sequence[int] | np.ndarray) -> np.ndarray:
    kept = np.append(0, np.add(circuits, 1))
    return moments[..., kept[:, None], kept]


def infer(
    moments: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray,
    planned: np.ndarray,
    *,
    as_is: bool = False,
) -> Posterior:
    """`values` and their variances `noise` are [observable, circuit].

    For each level of noise and scale of error, let K be the circuits' moments plus the noise, and
    k their moments with the exact value. The estimate is the mean of kᵀ K⁻¹ y, weighted by each
    model's chance times N(y; 0, K), which makes it non-linear. All observables share the level.

    `as_is` takes one circuit's value as the estimate, and only finds its error bar.
    """
    models = moments[:, :, None] * _SCALES[:, None, None]  # [observable, level, scale, …]
    weights, _ = fit(models, assumed := _assumed(noise, planned))
    misfits, by_model = _likelihoods(models, values, assumed)
    by_level = logsumexp(by_model, axis=2)
    # Observables from the same shots and patches are not independent witnesses.
    prior = (1 - _FAR_CHANCE) * _bell(_DOUBT) + _FAR_CHANCE * _bell(_FAR_DOUBT)
    pooled = np.log(prior) + by_level.sum(axis=0) / math.sqrt(len(values))
    level_chances = np.exp(pooled - logsumexp(pooled))
    chances = level_chances[:, None] * np.exp(by_model - by_level[..., None])
    fits = (chdtrc(values.shape[1], misfits) * _SCALE_CHANCES).sum(axis=2) @ level_chances
    if fits.min() < LEAST_CHANCE:  # all observables come from the same suspect circuits
        chances[:], misfits = chances[fits.argmin()], np.maximum(misfits, misfits[fits.argmin()])
    means = np.einsum("olsc,oc->ols", weights, values)
    # Values that fit no model stretch even the widest.
    stretch = np.maximum(misfits / (2 * values.shape[1]), 1)
    spreads = np.sqrt(
        squared_error(models * stretch[..., None, None], noise[:, None, None], weights)
    )
    mean_weights = np.ones_like(values) if as_is else np.einsum("ols,olsc->oc", chances, weights)
    estimates = (mean_weights * values).sum(axis=1)
    return Posterior(
        estimates,
        np.sqrt((mean_weights**2 * noise).sum(axis=1)),
        half_widths(means - estimates[:, None, None], spreads, chances),
        mean_weights,
        fits,
        float(np.exp(level_chances @ np.log(LEVELS))),
        float(logsumexp(pooled)),
    )


def evidence(
    moments: np.ndarray, values: np.ndarray, noise: np.ndarray, planned: np.ndarray
) -> float:
    """As a posterior's, for one other model [observable, value, value]."""
    models = moments[:, None, None] * _SCALES[:, None, None]
    _, by_model = _likelihoods(models, values, _assumed(noise, planned))
    return float(logsumexp(by_model, axis=2).sum() / math.sqrt(len(values)))


def _assumed(noise: np.ndarray, planned: np.ndarray) -> np.ndarray:
    """Weights that trusted a stated error of zero would amplify any small fault."""
    return np.asarray(np.maximum(noise, planned / 4)[:, None, None])


def _likelihoods(
    models: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each model's χ², and the logarithm of its likelihood times its scale's chance."""
    system = models[..., 1:, 1:] + noise[..., None] * np.eye(values.shape[1])
    solved = np.linalg.solve(system, values[:, None, None, :, None])[..., 0]
    misfits = np.einsum("oc,olsc->ols", values, solved)
    return misfits, np.log(_SCALE_CHANCES) - (misfits + np.linalg.slogdet(system)[1]) / 2


def half_widths(offsets: np.ndarray, spreads: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Of the interval around zero that holds 95% of each mixture of Gaussians, by bisection."""
    spreads = np.maximum(spreads, 1e-300)
    low, high = np.zeros(len(offsets)), (abs(offsets) + 2 * spreads).max(axis=(1, 2))
    for _ in range(50):
        width = ((low + high) / 2)[:, None, None]
        held = chances * (ndtr((width - offsets) / spreads) - ndtr((-width - offsets) / spreads))
        is_enough = held.sum(axis=(1, 2)) >= 0.95
        low, high = (
            np.where(is_enough, low, width.ravel()),
            np.where(is_enough, width.ravel(), high),
        )
    return high
