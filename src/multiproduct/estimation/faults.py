"""How a device may differ from its statement, and how far it is thought to.

A run with the noise factor f reads

    gain × curve(level) + offset,   level = λ (1 + (1 - u) (f - 1)),

where λ is the true noise over the stated one, and u the share of it that is not amplified. Each
fault is the sum of a part that all observables share and a local part for each observable (4).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple

import numpy as np


class Fault(IntEnum):
    """The positions along every array's axis of faults."""

    LOG_NOISE_LEVEL = 0  # ln λ
    UNAMPLIFIED = 1  # u
    # The contrast that each qubit loses to a bad start or a stale calibration, in the logarithm.
    LOSS = 2
    OFFSET = 3
    RELAXED_VALUE = 4  # the value that the noise draws an observable towards, as relaxation does
    # A reference meets other errors than the main runs that it stands for. Those have
    # ln λ + LEVEL_MISMATCH, and u (1 + SHARE_MISMATCH) + AMPLIFICATION_MISMATCH.
    LEVEL_MISMATCH = 5
    SHARE_MISMATCH = 6
    AMPLIFICATION_MISMATCH = 7
    # An operator spreads in a main run, and meets its neighbours' noise. This is how far the
    # patches misjudge that part, as a share of it.
    SPREADING = 8
    LOG_SHARE_SEEN = 9  # ln of the share of the noise that references meet at all
    # Each qubit's chance to start flipped. It acts only beside a start check or a user's circuits,
    # where references can show it; elsewhere it widens the error bar (14).
    FLIPS = 10


class Grade(IntEnum):
    AS_STATED = 0
    ORDINARY = 1
    ROUGH = 2


class Grades(NamedTuple):
    """Of the part of a fault that all observables share, and of each observable's local part."""

    shared: Grade
    local: Grade


class Widths(NamedTuple):
    """A fault's standard deviations, by grade."""

    shared: tuple[float, float, float]
    local: tuple[float, float, float]


# Judged for superconducting devices; docs/explanation/accuracy.md says how well they hold.
_WIDTHS = {
    Fault.LOG_NOISE_LEVEL: Widths((0.15, 0.5, 0.7), (0.1, 0.25, 0.55)),
    Fault.UNAMPLIFIED: Widths((0.02, 0.15, 0.25), (0.01, 0.05, 0.12)),
    Fault.LOSS: Widths((0.002, 0.012, 0.03), (0.002, 0.01, 0.025)),
    Fault.OFFSET: Widths((0.0005, 0.002, 0.005), (0.0005, 0.004, 0.01)),
    Fault.RELAXED_VALUE: Widths((0.02, 0.1, 0.2), (0.02, 0.05, 0.1)),
    Fault.LEVEL_MISMATCH: Widths((0.03, 0.1, 0.2), (0.03, 0.1, 0.25)),
    Fault.SHARE_MISMATCH: Widths((0.2, 0.2, 0.2), (0.15, 0.15, 0.15)),
    Fault.AMPLIFICATION_MISMATCH: Widths((0.005, 0.02, 0.04), (0.005, 0.03, 0.1)),
    Fault.SPREADING: Widths((0.2, 0.2, 0.2), (0.2, 0.2, 0.2)),
    Fault.LOG_SHARE_SEEN: Widths((0, 0, 0), (0, 0, 0)),  # only mishaps have it
    Fault.FLIPS: Widths((0.009, 0.01, 0.013), (0, 0, 0)),  # as `_HIDDEN_FLIPS` and a share of LOSS
}
_READOUT_FAULTS = (Fault.LOSS, Fault.OFFSET, Fault.FLIPS)
_SCATTER = (0.002, 0.01, 0.03)  # of ln λ for each observable in each run, by grade

AS_STATED_GRADES = Grades(Grade.AS_STATED, Grade.AS_STATED)
ORDINARY_GRADES = Grades(Grade.ORDINARY, Grade.ORDINARY)
ROUGH_GRADES = Grades(Grade.ROUGH, Grade.ROUGH)
_EVENLY_ROUGH_GRADES = Grades(shared=Grade.ROUGH, local=Grade.AS_STATED)
ORDINARY_DRIFT = 0.02

