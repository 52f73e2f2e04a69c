"""Finding a study's jobs at the service when its store is lost or incomplete."""

import time
from collections import Counter

from multiproduct.devices.backends.ibm import IbmBackend
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import CircuitRecord, Job
from multiproduct.devices.tasks import digest
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.exceptions import InputError
from multiproduct.progress import warn


def restore_jobs(experiment: Experiment, backend: IbmBackend) -> IbmBackend:
    restore_recorded_jobs(experiment, backend)
    lost = [sent for sent in backend.unrecorded_jobs if sent.layout == backend.layout]
    if not experiment.device.options and _restore_bare_jobs(experiment, backend):
        backend = IbmBackend(experiment)  # the layout may be another now
    own = set(experiment.keys.values())
    unread = [
        str(job.job_id)
        for job, _, designs in lost
        if designs is None
        and job.state != "retried"
        and any(c.key not in own for c in job.circuits)
    ]
    if unread and experiment.designed.circuits and experiment.missing():
        raise InputError(
            f"the store lacked the jobs {', '.join(unread)}, which ran this problem, but do not "
            "say for which design. Restore the store's `designs` folder to use their shots, or run "
            "the command again to pay for today's design. Nothing was sent"
        )
    return backend


def restore_recorded_jobs(experiment: Experiment, backend: IbmBackend) -> None:
    """Record the jobs that ran on the study's layout. Without a layout, theirs becomes it."""
    store, key = experiment.store, experiment.setting_key
    for job, layout, _ in backend.unrecorded_jobs:
        if layout == backend.layout:
            store.save_layout(key, layout)
            store.save_job(job)
        else:
            _pass_over(job)


def _restore_bare_jobs(experiment: Experiment, backend: IbmBackend) -> bool:
    """Jobs that carry no record are found by their tag, which only the same request gives."""
    store, key, restored = experiment.store, experiment.setting_key, False
    earlier = Counter(circuit.key for job in store.jobs() for circuit in job.circuits)
    whole = Lowering(experiment, backend.lowering.target, whole=True)  # as such jobs' circuits are
    for needs in split(experiment.missing(), lambda task: whole.example(task).size()):
        tag = digest([(need.key, need.offset, need.shots, earlier[need.key]) for need in needs])
        if (job_id := backend.find(tag)) is None:
            break
        name, shots = str(experiment.device.name), needs[0].shots
        job = Job(tag=tag, device=name, shots=shots, circuits=[], created=time.time())
        job.job_id, job.state = job_id, "submitted"
        read_on = backend.read_qubits(job)
        # Swaps hide where the qubits started, and the shallowest circuit has the fewest.
        shallowest = min(range(len(needs)), key=lambda index: needs[index].task.total_steps)
        layout = experiment.device.layout or store.layout(key) or read_on[shallowest]
        if set(read_on[0]) != set(layout):
            _pass_over(job)
            break
        job.circuits = [
            CircuitRecord(key=need.key, offset=need.offset, qubits=list(map(layout.index, qubits)))
            for need, qubits in zip(needs, read_on, strict=True)
        ]
        store.save_layout(key, layout)
        store.save_job(job)
        restored = True
    return restored


def _pass_over(job: Job) -> None:
    warn(f"job {job.job_id} ran these circuits on other qubits, so its counts are not used")
