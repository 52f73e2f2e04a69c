"""What coherent errors add to the values: (6).

They turn the state by an angle that grows in proportion to the noise factor. A value is a smooth
random function of that angle. So a small angle can be extrapolated away, and a large one leaves
values that say nothing of each other.
"""

import numpy as np

from multiproduct.estimation.algebra import outer

# Of that function, as a share of the largest value. A reference has more to lose.
_SIZE_IN_MAIN_RUNS, _SIZE_IN_REFERENCES = 0.5, 0.9
# Repeating a gate undoes this share of the errors, which then stay as they are at the factor 1.
_ECHOED = 0.7
_SHARED_BY_MAIN_RUNS = 0.5  # the correlation between those of two circuits


def coherent_covariance(
    angles: np.ndarray,
    kept: np.ndarray,
    *,
    noise_factors: np.ndarray,
    is_main: np.ndarray,
    is_same_circuit: np.ndarray,
) -> np.ndarray:
    """[…, run, run], from the `angles` […, run] and the share that other noise has `kept`."""
    with_zero = np.exp(-(angles**2) / 2)
    between = np.exp(-((angles[..., :, None] - angles[..., None, :]) ** 2) / 2)
    amplified = between - with_zero[..., :, None] - with_zero[..., None, :] + 1
    echoed = np.sqrt(-np.expm1(-((angles / noise_factors) ** 2)))
    kinship = np.where(is_same_circuit, 1, _SHARED_BY_MAIN_RUNS * np.outer(is_main, is_main))
    both = (1 - _ECHOED) * amplified + _ECHOED * outer(echoed)
    sizes = kept * np.where(is_main, _SIZE_IN_MAIN_RUNS, _SIZE_IN_REFERENCES)
    return np.asarray(both * kinship * outer(sizes))
