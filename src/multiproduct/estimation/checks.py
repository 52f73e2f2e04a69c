"""Checks on what an estimate assumes about the measured values."""

from collections.abc import Sequence

import numpy as np

from multiproduct.estimation.faults import FAR_SCALE, Fault, FaultPrior
from multiproduct.estimation.model import Model
from multiproduct.estimation.posterior import LIKELY, Posterior
from multiproduct.exceptions import InputError, quoted
from multiproduct.limits import MAX_STD_ERROR
from multiproduct.progress import logger, warn
from multiproduct.readers.matching import GivenValues

_MOST_NAMED = 10
LEAST_P_VALUE = 1e-3  # values that fit worse than this disagree with the model
_USUAL_LEVELS = (0.6, 1.7)
_SURE = 0.99
_NOTABLE_SHARE, _NOTABLE_LOSS = 0.05, 0.005
# As shares of an observable's largest value:
_PAST_PATCHES = 0.1  # how far an estimate may lie beyond the patches' values
_CLEAR = 0.05  # what no offset of the readout reaches


def check_possible(
    names: Sequence[str], constants: np.ndarray, spans: np.ndarray, given: GivenValues
) -> None:
    """True values can be as far as `spans` from the `constants`."""
    if (largest := np.nan_to_num([given.std_errors, given.variances]).max()) > MAX_STD_ERROR:
        raise InputError(f"a standard error or variance of {largest:g} is too large to work with")
    reach = np.where(spans, 1.5 * spans, 0.1 * abs(constants) + 1e-9)
    reach = reach + 5 * np.nan_to_num(given.std_errors)
    if len(impossible := np.argwhere(abs(given.values - constants) > reach)):
        run, observable = impossible[0]
        raise InputError(
            f"{quoted(names[observable])} cannot be {given.values[run, observable]:g}; check "
            "the units, and the order of the observables"
        )


def check_signs(
    model: Model, names: np.ndarray, values: np.ndarray, variances: np.ndarray, at: str
) -> None:
    """No noise reverses a reference."""
    known = model.reference_values
    is_opposite = values * np.sign(known) < -_CLEAR - 4 * np.sqrt(variances)
    if (is_reversed := ((abs(known) > _CLEAR) & is_opposite).any(axis=1)).any():
        warn(
            f"{at} the reference circuits of {listed(names[is_reversed])} have "
            "the wrong sign, so the estimates cannot be trusted; check the sign of the values, and "
            "the order of the circuits, the qubits and the observables"
        )


def check_fit(posterior: Posterior, fault_prior: FaultPrior, names: np.ndarray, at: str) -> None:
    is_coherence_expected = fault_prior.chances @ (fault_prior.coherence > 0) > 1 - LIKELY
    if posterior.chance_coherent > LIKELY and not is_coherence_expected:
        warn(
            f"{at} the measured values disagree with the design's model of twirled gates, and are "
            "like those of coherent errors, so the error bars are widened; check the order of the "
            "values, and twirl more, or state `twirled=False`"
        )
    if posterior.is_overamplified:
        warn(
            f"{at} the noise grows faster than its factor, as it does with coherent errors, so the "
            "error bars are widened; twirl the gates, or if you did state `twirled=True`"
        )
    is_far = posterior.spread.chances[:, FAR_SCALE].sum(axis=0) > _SURE
    warn_of_misfits(names, np.where(is_far, 0, posterior.p_values), at)
    if posterior.chance_understated > LIKELY:
        warn(
            f"{at} the values scatter several times more than their standard errors say, so the "
            "error bars are widened; do those errors include the spread between twirls?"
        )
    if posterior.shows_no_amplification:
        warn_of_no_amplification(at)


def check_against_patches(
    names: np.ndarray,
    estimates: np.ndarray,
    bars: np.ndarray,
    patch_means: np.ndarray,
    patch_ranges: np.ndarray,
    spans: np.ndarray,
    at: str,
) -> None:
    """The estimate never uses the patches' values, so it would follow any mistake in the data."""
    low, high = patch_ranges.T
    allowed = high - low + _PAST_PATCHES * spans + bars
    excess = np.maximum(low - estimates, estimates - high) / allowed
    if (is_far := excess > 1).any():
        worst = excess.argmax()
        warn(
            f"{at} the values of {listed(names[is_far])} are far from all that small simulations "
            f"predict ({names[worst]} is {estimates[worst] - patch_means[worst]:+.2g} "
            "off); check their sign, the order of the qubits and of the observables, and the "
            "initial state. If those are right, and noise has left a signal, the estimate stands"
        )


def note_device(posterior: Posterior, at: str) -> None:
    """What the references show of it."""
    findings = [f"note: {at} the device shows {posterior.noise_level:.1f} times the stated noise"]
    if (share := posterior.device_faults[Fault.UNAMPLIFIED]) > _NOTABLE_SHARE:
        findings.append(f"noise factors leave {share:.0%} of it as it is")
    if (loss := -np.expm1(-posterior.device_faults[Fault.LOSS])) > _NOTABLE_LOSS:
        findings.append(f"a bad start or readout takes {loss:.1%} from each qubit")
    logger.info("; ".join(findings))


def warn_of_misfits(names: np.ndarray, p_values: np.ndarray, at: str) -> None:
    if len(misfits := names[p_values < LEAST_P_VALUE]):
        warn(
            f"{at} the measured values of {listed(misfits)} disagree with the design's model, so "
            "the error bars are widened and may still be too small; check the order of the "
            "values, the noise rates, and that the noise is not coherent"
        )


def warn_of_level(
    level: float, at: str, usual: tuple[float, float] = _USUAL_LEVELS, *, doubt: float = 0
) -> None:
    """`doubt` is the standard deviation of its logarithm: a few shots can suggest any level."""
    lowest, highest = usual
    if not lowest < level < highest and abs(np.log(level)) > 2 * doubt:
        warn(
            f"{at} the measured values disagree with the stated noise, and suggest "
            f"{level:.1f} times as much; the estimate and its wider error bar allow for "
            "that, but stating the true noise would be better"
        )


def warn_of_no_amplification(at: str) -> None:
    warn(
        f"{at} the values show no amplification of the noise, so the error bars are widened; "
        "check that the compiler kept the barriers and the repeated gates, and that the values "
        "were not mitigated already"
    )


def warn_of_another_order(at: str) -> None:
    warn(
        f"{at} the measured values disagree with the design's model, and fit it far better in "
        "another order of the circuits, so the error bars are widened; check that order"
    )


def listed(names: np.ndarray) -> str:
    shown = ", ".join(names[:_MOST_NAMED])
    return f"{shown} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else shown
