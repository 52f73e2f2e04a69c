"""What the largest Pauli strings of a whole circuit show, where no patch holds an observable.

Carried back to the start, an observable is a sum of strings. Each string is an example: it is the
value for a start in which it alone has one, and noise damps it in its own way.
"""

from collections.abc import Sequence

import numpy as np

from multiproduct.engines.pauli_paths import X_BIT, Strings, carried_back
from multiproduct.estimation.curves import LevelAxis
from multiproduct.estimation.references import KnownCurves
from multiproduct.estimation.signals import Signal
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import PauliSum, one_norm

_EASY_STRINGS = 64  # that a circuit may make of each term, and still count as easy to compute
_STRINGS, _FEWEST_STRINGS, _MOST_STRINGS = 2**15, 128, 2048  # for all observables, and for one
_OFF_AXIS = 1 / 3  # a string's weight as an example, for each letter X or Y
_ITSELF, _OTHERS = 0.6, 0.3  # the sizes of the examples: the value itself, and all other strings
_SHIFT = 0.2  # as for a patch
# What the strings that were dropped add may be damped this much less, or more, in the logarithm.
_OTHER_DAMPING = np.array([0.7, 1.4])


def easy_curves(
    circuit: OwnCircuit, observables: Sequence[PauliSum], noise: Noise, highest: float
) -> tuple[np.ndarray, KnownCurves] | None:
    """Its values without noise, and its exact curves; None unless it is easy to compute."""
    most = _EASY_STRINGS * max(map(len, observables))
    if not (found := _curves(circuit, observables, noise, highest, most, may_drop=False)):
        return None
    strings, axis = found
    values = strings.values(len(observables))
    return values[:, 0], KnownCurves(values[:, 1:], axis, doubts=np.zeros(len(observables)))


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


def _weights(strings: Strings) -> np.ndarray:
    off_axis = np.count_nonzero(strings.letters & X_BIT, axis=1)
    least = np.full(strings.owners.max() + 1, off_axis.max())
    np.minimum.at(least, strings.owners, off_axis)
    return np.asarray(_OFF_AXIS ** (off_axis - least[strings.owners]))


def _examples(strings: Strings, terms: PauliSum) -> np.ndarray:
    """[example, value], in the order of a signal's matrix."""
    size = sum(abs(term.coefficient) * term.support.bit_count() for term in terms)
    noiseless, curves = strings.coefficients[:, 0], strings.coefficients[:, 1:]
    flip_slopes = 2 * (size - np.count_nonzero(strings.letters, axis=1)) * noiseless
    by_string = np.column_stack([noiseless, flip_slopes, curves])
    itself = by_string[~(strings.letters & X_BIT).any(axis=1)].sum(axis=0)
    others = by_string * np.sqrt(_weights(strings))[:, None]
    others /= np.linalg.norm(others[:, 0])
    damping = (others[:, 0] @ others[:, 2:]).clip(0)
    dropped = max(1 - noiseless @ noiseless / sum(term.coefficient**2 for term in terms), 0)
    shifts = [(_SHIFT, 1), *((_SHIFT * dropped**0.5, power) for power in _OTHER_DAMPING)]
    shifted = [weight * np.array([1, 0, *damping**power]) for weight, power in shifts]
    return np.vstack([_ITSELF * itself, _OTHERS * others, *shifted])
