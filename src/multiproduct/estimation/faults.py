"""How a device may differ from its statement, and how far it is thought to.

A circuit with the noise factor f reads

    gain × curve(level) + offset,   level = λ (1 + (1 - u) (f - 1)),

where λ is the true noise over the stated one, and u the share of it that is not amplified. Each
fault is the sum of a part that all observables share and a part of each observable's own.
"""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np


class Fault(NamedTuple):
    """Standard deviations on a device that is as stated, an ordinary one and a rough one."""

    shared: tuple[float, float, float]
    own: tuple[float, float, float]
    of_readout: bool = False


# Judged for superconducting devices; docs/explanation/accuracy.md says how well they hold.
FAULTS = {
    "level": Fault((0.15, 0.5, 0.7), (0.1, 0.25, 0.55)),  # ln λ
    "unamplified": Fault((0.02, 0.15, 0.25), (0.01, 0.05, 0.12)),  # u
    # The contrast that each qubit loses to a bad start or a stale calibration, in the logarithm.
    "loss": Fault((0.002, 0.012, 0.03), (0.002, 0.01, 0.025), of_readout=True),
    "offset": Fault((0.0005, 0.002, 0.005), (0.0005, 0.004, 0.01), of_readout=True),
    # The value that the noise draws an observable towards, as relaxation does.
    "pull": Fault((0.02, 0.1, 0.2), (0.02, 0.05, 0.1)),
    # A reference circuit meets other errors than the circuits that it stands for. They differ
    # in ln λ, in u by a share of it, and in u besides.
    "level mismatch": Fault((0.03, 0.1, 0.2), (0.03, 0.1, 0.25)),
    "share mismatch": Fault((0.2, 0.2, 0.2), (0.15, 0.15, 0.15)),
    "amplification mismatch": Fault((0.005, 0.02, 0.04), (0.005, 0.03, 0.1)),
    # An operator spreads in a Trotter circuit, and meets its neighbours' noise. This is how far
    # the patches misjudge that part, as a share of it.
    "spreading": Fault((0.2, 0.2, 0.2), (0.2, 0.2, 0.2)),
    # ln of the share of the noise that references meet at all. Only mishaps have it.
    "blindness": Fault((0, 0, 0), (0, 0, 0)),
}
LEVEL, UNAMPLIFIED, LOSS, OFFSET = range(4)
BLINDNESS = len(FAULTS) - 1
_SCATTER = (0.002, 0.01, 0.03)  # of ln λ, for each observable in each circuit
_DRIFTS = {0.003: 0.5, 0.02: 0.35, 0.1: 0.15}  # of ln λ from circuit to circuit, and their chances
# Of the shared faults and of each observable's own: 0 as stated, 1 ordinary, 2 rough.
Grades = tuple[int, int]
_GATES = {(0, 0): 0.2, (2, 0): 0.15, (1, 1): 0.45, (2, 2): 0.2}
_READOUTS = {(0, 0): 0.3, (1, 1): 0.5, (2, 2): 0.2}
# With few twirls, values scatter 3 to 9 times more than their shots say. By variance, the chances:
_UNDERSTATED = {12.0: 0.01, 70.0: 0.005}
_BLIND_CHANCE = 0.05
_NO_NOISE = -6  # as ln λ
_MISHAPS, _MISHAP_CHANCE = (
    [
        {"unamplified": 1},  # a compiler cancelled the repeated gates
        {"unamplified": 1, "blindness": _NO_NOISE},  # and all of the references' gates
        {"level": _NO_NOISE},  # the values come from an ideal simulator, or are mitigated already
    ],
    0.005,
)
# A flipped start spreads through the circuit. No reference tells it from a readout error, and a
# readout calibration hides it. So this chance of one, and a share of any loss, stay in the bar.
_HIDDEN_FLIPS, FLIPS_OF_LOSS = 0.009, 0.3
UNEVEN_FLIPS = 0.5  # the slope that unequal chances add, as a share of a typical value


