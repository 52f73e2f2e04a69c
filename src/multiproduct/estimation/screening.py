"""Choosing a few kinds of device from a sample of the observables, if all would take too long."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from multiproduct.estimation.demand import kinds_to_keep, observables_to_screen
from multiproduct.estimation.faults import FaultPrior
from multiproduct.estimation.fit import Fit
from multiproduct.estimation.model import Model


def screened(
    model: Model,
    fault_prior: FaultPrior,
    values: np.ndarray,
    variances: np.ndarray,
    calibration_shots: float,
) -> FaultPrior:
    """The likely kinds all stay. One of the others stands for several, and has their chance."""
    most = kinds_to_keep(fault_prior, *values.shape)
    if most == len(fault_prior.chances):
        return fault_prior
    count = observables_to_screen(fault_prior, *values.shape)
    sample = np.linspace(0, len(values) - 1, count).round().astype(int)
    fit = Fit(
        model.of_observables(sample),
        fault_prior,
        values[sample],
        variances[sample],
        calibration_shots,
    )
    fit.converge()
    # The sample may mislead, so its evidence counts for half.
    inclusion = _inclusion_chances(softmax(fit.log_evidence / 2), most)
    order = np.argsort(-inclusion, kind="stable")
    is_kept = np.diff(np.floor(inclusion[order].cumsum() + 0.5), prepend=0) > 0
    standing_in = replace(fit.fault_prior, chances=fit.fault_prior.chances / inclusion)
    return standing_in.of_kinds(np.sort(order[is_kept]))


def _inclusion_chances(weights: np.ndarray, total: int) -> np.ndarray:
    """In proportion to the weights as far as none is over 1, and adding up to the total."""
    chances = np.ones(len(weights))
    is_sure = np.full(len(weights), len(weights) <= total)
    while not is_sure.all():
        chances[~is_sure] = (total - is_sure.sum()) * weights[~is_sure] / weights[~is_sure].sum()
        if chances.max() <= 1:
            break
        is_sure |= chances > 1
        chances[is_sure] = 1
    return chances
