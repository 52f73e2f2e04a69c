"""Coherent errors that pass for another coupling, and so leave no misfit: (14).

If repeating the gates multiplies their angle θ, there is one trace: a reference loses θ² / 2, which
grows faster than the noise factor. If repeating undoes them, as with a wrong RZZ, there is none.
"""

import numpy as np
from scipy.special import ndtr

from multiproduct.estimation.faults import Fault
from multiproduct.estimation.fit import Fit

_NOTABLE_EXCESS, _SURE = 0.03, 0.9
_SHIFT_BY_ANGLE = 0.3  # of a typical value, in a main run
_UNSEEN_COHERENCE = 0.4  # as `FaultPrior.coherence`, for gates that are said to be untwirled


def is_overamplified(fit: Fit) -> bool:
    """Whether the values show it, and no kind with coherent errors has explained it."""
    fault_prior = fit.fault_prior
    if fault_prior.chance_twirled == 1:  # then the factors are just inexact, which the fit allows
        return False
    deviations = np.maximum(fit.shared_deviations[:, Fault.UNAMPLIFIED], 1e-12)
    chances = ndtr((_excess(fit) - _NOTABLE_EXCESS) / deviations) * (fault_prior.coherence == 0)
    return bool(fit.chances.sum(axis=1)[:, 0] @ chances > _SURE)


def variances_from_turns(fit: Fit) -> np.ndarray:
    """[kind, scale, observable]: of the target."""
    model, levels = fit.model, np.exp(fit.faults[..., Fault.LOG_NOISE_LEVEL])
    squared_angles = np.zeros(levels.shape)
    if fit.fault_prior.chance_twirled == 0:
        losses = levels * model.decays[:, model.is_main].mean(axis=1)
        squared_angles += _UNSEEN_COHERENCE**2 * np.minimum(losses, 1)
    if is_overamplified(fit):
        run = model.noise_factors.argmax()  # a reference, if there is one, since those come first
        losses = levels * model.decays[:, run] / model.noise_factors[run]
        squared_angles += 2 * _excess(fit).clip(0)[:, None, None] * losses
    return np.asarray((_SHIFT_BY_ANGLE * model.averaging) ** 2 * squared_angles)


def _excess(fit: Fit) -> np.ndarray:
    """[kind]: the share by which the added noise is more than was asked for."""
    return np.asarray(-(fit.fault_prior.means + fit.shared_parts)[:, Fault.UNAMPLIFIED])
