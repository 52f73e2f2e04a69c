"""Submitting what is missing and collecting what is done, so that no shot is paid for twice."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.changes import new_shots_note, shots_to_send
from multiproduct.devices.ledger.direct_jobs import read_kept_results, run_now
from multiproduct.devices.ledger.job_records import built_jobs, sending_lock
from multiproduct.devices.ledger.store import Counts, Job
from multiproduct.exceptions import InputError, RunError, quoted
from multiproduct.progress import Pace, logger, report

if TYPE_CHECKING:
    from multiproduct.devices.backends.ibm import IbmBackend

# How long a job that was being sent may take to show up in the service's list.
LISTING_DELAY_SECONDS = 120.0
_LONGEST_UPLOAD = 6 * 3600
POLL_SECONDS = 10.0
_MOST_FAILED_POLLS = 5


def require_opt_in(experiment: Experiment, allow_hardware: bool) -> None:
    read_kept_results(experiment)
    if experiment.device.kind.sends and not allow_hardware and (needs := experiment.missing()):
        note = new_shots_note(experiment)
        raise InputError(
            f"{shots_to_send(experiment, needs):,} shots of {len(needs):,} circuits would go to "
            f"{experiment.device.name}; check them with `multiproduct plan`, then pass "
            "--allow-hardware (in Python or a workflow config: allow_hardware)"
            + (f". {note}" if note else "")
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
    require_opt_in(experiment, allow_hardware)
    if experiment.device.is_hardware and not (allow_hardware and experiment.device.kind.sends):
        return 0
    if not experiment.device.kind.is_queued:
        return run_now(experiment, share)
    from multiproduct.devices.ledger.preflight import check_before_sending
    from multiproduct.devices.ledger.recovery import restore_recorded_jobs
    from multiproduct.legacy.bare_jobs import restore_older_jobs

    with sending_lock(experiment):
        _release_failed(experiment, retry)
        if not experiment.missing() and all(job.job_id for job in experiment.open_jobs()):
            return 0
        backend = _connect(experiment)
        for job in experiment.open_jobs():
            if not _recover(experiment, backend, job):
                experiment.store.forget_unsent(job)
        restore_recorded_jobs(experiment, backend)
        backend = restore_older_jobs(experiment, backend)
        if jobs := backend.jobs(experiment.missing(calibration=backend.calibration)):
            check_before_sending(experiment, backend, jobs)
            _send(experiment, backend, jobs)
        return len(jobs)


def collect(experiment: Experiment, *, wait: bool = True) -> int:
    """Store the counts of finished jobs, and return how many jobs are still under way."""
    waiting = _poll(experiment, _connect(experiment), wait) if experiment.open_jobs() else 0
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
    if wait and lacking:  # another command sent them just now
        return collect(experiment)
    return waiting or len(jobs)


def cancel(experiment: Experiment, job_ids: Sequence[str] = ()) -> int:
    """Stop these jobs, or all of the experiment's, and return how many were still under way."""
    from multiproduct.devices.ledger.recovery import restore_recorded_jobs

    with sending_lock(experiment):
        if experiment.missing():
            restore_recorded_jobs(experiment, _connect(experiment))
        jobs = experiment.open_jobs()
        known = {job.job_id: job for job in experiment.store.jobs()}
        if unknown := [job_id for job_id in job_ids if job_id not in known]:
            raise InputError(f"--job: the store has no job {quoted(unknown[0])}")
        jobs = [known[job_id] for job_id in job_ids] or jobs
        stopped = 0
        backend = _connect(experiment) if jobs else None
        for job in jobs:
            if backend and _recover(experiment, backend, job) and backend.cancel(job):
                _fetch(experiment, backend, job)
                stopped += 1
        return stopped


def job_states(experiment: Experiment) -> list[tuple[Job, str]]:
    """Each job with its state in words, also those that the store has lost; nothing is stored."""
    backend = _connect(experiment) if experiment.open_jobs() or experiment.missing() else None

    def state_of(job: Job) -> str:
        if experiment.store.is_collected(job):
            return "collected"
        if job.state in ("sending", "retried") or not backend:
            return job.state
        news = backend.poll(job, fetch=False)
        job.qpu_seconds = news.qpu_seconds
        return "failed" if news.status == "ERROR" else news.status.lower()

    lost = [sent.job for sent in backend.unrecorded_jobs] if backend else []
    return [(job, state_of(job)) for job in experiment.jobs() + lost]


