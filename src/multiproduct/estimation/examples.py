"""The examples that one simulated patch gives of an observable."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from multiproduct.estimation.variants import Variant
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, Term, one_norm

# The weights of the examples: the observable, its strings elsewhere, any short string.
_ITSELF, _ELSEWHERE, _ANY = 0.45, 0.45, 0.1
_SHIFT = 0.2  # the size of a shift of the target's value that the patches know nothing of


def examples_of(
    variant: Variant, terms: PauliSum, readout: Readout, levels: np.ndarray
) -> np.ndarray:
    """[example, value], weighted, in the order of a signal's matrix."""
    observables, weights = example_observables(variant.strings, terms)
    observables = observables / one_norm(terms)
    as_read = observables.copy()
    as_read[0] = example_observables(variant.strings, readout.as_read(terms))[0][0] / one_norm(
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


def example_observables(strings: Sequence[Term], terms: PauliSum) -> tuple[np.ndarray, np.ndarray]:
    """Their coefficients [example, string], and their weights.

    The first is the real observable, and then comes each of the patch's strings alone.
    """
    coefficients = {term.masks: term.coefficient for term in terms}
    itself = np.array([coefficients.get(string.masks, 0.0) for string in strings])
    sizes = defaultdict[str, float](float)
    for term in terms:
        sizes[sorted_letters(term)] += abs(term.coefficient)
    counts = Counter(map(sorted_letters, strings))
    elsewhere = np.array(
        [sizes[letters] / counts[letters] for letters in map(sorted_letters, strings)]
    )
    if not elsewhere.any():
        elsewhere += 1
    weights = _ELSEWHERE * elsewhere / elsewhere.sum() + _ANY / len(strings)
    weights = np.append(_ITSELF if itself.any() else 0, weights)
    if not itself.any():  # in a patch far from the observable, a string with its letters stands in
        itself[elsewhere.argmax()] = one_norm(terms)
    return np.vstack([itself, one_norm(terms) * np.eye(len(strings))]), weights / weights.sum()


def sorted_letters(term: Term) -> str:
    return "".join(sorted(letter for letter, _ in term.letters))
