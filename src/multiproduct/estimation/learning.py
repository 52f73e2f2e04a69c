"""Learning each observable's signal: which patches are simulated, and who learns from which."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Ideal, Program
from multiproduct.estimation.curves import LevelAxis
from multiproduct.estimation.ensemble import VARIANTS, Part, PatchEnsemble, PatchName
from multiproduct.estimation.examples import example_observables, examples_of, sorted_letters
from multiproduct.estimation.likeness import alike
from multiproduct.estimation.pooling import patches_for_pool, pooled, share_to_pool
from multiproduct.estimation.signals import HIGHEST_LEVEL, PatchValues, Signal, SignalPrior
from multiproduct.estimation.variants import Variant
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, one_norm, pauli_term
from multiproduct.progress import Tracker

_UNSETTLED = 4  # the whole may differ from a patch by so many times what two sizes of patch do


class _Source(NamedTuple):
    """A part of an observable, on one of the patches that its group learns from."""

    observable: int
    part: Part
    patch: PatchName
    exposure: float  # to noise, which the observable has or would have there


class _Group(NamedTuple):
    members: list[int]  # the observables' numbers
    sources: list[_Source]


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
    by_group, are_equal = alike(ensemble, parts, programs[-1])
    learner = _Learner(ensemble, target, programs, HIGHEST_LEVEL * max(highest_factor, 1), readout)
    groups = _with_sources(by_group, parts, learner.exposures)
    signals = learner.signals(groups, progress)
    # A circuit that is its own target has no Trotter error for weights to fit too closely.
    if not ensemble.reaches_whole and list(programs) != [target]:
        signals = learner.with_pooled_examples(groups, signals)
    count = len(ensemble.observables)
    group_of, patch_values = [0] * count, PatchValues([0.0] * count, [(0.0, 0.0)] * count)
    for number, (members, sources) in enumerate(groups):
        values = learner.values_on_patches(sources)
        # Another start, or what arrives from a harder place, can give any value.
        is_known = len(values) == len(sources) and not ensemble.cuts_start
        doubt = _UNSETTLED * max(learner.size_effects(sources), default=0)
        possible = [min(values) - doubt, max(values) + doubt]
        if not (is_known and (are_equal or len(members) == 1)):
            possible = [-1, 1]
        for index in members:
            group_of[index] = number
            unit = _signed_norm(ensemble.observables[index])
            ends = unit * np.array(possible)
            patch_values.means[index] = float(unit * np.mean(values))
            patch_values.ranges[index] = float(ends.min()), float(ends.max())
    return SignalPrior(
        [*programs],
        signals,
        group_of,
        ensemble.unmodelled_share,
        patch_values,
        readout.is_corrected,
    )


def _with_sources(
    by_group: Sequence[list[int]], parts: Sequence[Sequence[Part]], exposures: np.ndarray
) -> list[_Group]:
    """For each group and variant, one member's patches are simulated.

    Those members come from the middle half by noise, and share other groups' patches if they can.
    """
    taken, groups = set[PatchName](), []
    for members in by_group:
        ranked = sorted(members, key=lambda index: exposures[index])
        middle = ranked[len(members) // 4 : len(members) - len(members) // 4]
        sources = []
        for variant in VARIANTS:
            start = variant * len(middle) // len(VARIANTS)
            in_turn = middle[start:] + middle[:start]
            shared = (i for i in in_turn if PatchName(parts[i][0].centre, variant) in taken)
            member = next(shared, in_turn[0])
            taken.add(PatchName(parts[member][0].centre, variant))
            sources += [
                _Source(member, part, PatchName(part.centre, variant), exposures[member])
                for part in parts[member]
            ]
        groups.append(_Group(members, sources))
    return groups


class _Learner:
    """For one target. It keeps the variants that it has simulated."""

    def __init__(
        self,
        ensemble: PatchEnsemble,
        target: Ideal,
        programs: Sequence[Program],
        highest_level: float,
        readout: Readout,
    ) -> None:
        self._ensemble, self._target, self._programs = ensemble, target, programs
        self._highest_level, self._readout = highest_level, readout
        self._exposure = Exposure(ensemble.problem, ensemble.noise)
        self.exposures = np.array([self._exposure.around(terms) for terms in ensemble.observables])
        self._variants: dict[PatchName, Variant] = {}

    def signals(self, groups: Sequence[_Group], progress: Tracker) -> list[Signal]:
        # A variant around a quiet qubit must also reach the levels of its group's noisiest.
        headroom = max(
            self.exposures[members].max() / min(source.exposure for source in sources)
            for members, sources in groups
        )
        self._variants |= self._ensemble.simulate(
            (s.patch for group in groups for s in group.sources if s.patch not in self._variants),
            self._programs,
            target=self._target,
            highest_level=self._highest_level * headroom,
            progress=progress,
        )
        return [self._signal(*group) for group in groups]

    def with_pooled_examples(
        self, groups: Sequence[_Group], signals: Sequence[Signal]
    ) -> list[Signal]:
        """Groups with the same letters share a pool. A small one gets patches from elsewhere."""
        shares = [share_to_pool(self.size_effects(group.sources)) for group in groups]
        by_letters = defaultdict[Hashable, list[int]](list)
        for number, group in enumerate(groups):
            terms = self._ensemble.observables[group.members[0]]
            by_letters[tuple(sorted(map(sorted_letters, terms)))].append(number)
        found = list(signals)
        for numbers in by_letters.values():
            pool = [(signals[number], len(groups[number].sources)) for number in numbers]
            neediest = max(numbers, key=shares.__getitem__)
            lacking = patches_for_pool(shares[neediest]) - sum(patches for _, patches in pool)
            if sources := self._elsewhere(groups[neediest].sources[0], lacking):
                added = groups[neediest]._replace(sources=sources)
                (of_added,) = self.signals([added], Tracker("more patches"))
                pool.append((of_added, len(sources)))
            for number in numbers:
                found[number] = pooled(signals[number], shares[number], pool)
        return found

    def values_on_patches(self, sources: Sequence[_Source]) -> list[float]:
        """The target's, over `_signed_norm`, on patches that hold the observables themselves."""
        values = []
        for index, part, patch, _ in sources:
            if part in self._ensemble.parts[index]:
                variant = self._variants[patch]
                observables, _ = example_observables(variant.strings, part.terms)
                sign = np.sign(_signed_norm(self._ensemble.observables[index]))
                values.append(float(sign * observables[0] @ variant.target / one_norm(part.terms)))
        return values

    def size_effects(self, sources: Sequence[_Source]) -> list[float]:
        """How far patches of two sizes disagree on the sources' terms, and on strings within."""
        effects = list[float]()
        for source in sources:
            if (variant := self._variants[source.patch]).size_effects is not None:
                inside = reduce(or_, (term.support for term in source.part.terms))
                is_inside = [not string.support & ~inside for string in variant.strings]
                effects += [*abs(variant.size_effects[is_inside])]
        return effects

    def _signal(self, members: list[int], sources: Sequence[_Source]) -> Signal:
        """Levels are rescaled to those of the member with the median exposure to noise."""
        usual, most = float(np.median(self.exposures[members])), self.exposures[members].max()
        decays = [self._variants[s.patch].decays * usual / s.exposure for s in sources]
        axis = LevelAxis(np.mean(decays, axis=0), self._highest_level * most / usual)
        examples = [
            examples_of(
                self._variants[patch], part.terms, self._readout, axis.levels * usual / exposure
            )
            for _, part, patch, exposure in sources
        ]
        return Signal.of_examples(np.vstack(examples) / np.sqrt(len(sources)), axis, usual)

    def _elsewhere(self, like: _Source, count: int) -> list[_Source]:
        """Up to so many, each around another qubit."""

        def exposure_at(qubit: int) -> float:
            return self._exposure.around((pauli_term("Z", [qubit], 1),))

        centre = like.patch.centre
        return [
            like._replace(
                patch=PatchName((qubit,), VARIANTS[number % len(VARIANTS)]),
                exposure=like.exposure * exposure_at(qubit) / exposure_at(centre[0]),
            )
            for number, qubit in enumerate(self._ensemble.places_around(centre, count))
        ]


def _signed_norm(terms: PauliSum) -> float:
    return float(one_norm(terms) * np.sign(terms[0].coefficient))
