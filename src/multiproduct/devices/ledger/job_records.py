"""A job's record and circuits, made before it is sent.

Its tag is a hash of its circuits, layout and shots. It travels with the job, so a job whose id was
never recorded can be found again.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from multiproduct.circuits.keys import digest
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.changes import keep_study
from multiproduct.devices.ledger.store import CircuitRecord, Job
from multiproduct.files.output_folder import locked
from multiproduct.progress import tracked

if TYPE_CHECKING:
    from multiproduct.devices.backends.backend import Backend


def sending_lock(experiment: Experiment) -> AbstractContextManager[Any]:
    folder = experiment.store.folder
    return locked(folder, f"{folder}: another multiproduct command is submitting from here")


def built_jobs(
    experiment: Experiment, backend: "Backend", jobs: list[list[Need]]
) -> Iterator[tuple[Job, list[Any]]]:
    """Each job's record and circuits, once the layout and the design that they rest on are kept."""
    store, device, layout = experiment.store, experiment.device, backend.layout
    earlier = Counter(circuit.key for job in store.jobs() for circuit in job.circuits)
    if layout:
        store.save_layout(experiment.setting_key, layout)
    keep_study(experiment)
    for needs in tracked(jobs, "jobs"):
        by_task = {need.task: need for need in needs}  # a job can hold many portions of one
        made = {task: backend.build(need) for task, need in by_task.items()}
        built, shots = [made[need.task] for need in needs], needs[0].shots
        records = [
            CircuitRecord(
                key=need.key,
                offset=need.offset,
                qubits=qubits,
                is_trimmed=bool(backend.lowering.trim(need.task)),
            )
            for need, (_, qubits) in zip(needs, built, strict=True)
        ]
        content = [(need.key, need.offset, need.shots, earlier[need.key]) for need in needs]
        job = Job(
            tag=digest([content, layout] if device.is_hardware else content),
            device=device.name or "aer",
            shots=shots,
            circuits=records,
            created=time.time(),
            twirls=needs[0].twirls,
            calibration=backend.calibration,
            runner=backend.runner_name,
        )
        yield job, [circuit for circuit, _ in built]
