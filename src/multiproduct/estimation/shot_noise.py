"""The shot noise of measured values, and whether the errors that came with them are believable."""

import numpy as np

from multiproduct.devices.counts.measurements import Measurements
from multiproduct.estimation.posterior import ShotNoise
from multiproduct.progress import warn

# A standard error that stands for fewer shots than this is more likely one shot's deviation.
_FEWEST_SHOTS = 30
_TOO_LARGE, _TOO_SMALL = 3, 30  # standard errors, as factors off what the shots allow
_LEAST_ERROR = 1e-4


def shot_noise(measurements: Measurements, of_one_shot: np.ndarray, units: np.ndarray) -> ShotNoise:
    """Of the values over each observable's unit, as `of_one_shot` [observable, run] is."""
    shots = measurements.shots_taken.T
    stated = _stated_variances(measurements, of_one_shot, units)
    # Without shots, the stated errors are all there is to expect.
    expected = np.where(np.isnan(shots), np.fmax(stated, _LEAST_ERROR**2), of_one_shot / shots)
    return ShotNoise(np.where(np.isnan(stated), expected, stated), expected)


def checked_shot_noise(
    measurements: Measurements, of_one_shot: np.ndarray, units: np.ndarray, at: str
) -> ShotNoise:
    """`shot_noise`, with warnings of errors that seem to be of another kind."""
    noise = shot_noise(measurements, of_one_shot, units)
    if measurements.is_from_shots:  # a value of ±1, say, truly has next to no error
        return noise
    if _are_of_one_shot(measurements, of_one_shot, units):
        which = "planned" if np.isnan(measurements.shots).any() else "stated"
        warn(f"{at} `variance` is as large as one shot's, and is divided by the {which} shots")
    stated, expected = _stated_variances(measurements, of_one_shot, units), noise.expected
    shots = measurements.shots_taken.T
    has_shots = not np.isnan(shots).all()
    by_observable = zip(stated, expected, of_one_shot, strict=True)
    if any(_is_like_one_shot(*rows, has_shots=has_shots) for rows in by_observable):
        warn(
            f"{at} the standard errors are as large as one shot's standard deviation; if that "
            "is what they are, the estimate is wrong: divide them by the root of the shots"
        )
    if (is_comparable := (stated > 0) & ~np.isnan(shots)).any():
        ratio = np.median(expected[is_comparable] / stated[is_comparable]) ** 0.5
        if ratio > _TOO_SMALL:
            warn(
                f"{at} the standard errors are {ratio:.0f} times smaller than the shots allow; "
                "check that they are not variances, or state the shots that were taken"
            )
    return noise


def _stated_variances(
    measurements: Measurements, of_one_shot: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """NaN where neither a variance nor a standard error was given."""
    variances = measurements.variances.T / units[:, None] ** 2
    is_given = ~np.isnan(variances)
    if _are_of_one_shot(measurements, of_one_shot, units):
        variances = variances / measurements.shots_taken.T
    return np.where(is_given, variances, (measurements.std_errors.T / units[:, None]) ** 2)


def _are_of_one_shot(
    measurements: Measurements, of_one_shot: np.ndarray, units: np.ndarray
) -> bool:
    """Whether the given variances are nearer to one shot's than to the mean's, in the logarithm."""
    variances = measurements.variances.T / units[:, None] ** 2
    ratios = variances / of_one_shot * np.sqrt(measurements.shots_taken.T)
    is_given = ~np.isnan(variances)
    return bool(is_given.any() and np.median(ratios[is_given]) > 1)


def _is_like_one_shot(
    stated: np.ndarray, expected: np.ndarray, of_one_shot: np.ndarray, *, has_shots: bool
) -> bool:
    """For one observable's variances."""
    if not (is_given := stated > 0).any():
        return False
    if has_shots and np.median(stated[is_given] / expected[is_given]) ** 0.5 <= _TOO_LARGE:
        return False
    return bool(np.median(of_one_shot[is_given] / stated[is_given]) < _FEWEST_SHOTS)
