"""Letting like observables share their examples, if their own patches know little of them.

One place's patches have nearly the same start, and so give few independent examples. Weights fit
those too closely. That does no harm while the true values are near the patches', but it does later.
"""

from collections.abc import Sequence

import numpy as np

from multiproduct.estimation.signals import Signal

_MOST_SHARE, _LEAST_SHARE = 0.9, 0.05
_TELLING_EFFECT = 0.1  # at which half of the most is taken
_ENOUGH_PATCHES = 24


def share_to_pool(size_effects: Sequence[float]) -> float:
    """Of a group's examples, from what a change of the patches' size did to its values."""
    mean_square = np.mean(np.square(size_effects)) if size_effects else 0
    share = _MOST_SHARE * mean_square / (mean_square + _TELLING_EFFECT**2)
    return float(share) if share > _LEAST_SHARE else 0.0


def patches_for_pool(share: float) -> int:
    return round(_ENOUGH_PATCHES * share / _MOST_SHARE)


def pooled(signal: Signal, share: float, pool: Sequence[tuple[Signal, int]]) -> Signal:
    """The `pool` has each signal with the number of patches that it comes from."""
    if not share:
        return signal
    by_patch = share / sum(patches for _, patches in pool)
    borrowed = [np.sqrt(by_patch * patches) * other.on_axis_of(signal) for other, patches in pool]
    examples = np.hstack([np.sqrt(1 - share) * signal.matrix, *borrowed]).T
    return Signal.of_examples(examples, signal.axis, signal.exposure)
