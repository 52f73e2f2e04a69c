"""Estimates as a table, with what they found out about the device."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.estimation import checks
from multiproduct.estimation.faults import LEVEL, LOSS, UNAMPLIFIED, FaultPrior
from multiproduct.estimation.inference import Inference, infer_with_faults
from multiproduct.estimation.model import Model
from multiproduct.progress import logger, warn
from multiproduct.readers.design_values import Measured

_NOTABLE_SHARE, _NOTABLE_LOSS = 0.05, 0.005
ESTIMATE_COLUMNS = ["time", "observable", "value", "std_error", "error_bar"]
DEVICE_COLUMNS = ["noise_level", "unamplified_share", "contrast"]
_LIKELY = 0.9
_CLEAR = 0.05  # a share of the largest value that no offset of the readout reaches


def estimates_table(
    model: Model,
    devices: FaultPrior,
    names: np.ndarray,
    measured: Measured,
    planned_shots: ArrayLike,
    at: str,
    **options: Any,
) -> tuple[pd.DataFrame, Inference]:
    """By observable, from arrays of [observable, circuit] without the observables' constants."""
    scale = 1 / model.units[:, None]
    noise, planned = checks.shot_noise(measured, model.shot_variances(), planned_shots, scale, at)
    _check_signs(model, names, scale * measured.values, noise, at)
    found = infer_with_faults(model, devices, scale * measured.values, noise, planned, **options)
    checks.warn_of_misfits(names, found.chances, at)
    if found.understated > _LIKELY:
        warn(
            f"{at} the values scatter several times more than their standard errors say, so the "
            "error bars are widened; do those errors include the spread between twirls?"
        )
    if found.shows_no_amplification:
        checks.warn_of_no_amplification(at)
    columns = {
        "value": model.norms * found.values,
        "std_error": model.norms * found.std_errors,
        "error_bar": model.norms * found.error_bars,
        "noise_level": np.exp(found.faults[:, LEVEL]),
        "unamplified_share": found.faults[:, UNAMPLIFIED],
        "contrast": np.exp(-model.sizes * found.faults[:, LOSS]),
    }
    if not model.is_main.all():
        share, loss = found.shared[UNAMPLIFIED], -np.expm1(-found.shared[LOSS])
        logger.info(
            f"note: {at} the device shows {found.level:.1f} times the stated noise"
            + f"; noise factors leave {share:.0%} of it as it is" * bool(share > _NOTABLE_SHARE)
            + f"; a bad start or readout takes {loss:.1%} from each qubit"
            * bool(loss > _NOTABLE_LOSS)
        )
    return pd.DataFrame(columns, index=names), found


def _check_signs(
    model: Model, names: np.ndarray, values: np.ndarray, noise: np.ndarray, at: str
) -> None:
    """No noise reverses a reference."""
    known = model.curves[..., -1, 0]  # at level 0, and zero for other circuits
    is_reversed = (abs(known) > _CLEAR) & (values * np.sign(known) < -_CLEAR - 4 * np.sqrt(noise))
    if is_reversed.any():
        warn(
            f"{at} the reference circuits of {checks.listed(names[is_reversed.any(axis=1)])} have "
            "the wrong sign, so the estimates cannot be trusted; check the sign of the values, and "
            "the order of the circuits, the qubits and the observables"
        )
