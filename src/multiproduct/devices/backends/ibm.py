"""IBM Quantum hardware through qiskit-ibm-runtime, with the user's saved account."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from multiproduct.devices.backends.backend import Backend, SentJob
from multiproduct.devices.backends.ibm_service import (
    SETTING_PREFIX,
    TAG_PREFIX,
    Quota,
    active_instance,
    calibration_of,
    connect,
    inputs_of,
    listed_jobs,
    quota,
    read_device,
    record_in,
    seconds_used,
    service_errors,
    status_code,
)
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.qpu_time import QpuForecast
from multiproduct.devices.ledger.splitting import SAFE_SECONDS
from multiproduct.devices.ledger.store import Calibration, Job
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.lowering import placed
from multiproduct.devices.transpile.placement import fixed_layout
from multiproduct.exceptions import InputError
from multiproduct.progress import logger

FAILED_STATES = ("ERROR", "CANCELLED")
# The service takes five jobs a minute, and answers 429 to more.
RATE_WINDOW_SECONDS, _JOBS_IN_WINDOW, _MOST_REFUSALS = 61.0, 5, 5
_PAID_PLANS = ("premium", "flex", "pay-as-you-go", "on-prem")  # whose batches last for hours


class JobReport(NamedTuple):
    """A finished job's result, or a failed one's reason; neither while it waits or runs."""

    status: str
    result: Any = None
    reason: str | None = None
    qpu_seconds: float | None = None
    calibration: Calibration | None = None


class IbmBackend(Backend):
    """Its jobs are queued, so `jobs.py` sends and fetches them, in place of `run`."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._runtime = targets.runtime_module(experiment.device)
        self._sent_at: deque[float] = deque(maxlen=_JOBS_IN_WINDOW)
        self._service = connect(experiment.device)
        self._batch: Any = None

    @classmethod
    def read_target(cls, device: Device, num_qubits: int) -> Any:
        remote = read_device(connect(device), device)
        with service_errors("reading the device"):
            return remote.target

    @classmethod
    def usable_part(cls, device: Device, num_qubits: int, target: Any, layout: list[int]) -> Any:
        part = super().usable_part(device, num_qubits, target, layout)
        if dead := targets.withdrawn_qubits(target).intersection(layout):
            raise InputError(
                f"{device.place('name')}: qubit {min(dead)} of the layout is dead in "
                "today's calibration; wait for another, or start anew with another `seed`"
            )
        return part

    @cached_property
    def target(self) -> Any:
        """Through the connection that it has already."""
        with service_errors("reading the device"):
            return self._device.target

    @cached_property
    def layout(self) -> list[int]:
        def remote() -> list[int] | None:
            return next((sent.layout for sent in self.unrecorded_jobs), None)

        return fixed_layout(self._experiment, self.target, remote)

    @cached_property
    def forecast(self) -> QpuForecast:
        configuration, device = self._device.configuration(), self._experiment.device
        low, high = getattr(configuration, "rep_delay_range", None) or (0, math.inf)
        if not low <= device.options.get("execution", {}).get("rep_delay", low) <= high:
            place = device.place("options.execution.rep_delay")
            raise InputError(f"{place}: this device takes {low:g} to {high:g} seconds")
        delay = getattr(configuration, "default_rep_delay", None)
        return QpuForecast(self._experiment, self.lowering, delay)

    @cached_property
    def calibration(self) -> str | None:
        found = calibration_of(self._device, self.layout)
        return found.key if found else None

    def sent_jobs(self, without: Sequence[Job] = ()) -> list[SentJob]:
        known, found = {TAG_PREFIX + job.tag for job in without}, []
        for remote in self._tagged(SETTING_PREFIX + self._experiment.setting_key, known):
            if known.isdisjoint(remote.tags):
                known.update(tag for tag in remote.tags if not tag.startswith(SETTING_PREFIX))
                with inputs_of(remote) as program:
                    record = record_in(program)
                    state = "retried" if remote.status() in FAILED_STATES else "submitted"
                    job = Job(**record["job"] | {"job_id": remote.job_id(), "state": state})
                found.append(SentJob(job, record["layout"], record.get("designs")))
        return sorted(found, key=lambda sent: sent.job.created)

    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        return self.forecast.jobs(needs)

    def quota(self) -> Quota | None:
        return quota(self._service, self._experiment.device)

    def batch_sizes(self, seconds: Sequence[float]) -> list[int] | None:
        """How many of these jobs go into each batch; None if one batch will do.

        The free plan's batch ends after ten minutes, and cancels the jobs that have not run. So
        each gets only what runs well within that, and what can be sent without a pause.
        """
        with service_errors("reading the plan"):
            if active_instance(self._service, self._experiment.device).get("plan") in _PAID_PLANS:
                return None
        sizes, filled = list[int](), math.inf
        for duration in seconds:
            filled += duration
            if filled > SAFE_SECONDS or sizes[-1] == _JOBS_IN_WINDOW:
                sizes.append(0)
                filled = duration
            sizes[-1] += 1
        return sizes

    @contextmanager
    def batch(self, size: int = 1) -> Iterator[Callable[[Job, list[QuantumCircuit]], str]]:
        """Yields a function that sends a job, and returns its id; so many go without a pause."""
        self._wait_for_room(size)
        try:
            yield self._send
        finally:
            self._close_batch()

    def find(self, tag: str) -> str | None:
        """The id of the job with this tag; if the client's retries made several, the best one."""
        jobs = self._tagged(TAG_PREFIX + tag)
        return str(jobs[0].job_id()) if jobs else None

    def read_qubits(self, job: Job) -> list[list[int]]:
        """For each circuit of a job, the device's qubit that each bit was read from."""
        with service_errors(f"reading job {job.job_id}"):
            remote = self._service.job(job.job_id)
        with inputs_of(remote) as program:
            return [_read_qubits(item.circuit) for item in program.items]

    def poll(self, job: Job, *, fetch: bool = True) -> JobReport:
        with service_errors(f"reading job {job.job_id}"):
            if (remote := self._remote(job)) is None:
                reason = "the service does not have it; it was deleted, or is another account's"
                return JobReport("ERROR", reason=reason)
            if (status := remote.status()) in FAILED_STATES:
                reason = " ".join((remote.error_message() or "it was cancelled").split())[:300]
                return JobReport(status, reason=reason, qpu_seconds=seconds_used(remote))
            if status == "QUEUED" and self._service.usage().get("usage_limit_reached"):
                return JobReport("NO QUOTA")
            if status != "DONE" or not fetch:
                return JobReport(
                    status, qpu_seconds=seconds_used(remote) if status == "DONE" else None
                )
            result = remote.result()
        fault = "it finished without a result" if result is None else None
        layout = self._experiment.stored_layout() or []
        return JobReport(
            status, result, fault, seconds_used(remote), calibration_of(remote, layout)
        )

    def cancel(self, job: Job) -> bool:
        """Whether it was still under way."""
        from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

        with service_errors(f"cancelling job {job.job_id}"), suppress(RuntimeInvalidStateError):
            if (remote := self._remote(job)) and not remote.in_final_state():
                remote.cancel()
                return True
        return False

    @cached_property
    def _device(self) -> Any:
        return read_device(self._service, self._experiment.device)

    def _send(self, job: Job, circuits: list[QuantumCircuit]) -> str:
        experiment = self._experiment
        pubs = [placed(circuit, self.layout, self._device.num_qubits) for circuit in circuits]
        graph = experiment.store.graph(experiment.device.graph_key)
        record: dict[str, Any] = {"job": job.model_dump(), "layout": self.layout}
        record |= {"graph": graph and graph.model_dump(), "designs": experiment.recipes_in(job)}
        pubs[0].metadata = {"multiproduct": json.dumps(record)}
        tags = [TAG_PREFIX + job.tag, SETTING_PREFIX + experiment.setting_key]
        options = {**experiment.device.options, "environment": {"job_tags": tags}}
        if job.twirls:
            shares = {"num_randomizations": job.twirls}
            shares["shots_per_randomization"] = job.shots // job.twirls
            options["twirling"] = {**options["twirling"], **shares}
        self._wait_for_room(1)
        refusals = 0
        with service_errors("submitting"):
            while True:
                self._batch = self._batch or self._runtime.Batch(self._device)
                try:
                    sent = self._runtime.Sampler(self._batch, options).run(pubs, shots=job.shots)
                except QiskitError as error:
                    is_busy, refusals = status_code(error) == 429, refusals + 1
                    if not (is_busy or _has_ended(error)) or refusals > _MOST_REFUSALS:
                        raise
                    self._close_batch()
                    if is_busy:
                        logger.info("the service asks for fewer jobs a minute; waiting")
                        time.sleep(RATE_WINDOW_SECONDS)
                else:
                    self._sent_at.append(time.monotonic())
                    return str(sent.job_id())

    def _wait_for_room(self, jobs: int) -> None:
        if (leaving := len(self._sent_at) + jobs - _JOBS_IN_WINDOW) > 0:
            time.sleep(max(0, self._sent_at[leaving - 1] + RATE_WINDOW_SECONDS - time.monotonic()))

    def _close_batch(self) -> None:
        batch, self._batch = self._batch, None
        if batch:
            with suppress(QiskitError, OSError):  # it also closes by itself, at no cost
                batch.close()

    def _tagged(self, tag: str, without: Set[str] = frozenset()) -> list[Any]:
        """Failed jobs come last. Those with a tag in `without` are left out."""
        with service_errors("searching for jobs"):
            jobs = (job for job in self._listed(tag) if without.isdisjoint(job.tags))
            return sorted(jobs, key=lambda job: job.status() in FAILED_STATES)

    def _listed(self, tag: str) -> list[Any]:
        return listed_jobs(self._service, self._experiment.device, limit=None, job_tags=[tag])

    def _remote(self, job: Job) -> Any:
        with suppress(self._runtime.RuntimeJobNotFound):
            return self._service.job(job.job_id)
        listed = self._listed(TAG_PREFIX + job.tag)  # `job` asks only the instances it has opened
        with suppress(self._runtime.RuntimeJobNotFound):
            return self._service.job(job.job_id)
        # The client takes an outage of any instance but the active one for a missing job.
        if any(remote.job_id() == job.job_id for remote in listed):
            raise ConnectionError("it is listed, but its instance does not answer")
        return None


def _has_ended(error: QiskitError) -> bool:
    """Whether the service refused a job because its batch is over. Then no job was made."""
    text = str(error).lower()
    is_about_batch = "session" in text or "batch" in text
    is_over = any(word in text for word in ("closed", "expired", "not accepting", "inactive"))
    return 400 <= (status_code(error) or 0) < 500 and is_about_batch and is_over


def _read_qubits(circuit: QuantumCircuit) -> list[int]:
    pairs = [(gate.clbits[0], gate.qubits[0]) for gate in circuit.get_instructions("measure")]
    read_on = {bit: circuit.find_bit(qubit).index for bit, qubit in pairs}
    return [read_on[bit] for bit in circuit.clbits]
