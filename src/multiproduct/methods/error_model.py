"""A one-parameter model of the Trotter states, which `auto` uses as its prior.

To leading order the state after k steps is exp(-i V / k^p) applied to the exact one, for a sum of
local terms V. Such a sum is nearly Gaussian, so two circuits overlap as

    M_ij = exp(-spread (x_i - x_j)²),    x = (k_max / k)^p,

and the exact state is x = 0. The corrections in higher powers of t/k count as further errors, in
directions of their own.
"""

import numpy as np

_GAUSSIAN_TERMS = 24
# Overlaps below this say little about the spread: the model's tail is not to be trusted.
_LOWEST_USEFUL_OVERLAP = 0.3
_MODEL_ERROR = 0.1


def fit_spread(x: np.ndarray, gram: np.ndarray, errors: np.ndarray) -> float:
    """The weighted fit of -log M_ij = spread (x_i - x_j)²."""
    pairs = np.triu_indices(len(x), 1)
    overlaps, errors = gram[pairs].clip(1e-3, 1), errors[pairs]
    distances = np.subtract.outer(x, x)[pairs] ** 2
    useful = overlaps >= min(_LOWEST_USEFUL_OVERLAP, overlaps.max())
    noise = errors / overlaps + np.finfo(float).eps
    decays = np.maximum(-np.log(overlaps), noise / 2)
    weights = useful / (_MODEL_ERROR**2 + (noise / decays) ** 4)
    return float(np.exp(np.average(np.log(decays / distances), weights=weights)))


def model_errors(x: np.ndarray, spread: float, next_order: np.ndarray) -> np.ndarray:
    """A matrix whose column i stands for ρ_i - ρ, so that ‖A c‖ is the model's Frobenius error.

    `next_order[i]` is the size of circuit i's next error term relative to its leading one. The
    columns are the power series of the model's M, which keeps errors far below √round-off.
    """
    from scipy.special import gammainc, gammaln, xlogy  # every job loads this module

    mean = 2 * spread * x**2
    powers = np.arange(1, _GAUSSIAN_TERMS)[:, None]
    series = np.exp((xlogy(powers, mean) - gammaln(powers + 1) - mean) / 2)
    beyond_series = np.diag(np.sqrt(gammainc(_GAUSSIAN_TERMS, mean)))
    corrections = np.sqrt(mean) * next_order ** np.arange(1, len(x) + 1)[:, None]
    # No state is further than √2 from another.
    corrections /= np.sqrt(1 + (corrections**2).sum(axis=0) / 2)
    return np.vstack([np.expm1(-mean / 2), series, beyond_series, corrections])
