"""A sampler's result as the store's counts."""

from collections import Counter
from typing import Any

import numpy as np

from multiproduct.devices.store import Calibration, Counts, Job


def counts_of(job: Job, result: Any, calibration: Calibration | None = None) -> Counts:
    """Raises a ValueError if the result does not hold the job's shots."""
    shots = []
    for pub in result:
        (bits,) = pub.data.values()
        shots.append(np.ascontiguousarray(bits.array).view(f"V{bits.array.shape[-1]}").ravel())
    twirls = job.twirls
    by_twirl = [list(map(_tally, np.split(rows, twirls))) for rows in shots] if twirls else None
    counts = list(map(_tally, shots))
    return Counts(job=job, counts=counts, by_twirl=by_twirl, calibration=calibration)


def _tally(rows: np.ndarray) -> dict[str, int]:
    return {hex(int.from_bytes(row)): n for row, n in sorted(Counter(rows.tolist()).items())}
