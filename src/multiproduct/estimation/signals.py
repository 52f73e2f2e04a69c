"""What patches teach about an observable, for any level of noise.

The target's value and every circuit's curve are a linear map of hidden numbers z ~ N(0, 1), whose
second moments are those of the patches' training rows. The mean is zero, so that an estimate comes
from the measured values, and not from the patches' own.
"""

import base64
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.estimation.curves import NODES, Axis
from multiproduct.estimation.ensemble import (
    SHIFT,
    VARIANTS,
    Part,
    PatchEnsemble,
    Place,
    training_rows,
)
from multiproduct.estimation.likeness import alike
from multiproduct.estimation.variants import Variant
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.progress import Tracker

HIGHEST_LEVEL = 12  # as a multiple of the stated noise, before it is amplified
_NEGLIGIBLE, _MOST_HIDDEN = 1e-5, 32
_LEADING = 2  # the target, and its slope with flipped starts, come before the curves


class Signal(NamedTuple):
    """For a group of like observables, each scaled to a largest value of 1."""

    packed: str  # the map [value, hidden number], as float32 in base64
    decays: list[float]  # by step count
    highest: float  # the level at which the curves end
    exposure: float  # of an observable for which level 1 is the stated noise

    @classmethod
    def of(cls, rows: np.ndarray, axis: Axis, exposure: float) -> "Signal":
        """With the second moments of these rows."""
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        count = int(np.clip((sizes > _NEGLIGIBLE).sum(), 1, _MOST_HIDDEN))
        kept = sizes[:count, None] * directions[:count]
        # A direction's sign is arbitrary, and would differ between machines.
        kept *= np.where(kept @ np.cos(np.arange(kept.shape[1])) < 0, -1, 1)[:, None]
        packed = base64.b64encode(kept.T.astype("<f4").tobytes()).decode()
        return cls(packed, axis.decays.tolist(), float(axis.highest), exposure)

    def maps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """To the target, to its slope with flipped starts, and to the curves [steps, node]."""
        numbers = np.frombuffer(base64.b64decode(self.packed), "<f4").astype(float)
        matrix = numbers.reshape(_LEADING + NODES * len(self.decays), -1)
        return matrix[0], matrix[1], matrix[_LEADING:].reshape(len(self.decays), NODES, -1)

    def only(self, positions: Sequence[int]) -> "Signal":
        """For some of its step counts."""
        target, flips, curves = self.maps()
        rows = np.vstack([target, flips, *curves[list(positions)]]).T
        return self.of(rows, Axis(np.take(self.decays, positions), self.highest), self.exposure)


class Prior(NamedTuple):
    steps: list[int]
    signals: list[Signal]
    groups: list[int]  # each observable's signal
    unmodelled: float  # the share of a circuit's error that no patch foresees

    def only(self, steps: Sequence[int]) -> "Prior":
        positions = [self.steps.index(count) for count in steps]
        return self._replace(steps=[*steps], signals=[own.only(positions) for own in self.signals])


class PatchValues(NamedTuple):
    """By observable, and only to warn of values that are far from them."""

    means: list[float]
    ranges: list[tuple[float, float]]


