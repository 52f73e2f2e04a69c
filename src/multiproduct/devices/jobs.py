"""Submitting what is missing and collecting what is done, so that no shot is paid for twice.

A job's tag is a hash of its circuits, device and shots. It is recorded before the job is sent and
travels with it, so a job whose id was never recorded can be found again.
"""

import time
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.splitting import split
from multiproduct.devices.store import Circuit, Job
from multiproduct.devices.tasks import digest
from multiproduct.exceptions import InputError, RunError, quoted
from multiproduct.files.output_folder import locked
from multiproduct.progress import logger, report, tracked

if TYPE_CHECKING:
    from multiproduct.devices.ibm import IbmBackend

# How long a job that was being sent may take to show up in the service's list.
LISTING_DELAY_SECONDS = 120.0
_LONGEST_UPLOAD = 6 * 3600
POLL_SECONDS = 10.0
_MOST_FAILED_POLLS = 5


def require_opt_in(experiment: Experiment, allow_hardware: bool) -> None:
    if experiment.device.is_hardware and not allow_hardware and (needs := experiment.missing()):
        raise InputError(
            f"{sum(need.shots for need in needs):,} shots of {len(needs):,} circuits would go to "
            f"{experiment.device.name}; check them with `multiproduct plan`, then pass "
            "--allow-hardware (in Python or a workflow config: allow_hardware)"
        )


