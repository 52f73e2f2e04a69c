"""Sharing a budget of shots between circuits."""

import numpy as np

from multiproduct.estimation.posterior import fit, restrict

_ROUNDS, _LEAST_SHARE, _LEAST_GAIN = 60, 0.01, 0.002
# Shots come in equal portions, so that jobs can take the circuits in turn.
_PORTIONS, _LEAST_PORTION = (40, 20), 100


def allocate(
    moments: np.ndarray, variances: np.ndarray, shots: float, most_circuits: int, *, by_use: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Circuits and their shares of the shots, for an `Moments`.

    The error is convex in the shares, and least when each is in proportion to its circuit's part
    of the shot noise. Iterating that starves most circuits; the weakest are then dropped in turn.
    Those have the least share, or `by_use` the least use: a reference needs few shots to say much.
    """
    circuits = np.arange(variances.shape[1])
    shares = np.full(len(circuits), 1 / len(circuits))
    while True:
        own, spread = restrict(moments, circuits), variances[:, circuits] / shots
        for _ in range(_ROUNDS):
            weights, _ = fit(own, spread / shares)
            shares = np.sqrt((weights**2 * spread).sum(axis=(0, 1))) + 1e-100
            shares = np.maximum(shares / shares.sum(), 1e-12)
        merits = _uses(own, spread, shares) if by_use else shares - _LEAST_SHARE
        if len(circuits) == 1 or (len(circuits) <= most_circuits and merits.min() >= 0):
            return circuits, shares / shares.sum()
        ranks = merits if by_use and len(circuits) <= 2 * most_circuits else shares
        dropped = 1 if ranks is merits else max(1, (len(circuits) - most_circuits) // 2)
        kept = np.sort(np.argsort(ranks)[dropped:])
        circuits, shares = circuits[kept], shares[kept]


def _uses(moments: np.ndarray, spread: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The share by which the squared error grows without each circuit, less a least gain.

    Leaving circuit c out adds w_c² / (K⁻¹)_cc, and its shots then lower the others' noise.
    """
    shares = np.maximum(shares, _LEAST_SHARE)
    weights, errors = fit(moments, noise := spread / shares)
    inverse = np.linalg.inv(moments[..., 1:, 1:] + noise[..., None] * np.eye(len(shares)))
    added = (weights**2 / np.diagonal(inverse, axis1=-2, axis2=-1)).sum(axis=(0, 1))
    return np.asarray((added - shares * (weights**2 * noise).sum()) / errors.sum() - _LEAST_GAIN)


def portion_of(budget: int) -> int:
    """Zero if the budget is too small to be cut up."""
    return next((own for count in _PORTIONS if (own := budget // count) >= _LEAST_PORTION), 0)


def in_portions(shares: np.ndarray, shots: int, portion: int) -> np.ndarray:
    """Whole shots that add up to `shots`. The largest share takes those that fill no portion."""
    counts = np.maximum(np.floor(shares * (portions := shots // portion)), 1).astype(int)
    while spare := portions - counts.sum():  # each change is the one that does the error most good
        gains = shares**2 / (counts * (counts + np.sign(spare)) + 1e-9)
        counts[np.argmax(gains * spare)] += np.sign(spare)
    counts *= portion
    counts[np.argmax(shares)] += shots - counts.sum()
    return counts
