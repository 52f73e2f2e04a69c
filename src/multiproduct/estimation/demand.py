"""Refusing an estimate that would not end, or not fit in memory, before its work starts."""

from multiproduct.circuits.size import check_buildable
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.estimation.faults import FaultPrior
from multiproduct.memory import require_memory
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem

# Measured, for one observable on one kind of device.
_BYTES_BY_CIRCUIT, _BYTES_BY_PAIR = 7200, 224


def check_patch_work(
    problem: Problem, formula: Formula, time: float, steps: int, *, is_exact: bool = True
) -> None:
    """For the last time and the most steps. `is_exact` says that the exact evolution is needed."""
    if is_exact:
        check_duration(problem, time)
    check_buildable(problem, formula.circuit(1.0, steps))


def check_inference_memory(devices: FaultPrior, observables: int, circuits: int) -> None:
    each = _BYTES_BY_CIRCUIT * circuits + _BYTES_BY_PAIR * circuits**2
    require_memory(
        len(devices.chances) * observables * each,
        f"estimating {observables:,} observables from {circuits:,} circuits",
        "estimate fewer observables at a time, or use fewer circuits and references",
    )
