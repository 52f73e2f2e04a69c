"""Noise that grows faster than its factor, which is the one trace of small coherent errors.

A turn by the angle θ costs a reference θ² / 2, and repeating the gates multiplies θ. In a main run
the same turn can pass for another coupling, and then leaves no misfit.
"""

import numpy as np
from scipy.special import ndtr

from multiproduct.estimation.faults import Fault
from multiproduct.estimation.fit import Fit

_NOTABLE_EXCESS, _SURE = 0.03, 0.9
_SHIFT_BY_ANGLE = 0.3  # of a typical value, in a main run


def is_overamplified(fit: Fit) -> bool:
    """Whether the values show it, and no kind with coherent errors has explained it."""
    fault_prior = fit.fault_prior
    if not fault_prior.may_be_untwirled:  # then the factors are just inexact, which the fit allows
        return False
    deviations = np.maximum(fit.shared_deviations[:, Fault.UNAMPLIFIED], 1e-12)
    chances = ndtr((_excess(fit) - _NOTABLE_EXCESS) / deviations) * (fault_prior.coherence == 0)
    return bool(fit.chances.sum(axis=1)[:, 0] @ chances > _SURE)


def variances_from_turns(fit: Fit) -> np.ndarray:
    """(14) [kind, scale, observable]: of the target, from the angle that the excess implies."""
    model = fit.model
    run = model.noise_factors.argmax()  # a reference, if there is one, since those come first
    losses = model.decays[:, run] * np.exp(fit.faults[..., Fault.LOG_NOISE_LEVEL])
    squared_angles = 2 * _excess(fit).clip(0)[:, None, None] * losses / model.noise_factors[run]
    return np.asarray((_SHIFT_BY_ANGLE * model.averaging) ** 2 * squared_angles)


def _excess(fit: Fit) -> np.ndarray:
    """[kind]: the share by which the added noise is more than was asked for."""
    return np.asarray(-(fit.fault_prior.means + fit.shared_parts)[:, Fault.UNAMPLIFIED])
