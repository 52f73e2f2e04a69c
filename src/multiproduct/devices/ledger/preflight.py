"""The checks before shots are paid for: today's calibration, the study's cap, and the quota."""

from collections.abc import Sequence
from typing import Any

from multiproduct.devices.backends.backend import Backend
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.qpu_time import seconds_of
from multiproduct.devices.transpile.targets import dead_parts
from multiproduct.exceptions import InputError
from multiproduct.progress import warn


def check_before_sending(
    experiment: Experiment, backend: Backend, jobs: Sequence[Sequence[Need]]
) -> None:
    causes = obstacles(experiment, backend, jobs)
    if causes:
        raise InputError(f"{causes[0]}. Nothing was sent")
    if dead := dead_note(backend):
        warn(dead)


def obstacles(
    experiment: Experiment, backend: Backend, jobs: Sequence[Sequence[Need]]
) -> list[str]:
    if not jobs:
        return []
    found = [_no_signal(experiment, backend, jobs)] if backend.target else []
    found += _no_time(experiment, backend, jobs) if experiment.device.kind.is_queued else []
    return [cause for cause in found if cause]


def dead_note(backend: Backend) -> str:
    parts = dead_parts(backend.target) if backend.target else []
    dead = [place for place in parts if set(place) <= set(backend.layout or ())]
    names = [
        f"qubit {place[0]}" if len(place) == 1 else f"the coupler {place[0]}-{place[1]}"
        for place in dead
    ]
    return f"dead in today's calibration: {', '.join(names)}" if dead else ""


def _no_signal(experiment: Experiment, backend: Backend, jobs: Sequence[Sequence[Need]]) -> str:
    device = experiment.device
    tasks = {backend.lowering.shape(need.task): need.task for job in jobs for need in job}
    # A design has weighed its circuits' signal itself, though not against what has died since.
    designed = {(run.program.steps, run.noise_factor) for run in experiment.designed.runs}
    for task in sorted(tasks.values(), key=lambda task: -task.total_steps):
        signal = backend.forecast.signal(task) or 0.0
        is_designed = task.program and (task.program.steps, task.noise_factor) in designed
        if signal < device.min_signal and not (is_designed and signal):
            cause, way = "", "use fewer steps or qubits"
            if dead := dead_note(backend):
                cause, way = (
                    f" ({dead})",
                    "wait for a calibration, or start anew with another `seed`",
                )
            return (
                f"{device.place('min_signal')}: circuits of {task.total_steps} steps would keep a "
                f"signal of {signal:.1g}, below {device.min_signal:g}{cause}; "
                f"{way}, or set `min_signal: 0` to send them anyway"
            )
    return ""


def _no_time(experiment: Experiment, backend: Any, jobs: Sequence[Sequence[Need]]) -> list[str]:
    device, new = experiment.device, sum(map(backend.forecast.job_seconds, jobs))
    earlier, causes = sum(map(seconds_of, experiment.store.jobs())), []
    if device.max_qpu_seconds is not None and earlier + new > device.max_qpu_seconds:
        causes.append(
            f"{device.place('max_qpu_seconds')}: about {new:,.0f} QPU seconds, after "
            f"{earlier:,.0f} for the store's earlier jobs, are past the cap of "
            f"{device.max_qpu_seconds:,g}"
        )
    if (quota := backend.quota()) is None:
        return causes
    left = quota.seconds
    sent = [job for job in experiment.open_jobs() if job.state == "submitted"]
    unbilled = (job for job in sent if backend.poll(job, fetch=False).qpu_seconds is None)
    if (queued := sum(map(seconds_of, unbilled))) + new > left:
        causes.append(
            f"the account's instance has {left:,.0f} QPU seconds left, and the study still needs "
            f"about {queued + new:,.0f}; lower `shots` now and raise them later"
        )
    elif queued + new > left - quota.reserve and device.max_qpu_seconds is None:
        causes.append(
            f"the account's instance has about {left:,.0f} QPU seconds left, at a minute a "
            f"resource unit, and the study needs about {queued + new:,.0f}. That rate is not "
            "certain, so the last hundredth of the quota is used only if `max_qpu_seconds` is set"
        )
    return causes