def submit(
    experiment: Experiment,
    *,
    allow_hardware: bool = False,
    retry: Sequence[str] = (),
    share: tuple[int, int] = (0, 1),
) -> int:
    """Send the missing shots, and return the number of jobs; a simulator runs them at once.

    `retry` lists failed jobs to send again. `share` = (i, n) takes a simulator's i-th n-th.
    """
    if not experiment.device.is_hardware:
        from multiproduct.devices.aer import AerBackend

        every = list(experiment.keys.values())
        own = set(
            every[len(every) * share[0] // share[1] : len(every) * (share[0] + 1) // share[1]]
        )
        needs = [need for need in experiment.missing() if need.key in own]
        return _send(experiment, AerBackend(experiment), split(needs, lambda task: 0))
    require_opt_in(experiment, allow_hardware)
    if not allow_hardware:
        return 0
    folder = experiment.store.folder
    with locked(folder, f"{folder}: another multiproduct command is submitting from here"):
        _release_failed(experiment, retry)
        if not experiment.missing() and all(job.job_id for job in experiment.open_jobs()):
            return 0
        backend = _connect(experiment)
        for job in experiment.open_jobs():
            if not _recover(experiment, backend, job):
                experiment.store.forget_unsent(job)
        jobs = split(experiment.missing(), lambda task: backend.lowering.example(task).size())
        return _send(experiment, backend, jobs)


def collect(experiment: Experiment, *, wait: bool = True) -> int:
    """Store the counts of finished jobs, and return how many jobs are still under way."""
    # Failed jobs are asked about again: one that was not found may have been under another account.
    waiting = experiment.open_jobs()
    if waiting:
        backend = _connect(experiment)
        waiting = _poll(
            experiment, backend, [j for j in waiting if _recover(experiment, backend, j)], wait
        )
    lacking = {need.key for need in experiment.missing(counting_open_jobs=False)}
    jobs = [job for job in experiment.open_jobs() if any(c.key in lacking for c in job.circuits)]
    if failed := [job for job in jobs if job.state == "failed"]:
        reasons = "; ".join(f"job {job.job_id}: {job.reason}" for job in failed)
        raise RunError(
            f"{reasons}. All other counts are kept. Send a job again with `multiproduct submit "
            f"STUDY --allow-hardware --retry {failed[0].job_id}`, or all with `--retry all`"
        )
    if experiment.missing() or any(job.state == "sending" for job in jobs):
        raise InputError(
            "some circuits have not been sent; use `multiproduct submit --allow-hardware`"
        )
    return len(waiting)


def _connect(experiment: Experiment) -> "IbmBackend":
    from multiproduct.devices.ibm import IbmBackend

    return IbmBackend(experiment)


def _send(experiment: Experiment, backend: Any, jobs: list[list[Need]]) -> int:
    """The one path to every back end: build, transpile, and run on a sampler."""
    from multiproduct.devices.lowering import measured_qubits

    if not jobs:
        return 0
    store, device = experiment.store, experiment.device.name or "aer"
    earlier = Counter(circuit.key for job in store.jobs() for circuit in job.circuits)
    for key, record in experiment.designed.records.items():
        store.save_design(key, record)
    with backend.batch() as sampler_for:
        for needs in tracked(jobs, "jobs"):
            circuits = [backend.lowering.circuit(need.task) for need in needs]
            records = [
                Circuit(key=need.key, offset=need.offset, qubits=measured_qubits(circuit))
                for need, circuit in zip(needs, circuits, strict=True)
            ]
            tag = digest([(need.key, need.offset, need.shots, earlier[need.key]) for need in needs])
            job = Job(
                tag=tag, device=device, shots=needs[0].shots, circuits=records, created=time.time()
            )
            pubs = list(map(backend.prepare, circuits, needs))
            if experiment.device.is_hardware:
                # Searching first also finds the jobs of a store that was lost.
                job.job_id = backend.find(tag)
                if job.job_id is None:
                    store.save_job(job)
                    job.job_id = sampler_for(tag).run(pubs, shots=job.shots).job_id()
                job.state = "submitted"
                store.save_job(job)
            else:
                store.save_counts(
                    job, _counts(sampler_for(tag).run(pubs, shots=job.shots).result())
                )
    return len(jobs)


def _recover(experiment: Experiment, backend: "IbmBackend", job: Job) -> bool:
    """Whether the job reached the service; looks for it if its id was never recorded."""
    # From now, not from the record: the upload itself may have taken minutes.
    deadline = time.time() + LISTING_DELAY_SECONDS * (time.time() - job.created < _LONGEST_UPLOAD)
    while job.job_id is None:
        is_last_look = time.time() > deadline
        if job_id := backend.find(job.tag):
            job.job_id, job.state = job_id, "submitted"
            experiment.store.save_job(job)
        elif is_last_look:
            return False
        else:
            logger.info("a submission was interrupted; waiting to see whether its job arrived")
            time.sleep(POLL_SECONDS)
    return True


def _release_failed(experiment: Experiment, retry: Sequence[str]) -> None:
    failed = {job.job_id: job for job in experiment.open_jobs() if job.state == "failed"}
    retried = {job.job_id for job in experiment.store.jobs() if job.state == "retried"}
    for job_id in retry:
        if job_id not in {"all", *failed, *retried}:
            known = ", ".join(map(str, failed)) or "none; `multiproduct collect` finds them"
            raise InputError(f"--retry: {quoted(job_id)} is not a failed job (failed: {known})")
    for job in failed.values():
        if job.job_id in retry or "all" in retry:
            job.state = "retried"
            experiment.store.save_job(job)


def _poll(experiment: Experiment, backend: "IbmBackend", jobs: list[Job], wait: bool) -> list[Job]:
    waiting, failed_rounds = jobs, 0
    while True:
        remaining, trouble = [], None
        for job in waiting:
            try:
                if not _fetch(experiment, backend, job):
                    remaining.append(job)
            except RunError as error:  # one unreadable job must not hold up the others
                remaining.append(job)
                trouble = error
        waiting, failed_rounds = remaining, failed_rounds + 1 if trouble else 0
        report(len(jobs) - len(waiting), len(jobs), "jobs finished")
        if trouble and (not wait or failed_rounds == _MOST_FAILED_POLLS):
            raise trouble
        if not (wait and waiting):
            return waiting
        time.sleep(POLL_SECONDS)


def _fetch(experiment: Experiment, backend: "IbmBackend", job: Job) -> bool:
    result, reason = backend.poll(str(job.job_id))
    if reason != job.reason:
        job.state, job.reason = "failed" if reason else "submitted", reason
        experiment.store.save_job(job)
    if result is not None:
        experiment.store.save_counts(job, _counts(result))
    return bool(reason) or result is not None


def _counts(result: Any) -> list[dict[str, int]]:
    tallies = []
    for pub in result:
        (bits,) = pub.data.values()
        rows = np.ascontiguousarray(bits.array).view(f"V{bits.array.shape[-1]}").ravel()
        tallies.append(
            {hex(int.from_bytes(row)): n for row, n in sorted(Counter(rows.tolist()).items())}
        )
    return tallies