# The chances of each grade of gates, of readout, and of each drift of ln λ from run to run.
_GATES = {
    AS_STATED_GRADES: 0.2,
    _EVENLY_ROUGH_GRADES: 0.15,
    ORDINARY_GRADES: 0.45,
    ROUGH_GRADES: 0.2,
}
_READOUTS = {AS_STATED_GRADES: 0.3, ORDINARY_GRADES: 0.5, ROUGH_GRADES: 0.2}
_DRIFTS = {0.003: 0.5, ORDINARY_DRIFT: 0.35, 0.1: 0.15}
# With few twirls, values scatter 3 to 9 times more than their shots say. By variance, the chances:
_UNDERSTATED = {12.0: 0.01, 70.0: 0.005}
_NO_NOISE = -6  # as ln λ
_FOLDS_CANCELLED = {Fault.UNAMPLIFIED: 1}  # by a compiler
_MISHAPS = [
    _FOLDS_CANCELLED,
    _FOLDS_CANCELLED | {Fault.LOG_SHARE_SEEN: _NO_NOISE},  # and all of the references' gates too
    {
        Fault.LOG_NOISE_LEVEL: _NO_NOISE
    },  # the values come from an ideal simulator, or are mitigated already
]
_MISHAP_CHANCE, _BLIND_CHANCE = 0.005, 0.05
# A flipped start spreads through the circuit. No reference tells it from a readout error, and a
# readout calibration hides it. So this chance of one, and a share of any loss, stay in the bar.
_HIDDEN_FLIPS, FLIPS_OF_LOSS = 0.009, 0.3
UNEVEN_FLIPS = 0.5  # the slope that unequal chances add, as a share of a typical value


class Scale(NamedTuple):
    """An observable may be further from its patches than most, or its faults from the others'."""

    signal: float  # a factor on the variance of its hidden numbers
    faults: float  # and one on those of its local faults (4)
    is_bad: bool = False  # its local faults also have the `BAD_WIDTHS`


SCALES = (
    Scale(1, 1),  # as most are
    Scale(6, 2),  # unlike its patches
    Scale(1, 8),  # on odd qubits
    Scale(60, 30),  # far from both
    Scale(1, 8, is_bad=True),  # on qubits that hardly work
)
USUAL_SCALE, ODD_SCALE, FAR_SCALE = 0, 2, 3
_SCALE_CHANCES = (0.85, 0.06, 0.07, 0.02)
BAD_WIDTHS = {
    Fault.LOG_NOISE_LEVEL: 1.0,
    Fault.LOSS: 0.2,
    Fault.OFFSET: 0.1,
    Fault.RELAXED_VALUE: 0.3,
}

_BY_KIND = (
    "chances",
    "means",
    "shared_widths",
    "local_widths",
    "scatter",
    "drift",
    "variance_factors",
    "circuit_scatter",
    "coherence",
    "scale_chances",
    "twirled_odds",
    "numbers",
)


@dataclass(frozen=True)
class FaultPrior:
    """A mixture of kinds of device. Each array runs over the kinds first."""

    chances: np.ndarray
    means: np.ndarray  # [kind, fault]
    # Standard deviations:
    shared_widths: np.ndarray  # [kind, fault]
    local_widths: np.ndarray  # [kind, fault]
    scatter: np.ndarray  # of ln λ, for each observable in each run
    drift: np.ndarray  # of ln λ, from run to run
    variance_factors: np.ndarray  # the values' true variances over the stated ones
    circuit_scatter: np.ndarray  # like `scatter`, but the same at a circuit's every noise factor
    coherence: np.ndarray  # the angle of coherent errors, where the noise's rates add up to 1
    scale_chances: np.ndarray  # [kind, scale], for the first so many of `SCALES`
    twirled_odds: np.ndarray  # a factor on the chances, if the gates were known to be twirled
    numbers: np.ndarray  # they name the kinds once some are dropped
    hidden_flips: float  # the chance of a flipped start that no run shows
    chance_twirled: float = 1
    # A design from before format 5 must keep its values. So its posterior may lie beyond ±1, its
    # fit screens out no kinds, and its start check takes all qubits to flip alike.
    is_before_format_5: bool = True

    def of_kinds(self, kinds: np.ndarray | list[int]) -> "FaultPrior":
        return replace(self, **{name: getattr(self, name)[kinds] for name in _BY_KIND})

    def with_only(self, faults: Sequence[Fault], *, hidden_flips: float) -> "FaultPrior":
        """The other faults stay at their means."""
        is_kept = np.isin(list(Fault), faults).astype(float)
        is_kept[Fault.FLIPS] *= hidden_flips / _HIDDEN_FLIPS
        return replace(
            self,
            shared_widths=self.shared_widths * is_kept,
            local_widths=self.local_widths * is_kept,
            hidden_flips=hidden_flips,
        )


