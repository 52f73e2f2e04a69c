"""Averaging shot noise along a curve, as far as its own values show it to be smooth: (22).

The curve is a Gaussian process. Its shape and length are weighed by the values' likelihood, and so
is the chance that one point stands out. No patch has a say, so nothing is pulled towards theirs.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from multiproduct.estimation.algebra import matvec

FEWEST_TIMES = 5
_MOST_AT_ONCE = 40  # longer curves are cut into stretches
_LENGTHS = 20  # from under a step, which smooths nothing, to twice the whole stretch
_HEIGHTS = np.array([0.5, 1.5, 4])  # as multiples of the values' own spread
_SHAPE_CHANCES = np.array([0.45, 0.35, 0.2])  # of those in `_shapes`
_SPIKE_CHANCE = 0.1  # that some point of a stretch stands out
_SPIKES = np.array([6, 30])  # by so many standard errors
_LEAST_VARIANCE = 1e-8  # as a share of the values' mean square, for a point that is known


class Smoothed(NamedTuple):
    values: np.ndarray  # [time]
    covariance: np.ndarray  # [time, time]: of the errors that take the shot noise's place
    weights: np.ndarray  # [time, time]: the slopes with the given values


def smoothed(times: np.ndarray, values: np.ndarray, variances: np.ndarray) -> Smoothed:
    """For ascending times, and values with independent errors."""
    found = Smoothed(values.copy(), np.diag(variances), np.eye(len(times)))
    if len(times) < FEWEST_TIMES or not variances.any():
        return found
    for stretch in np.array_split(np.arange(len(times)), -(-len(times) // _MOST_AT_ONCE)):
        block = np.ix_(stretch, stretch)
        found.values[stretch], found.covariance[block], found.weights[block] = _of_stretch(
            times[stretch], values[stretch], variances[stretch]
        )
    return found


def _of_stretch(times: np.ndarray, values: np.ndarray, variances: np.ndarray) -> Smoothed:
    kernels, log_chances = _kernels(times)
    size = values.var() + variances.mean()
    noise = np.maximum(variances, _LEAST_VARIANCE * size)
    centred = values - values.mean()
    covariances = size * (kernels + 1) + np.diag(noise)  # the constant leaves the mean open
    inverses = np.linalg.inv(covariances)
    solved = matvec(inverses, centred)  # [kernel, time]
    log_chances = log_chances - (solved @ centred + np.linalg.slogdet(covariances)[1]) / 2

    # A spike adds to one point's variance. These are [spike, kernel, its time].
    added = _SPIKES[:, None, None] ** 2 * noise
    diagonals = np.diagonal(inverses, axis1=-2, axis2=-1)
    updates = added / (1 + added * diagonals)
    log_odds = (updates * solved**2 - np.log1p(added * diagonals)) / 2
    log_odds += np.log(_SPIKE_CHANCE / len(_SPIKES) / len(times))
    chances = softmax(np.append(log_chances, log_chances[:, None] + log_odds))
    of_plain, of_spike = chances[: len(kernels)], chances[len(kernels) :].reshape(updates.shape)

    of_kernel = of_plain + of_spike.sum(axis=(0, 2))
    lowered = (inverses * (of_spike * updates).sum(axis=0)[:, None]) @ inverses
    mean_inverse = np.tensordot(of_kernel, inverses, 1) - lowered.sum(axis=0)
    with_spike = solved[:, None] - (updates * solved)[..., None] * inverses
    pulls = np.vstack([solved, with_spike.reshape(-1, len(times))])
    mean_pull = chances @ pulls
    disagreement = (pulls - mean_pull).T * chances @ (pulls - mean_pull)
    return Smoothed(
        values - variances * mean_pull,
        np.diag(variances) - np.outer(variances, variances) * (mean_inverse - disagreement),
        np.eye(len(times)) - variances[:, None] * mean_inverse,
    )


def _kernels(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[kernel, time, time], and the logarithms of their chances.

    Half of them are of curves that are even in time, as those of a real Hamiltonian and start are.
    """
    lengths = np.geomspace(np.median(np.diff(times)) / 3, 2 * np.ptp(times), _LENGTHS)
    plain, mirrored = (
        _shapes(abs(times[:, None] - others) / lengths[:, None, None]) for others in (times, -times)
    )
    kernels = np.multiply.outer(_HEIGHTS**2, [plain, plain + mirrored])
    chances = np.broadcast_to(_SHAPE_CHANCES[:, None], kernels.shape[:-2])
    return kernels.reshape(-1, len(times), len(times)), np.log(chances).ravel()


def _shapes(distances: np.ndarray) -> np.ndarray:
    """With next to no frequency above some limit, as local dynamics are; smooth; with corners."""
    limited = np.sinc(2 * distances / np.pi) * np.exp(-(distances**2) / 20)
    return np.array([limited, np.exp(-(distances**2) / 2), np.exp(-distances)])
