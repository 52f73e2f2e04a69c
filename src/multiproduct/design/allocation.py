"""Sharing a budget of shots between runs."""

from collections.abc import Sequence

import numpy as np

from multiproduct.design.moments import Moments

_ROUNDS = 60  # of finding the weights and the shares in turn
_LEAST_SHARE = 0.01  # a starved run is judged as if it had this share
_LEAST_GAIN = 0.002  # of the squared error, for a run to stay
# Shots come in equal portions, so that jobs can take the runs in turn.
_PORTIONS, _LEAST_PORTION = (40, 20), 100


def allocate(
    moments: Moments, shots: float, most_runs: int, spared: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the runs to take, and their shares of the shots.

    The best shares starve most runs, and those are dropped half at a time. The last few go one by
    one, by what they add and not by their share: a reference needs few shots to say much. The
    runs that are `spared` are among those last few.
    """
    runs = np.arange(moments.shot_variances.shape[1])
    shares = np.full(len(runs), 1 / len(runs))
    while True:
        remaining = moments.of_runs(runs)
        shares = _best_shares(remaining, shots, shares)
        rises = _rise_without(remaining, shots, shares)
        if len(runs) == 1 or (len(runs) <= most_runs and rises.min() >= _LEAST_GAIN):
            return runs, shares / shares.sum()
        if len(runs) <= 2 * most_runs:
            kept = np.sort(np.argsort(rises)[1:])
        else:
            order = np.argsort(shares + np.isin(runs, spared))
            kept = np.sort(order[max(1, (len(runs) - most_runs) // 2) :])
        runs, shares = runs[kept], shares[kept]


def _best_shares(moments: Moments, shots: float, shares: np.ndarray) -> np.ndarray:
    """(19): the error is least when each share is in proportion to its run's part of the noise."""
    for _ in range(_ROUNDS):
        weights = moments.best_weights(shots * shares)
        shares = np.sqrt((weights**2 * moments.shot_variances).sum(axis=(0, 1))) + 1e-100
        shares = np.maximum(shares / shares.sum(), 1e-12)
    return shares


def _rise_without(moments: Moments, shots: float, shares: np.ndarray) -> np.ndarray:
    """(20): the share by which the squared error grows without each run.

    Leaving run i out adds w_i² / ((K + Σ)⁻¹)_ii, and its shots then lower the others' noise.
    """
    shares = np.maximum(shares, _LEAST_SHARE)
    weights = moments.best_weights(shots * shares)
    inverse = np.linalg.inv(moments.of_measured(shots * shares))
    added = (weights**2 / np.diagonal(inverse, axis1=-2, axis2=-1)).sum(axis=(0, 1))
    shot_noise = (weights**2 * moments.shot_variances / (shots * shares)).sum()
    total = moments.squared_errors(shots * shares, weights).sum()
    return np.asarray((added - shares * shot_noise) / total)


def portion_of(budget: int) -> int:
    """Zero if the budget is too small to be cut up."""
    sizes = (budget // count for count in _PORTIONS)
    return next((size for size in sizes if size >= _LEAST_PORTION), 0)


def in_portions(shares: np.ndarray, shots: int, portion: int) -> np.ndarray:
    """Whole shots that add up to `shots`. The largest share takes those that fill no portion."""
    portions = shots // portion
    counts = np.maximum(np.floor(shares * portions), 1).astype(int)
    while spare := portions - counts.sum():  # each change is the one that does the error most good
        gains = shares**2 / (counts * (counts + np.sign(spare)) + 1e-9)
        is_possible = counts + np.sign(spare) >= 0
        counts[np.argmax(np.where(is_possible, gains * spare, -np.inf))] += np.sign(spare)
    counts *= portion
    counts[np.argmax(shares)] += shots - counts.sum()
    return counts
