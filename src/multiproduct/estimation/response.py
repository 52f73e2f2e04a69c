"""What a device with given faults does to each value: (2) and (3)."""

from typing import NamedTuple

import numpy as np

from multiproduct.estimation.faults import Fault


class Response(NamedTuple):
    """Arrays broadcast to […, observable, run]. A fault that is not listed has no such slope."""

    levels: np.ndarray
    gains: np.ndarray
    offsets: np.ndarray
    level_slopes: dict[Fault, np.ndarray]
    log_gain_slopes: dict[Fault, np.ndarray]
    offset_slopes: dict[Fault, np.ndarray]


def respond(
    faults: np.ndarray,
    drift: np.ndarray,
    *,
    noise_factors: np.ndarray,
    is_main: np.ndarray,
    sizes: np.ndarray,
    decays: np.ndarray,
    from_neighbours: np.ndarray,
    flip_gains: np.ndarray,
    unlikeness: np.ndarray,
    relaxing: np.ndarray,
) -> Response:
    """For `faults` […, observable, fault], and a `drift` […, run] of the level's logarithm.

    `sizes` are the qubits that each observable acts on. `from_neighbours` is what its neighbours'
    levels add to its own in each run, in the logarithm. `Model` describes the last three.
    """
    fault = np.moveaxis(faults, -1, 0)[..., None]  # the same in every run
    unlike = is_main * unlikeness[:, None]
    in_references, share = fault[Fault.UNAMPLIFIED], 1 + unlike * fault[Fault.SHARE_MISMATCH]
    unamplified = in_references * share + unlike * fault[Fault.AMPLIFICATION_MISMATCH]
    amplification = 1 + (1 - unamplified) * (noise_factors - 1)
    spreading = 1 + fault[Fault.SPREADING] * from_neighbours
    mismatch = np.where(is_main, unlike * fault[Fault.LEVEL_MISMATCH], fault[Fault.LOG_SHARE_SEEN])
    plain = np.exp(fault[Fault.LOG_NOISE_LEVEL] + mismatch + from_neighbours)
    without_drift = plain * spreading * amplification
    plain = plain * np.exp(drift)
    levels = plain * spreading * amplification
    by_unamplified = plain * spreading * (1 - noise_factors)
    # The slopes hold this share fixed, since its change is of second order in the faults.
    relaxed = is_main * relaxing[:, None] * -np.expm1(-decays * without_drift.clip(0))
    return Response(
        levels,
        gains=np.exp(flip_gains * fault[Fault.FLIPS] - sizes[:, None] * fault[Fault.LOSS]),
        offsets=fault[Fault.OFFSET] + fault[Fault.RELAXED_VALUE] * relaxed,
        level_slopes={
            Fault.LOG_NOISE_LEVEL: levels,
            Fault.UNAMPLIFIED: by_unamplified * share,
            Fault.LEVEL_MISMATCH: levels * unlike,
            Fault.SHARE_MISMATCH: by_unamplified * unlike * in_references,
            Fault.AMPLIFICATION_MISMATCH: by_unamplified * unlike,
            Fault.SPREADING: plain * amplification * from_neighbours,
            Fault.LOG_SHARE_SEEN: levels * ~is_main,
        },
        log_gain_slopes={Fault.LOSS: -sizes[:, None], Fault.FLIPS: flip_gains},
        offset_slopes={Fault.OFFSET: np.ones(1), Fault.RELAXED_VALUE: relaxed},
    )
