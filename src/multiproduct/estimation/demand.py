"""Refusing an estimate that would not end, or not fit in memory, before its work starts."""

from multiproduct.circuits.program import Program
from multiproduct.circuits.size import check_buildable
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.estimation.faults import FaultPrior
from multiproduct.memory import require_memory

# Measured, for one observable on one kind of device.
_BYTES_BY_RUN, _BYTES_BY_PAIR = 7200, 224


def check_patch_work(deepest: Program, *, exact_until: float | None) -> None:
    """`exact_until` is the last time for which the exact evolution is needed, if it is."""
    if exact_until is not None:
        check_duration(deepest.problem, exact_until)
    check_buildable(deepest.problem, deepest.evolution)


def check_inference_memory(fault_prior: FaultPrior, observables: int, runs: int) -> None:
    for_one = _BYTES_BY_RUN * runs + _BYTES_BY_PAIR * runs**2
    require_memory(
        len(fault_prior.chances) * observables * for_one,
        f"estimating {observables:,} observables from {runs:,} circuits",
        "estimate fewer observables at a time, or use fewer circuits and references",
    )
