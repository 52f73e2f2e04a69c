"""How much of a fit is done at once, and refusing one that would not end or fit in memory."""

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.circuits.size import check_buildable
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.estimation.faults import FaultPrior
from multiproduct.memory import require_memory

# Measured, for one observable at one scale on one kind of device.
_BYTES_BY_RUN, _BYTES_BY_PAIR = 1400, 64
# Screening saves time from this size on, and keeps a fit near the second.
_SMALL_FIT, _LARGE_FIT = 2e8, 1.2e9
_KINDS_KEPT, _SCREENED_OBSERVABLES = (4, 14), (2, 24)


def check_patch_work(deepest: Program, *, exact_until: float | None) -> None:
    """`exact_until` is the last time for which the exact evolution is needed, if it is."""
    if exact_until is not None:
        check_duration(deepest.problem, exact_until)
    check_buildable(deepest.problem, deepest.evolution)


def check_inference_memory(fault_prior: FaultPrior, observables: int, runs: int) -> None:
    fitted = max(
        kinds_to_keep(fault_prior, observables, runs) * observables,
        len(fault_prior.chances) * observables_to_screen(fault_prior, observables, runs),
    )
    require_memory(
        fitted * _bytes_for_one(fault_prior, runs),
        f"estimating {observables:,} observables from {runs:,} circuits",
        "estimate fewer observables at a time, or use fewer circuits and references",
    )


def kinds_to_keep(fault_prior: FaultPrior, observables: int, runs: int) -> int:
    kinds, for_kind = len(fault_prior.chances), observables * _bytes_for_one(fault_prior, runs)
    is_worthwhile = observables > 2 * observables_to_screen(fault_prior, observables, runs)
    if fault_prior.is_before_format_5 or not (is_worthwhile and kinds * for_kind > _SMALL_FIT):
        return kinds
    return min(kinds, int(np.clip(_LARGE_FIT // for_kind, *_KINDS_KEPT)))


def observables_to_screen(fault_prior: FaultPrior, observables: int, runs: int) -> int:
    for_observable = len(fault_prior.chances) * _bytes_for_one(fault_prior, runs)
    return min(observables, int(np.clip(_LARGE_FIT / 2 // for_observable, *_SCREENED_OBSERVABLES)))


def _bytes_for_one(fault_prior: FaultPrior, runs: int) -> int:
    return int(
        fault_prior.scale_chances.shape[1] * (_BYTES_BY_RUN * runs + _BYTES_BY_PAIR * runs**2)
    )
