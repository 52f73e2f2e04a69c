"""The error of a weighted sum of measured values, which needs no measured value: (17) and (18)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from multiproduct.estimation.faults import (
    ORDINARY_DRIFT,
    ORDINARY_GRADES,
    TRUSTED,
    Fault,
    FaultPrior,
    Grade,
    Grades,
    device_kind,
)
from multiproduct.estimation.model import Model

# A fault's effect is in proportion to the signal, so errors are averaged over four cases, each a
# signal and a level of noise. These signs stand for the hidden numbers, and have their moments in
# the leading four.
_CASE_SIGNS = hadamard(4)


class PlannedDevice(NamedTuple):
    """The device that a plan is made for."""

    faults: FaultPrior  # of one kind
    log_levels: tuple[float, float, float, float]  # of the noise, in the four cases

    def since_format_5(self) -> "PlannedDevice":
        return self._replace(faults=replace(self.faults, is_before_format_5=False))


# Unlike the error bar, a plan takes the readout as twirled, which leaves no offset, and flipped
# starts as few. Its levels lean upwards, since a device is more often worse than stated.
ORDINARY_DEVICE = PlannedDevice(
    device_kind(
        ORDINARY_GRADES, Grades(shared=Grade.ROUGH, local=Grade.ORDINARY), ORDINARY_DRIFT
    ).with_only([fault for fault in Fault if fault != Fault.OFFSET], hidden_flips=0.004),
    log_levels=(0, 0.5, -0.2, 0.2),
)
# "As stated": the level is still a little in doubt, and so is the stated readout error.
TRUSTED_DEVICE = PlannedDevice(TRUSTED.of_kinds([0]), log_levels=(0.15, -0.15, -0.15, 0.15))


class Moments(NamedTuple):
    """Of the target's value and the runs' values, in the observables' units."""

    products: np.ndarray  # [case, observable, value, value]: the target first, and then the runs
    shot_variances: np.ndarray  # [observable, run]: of one shot

    @property
    def target_squares(self) -> np.ndarray:
        """[observable]: the mean square of the target's value."""
        return self.products[0, :, 0, 0]

    def of_runs(self, runs: Sequence[int] | np.ndarray) -> "Moments":
        kept = np.append(0, np.add(runs, 1))
        return Moments(self.products[..., kept[:, None], kept], self.shot_variances[:, runs])

    def of_measured(self, shots: np.ndarray) -> np.ndarray:
        """[case, observable, run, run]: K + Σ, the products of values from so many shots."""
        noise = self.shot_variances / shots
        return np.asarray(self.products[..., 1:, 1:] + noise[..., None] * np.eye(len(shots)))

    def given_last(self, shots: np.ndarray) -> "Moments":
        """Of the other runs, once the last ones have been measured with so many shots."""
        others = self.products.shape[-1] - len(shots)
        noise = self.shot_variances[:, others - 1 :] / shots
        measured = self.products[..., others:, others:] + noise[..., None] * np.eye(len(shots))
        across = self.products[..., others:, :others]
        explained = across.mT @ np.linalg.solve(measured, across)
        return Moments(
            self.products[..., :others, :others] - explained, self.shot_variances[:, : others - 1]
        )

    def best_weights(self, shots: np.ndarray) -> np.ndarray:
        """(18) [case, observable, run]"""
        return np.linalg.solve(self.of_measured(shots), self.products[..., 1:, :1])[..., 0]

    def squared_errors(self, shots: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(18) [case, observable]: the mean squared error of the weighted sum."""
        difference = np.insert(weights, 0, -1, axis=-1)
        bias = np.einsum("...a,...ab,...b->...", difference, self.products, difference)
        shot_noise = (weights**2 * (self.shot_variances / shots)).sum(axis=-1)
        return np.asarray(np.maximum(bias, 0) + shot_noise)


def moments_of(model: Model, device: PlannedDevice, calibration_shots: int) -> Moments:
    """(17). Near each case the values are linear in the faults, so references can offset them."""
    kind = device.faults
    cases, (count, width) = len(_CASE_SIGNS), model.targets.shape
    hidden = np.broadcast_to(np.tile(_CASE_SIGNS, width)[:, None, :width], (cases, count, width))
    faults = np.zeros((cases, count, len(Fault)))
    faults[..., Fault.LOG_NOISE_LEVEL] = np.array(device.log_levels)[:, None]
    near = model.linearised(hidden, faults, drift=np.zeros(1), neighbour_ratios=np.ones(count))
    (widths,) = np.hypot(model.local_widths(kind, calibration_shots), kind.shared_widths[:, None])

    # Each value as a map of independent numbers: the hidden ones, and then the faults.
    of_runs = np.concatenate([near.by_hidden, near.by_faults * widths[:, None]], axis=-1)
    of_target = np.zeros((cases, count, 1, of_runs.shape[-1]))
    of_target[:, :, 0, :width] = model.targets
    if fits_flips := model.follows_flips and not kind.is_before_format_5:
        slopes = (model.flip_slopes * hidden).sum(axis=-1)
        of_target[:, :, 0, width + Fault.FLIPS] = -widths[:, Fault.FLIPS] * slopes
    maps = np.concatenate([of_target, of_runs], axis=-2)
    products, runs = maps @ maps.mT, np.arange(1, maps.shape[-2])
    scatter = (np.hypot(*model.level_widths(kind)) * near.by_drift) ** 2
    products[..., runs, runs] += near.unmodelled_variances + scatter
    if not fits_flips:
        products[..., 0, 0] += kind.hidden_flips**2 * (model.flip_slopes**2).sum(axis=1)
    squared_norms = model.one_norms[:, None] ** 2
    return Moments(products * squared_norms[..., None], model.shot_variances() * squared_norms)
