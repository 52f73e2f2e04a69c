"""Checks on what an estimate assumes about the measured values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from multiproduct.estimation.posterior import LEAST_CHANCE
from multiproduct.estimation.signals import PatchValues
from multiproduct.exceptions import InputError, quoted
from multiproduct.limits import MAX_STD_ERROR
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured

USUAL_LEVELS, _MOST_NAMED = (0.6, 1.7), 10
# A standard error that stands for fewer shots than this is more likely one shot's deviation.
_FEWEST_SHOTS = 30
_IMPLAUSIBLY_PRECISE = 30  # times less error than the shots allow
_LEAST_ERROR = 1e-4
_PAST_PATCHES = 0.1  # how far an estimate may lie, as a share of the observable's largest value


def shot_noise(
    measured: Measured,
    of_one_shot: np.ndarray,
    planned_shots: ArrayLike,
    scale: np.ndarray,
    at: str,
) -> tuple[np.ndarray, np.ndarray]:
    """The values' variances, and those that their shots lead one to expect.

    Both are of the values times `scale`, as is `of_one_shot`.
    """
    shots = np.where(np.isnan(measured.shots), planned_shots, measured.shots)
    planned = of_one_shot / shots
    noise, variances = (scale * measured.std_errors) ** 2, scale**2 * measured.variances
    if (is_given := ~np.isnan(variances)).any():
        if np.median((variances / of_one_shot * np.sqrt(shots))[is_given]) > 1:
            which = "planned" if np.isnan(measured.shots).any() else "stated"
            warn(f"{at} `variance` is as large as one shot's, and is divided by the {which} shots")
            variances = variances / shots
        noise = np.where(is_given, variances, noise)
    # Without shots, given errors are all there is to expect.
    planned = np.where(np.isnan(planned), np.fmax(noise, _LEAST_ERROR**2), planned)
    for own, expected, single in zip(noise, planned, of_one_shot, strict=True):
        if not (is_given := own > 0).any():
            continue
        ratio = np.median(own[is_given] / expected[is_given]) ** 0.5
        if (ratio > 3 or np.isnan(shots).all()) and np.median(
            single[is_given] / own[is_given]
        ) < _FEWEST_SHOTS:
            warn(
                f"{at} the standard errors are as large as one shot's standard deviation; if that "
                "is what they are, the estimate is wrong: divide them by the root of the shots"
            )
            break
    if (is_given := (noise > 0) & ~np.isnan(shots)).any():
        ratio = np.median(planned[is_given] / noise[is_given]) ** 0.5
        if ratio > _IMPLAUSIBLY_PRECISE:
            warn(
                f"{at} the standard errors are {ratio:.0f} times smaller than the shots allow; "
                "check that they are not variances, or state the shots that were taken"
            )
    return np.where(np.isnan(noise), planned, noise), planned


def check_against_patches(
    patches: PatchValues,
    names: np.ndarray,
    spans: np.ndarray,
    estimates: np.ndarray,
    bars: np.ndarray,
    at: str,
) -> None:
    """The estimate never uses the patches' values, so it would follow any mistake in the data."""
    low, high = np.array(patches.ranges).T
    allowed = high - low + _PAST_PATCHES * spans + bars
    if (is_far := (excess := np.maximum(low - estimates, estimates - high) / allowed) > 1).any():
        worst = excess.argmax()
        warn(
            f"{at} the values of {listed(names[is_far])} are far from all that small simulations "
            f"predict ({names[worst]} is {estimates[worst] - patches.means[worst]:+.2g} "
            "off); check their sign, the order of the qubits and of the observables, and the "
            "initial state. If those are right, and noise has left a signal, the estimate stands"
        )


def check_possible(
    names: Sequence[str], constants: np.ndarray, spans: np.ndarray, measured: Measured
) -> None:
    """Values are [circuit, observable], and can be as far as `spans` from the `constants`."""
    if (largest := np.nan_to_num([measured.std_errors, measured.variances]).max()) > MAX_STD_ERROR:
        raise InputError(f"a standard error or variance of {largest:g} is too large to work with")
    reach = np.where(spans, 1.5 * spans, 0.1 * abs(constants) + 1e-9)
    reach = reach + 5 * np.nan_to_num(measured.std_errors)
    for row, index in np.argwhere(abs(measured.values - constants) > reach):
        raise InputError(
            f"{quoted(names[index])} cannot be {measured.values[row, index]:g}; check "
            "the units, and the order of the observables"
        )


def warn_of_misfits(names: np.ndarray, chances: np.ndarray, at: str) -> None:
    if len(odd := names[chances < LEAST_CHANCE]):
        warn(
            f"{at} the measured values of {listed(odd)} disagree with the design's model, so "
            "the error bars are widened and may still be too small; check the order of the "
            "values, the noise rates, and that the noise is not coherent"
        )


def warn_of_level(level: float, at: str) -> None:
    if not USUAL_LEVELS[0] < level < USUAL_LEVELS[1]:
        warn(
            f"{at} the measured values disagree with the stated noise, and suggest "
            f"{level:.1f} times as much; the estimate and its wider error bar allow for "
            "that, but stating the true noise would be better"
        )


def warn_of_no_amplification(at: str) -> None:
    warn(
        f"{at} the values show no amplification of the noise, so the error bars are widened; "
        "check that the compiler kept the barriers and the repeated gates, and that the values "
        "were not mitigated already"
    )


def listed(names: np.ndarray) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )
