"""What patches show about an observable, for any level of noise: (1).

The target's value and every program's curve are a linear map of hidden numbers z ~ N(0, 1), whose
second moments are those of the patches' examples. The mean is zero, so that an estimate comes from
the measured values, and not from the patches' own.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Ideal, Program
from multiproduct.estimation.curves import NODES, LevelAxis
from multiproduct.estimation.ensemble import VARIANTS, Part, PatchEnsemble, PatchName
from multiproduct.estimation.likeness import alike
from multiproduct.estimation.variants import Variant
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, Term, one_norm
from multiproduct.progress import Tracker

HIGHEST_LEVEL = 12  # as a multiple of the stated noise, before it is amplified
_NEGLIGIBLE, _MOST_HIDDEN = 1e-5, 32
# The weights of the examples: the observable, its strings elsewhere, any short string.
_ITSELF, _ELSEWHERE, _ANY = 0.45, 0.45, 0.1
_SHIFT = 0.2  # the size of a shift of the target's value that the patches know nothing of
_UNSETTLED = 4  # the whole may differ from a patch by so many times what two sizes of patch do
_TARGET_ROW, _FLIP_ROW, _FIRST_CURVE_ROW = range(3)  # of a signal's matrix


class Signal(NamedTuple):
    """For a group of like observables, each scaled to a largest value of 1."""

    matrix: np.ndarray  # [value, hidden number]
    decays: np.ndarray  # by program
    highest: float  # the level at which the curves end
    exposure: float  # of an observable for which level 1 is the stated noise

    @classmethod
    def of_examples(cls, examples: np.ndarray, axis: LevelAxis, exposure: float) -> "Signal":
        """With the second moments of these weighted examples [example, value]."""
        _, sizes, directions = np.linalg.svd(examples, full_matrices=False)
        count = int(np.clip((sizes > _NEGLIGIBLE).sum(), 1, _MOST_HIDDEN))
        kept = sizes[:count, None] * directions[:count]
        # A direction's sign is arbitrary, and would differ between machines.
        kept *= np.where(kept @ np.cos(np.arange(kept.shape[1])) < 0, -1, 1)[:, None]
        # A design saves it in single precision, and must give the same values once it is opened.
        matrix = np.ascontiguousarray(kept.T, np.float32).astype(float)
        return cls(matrix, axis.decays, float(axis.highest), exposure)

    @classmethod
    def of_numbers(
        cls, numbers: np.ndarray, decays: np.ndarray, highest: float, exposure: float
    ) -> "Signal":
        """From the flattened matrix."""
        matrix = numbers.reshape(_FIRST_CURVE_ROW + NODES * len(decays), -1)
        return cls(matrix, decays, highest, exposure)

    @property
    def target(self) -> np.ndarray:
        """[hidden number]"""
        return np.asarray(self.matrix[_TARGET_ROW])

    @property
    def flip_slope(self) -> np.ndarray:
        """[hidden number]: of the target, with every qubit's chance to start flipped."""
        return np.asarray(self.matrix[_FLIP_ROW])

    @property
    def curves(self) -> np.ndarray:
        """[program, node, hidden number]"""
        return self.matrix[_FIRST_CURVE_ROW:].reshape(len(self.decays), NODES, -1)

    def of_programs(self, positions: list[int]) -> "Signal":
        examples = np.vstack([self.target, self.flip_slope, *self.curves[positions]]).T
        axis = LevelAxis(self.decays[positions], self.highest)
        return self.of_examples(examples, axis, self.exposure)


class PatchValues(NamedTuple):
    """By observable. They never enter an estimate, and only warn of one that is far from them."""

    means: list[float]
    ranges: list[tuple[float, float]]


class SignalPrior(NamedTuple):
    programs: list[Program]
    signals: list[Signal]
    groups: list[int]  # each observable's signal
    unmodelled_share: float  # the share of a program's error that no patch foresees
    patch_values: PatchValues
    is_for_corrected: bool  # whether it was learned for values corrected for readout errors

    def of_programs(self, programs: list[Program]) -> "SignalPrior":
        positions = [self.programs.index(program) for program in programs]
        signals = [signal.of_programs(positions) for signal in self.signals]
        return self._replace(programs=programs, signals=signals)


