"""Lost jobs from releases that sent no record with them, or one without their design."""

import time
from collections import Counter

from multiproduct.circuits.keys import digest
from multiproduct.devices.backends.ibm import IbmBackend
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.ledger.recovery import pass_over
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import CircuitRecord, Job
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.exceptions import InputError


def restore_older_jobs(experiment: Experiment, backend: IbmBackend) -> IbmBackend:
    """After `restore_recorded_jobs`. Returns the backend to go on with."""
    lost = [sent for sent in backend.unrecorded_jobs if sent.layout == backend.layout]
    if not experiment.device.options and _restore_bare_jobs(experiment, backend):
        backend = IbmBackend(experiment)  # the layout may be another now
    keys = set(experiment.keys.values())
    unread = [
        str(sent.job.job_id)
        for sent in lost
        if sent.designs is None
        and sent.job.state != "retried"
        and any(circuit.key not in keys for circuit in sent.job.circuits)
    ]
    if unread and experiment.designed.runs and experiment.missing():
        raise InputError(
            f"the store lacked the jobs {', '.join(unread)}, which ran this problem, but do not "
            "say for which design. Restore the store's `designs` folder to use their shots, or run "
            "the command again to pay for today's design. Nothing was sent"
        )
    return backend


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
            pass_over(job)
            break
        job.circuits = [
            CircuitRecord(key=need.key, offset=need.offset, qubits=list(map(layout.index, qubits)))
            for need, qubits in zip(needs, read_on, strict=True)
        ]
        store.save_layout(key, layout)
        store.save_job(job)
        restored = True
    return restored