def device_kind(
    gates: Grades,
    readout: Grades,
    drift: float,
    chance: float = 1,
    *,
    means: Mapping[Fault, float] = {},
    variance_factor: float = 1.0,
    coherence: float = 0.0,
) -> FaultPrior:
    grades = {fault: readout if fault in _READOUT_FAULTS else gates for fault in Fault}
    return FaultPrior(
        chances=np.array([chance]),
        means=np.array([[means.get(fault, 0.0) for fault in Fault]]),
        shared_widths=np.array([[_WIDTHS[fault].shared[grades[fault].shared] for fault in Fault]]),
        local_widths=np.array([[_WIDTHS[fault].local[grades[fault].local] for fault in Fault]]),
        scatter=np.array([_SCATTER[gates.local]]),
        drift=np.array([drift]),
        variance_factors=np.array([variance_factor]),
        circuit_scatter=np.zeros(1),
        coherence=np.array([coherence]),
        scale_chances=np.array([_SCALE_CHANCES]),
        twirled_odds=np.ones(1),
        numbers=np.zeros(1, int),
        hidden_flips=_HIDDEN_FLIPS,
    )


def mixture(*kinds: FaultPrior) -> FaultPrior:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(kind, name) for kind in kinds]) for name in _BY_KIND
    }
    arrays["numbers"] = np.arange(len(arrays["chances"]))
    return replace(kinds[0], **arrays)


def _ordinary_kind(chance: float, means: Mapping[Fault, float]) -> FaultPrior:
    return device_kind(ORDINARY_GRADES, ORDINARY_GRADES, ORDINARY_DRIFT, chance, means=means)


def _with_blind_references() -> FaultPrior:
    """They lack most of their gates, or stay in |0> while the noise is dephasing."""
    kind = _ordinary_kind(_BLIND_CHANCE, {Fault.LOG_SHARE_SEEN: _NO_NOISE / 2})
    kind.shared_widths[0, Fault.LOG_SHARE_SEEN] = -_NO_NOISE / 4
    return kind


# Devices with Pauli noise, to which real_devices.py adds. Designs before format 5 use it as it is.
DISTRUSTED = mixture(
    *(
        device_kind(gates, readout, drift, _GATES[gates] * _READOUTS[readout] * _DRIFTS[drift])
        for gates, readout, drift in product(_GATES, _READOUTS, _DRIFTS)
    ),
    *(_ordinary_kind(_MISHAP_CHANCE, means) for means in _MISHAPS),
    *(
        device_kind(gates, ORDINARY_GRADES, ORDINARY_DRIFT, chance, variance_factor=factor)
        for gates in (ORDINARY_GRADES, ROUGH_GRADES)
        for factor, chance in _UNDERSTATED.items()
    ),
    _with_blind_references(),
)
# What `trust_noise` leaves in doubt: the level of the noise, and whether it was amplified at all.
# Under any prior the stated readout error is in doubt too; see `Model.local_widths`.
TRUSTED = mixture(
    device_kind(AS_STATED_GRADES, AS_STATED_GRADES, 0, 0.95),
    device_kind(Grades(Grade.ROUGH, Grade.ORDINARY), AS_STATED_GRADES, 0, 0.05),
    device_kind(ROUGH_GRADES, AS_STATED_GRADES, 0, _MISHAP_CHANCE, means=_FOLDS_CANCELLED),
).with_only([Fault.LOG_NOISE_LEVEL], hidden_flips=0)