class _Source(NamedTuple):
    """A part of an observable, on one of the patches that its group learns from."""

    observable: int
    part: Part
    patch: PatchName


def learn_signals(
    ensemble: PatchEnsemble,
    target: Ideal,
    programs: Sequence[Program],
    *,
    highest_factor: float,
    readout: Readout,
    progress: Tracker,
) -> SignalPrior:
    """For programs of the ensemble's problem, the deepest last, and noise factors up to that."""
    parts = ensemble.parts_to_simulate(programs[-1])
    groups, are_equal = alike(ensemble, parts, programs[-1])
    exposure = Exposure(ensemble.problem, ensemble.noise)
    exposures = np.array([exposure.around(terms) for terms in ensemble.observables])
    sources_by_group = _choose_sources(groups, parts, exposures)
    highest = HIGHEST_LEVEL * max(highest_factor, 1)
    # A variant around a quiet qubit must also reach the levels of its group's noisiest.
    headroom = max(
        exposures[group].max() / min(exposures[source.observable] for source in sources)
        for group, sources in zip(groups, sources_by_group, strict=True)
    )
    variants = ensemble.simulate(
        (source.patch for sources in sources_by_group for source in sources),
        programs,
        target=target,
        highest_level=highest * headroom,
        progress=progress,
    )
    count = len(ensemble.observables)
    signals, group_of = list[Signal](), [0] * count
    patch_values = PatchValues([0.0] * count, [(0.0, 0.0)] * count)
    for group, sources in zip(groups, sources_by_group, strict=True):
        signal = _group_signal(group, sources, variants, exposures, highest, readout)
        values = _values_on_patches(ensemble, sources, variants)
        # Another start, or what arrives from a harder place, can give any value.
        is_known = len(values) == len(sources) and not ensemble.cuts_start
        doubt = _UNSETTLED * _largest_size_effect(sources, variants)
        possible = [min(values) - doubt, max(values) + doubt]
        if not (is_known and (are_equal or len(group) == 1)):
            possible = [-1, 1]
        for index in group:
            group_of[index] = len(signals)
            unit = _signed_norm(ensemble.observables[index])
            ends = unit * np.array(possible)
            patch_values.means[index] = float(unit * np.mean(values))
            patch_values.ranges[index] = float(ends.min()), float(ends.max())
        signals.append(signal)
    return SignalPrior(
        [*programs],
        signals,
        group_of,
        ensemble.unmodelled_share,
        patch_values,
        readout.is_corrected,
    )