class FaultPrior(NamedTuple):
    """The kinds of device that the prior holds. Each array runs over them first."""

    chances: np.ndarray
    means: np.ndarray  # [kind, fault]
    shared: np.ndarray  # [kind, fault]: standard deviations, as are the rest
    own: np.ndarray
    scatter: np.ndarray
    drift: np.ndarray
    understated: np.ndarray  # the values' true variances over the stated ones
    hidden_flips: float

    def only(self, kinds: np.ndarray) -> "FaultPrior":
        return FaultPrior._make([*(own[kinds] for own in self[:-1]), self.hidden_flips])


def device(
    gates: Grades, readout: Grades, drift: float, chance: float = 1, means: Mapping[str, float] = {}
) -> FaultPrior:
    """Of one kind."""
    grades = [(own, readout if own.of_readout else gates) for own in FAULTS.values()]
    shared, own = np.array([(own.shared[a], own.own[b]) for own, (a, b) in grades]).T
    centre = [means.get(name, 0.0) for name in FAULTS]
    arrays = (
        np.array([each]) for each in (chance, centre, shared, own, _SCATTER[gates[1]], drift, 1.0)
    )
    return FaultPrior._make([*arrays, _HIDDEN_FLIPS])


def _joined(kinds: list[FaultPrior]) -> FaultPrior:
    *arrays, flips = zip(*kinds, strict=True)
    return FaultPrior._make([*map(np.concatenate, arrays), flips[0]])


def _with_blind_references() -> FaultPrior:
    """They lack most of their gates, or stay in |0> while the noise is dephasing."""
    kind = device((1, 1), (1, 1), 0.02, _BLIND_CHANCE, {"blindness": _NO_NOISE / 2})
    kind.shared[0, BLINDNESS] = -_NO_NOISE / 4
    return kind


DISTRUSTED = _joined(
    [
        device(gates, readout, drift, _GATES[gates] * _READOUTS[readout] * _DRIFTS[drift])
        for gates, readout, drift in product(_GATES, _READOUTS, _DRIFTS)
    ]
    + [device((1, 1), (1, 1), 0.02, _MISHAP_CHANCE, means) for means in _MISHAPS]
    + [
        device(grades, (1, 1), 0.02, chance)._replace(understated=np.array([factor]))
        for grades, (factor, chance) in product([(1, 1), (2, 2)], _UNDERSTATED.items())
    ]
    + [_with_blind_references()]
)
_ONLY_LEVEL = np.eye(len(FAULTS))[LEVEL]
TRUSTED = _joined(
    [
        own._replace(shared=own.shared * _ONLY_LEVEL, own=own.own * _ONLY_LEVEL, hidden_flips=0)
        for own in (device((0, 0), (0, 0), 0, 0.95), device((2, 1), (0, 0), 0, 0.05))
    ]
)


def respond(
    faults: np.ndarray,
    factors: np.ndarray,
    is_main: np.ndarray,
    sizes: np.ndarray,
    decays: np.ndarray,
    around: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each value's level, gain and offset […, observable, circuit].

    `faults` are [fault, …, observable], and `sizes` the qubits that each observable acts on.
    `around` is what its neighbours' levels add to each circuit's, in the logarithm.
    """
    level, share, loss, offset, pull, of_level, of_share, besides, spreading, blind = faults[
        ..., None
    ]
    share = share + is_main * (share * of_share + besides)
    mismatch = (
        np.where(is_main, np.exp(of_level), np.exp(blind))
        * (1 + spreading * around)
        * np.exp(around)
    )
    levels = np.exp(level) * mismatch * (1 + (1 - share) * (factors - 1))
    drawn = pull * (is_main * -np.expm1(-decays * levels.real.clip(0)))
    return levels, np.exp(-sizes[:, None] * loss), offset + drawn
