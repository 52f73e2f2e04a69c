"""What the largest Pauli strings of a whole circuit show, where no patch holds an observable.

Carried back to the start, an observable is a sum of strings. Each string is an example: it is the
value for a start in which it alone has one, and noise damps it in its own way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.engines.pauli_paths import X_BIT, Strings, carried_back
from multiproduct.estimation.curves import LevelAxis
from multiproduct.estimation.references import KnownCurves, as_gain
from multiproduct.estimation.signals import Signal
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import PauliSum, one_norm

_EASY_STRINGS = 64  # that a circuit may make of each term, and still count as easy to compute
_STRINGS, _FEWEST_STRINGS, _MOST_STRINGS = 2**15, 128, 2048  # for all observables, and for one
_OFF_AXIS = 1 / 3  # a string's weight as an example, for each letter X or Y
_ITSELF = _OTHERS = 0.67  # the sizes of the examples: the value itself, and all other strings
# The size of a shift that no string shows, if all are kept; and of what those that are dropped add.
_SHIFT, _DROPPED = 0.03, 0.2
_OTHER_DAMPING = (0.7, 1, 1.4)  # of those, in the logarithm
_FAINT = 0.05  # a reference's value, as a share of the largest
_LEAST_UNLIKENESS = 0.2  # other angles are other pulses


class EasyCircuit(NamedTuple):
    values: np.ndarray  # [observable], without noise
    curves: KnownCurves
    strings: Strings


def easy_curves(
    circuit: OwnCircuit, observables: Sequence[PauliSum], noise: Noise, highest: float
) -> EasyCircuit | None:
    """All that it gives, exactly; None unless it is easy to compute."""
    most = _EASY_STRINGS * max(map(len, observables))
    if not (found := _curves(circuit, observables, noise, highest, most, may_drop=False)):
        return None
    strings, axis = found
    values = strings.values(len(observables))
    flip_gains = []
    for index, terms in enumerate(observables):
        of_observable = strings.only(strings.owners == index)
        slope = _flip_slopes(of_observable, terms) @ of_observable.are_diagonal
        flip_gains.append(as_gain(slope, values[index, 0], one_norm(terms)))
    curves = KnownCurves(values[:, 1:], axis, np.zeros(len(observables)), np.array(flip_gains))
    return EasyCircuit(values[:, 0], curves, strings)


def unlikeness(
    circuit: OwnCircuit, terms: PauliSum, noise: Noise, references: Sequence[OwnCircuit]
) -> float:
    """From 0 to 1: how much of the observable's signal takes other paths than in the references.

    Strings that end alike have mostly met the same errors. A faint reference says nothing.
    """
    found = (easy_curves(reference, [terms], noise, 1) for reference in references)
    shown = [
        easy.strings for easy in found if easy and abs(easy.values[0]) > _FAINT * one_norm(terms)
    ]
    if not shown:
        return 1.0
    main = carried_back(
        circuit, [terms], noise, np.zeros((1, 0)), most_strings=_MOST_STRINGS, may_drop=True
    )
    assert main
    shares = _weights(main) * main.coefficients[:, 0] ** 2
    shared = min(shares[np.isin(main.codes, s.codes[s.are_diagonal])].sum() for s in shown)
    return max(math.sqrt(max(1 - shared / shares.sum(), 0)), _LEAST_UNLIKENESS)


def path_signals(
    circuit: OwnCircuit,
    observables: Sequence[PauliSum],
    noise: Noise,
    highest: float,
    exposure: Exposure,
) -> list[Signal]:
    """One for each observable, with the circuit as the only program and as the target."""
    scaled = [
        tuple(term._replace(coefficient=term.coefficient / one_norm(terms)) for term in terms)
        for terms in observables
    ]
    most = int(np.clip(_STRINGS // len(scaled), _FEWEST_STRINGS, _MOST_STRINGS))
    most = max(most, 4 * max(map(len, scaled)))
    found = _curves(circuit, scaled, noise, highest, most, may_drop=True)
    assert found
    strings, axis = found
    return [
        Signal.of_examples(
            _examples(strings.only(strings.owners == index), terms),
            LevelAxis(axis.decays[index : index + 1], highest),
            exposure.around(observables[index]),
        )
        for index, terms in enumerate(scaled)
    ]


def _curves(
    circuit: OwnCircuit,
    observables: Sequence[PauliSum],
    noise: Noise,
    highest: float,
    most: int,
    *,
    may_drop: bool,
) -> tuple[Strings, LevelAxis] | None:
    """A first pass finds each observable's decay, which sets the nodes of the second."""

    def at(levels: np.ndarray) -> Strings | None:
        return carried_back(
            circuit, observables, noise, levels, most_strings=most, may_drop=may_drop
        )

    if not (first := at(np.tile([0.0, 1.0], (len(observables), 1)))):
        return None
    weighted = (_weights(first) * first.coefficients[:, 0])[:, None] * first.coefficients[:, 1:]
    quiet, noisy = (np.bincount(first.owners, column) for column in weighted.T)
    axis = LevelAxis(-np.log((noisy / quiet).clip(1e-30, 1)), highest)
    second = at(axis.levels)
    return (second, axis) if second else None


def _off_axis(strings: Strings) -> np.ndarray:
    return np.asarray(np.count_nonzero(strings.letters & X_BIT, axis=1))


def _weights(strings: Strings) -> np.ndarray:
    """As examples, relative to each observable's best."""
    off_axis = _off_axis(strings)
    least = np.full(strings.owners.max() + 1, off_axis.max())
    np.minimum.at(least, strings.owners, off_axis)
    return np.asarray(_OFF_AXIS ** (off_axis - least[strings.owners]))


def _flip_slopes(strings: Strings, terms: PauliSum) -> np.ndarray:
    """[string], for one observable; see `Variant`."""
    size = sum(abs(t.coefficient) * t.support.bit_count() for t in terms) / one_norm(terms)
    fewer = size - np.count_nonzero(strings.letters, axis=1)
    return np.asarray(2 * fewer * strings.coefficients[:, 0])


def _examples(strings: Strings, terms: PauliSum) -> np.ndarray:
    """[example, value], in the order of a signal's matrix."""
    noiseless, curves = strings.coefficients[:, 0], strings.coefficients[:, 1:]
    by_string = np.column_stack([noiseless, _flip_slopes(strings, terms), curves])
    itself = by_string[strings.are_diagonal].sum(axis=0)
    others = by_string * _OFF_AXIS ** (_off_axis(strings)[:, None] / 2)
    weighted = _weights(strings) * noiseless
    damping = (weighted @ curves / (weighted @ noiseless)).clip(0)
    dropped = max(1 - noiseless @ noiseless / sum(term.coefficient**2 for term in terms), 0)
    size = _DROPPED * math.sqrt(dropped / len(_OTHER_DAMPING))
    shifts = [(_SHIFT, 1), *((size, power) for power in _OTHER_DAMPING)]
    shifted = [weight * np.array([1, 0, *damping**power]) for weight, power in shifts]
    return np.vstack([_ITSELF * itself, _OTHERS * others, *shifted])
