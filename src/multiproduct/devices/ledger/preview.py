"""What sampling a study would cost, and whether the device would leave a signal."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from multiproduct.circuits.size import circuit_size
from multiproduct.devices.backends.backend import Backend, open_backend
from multiproduct.devices.backends.ibm_service import NoAccountError
from multiproduct.devices.device import NO_SIGNAL
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.changes import new_shots_note
from multiproduct.devices.ledger.preflight import dead_note, obstacles
from multiproduct.progress import tracked

_STRONG_SIGNAL = 0.9


@dataclass
class SamplingPlan:
    """`rows` has one entry a purpose, with the size of its largest circuit."""

    circuits: int
    total_shots: int
    shots_to_send: int
    jobs: int = 0
    qpu_seconds: float | None = None  # of the shots to send, on a named device
    rows: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def make_plan(experiment: Experiment) -> SamplingPlan:
    """Nothing is run or stored; for hardware, the device's description is read."""
    notes: list[str] = []
    backend = _opened(experiment, notes)
    missing = experiment.missing(calibration=backend.calibration)
    plan = SamplingPlan(
        len(experiment.shots), sum(experiment.shots.values()), sum(n.shots for n in missing)
    )
    if unsure := sum(j.shots * len(j.circuits) for j in experiment.open_jobs() if not j.job_id):
        plan.shots_to_send += unsure
        plan.warnings.append(
            f"{unsure:,} of these shots were being sent when a command stopped; `submit` sends "
            "them again only if they did not arrive"
        )
    plan.warnings += filter(None, [*notes, new_shots_note(experiment)])
    forecast = backend.forecast
    by_purpose = defaultdict(list)
    for task in experiment.shots:
        by_purpose[task.purpose].append(task)
    for purpose in tracked(list(by_purpose), "kinds of circuit"):
        tasks = by_purpose[purpose]
        deepest = max(tasks, key=lambda task: (forecast.lowering.length(task), task.time))
        largest, signal = forecast.lowering.example(deepest), forecast.signal(deepest)
        shots = [experiment.shots[task] for task in tasks]
        row = {"purpose": purpose, "circuits": len(tasks), "shots": sum(shots)}
        plan.rows.append(row | circuit_size(largest) | {"signal": signal})
        if signal is not None and signal < max(NO_SIGNAL, 3 / math.sqrt(min(shots))):
            plan.warnings.append(
                f"the device's noise would leave no signal in the deepest circuits for {purpose}: "
                f"a share of {signal:.1g} runs without error; use fewer steps or qubits"
            )
    overlaps = [
        row["signal"] for row in plan.rows if "overlaps" in row["purpose"] and row["signal"]
    ]
    if min(overlaps, default=1) < _STRONG_SIGNAL and "mirror" not in experiment.device.mitigation:
        plan.warnings.append(
            "noise will bias the overlaps; consider `mitigation: [readout, mirror]`"
        )
    jobs = backend.jobs(missing)
    if backend.target or experiment.device.kind.is_queued:
        plan.qpu_seconds = sum(map(forecast.job_seconds, forecast.jobs(missing)))
    plan.jobs = len(jobs)
    if experiment.device.is_hardware:  # twirling rounds shots up
        plan.shots_to_send = unsure + sum(need.shots for job in jobs for need in job)
        _add_obstacles(plan, experiment, backend, jobs)
    return plan


def _opened(experiment: Experiment, notes: list[str]) -> Backend:
    try:
        return open_backend(experiment)
    except NoAccountError:
        notes.append("no account is saved, so sizes are before transpiling and noise is unknown")
        return _Unreached(experiment)


class _Unreached(Backend):
    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        return self.forecast.jobs(needs)


def _add_obstacles(
    plan: SamplingPlan, experiment: Experiment, backend: Backend, jobs: list[list[Need]]
) -> None:
    causes = obstacles(experiment, backend, jobs) if backend.target else []
    plan.warnings[:0] = [f"`submit` would refuse: {cause}" for cause in causes]
    if plan.shots_to_send and (lost := len(backend.unrecorded_jobs)):
        plan.warnings.insert(
            0,
            f"the service has {lost} jobs of this study that the store lacks; `submit` takes "
            "them back, and then sends fewer shots than these",
        )
    if not causes and (dead := dead_note(backend)):
        plan.warnings.append(dead)
