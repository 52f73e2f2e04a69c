"""The error from many weak terms, which a threshold drops all together.

Sixty equal couplings give sixty equal branches. Every threshold above their size drops them all,
so the values agree with each other and not with the truth.
"""

import math
from collections.abc import Sequence

import numpy as np

from multiproduct.problem.formula import Segment
from multiproduct.problem.pauli import Term

# A term that turns by more than this in the whole time has branches of all sizes.
_WEAK_ANGLE = 0.2
# Branches that were let in stand for at most so many times their size.
_REPRESENTED = 10
_SPLIT = 0.5  # later gates, and the preparation, split a branch on each qubit that it gains
_BINS_PER_E, _MOST_ANGLE = 4, 30.0


class WeakTerms:
    def __init__(self, terms: Sequence[Term], time: float) -> None:
        weak = [t for t in terms if t.support and 0 < 2 * abs(t.coefficient * time) < _WEAK_ANGLE]
        self._angles = np.array([2 * abs(term.coefficient * time) for term in weak])
        factors = [(n, "XYZ".index(p), q) for n, term in enumerate(weak) for p, q in term.letters]
        self._terms, self._letters, self._qubits = np.array(factors, int).reshape(-1, 3).T

    def __bool__(self) -> bool:
        return bool(len(self._angles))

    def error(
        self, exposure: np.ndarray, circuit: Segment, thresholds: tuple[float, float], change: float
    ) -> float:
        """What the branches that are still dropped may add.

        Args:
            exposure: [letter, qubit], the share of the operator that anticommutes with that letter.
            thresholds: an earlier one, and the present one.
            change: how far the value moved between them, or just before. If that let in weak
                branches, the rest are taken to matter as much for their size; otherwise in full.
                Odd and even orders count apart, since a symmetry can cancel either.
        """
        shares = np.bincount(self._terms, exposure[self._letters, self._qubits])
        angles = self._angles * np.sqrt(shares.clip(max=1))
        # A branch is born in one gate, which has only a part of its term's angle.
        part = min(abs(weight) for _, weight in circuit.formula) / circuit.steps
        before, now = (_dropped(angles[angles > 0], threshold / part) for threshold in thresholds)
        let_in = np.maximum(before - now, 1e-300)
        untested = np.maximum(now - _REPRESENTED * let_in, 0)
        return float(np.minimum(now, untested + now * (change / let_in)).sum())


def _dropped(angles: np.ndarray, least: float) -> np.ndarray:
    """Of exp(Σ angles) written out, the sums of the odd and even orders' products below `least`."""
    total = min(float(angles.sum()), _MOST_ANGLE)
    dropped = np.array([math.sinh(total), 2 * math.sinh(total / 2) ** 2])
    if least < 1 and len(angles):
        size = int(-math.log(least) * _BINS_PER_E) + 1
        bins = np.ceil(-np.log(_SPLIT * angles) * _BINS_PER_E).astype(int)
        first = kept = np.bincount(bins, angles * total / angles.sum())[:size].astype(float)
        order = 1
        while kept.any():
            dropped[1 - order % 2] -= kept.sum()
            order += 1
            kept = np.convolve(kept, first)[:size] / order
    return dropped.clip(min=0)
