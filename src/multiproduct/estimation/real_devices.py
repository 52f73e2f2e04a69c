"""The prior that estimates use: the graded kinds of `faults.py`, and what real devices add."""

from dataclasses import replace
from functools import cache

import numpy as np

from multiproduct.estimation.faults import (
    AS_STATED_GRADES,
    DISTRUSTED,
    ODD_SCALE,
    ORDINARY_DRIFT,
    ORDINARY_GRADES,
    ROUGH_GRADES,
    TRUSTED,
    USUAL_SCALE,
    Fault,
    FaultPrior,
    device_kind,
    mixture,
)
from multiproduct.exceptions import InputError, quoted

_GRADES = {ORDINARY_GRADES: 0.6, ROUGH_GRADES: 0.4}  # of each kind that is added here
# By `FaultPrior.coherence`, the chances with and without twirling. A few twirls leave some.
_COHERENT = {0.15: (0.04, 0.2), 0.4: (0.02, 0.3), 1.0: (0, 0.35), 2.5: (0, 0.12)}
_TWIRLED_IF_UNSAID = 0.5
_TWIRLED_AS_ASKED = 0.97
# Circuits that ran at other times, or with few twirls, each meet noise of their own.
_SEPARATE_CHANCE = 0.2
_SEPARATE_SCATTER = 0.5  # as a share of the noise's spread between observables
# The chance of a bad qubit grows with the square of that spread. This is an ordinary device's.
_BAD_CHANCE = 0.01
_BADLY_RESET_CHANCE, _FLIPS_IF_BADLY_RESET = 0.01, 0.04
_ODD_IF_COHERENT = 0.2  # coherent errors differ much between qubits, so more of those are odd


def check_twirled_option(twirled: object) -> None:
    if not isinstance(twirled, bool | np.bool_ | None):
        raise InputError(f"twirled must be True, False or None, not {quoted(twirled)}")


def chance_twirled_in_design(twirled: bool | None) -> float:
    """A design asks for twirling. So values that look coherent are more likely out of order."""
    return _TWIRLED_AS_ASKED if twirled is None else twirled


@cache
def fault_prior_for(*, trusts: bool, twirled: float | None) -> FaultPrior:
    """`twirled` is the chance that the gates were, or None if nothing is known."""
    if trusts and twirled is not None and not twirled:
        raise InputError(
            "twirled=False allows for coherent errors, which a device that is trusted cannot have; "
            "state its `noise`, and drop `trust_noise`"
        )
    if trusts:
        return replace(TRUSTED, is_before_format_5=False)
    coherent = [_of_each_grade(coherence) for coherence in _COHERENT]
    separate = _of_each_grade(0)
    spreads = separate.local_widths[:, Fault.LOG_NOISE_LEVEL]
    separate = replace(separate, circuit_scatter=_SEPARATE_SCATTER * spreads)
    with_pauli_noise = _with_pauli_noise()
    kinds = mixture(with_pauli_noise, separate, *coherent)
    if_twirled, if_untwirled = (
        _chances(with_pauli_noise, of_coherent, is_twirled=is_twirled)
        for of_coherent, is_twirled in zip(
            np.transpose([*_COHERENT.values()]), (True, False), strict=True
        )
    )
    share = _TWIRLED_IF_UNSAID if twirled is None else float(twirled)
    chances = share * if_twirled + (1 - share) * if_untwirled
    prior = replace(
        kinds,
        chances=chances,
        twirled_odds=if_twirled / np.maximum(chances, 1e-300),
        scale_chances=_scale_chances(kinds),
        chance_twirled=share,
        is_before_format_5=False,
    )
    return prior.of_kinds(chances > 0)


def _with_pauli_noise() -> FaultPrior:
    """The graded kinds, and two whose qubits are badly reset."""
    badly_reset = mixture(
        *(
            device_kind(grades, grades, ORDINARY_DRIFT, _BADLY_RESET_CHANCE)
            for grades in (AS_STATED_GRADES, ORDINARY_GRADES)
        )
    )
    badly_reset.shared_widths[:, Fault.FLIPS] = _FLIPS_IF_BADLY_RESET
    return mixture(DISTRUSTED, badly_reset)


def _of_each_grade(coherence: float) -> FaultPrior:
    kinds = (device_kind(grades, grades, ORDINARY_DRIFT, coherence=coherence) for grades in _GRADES)
    return mixture(*kinds)


def _chances(pauli: FaultPrior, of_coherent: np.ndarray, *, is_twirled: bool) -> np.ndarray:
    """Of all kinds. Only twirls scatter more than shots do."""
    graded = pauli.chances * (is_twirled | (pauli.variance_factors == 1))
    incoherent = 1 - of_coherent.sum()
    added = np.outer([incoherent * _SEPARATE_CHANCE, *of_coherent], [*_GRADES.values()])
    return np.append(incoherent * (1 - _SEPARATE_CHANCE) * graded / graded.sum(), added)


def _scale_chances(kinds: FaultPrior) -> np.ndarray:
    ordinary = device_kind(ORDINARY_GRADES, ORDINARY_GRADES, ORDINARY_DRIFT)
    spreads = kinds.local_widths[:, Fault.LOG_NOISE_LEVEL]
    bad = _BAD_CHANCE * (spreads / ordinary.local_widths[0, Fault.LOG_NOISE_LEVEL]) ** 2
    chances = np.column_stack([kinds.scale_chances * (1 - bad[:, None]), bad])
    chances[:, [USUAL_SCALE, ODD_SCALE]] += (
        np.outer(kinds.coherence > 0, [-1, 1]) * _ODD_IF_COHERENT
    )
    return chances
