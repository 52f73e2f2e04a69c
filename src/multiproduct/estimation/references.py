"""What references give at each level of noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.estimation.curves import LEVEL_ZERO_NODE, NODES, LevelAxis
from multiproduct.estimation.ensemble import VARIANTS, PatchEnsemble, PatchName
from multiproduct.noise.exposure import rates_in_place
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import PauliSum, one_norm, string_weights
from multiproduct.progress import Tracker

_NO_VALUE = 0.01  # as a share of an observable's largest
_FULL_SIZE_VARIANTS, _SMALLEST_VARIANT = (0, 1), VARIANTS[-1]


class KnownCurves(NamedTuple):
    """One reference's. Arrays begin with [observable]."""

    values: np.ndarray  # [observable, node]
    axis: LevelAxis
    doubts: np.ndarray  # standard deviations
    flip_gains: np.ndarray  # see `Model`

    def of_observables(self, columns: np.ndarray) -> "KnownCurves":
        axis = self.axis._replace(decays=self.axis.decays[columns])
        return KnownCurves(
            self.values[columns], axis, self.doubts[columns], self.flip_gains[columns]
        )


def zero_angle_curves(
    program: Program, noise: Noise, observables: Sequence[PauliSum], highest: float
) -> KnownCurves:
    """Each string stays in place, and shrinks at each of its gates."""
    assert program.reference_axes
    values, decays = np.zeros((len(observables), NODES)), np.zeros(len(observables))
    flip_gains = np.zeros(len(observables))
    for index, terms in enumerate(observables):
        amplified, fixed = rates_in_place(noise, terms, program).T
        ideal = [t.coefficient * program.reference_axes.value(program.problem, t) for t in terms]
        axis = LevelAxis(amplified.mean(), highest)
        values[index] = ideal @ np.exp(-np.outer(amplified, axis.levels) - fixed[:, None])
        decays[index] = axis.decays
        if program.checks_start:
            fewer = [term.support.bit_count() for term in terms] - program.start_weights(terms)
            flip_gains[index] = as_gain(2 * fewer @ ideal, sum(ideal), one_norm(terms))
    return KnownCurves(values, LevelAxis(decays, highest), np.zeros(len(observables)), flip_gains)


def as_gain(slope: float, value: float, norm: float) -> float:
    """A value's slope as a share of that value, if it has any to speak of."""
    return slope / value if abs(value) > _NO_VALUE * norm else 0.0


def simulated_curves(
    programs: Sequence[Program],
    noise: Noise,
    observables: Sequence[PauliSum],
    *,
    highest: float,
    patch_qubits: int | None,
) -> dict[Program, KnownCurves]:
    """Of any programs of one problem.

    A string is simulated on patches of several shapes, and their differences are the doubt.
    """
    strings, weights, _ = string_weights(observables)
    by_label = {string.label: (string,) for string in strings}
    ensemble = PatchEnsemble(programs[0].problem, noise, by_label, patch_qubits=patch_qubits)
    centres = [parts[0].centre for parts in ensemble.parts]
    shapes = [0] if ensemble.is_whole else [*_FULL_SIZE_VARIANTS, _SMALLEST_VARIANT]
    variants = ensemble.simulate(
        (PatchName(centre, shape) for centre in centres for shape in shapes),
        programs,
        target=None,
        highest_level=highest,
        progress=Tracker("references", 1),
    )
    values = np.zeros((len(programs), len(observables), NODES))
    decays, doubts = np.zeros((2, len(programs), len(observables)))
    for index, coefficients in enumerate(weights):
        used = np.flatnonzero(coefficients)
        decays[:, index] = np.mean(
            [variants[PatchName(centres[i], 0)].decays for i in used], axis=0
        )
        levels = LevelAxis(decays[:, index], highest).levels
        by_shape = np.zeros((len(shapes), len(programs), NODES))
        for curves, shape in zip(by_shape, shapes, strict=True):
            for i in used:
                variant = variants[PatchName(centres[i], shape)]
                curves += (
                    coefficients[i] * variant.at(levels)[..., variant.strings.index(strings[i])]
                )
        values[:, index] = by_shape[: len(_FULL_SIZE_VARIANTS)].mean(axis=0)
        doubts[:, index] = np.ptp(by_shape[..., LEVEL_ZERO_NODE], axis=0)
    return {
        program: KnownCurves(
            values[row], LevelAxis(decays[row], highest), doubts[row], 0 * doubts[row]
        )
        for row, program in enumerate(programs)
    }