def learn_prior(
    teacher: PatchEnsemble,
    time: float,
    steps: Sequence[int],
    highest_factor: float,
    progress: Tracker,
    *,
    corrected: bool,
    target_steps: int | None = None,
) -> tuple[Prior, PatchValues]:
    """`corrected` says whether the values will have been corrected for readout errors."""
    sources = teacher.sources(time, max(steps))
    groups, are_equal = alike(teacher, sources, teacher.formula.circuit(time, max(steps)))
    exposure = teacher.exposure(time)
    exposures = np.array([exposure.around(terms) for terms in teacher.observables])
    examples = _examples(groups, sources, exposures)
    # A variant around a quiet qubit must also reach the levels of its group's noisiest.
    spread = max(
        exposures[g].max() / exposures[e].min() for g, e in zip(groups, examples, strict=True)
    )
    highest = HIGHEST_LEVEL * max(highest_factor, 1)
    variants = teacher.variants(
        (place for own in examples for _, _, place in _lessons_of(own, sources)),
        progress,
        time=time,
        steps=steps,
        highest_level=highest * spread,
        target_steps=target_steps,
        with_flips=True,
    )
    signals, group_of, checks = list[Signal](), {}, {}
    for group, members in zip(groups, examples, strict=True):
        usual, lessons = float(np.median(exposures[group])), _lessons_of(members, sources)
        decays = [variants[place].decays * usual / exposures[i] for i, _, place in lessons]
        axis = Axis(np.mean(decays, axis=0), highest * exposures[group].max() / usual)
        rows, values = [], []
        for index, part, place in lessons:
            terms = part.terms if corrected else teacher.noise.as_read(part.terms)
            own, value = _rows(
                variants[place], part.terms, terms, axis.levels * usual / exposures[index]
            )
            rows.append(own / np.sqrt(len(lessons)))
            if part in teacher.parts[index]:
                values.append(value * _sign(teacher.observables[index]))
        for index in group:
            terms, group_of[index] = teacher.observables[index], len(signals)
            # Another start, or what arrives from a harder place, can give any value.
            is_known = len(values) == len(lessons) and not teacher.is_cut
            is_known = is_known and (are_equal or len(group) == 1)
            ends = one_norm(terms) * _sign(terms) * np.array(values if is_known else [-1, 1])
            checks[index] = one_norm(terms) * _sign(terms) * np.mean(values), ends.min(), ends.max()
        signals.append(Signal.of(np.vstack(rows), axis, usual))
    order = range(len(sources))
    prior = Prior([*steps], signals, [group_of[index] for index in order], teacher.unmodelled)
    means, lows, highs = np.array([checks[index] for index in order]).T.tolist()
    return prior, PatchValues(means, list(zip(lows, highs, strict=True)))


def _sign(terms: PauliSum) -> float:
    return float(np.sign(terms[0].coefficient))


def _examples(
    groups: Sequence[list[int]], sources: Sequence[Sequence[Part]], exposures: np.ndarray
) -> list[list[int]]:
    """For each group and variant, the member whose patch is simulated.

    They come from the middle half by noise, and share other groups' patches where they can.
    """
    taken, examples = set[Place](), []
    for group in groups:
        ranked = sorted(group, key=lambda index: exposures[index])
        middle, members = ranked[len(group) // 4 : len(group) - len(group) // 4], []
        for number in VARIANTS:
            start = number * len(middle) // len(VARIANTS)
            turned = middle[start:] + middle[:start]
            members.append(max(turned, key=lambda i: (sources[i][0].patch, number) in taken))
            taken.add((sources[members[-1]][0].patch, number))
        examples.append(members)
    return examples


def _lessons_of(
    members: Sequence[int], sources: Sequence[Sequence[Part]]
) -> list[tuple[int, Part, Place]]:
    return [
        (index, part, (part.patch, number))
        for number, index in enumerate(members)
        for part in sources[index]
    ]


def _rows(
    variant: Variant, terms: PauliSum, as_read: PauliSum, levels: np.ndarray
) -> tuple[np.ndarray, float]:
    """The weighted training rows [row, value], and the patch's own value."""
    rows, weights = training_rows(variant.strings, terms)
    rows, read = rows / one_norm(terms), rows / one_norm(terms)
    read[0] = training_rows(variant.strings, as_read)[0][0] / one_norm(terms)
    curves = variant.along(levels) @ read.T
    leading = np.array([variant.exact, variant.flip_slopes]) @ rows.T
    values = np.vstack([leading, *curves]) * np.sqrt(weights)
    # Whatever the true value is, noise damps it about as it damps these rows.
    clean = variant.at(np.zeros(1)) @ read.T
    damping = (curves * clean) @ weights / np.maximum(clean**2 @ weights, 1e-30)
    return np.vstack([values.T, SHIFT * np.append([1, 0], damping)]), float(leading[0, 0])
