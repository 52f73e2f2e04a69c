"""The prior for a device that is trusted, where only the level of its noise is in doubt."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from multiproduct.devices.counts.shot_variance import (
    LEAST_VARIANCE,
    SumVariances,
    calibration_variance,
)
from multiproduct.estimation.ensemble import SHIFT, VARIANTS, PatchEnsemble, training_rows
from multiproduct.estimation.variants import Variant
from multiproduct.problem.pauli import PauliSum, bits, one_norm
from multiproduct.progress import Tracker

# Multiples of the stated noise that the device may really have.
LEVELS = 2.0 ** (np.arange(-7, 8) / 4)
_READOUT_SPREAD = 0.25


class Lesson(NamedTuple):
    """For one observable, less its constant. Index 0 is the exact value, and then come circuits."""

    moments: np.ndarray  # [level, value, value]: the means of their products
    variances: np.ndarray  # [circuit]: of one shot
    calibration: np.ndarray  # what one shot of the readout's calibration adds to the moments
    patch_value: float  # never used for an estimate
    patch_range: tuple[float, float] = (0.0, 0.0)  # only to warn of values that are far from it
    # The share that readout errors leave of it, and the most that its terms' own shares change.
    contrast: tuple[float, float] = (1.0, 0.0)


def lessons(
    teacher: PatchEnsemble,
    time: float,
    steps: Sequence[int],
    factors: Sequence[float],
    progress: Tracker,
    *,
    corrected: bool,
    target_steps: int | None = None,
) -> list[Lesson]:
    """The circuits are each step count with each noise factor, `corrected` for readout or not."""
    sources = teacher.sources(time, steps[-1])
    variants = teacher.variants(
        product((part.patch for own in sources for part in own), VARIANTS),
        progress,
        time=time,
        steps=steps,
        highest_level=max(factors) * LEVELS[-1],
        target_steps=target_steps,
    )
    sums = SumVariances(
        teacher.staging, teacher.formula, teacher.noise, teacher.observables, corrected=corrected
    )
    found, of_sums = [], sums.of(time, list(product(steps, factors)))
    by_observable = zip(teacher.observables, teacher.parts, sources, of_sums, strict=True)
    for terms, parts, places, of_sum in by_observable:
        taught = [
            _lesson(teacher, variants[patch, number], own, number, factors, corrected=corrected)
            for (own, patch), number in product(places, VARIANTS)
        ]
        moments, variances, calibration = (
            np.mean(column, axis=0) for column in zip(*(own[:3] for own in taught), strict=True)
        )
        values = [own.patch_value for own in taught[: len(parts) * len(VARIANTS)]]
        # Another start, or what arrives from a harder place, can give any value.
        is_known = len(places) == len(parts) and not teacher.is_cut
        ends = values if is_known else [-one_norm(terms), one_norm(terms)]
        variances = of_sum if len(terms) > 1 else terms[0].coefficient ** 2 * variances
        readouts = (_readout(teacher, number) for number in VARIANTS)
        calibration *= np.mean([calibration_variance(terms, flips) for flips in readouts])
        checks = float(np.mean(values)), (min(ends), max(ends)), teacher.noise.contrast(terms)
        found.append(Lesson(moments, variances, calibration, *checks))
    return found


def _readout(teacher: PatchEnsemble, variant: int) -> np.ndarray:
    """Readout errors are known no better than others."""
    return teacher.noise.readout * math.exp(_READOUT_SPREAD * (-1) ** variant)


def _lesson(
    teacher: PatchEnsemble,
    variant: Variant,
    terms: PauliSum,
    number: int,
    factors: Sequence[float],
    *,
    corrected: bool,
) -> Lesson:
    """With v_r the exact and the circuits' values of training row r, and w_r its weight,

        moments = Σ_r w_r v_r v_rᵀ + s sᵀ + u² diag Σ_r w_r (v_r - exact_r)².

    s shifts the exact value, and each circuit's as far as its noise lets it. u is the share of a
    circuit's error that no row foresees.
    """
    rows, weights = training_rows(variant.strings, terms)
    # Each level stands for a range.
    levels = np.outer(LEVELS * 2 ** ((number % 3 - 1) / 12), factors)
    noisy = variant.at(levels.ravel()).reshape(-1, *levels.shape, len(variant.strings))
    flips = _readout(teacher, number)
    contrast = np.array(
        [np.prod(1 - 2 * flips[list(bits(s.support))].clip(max=0.49)) for s in variant.strings]
    )
    seen = noisy * (1 if corrected else contrast)
    circuits = seen.swapaxes(0, 1).reshape(len(LEVELS), -1, len(variant.strings)) @ rows.T
    exact = np.broadcast_to(rows @ variant.exact, (len(LEVELS), 1, len(rows)))
    values = np.concatenate([exact, circuits], axis=1)
    moments = (values * weights) @ values.swapaxes(1, 2)
    # Whatever the true value is, noise damps it about as it damps these rows.
    clean = np.repeat(variant.at(np.zeros(1))[:, 0] @ rows.T, len(factors), axis=0)
    damping = (circuits * clean) @ weights / np.maximum(clean**2 @ weights, 1e-30)
    shift = SHIFT * one_norm(terms) * np.insert(damping, 0, 1, axis=1)
    moments += shift[:, :, None] * shift[:, None, :]
    diagonal = np.arange(values.shape[1])
    moments[:, diagonal, diagonal] += teacher.unmodelled**2 * ((values - exact) ** 2 @ weights)
    shares = rows[0] ** 2 / (rows[0] ** 2).sum()
    stated = noisy[:, len(LEVELS) // 2].reshape(-1, len(variant.strings))
    spread = np.maximum(1 - (stated * contrast) ** 2, LEAST_VARIANCE) / (
        contrast**2 if corrected else 1
    )
    # A calibration's error scales and shifts all circuits' values alike.
    calibration = 1 + moments / one_norm(terms) ** 2
    calibration[:, 0] = calibration[:, :, 0] = 0
    return Lesson(moments, spread @ shares, calibration, float(exact[0, 0, 0]))