def _connect(experiment: Experiment) -> "IbmBackend":
    backend: IbmBackend = experiment.device.kind.open(experiment)
    return backend


def _send(experiment: Experiment, backend: "IbmBackend", jobs: list[list[Need]]) -> None:
    """Jobs are built before a short-lived batch opens, and otherwise one at a time."""
    seconds = list(map(backend.forecast.job_seconds, jobs))
    ready = zip(built_jobs(experiment, backend, jobs), seconds, strict=True)
    for size in backend.batch_sizes(seconds) or [0]:
        group = list(islice(ready, size)) if size else ready
        with backend.batch(size or 1) as send:
            for (job, circuits), estimate in group:
                job.created, job.estimated_seconds = time.time(), estimate
                experiment.store.save_job(job)
                job.job_id, job.state = send(job, circuits), "submitted"
                experiment.store.save_job(job)


def _recover(experiment: Experiment, backend: "IbmBackend", job: Job) -> bool:
    """Whether the job reached the service; looks for it if its id was never recorded."""
    # From now, not from the record: the upload itself may have taken minutes.
    deadline = time.time()
    if time.time() - job.created < _LONGEST_UPLOAD:
        deadline += LISTING_DELAY_SECONDS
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
            _fetch(experiment, _connect(experiment), job)  # one that was missing may be back
            if job.state == "failed":
                job.state = "retried"
                experiment.store.save_job(job)


def _poll(experiment: Experiment, backend: "IbmBackend", wait: bool) -> int:
    """The jobs are listed anew in each round, since another command may add or retry some."""
    ended: set[str] = set()
    failed_rounds = 0
    while True:
        waiting, trouble = 0, None
        # Failed jobs are asked about once more: one may have been under another account.
        for job in [job for job in experiment.open_jobs() if job.tag not in ended]:
            try:
                if not _recover(experiment, backend, job) or _fetch(experiment, backend, job):
                    ended.add(job.tag)
            except RunError as error:  # one unreadable job must not hold up the others
                trouble = error
            if job.tag not in ended:
                waiting += 1
        failed_rounds = failed_rounds + 1 if trouble else 0
        report("jobs finished", Pace(len(ended), len(ended) + waiting))
        if trouble and (not wait or failed_rounds == _MOST_FAILED_POLLS):
            raise trouble
        if not (wait and waiting):
            return waiting
        time.sleep(POLL_SECONDS)


def _tallies(job: Job, result: Any) -> list[list[Tally]]:
    """Raises a ValueError if the shots do not divide among the twirls."""
    arrays = (bits.array for pub in result for bits in pub.data.values())
    rows = (np.split(array.reshape(-1, array.shape[-1]), job.twirls or 1) for array in arrays)
    return [list(map(Tally.of_shots, by_twirl)) for by_twirl in rows]


def _fetch(experiment: Experiment, backend: "IbmBackend", job: Job) -> bool:
    """Whether the job has ended."""
    news = backend.poll(job)
    before = job.model_copy()
    counts = None
    if news.status == "NO QUOTA":
        raise RunError(
            f"job {job.job_id} cannot start: its instance has used up its QPU time. The jobs stay "
            "queued; run the command again when there is time, or use `multiproduct cancel`"
        )
    job.state, job.reason, job.qpu_seconds = "submitted", news.reason, news.qpu_seconds
    if news.result is not None:
        try:
            counts = Counts(
                job=job, tallies=_tallies(job, news.result), calibration=news.calibration
            )
        except ValueError:
            job.reason = "its result does not hold the shots that were asked for"
    if job.reason:
        job.state = "failed"
    if job != before and not experiment.store.was_retried(job):
        experiment.store.save_job(job)
    if counts:
        experiment.store.save_counts(counts)
    return bool(job.reason or counts)
