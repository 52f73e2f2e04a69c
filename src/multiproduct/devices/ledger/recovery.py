"""Finding a study's jobs at the service when its store is lost or incomplete."""

from multiproduct.devices.backends.ibm import IbmBackend
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.ledger.store import Job
from multiproduct.progress import warn


def restore_recorded_jobs(experiment: Experiment, backend: IbmBackend) -> None:
    """Record the jobs that ran on the study's layout. Without a layout, theirs becomes it."""
    store, key = experiment.store, experiment.setting_key
    for sent in backend.unrecorded_jobs:
        if sent.layout == backend.layout:
            store.save_layout(key, sent.layout)
            store.save_job(sent.job)
        else:
            pass_over(sent.job)


def pass_over(job: Job) -> None:
    warn(f"job {job.job_id} ran these circuits on other qubits, so its counts are not used")
