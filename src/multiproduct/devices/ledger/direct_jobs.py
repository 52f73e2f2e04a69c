"""Jobs that return their result at once, as a simulator's and a user's own backend's do."""

from contextlib import nullcontext

from multiproduct.devices.experiment import NEARLY_ALL, Experiment
from multiproduct.devices.ledger.job_records import built_jobs, sending_lock
from multiproduct.devices.ledger.receipts import counts_in, is_complete
from multiproduct.devices.ledger.store import Job
from multiproduct.exceptions import RunError
from multiproduct.progress import warn


def run_now(experiment: Experiment, share: tuple[int, int]) -> int:
    """One job after another, each stored before the next starts."""
    store, is_paid = experiment.store, experiment.device.is_hardware
    every = list(experiment.keys.values())
    part, parts = share
    keys = set(every[len(every) * part // parts : len(every) * (part + 1) // parts])
    if not any(need.key in keys for need in experiment.missing()):
        _check_returned(experiment)
        return 0
    from multiproduct.devices.backends.backend import open_backend
    from multiproduct.devices.ledger.preflight import check_before_sending

    with sending_lock(experiment) if is_paid else nullcontext():
        backend = open_backend(experiment)
        needs = experiment.missing(calibration=backend.calibration)
        jobs = backend.jobs(need for need in needs if need.key in keys)
        if is_paid:
            check_before_sending(experiment, backend, jobs)
            backend.before_sending(sum(need.shots for job in jobs for need in job))
            _pass_over_unfinished(experiment)
        for job, built in built_jobs(experiment, backend, jobs):
            circuits = backend.ready(job, built)
            if is_paid:
                store.save_job(job)
            for counts in backend.run(job, circuits):
                store.save_counts(counts)
            if is_paid:
                store.save_job(job.model_copy(update={"state": "submitted"}))
    _check_returned(experiment)
    return len(jobs)


def _check_returned(experiment: Experiment) -> None:
    """Fewer shots than were asked for will do, since the errors follow from the counts."""
    if not experiment.device.is_hardware:
        return
    samples = experiment.samples()
    name = experiment.device.name
    if empty := sum(not found for found in samples.values()):
        raise RunError(
            f"{name} returned no shots for {empty:,} circuits. All other counts are kept, and the "
            "same call sends only the rest"
        )
    taken = {task: sum(sample.shots for sample in found) for task, found in samples.items()}
    if short := sum(max(shots - taken[task], 0) for task, shots in experiment.shots.items()):
        warn(
            f"{name} returned {short:,} shots fewer than it was asked for, which the standard "
            "errors allow for. If it discards shots by their outcome, the values are biased"
            + (
                f". The same call tops up what failed, and circuits that got under {NEARLY_ALL:.0%}"
                if experiment.missing()
                else ""
            )
        )


def read_kept_results(experiment: Experiment) -> None:
    """Of jobs that returned something, but whose run ended before it had stored their counts."""
    store = experiment.store

    def unread() -> list[Job]:
        unfinished = (job for job in experiment.jobs() if job.state == "sending")
        return [job for job in unfinished if store.receipt_folder(job).is_dir()]

    if not (experiment.device.is_hardware and unread()):
        return
    with sending_lock(experiment):
        for job in unread():
            if not (receipts := store.receipts(job)):
                continue
            for counts in counts_in(store, job, receipts):
                store.save_counts(counts)
            if is_complete(job, receipts):
                store.save_job(job.model_copy(update={"state": "submitted"}))


def _pass_over_unfinished(experiment: Experiment) -> None:
    for job in experiment.jobs():
        if job.state == "sending" and not experiment.store.is_collected(job):
            warn(
                f"an earlier job of {job.shots * len(job.circuits):,} shots ended without its "
                "whole result, and the rest is sent again; the provider may have billed it"
            )
            experiment.store.save_job(job.model_copy(update={"state": "retried"}))