def _choose_sources(
    groups: Sequence[list[int]], parts: Sequence[Sequence[Part]], exposures: np.ndarray
) -> list[list[_Source]]:
    """For each group and variant, one member's patches are simulated.

    Those members come from the middle half by noise, and share other groups' patches if they can.
    """
    taken, found = set[PatchName](), []
    for group in groups:
        ranked = sorted(group, key=lambda index: exposures[index])
        middle = ranked[len(group) // 4 : len(group) - len(group) // 4]
        sources = []
        for variant in VARIANTS:
            start = variant * len(middle) // len(VARIANTS)
            in_turn = middle[start:] + middle[:start]
            shared = (i for i in in_turn if PatchName(parts[i][0].centre, variant) in taken)
            member = next(shared, in_turn[0])
            taken.add(PatchName(parts[member][0].centre, variant))
            sources += [
                _Source(member, part, PatchName(part.centre, variant)) for part in parts[member]
            ]
        found.append(sources)
    return found


def _group_signal(
    group: list[int],
    sources: Sequence[_Source],
    variants: dict[PatchName, Variant],
    exposures: np.ndarray,
    highest: float,
    readout: Readout,
) -> Signal:
    """Levels are rescaled to those of the member with the median exposure to noise."""
    usual = float(np.median(exposures[group]))
    decays = [variants[s.patch].decays * usual / exposures[s.observable] for s in sources]
    axis = LevelAxis(np.mean(decays, axis=0), highest * exposures[group].max() / usual)
    examples = [
        _examples(
            variants[source.patch],
            source.part.terms,
            readout,
            levels=axis.levels * usual / exposures[source.observable],
        )
        for source in sources
    ]
    return Signal.of_examples(np.vstack(examples) / np.sqrt(len(sources)), axis, usual)


def _values_on_patches(
    ensemble: PatchEnsemble, sources: Sequence[_Source], variants: dict[PatchName, Variant]
) -> list[float]:
    """The target's, over `_signed_norm`, on the patches that hold the observables themselves."""
    values = []
    for index, part, patch in sources:
        if part in ensemble.parts[index]:
            variant = variants[patch]
            observables, _ = _example_observables(variant.strings, part.terms)
            sign = np.sign(_signed_norm(ensemble.observables[index]))
            values.append(float(sign * observables[0] @ variant.target / one_norm(part.terms)))
    return values


def _largest_size_effect(sources: Sequence[_Source], variants: dict[PatchName, Variant]) -> float:
    """On the strings within a group's terms: how far patches of two sizes disagree."""
    effects = [0.0]
    for _, part, patch in sources:
        if (variant := variants[patch]).size_effects is not None:
            inside = reduce(or_, (term.support for term in part.terms))
            is_inside = [not string.support & ~inside for string in variant.strings]
            effects += [*abs(variant.size_effects[is_inside])]
    return max(effects)


def _signed_norm(terms: PauliSum) -> float:
    return float(one_norm(terms) * np.sign(terms[0].coefficient))


def _examples(
    variant: Variant, terms: PauliSum, readout: Readout, levels: np.ndarray
) -> np.ndarray:
    """[example, value], weighted, in the order of a signal's matrix."""
    observables, weights = _example_observables(variant.strings, terms)
    observables = observables / one_norm(terms)
    as_read = observables.copy()
    as_read[0] = _example_observables(variant.strings, readout.as_read(terms))[0][0] / one_norm(
        terms
    )
    curves = variant.at(levels) @ as_read.T
    of_target = np.array([variant.target, variant.flip_slopes]) @ observables.T
    examples = np.vstack([of_target, *curves]) * np.sqrt(weights)
    # One more example shifts the target. Noise damps that shift about as it damps the others.
    noiseless = variant.at(np.zeros(1)) @ as_read.T
    damping = (curves * noiseless) @ weights / np.maximum(noiseless**2 @ weights, 1e-30)
    shift = np.concatenate([[1], [0], damping.ravel()])  # the target, its flip slope, the curves
    return np.vstack([examples.T, _SHIFT * shift])


def _example_observables(strings: Sequence[Term], terms: PauliSum) -> tuple[np.ndarray, np.ndarray]:
    """Their coefficients [example, string], and their weights.

    The first is the real observable, and then comes each of the patch's strings alone.
    """
    coefficients = {term.masks: term.coefficient for term in terms}
    itself = np.array([coefficients.get(string.masks, 0.0) for string in strings])
    sizes = defaultdict[str, float](float)
    for term in terms:
        sizes[_letters(term)] += abs(term.coefficient)
    counts = Counter(map(_letters, strings))
    elsewhere = np.array([sizes[letters] / counts[letters] for letters in map(_letters, strings)])
    if not elsewhere.any():
        elsewhere += 1
    weights = _ELSEWHERE * elsewhere / elsewhere.sum() + _ANY / len(strings)
    weights = np.append(_ITSELF if itself.any() else 0, weights)
    if not itself.any():  # in a patch far from the observable, a string with its letters stands in
        itself[elsewhere.argmax()] = one_norm(terms)
    return np.vstack([itself, one_norm(terms) * np.eye(len(strings))]), weights / weights.sum()


def _letters(term: Term) -> str:
    return "".join(sorted(letter for letter, _ in term.letters))
