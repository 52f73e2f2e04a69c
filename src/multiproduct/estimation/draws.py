"""Joint samples of the estimates' errors: (21).

A fit knows how much of each estimate's error comes from which cause. Here each cause gets random
numbers that are shared as the cause is: by all observables, by those on a qubit, or by a run's.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.runs import Run
from multiproduct.estimation.algebra import symmetric_root
from multiproduct.estimation.faults import SCALES, Fault
from multiproduct.estimation.spread import Spread
from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm
from multiproduct.seeds import seed_for

_ADDITIVE = (Fault.OFFSET, Fault.RELAXED_VALUE, Fault.FLIPS)
# Of what the patches leave open, this share of the variance scales all values alike. Patches miss
# the same thing in like places, and at all times.
_COMMON_SHARE = 0.4
_FAINT = 0.15  # a value under this share of the largest has less of that
_MEMORY = 0.6  # the correlation of the other part between one time and the next
_UNKNOWN_SPIN = 0.5  # the value of one letter of a string, if it is no observable


class Sampled(NamedTuple):
    """One point's observables."""

    observables: Sequence[PauliSum]
    values: np.ndarray  # the estimates
    spread: Spread
    runs: Sequence[Run]
    correlations: Callable[[int], np.ndarray] | None  # of a run's shot noise; None if independent


class Errors(NamedTuple):
    """[draw, observable]. The truth is the estimate, plus `others`, plus `shots` × `of_shots`."""

    others: np.ndarray
    shots: np.ndarray  # of unit variance: the main runs' shot noise, which smoothing changes
    of_shots: np.ndarray  # its standard deviation


class ErrorSampler:
    """For points in the order of their times. The same arguments give the same draws."""

    def __init__(self, count: int) -> None:
        self._count, self._points = count, 0
        self._lasting = cache(self._normals)
        self._remembered: dict[Hashable, np.ndarray] = {}

    def of(self, point: Sampled) -> Errors:
        self._points += 1
        spread, causes = point.spread, point.spread.causes
        part, is_main = self._parts(spread), np.array([not run.is_reference for run in point.runs])
        by_gain, by_shift = _qubit_loadings(point.observables, point.values)
        others = self._of_rest(point, by_shift) * causes.rest[part]
        others += self._lasting("flips")[:, None] * causes.flips[part]
        scatter = self._field(by_gain, self._normals, ("scatter", self._points))
        others += scatter * causes.scatter[part]
        for fault in Fault:
            loadings = by_shift if fault in _ADDITIVE else by_gain
            others += self._field(loadings, self._lasting, fault) * causes.local[..., fault][part]
            others += self._lasting("shared", fault)[:, None] * causes.shared[..., fault][part]
        shots = np.zeros(others.shape)
        for row, run in enumerate(point.runs):
            drift = causes.shared[..., len(Fault) + row][part]
            others += self._normals("drift", run.key)[:, None] * drift
            # A reference that serves several points has one key, and so the same numbers.
            noise = self._normals("shots", run.key, columns=len(point.observables))
            if point.correlations:
                noise = noise @ symmetric_root(point.correlations(row).astype(float))
            (shots if is_main[row] else others)[:] += noise * causes.shots[..., row][part]
        share = np.linalg.norm(causes.shots[..., is_main], axis=-1)[part]
        deviations = spread.deviations[part]
        return Errors(
            spread.offsets[part] + deviations * others, shots / (share + 1e-150), deviations * share
        )

    def independent(self, observables: int) -> np.ndarray:
        """[draw, observable], for the latest point."""
        return self._normals("alone", self._points, columns=observables)

    def _parts(self, spread: Spread) -> tuple[np.ndarray, ...]:
        """The kind, scale and observable [draw, observable] that index a `Spread`'s arrays.

        All points add the same Gumbel noise to their chances, and so mostly draw the same device.
        """
        with np.errstate(divide="ignore"):
            log_chances = np.log(spread.chances)
            of_kinds = np.log(spread.chances.sum(axis=1)[:, 0])
        kinds = (of_kinds + self._gumbels("kind", spread.kinds)).argmax(axis=1)
        gumbels = self._gumbels("scale", range(len(SCALES)))[:, : log_chances.shape[1], None]
        scales = (log_chances[kinds] + gumbels).argmax(axis=1)
        return kinds[:, None], scales, np.arange(scales.shape[1])

    def _of_rest(self, point: Sampled, by_shift: dict[Hashable, np.ndarray]) -> np.ndarray:
        shares = point.values / np.array([one_norm(terms) for terms in point.observables])
        common = math.sqrt(_COMMON_SHARE) * shares / np.hypot(shares, _FAINT)
        local = self._field(by_shift, self._fading, "rest")
        return np.asarray(
            self._lasting("common")[:, None] * common + np.sqrt(1 - common**2) * local
        )

    def _field(
        self, loadings: dict[Hashable, np.ndarray], numbers: Callable[..., np.ndarray], name: object
    ) -> np.ndarray:
        by_place = np.column_stack([numbers("field", name, place) for place in loadings])
        return np.asarray(by_place @ np.array([*loadings.values()]))

    def _fading(self, *name: object) -> np.ndarray:
        fresh = self._normals(*name, self._points)
        if name in self._remembered:
            fresh = _MEMORY * self._remembered[name] + math.sqrt(1 - _MEMORY**2) * fresh
        self._remembered[name] = fresh
        return fresh

    def _gumbels(self, name: str, numbers: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.column_stack([_rng(name, int(n)).gumbel(size=self._count) for n in numbers])

    def _normals(self, *name: object, columns: int | None = None) -> np.ndarray:
        return _rng(*name).standard_normal((self._count, columns) if columns else self._count)


def _rng(*name: object) -> np.random.Generator:
    return np.random.default_rng(seed_for(0, "draws", *name))


def _qubit_loadings(
    observables: Sequence[PauliSum], values: np.ndarray
) -> tuple[dict[Hashable, np.ndarray], dict[Hashable, np.ndarray]]:
    """By place, [observable]: for faults that scale a value, and for those that shift it.

    A string is near the product of its letters' values, so its error follows from theirs, and from
    its connected part's, which is as large as a letter's. Each observable's squares add up to 1.
    """
    spins = {
        terms[0].masks: value / terms[0].coefficient
        for terms, value in zip(observables, values, strict=True)
        if len(terms) == 1
    }
    by_gain, by_shift = dict[Hashable, np.ndarray](), dict[Hashable, np.ndarray]()

    def add(loadings: dict[Hashable, np.ndarray], place: Hashable, index: int, size: float) -> None:
        loadings.setdefault(place, np.zeros(len(observables)))[index] += size

    for index, terms in enumerate(observables):
        for term in terms:
            letters = [Term(term.x & 1 << q, term.z & 1 << q, 1) for q in bits(term.support)]
            factors = np.array([spins.get(letter.masks, _UNKNOWN_SPIN) for letter in letters])
            for position, letter in enumerate(letters):
                add(by_gain, letter.support, index, abs(term.coefficient))
                others = np.delete(factors, position).prod()
                add(by_shift, letter.masks, index, term.coefficient * others)
            if len(letters) > 1:
                add(by_shift, term.masks, index, term.coefficient)
    for loadings in (by_gain, by_shift):
        lengths = np.linalg.norm([*loadings.values()], axis=0)
        for column in loadings.values():
            column /= np.maximum(lengths, 1e-150)
    return by_gain, by_shift
