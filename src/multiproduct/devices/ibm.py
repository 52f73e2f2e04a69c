"""IBM Quantum hardware through qiskit-ibm-runtime, with the user's saved account."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from multiproduct.devices import targets
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.forecast import Forecast
from multiproduct.devices.lowering import Lowering, fixed_layout, on_layout
from multiproduct.devices.store import Calibration, Job
from multiproduct.exceptions import InputError, RunError, one_line, quoted
from multiproduct.progress import logger

FAILED_STATES = ("ERROR", "CANCELLED")
# The service takes five jobs a minute, and answers 429 to more.
RATE_WINDOW_SECONDS, _JOBS_IN_WINDOW, _MOST_REFUSALS = 61.0, 5, 5
_TAG_PREFIX, _SETTING_PREFIX = "multiproduct-", "multiproduct-setting-"


class NoAccountError(InputError):
    """There is no saved account to connect with."""


class Report(NamedTuple):
    """A finished job's result, or a failed one's reason; neither while it waits or runs."""

    status: str
    result: Any = None
    reason: str | None = None
    qpu_seconds: float | None = None
    calibration: Calibration | None = None


def connect(device: Device) -> Any:
    runtime = targets.runtime_module(device)
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    with service_errors("connecting"):
        try:
            return runtime.QiskitRuntimeService(name=device.account)
        except AccountNotFoundError:
            raise NoAccountError(
                f"{device.place('account')}: no such IBM Quantum account is saved; "
                "save one with QiskitRuntimeService.save_account"
            ) from None


def read_device(service: Any, device: Device) -> Any:
    from qiskit.providers.exceptions import QiskitBackendNotFoundError
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    with service_errors("reading the device"):
        try:
            return service.backend(device.name, use_fractional_gates=device.fractional_gates)
        except QiskitBackendNotFoundError:
            cause = f"the account has no device {quoted(device.name)}"
            raise InputError(f"{device.place('name')}: {cause}") from None
        except IBMInputValueError as error:
            raise InputError(f"{device.place('name')}: {one_line(error)}") from None


class IbmBackend:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._runtime = experiment, targets.runtime_module(experiment.device)
        self._sent_at: deque[float] = deque(maxlen=_JOBS_IN_WINDOW)
        self._service = connect(experiment.device)

    @cached_property
    def target(self) -> Any:
        with service_errors("reading the device"):
            return self._device.target

    @cached_property
    def layout(self) -> list[int]:
        def remote() -> list[int] | None:
            return next((layout for _, layout in self.unrecorded_jobs), None)

        return fixed_layout(self._experiment, self.target, remote)

    @cached_property
    def lowering(self) -> Lowering:
        target = on_layout(self._experiment, self.target, self.layout)
        for qubit in sorted(targets.withdrawn_qubits(self.target).intersection(self.layout)):
            raise InputError(
                f"{self._experiment.device.place('name')}: qubit {qubit} of the layout is dead in "
                "today's calibration; wait for another, or start anew with another `seed`"
            )
        return Lowering(self._experiment, target)

    @cached_property
    def forecast(self) -> Forecast:
        configuration, device = self._device.configuration(), self._experiment.device
        low, high = getattr(configuration, "rep_delay_range", None) or (0, math.inf)
        if not low <= device.options.get("execution", {}).get("rep_delay", low) <= high:
            place = device.place("options.execution.rep_delay")
            raise InputError(f"{place}: this device takes {low:g} to {high:g} seconds")
        delay = getattr(configuration, "default_rep_delay", None)
        return Forecast(self._experiment, self.lowering, delay)

    @cached_property
    def unrecorded_jobs(self) -> list[tuple[Job, list[int]]]:
        """The service's jobs for this problem and device that the store lacks, with their
        layouts, oldest first. Each job carries its own record."""
        known, found = {_TAG_PREFIX + job.tag for job in self._experiment.store.jobs()}, []
        for remote in self._tagged(_SETTING_PREFIX + self._experiment.setting_key, known):
            if known.isdisjoint(remote.tags):
                known.update(tag for tag in remote.tags if not tag.startswith(_SETTING_PREFIX))
                with self._reading_inputs(remote) as program:
                    metadata = program.passthrough_data["post_processor"]["circuits_metadata"]
                    record = json.loads(metadata[0]["multiproduct"])
                    state = "retried" if remote.status() in FAILED_STATES else "submitted"
                    job = Job(**record["job"] | {"job_id": remote.job_id(), "state": state})
                found.append((job, record["layout"]))
        return sorted(found, key=lambda each: each[0].created)

    def seconds_left(self) -> float | None:
        """Of the instance that new jobs go to, if it has a limit."""
        # Reading the device makes that instance the client's active one.
        read_device(self._service, self._experiment.device)
        with service_errors("reading the usage"):
            usage = self._service.usage()
        return 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")

    @contextmanager
    def batch(self) -> Iterator[Callable[[Job, list[QuantumCircuit]], str]]:
        """Yields a function that sends a job, and returns its id."""
        with service_errors("submitting"):
            batch = self._runtime.Batch(self._device)
        try:
            yield partial(self._send, batch)
        finally:
            with suppress(QiskitError, OSError):  # it also closes by itself, at no cost
                batch.close()

    def find(self, tag: str) -> str | None:
        """The id of the job with this tag; if the client's retries made several, the best one."""
        jobs = self._tagged(_TAG_PREFIX + tag)
        return str(jobs[0].job_id()) if jobs else None

    def read_qubits(self, job: Job) -> list[list[int]]:
        """For each circuit of a job, the device's qubit that each bit was read from."""
        with service_errors(f"reading job {job.job_id}"):
            remote = self._service.job(job.job_id)
        with self._reading_inputs(remote) as program:
            return [_read_qubits(item.circuit) for item in program.items]

    def poll(self, job: Job, *, fetch: bool = True) -> Report:
        with service_errors(f"reading job {job.job_id}"):
            if (remote := self._remote(job)) is None:
                reason = "the service does not have it; it was deleted, or is another account's"
                return Report("ERROR", reason=reason)
            if (status := remote.status()) in FAILED_STATES:
                reason = " ".join((remote.error_message() or "it was cancelled").split())[:300]
                return Report(status, reason=reason, qpu_seconds=_usage(remote))
            if status == "QUEUED" and self._service.usage().get("usage_limit_reached"):
                return Report("NO QUOTA")
            if status != "DONE" or not fetch:
                return Report(status, qpu_seconds=_usage(remote) if status == "DONE" else None)
            result = remote.result()
        fault = "it finished without a result" if result is None else None
        return Report(status, result, fault, _usage(remote), self._calibration(remote))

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

    def _send(self, batch: Any, job: Job, circuits: list[QuantumCircuit]) -> str:
        pubs = [_placed(circuit, self.layout, self._device.num_qubits) for circuit in circuits]
        record = {"job": job.model_dump(), "layout": self.layout}
        pubs[0].metadata = {"multiproduct": json.dumps(record)}
        tags = [_TAG_PREFIX + job.tag, _SETTING_PREFIX + self._experiment.setting_key]
        options = {**self._experiment.device.options, "environment": {"job_tags": tags}}
        if job.twirls:
            shares = {"num_randomizations": job.twirls}
            shares["shots_per_randomization"] = job.shots // job.twirls
            options["twirling"] = {**options["twirling"], **shares}
        if len(self._sent_at) == _JOBS_IN_WINDOW:
            time.sleep(max(0, self._sent_at[0] + RATE_WINDOW_SECONDS - time.monotonic()))
        refusals = 0
        with service_errors("submitting"):
            while True:
                try:
                    sent = self._runtime.Sampler(batch, options).run(pubs, shots=job.shots)
                except QiskitError as error:
                    refusals += 1
                    status = getattr(error.__context__, "status_code", None)
                    if status != 429 or refusals > _MOST_REFUSALS:
                        raise
                    logger.info("the service asks for fewer jobs a minute; waiting")
                    time.sleep(RATE_WINDOW_SECONDS)
                else:
                    self._sent_at.append(time.monotonic())
                    return str(sent.job_id())

    def _tagged(self, tag: str, without: Set[str] = frozenset()) -> list[Any]:
        """Failed jobs come last. Those with a tag in `without` are left out."""
        with service_errors("searching for jobs"):
            jobs = (job for job in self._listed(tag) if without.isdisjoint(job.tags))
            return sorted(jobs, key=lambda job: job.status() in FAILED_STATES)

    def _listed(self, tag: str) -> list[Any]:
        """In all of the account's instances, since the client searches only one."""
        return [
            job
            for instance in self._service.instances()
            for job in self._service.jobs(limit=None, job_tags=[tag], instance=instance["crn"])
        ]

    def _remote(self, job: Job) -> Any:
        with suppress(self._runtime.RuntimeJobNotFound):
            return self._service.job(job.job_id)
        listed = self._listed(_TAG_PREFIX + job.tag)  # `job` asks only the instances it has opened
        with suppress(self._runtime.RuntimeJobNotFound):
            return self._service.job(job.job_id)
        # The client takes an outage of any instance but the active one for a missing job.
        if any(remote.job_id() == job.job_id for remote in listed):
            raise ConnectionError("it is listed, but its instance does not answer")
        return None

    @contextmanager
    def _reading_inputs(self, remote: Any) -> Iterator[Any]:
        try:
            with service_errors(f"reading job {remote.job_id()}"):
                yield remote.inputs["quantum_program"]
        except (LookupError, AttributeError, TypeError, ValueError):
            raise RunError(
                f"job {remote.job_id()} ran this study's circuits, but the service no longer tells "
                "on which qubits; restore the store, or measure anew with another `seed`"
            ) from None

    def _calibration(self, remote: Any) -> Calibration | None:
        """Counts are worth more than this, so a failure to read it is passed over."""
        experiment = self._experiment
        layout = experiment.store.layout(experiment.setting_key) or []
        with suppress(QiskitError, OSError, AttributeError):
            properties = remote.properties()
            errors = {f"measure {qubit}": properties.readout_error(qubit) for qubit in layout} | {
                " ".join([gate.gate, *map(str, gate.qubits)]): entry.value
                for gate in properties.gates
                for entry in gate.parameters
                if entry.name == "gate_error" and set(gate.qubits) <= set(layout)
            }
            return Calibration(date=str(properties.last_update_date), errors=errors)
        return None


@contextmanager
def service_errors(action: str) -> Iterator[None]:
    """Around calls to the service alone, since it takes any OSError for the network's."""
    try:
        yield
    except (QiskitError, OSError) as error:
        cause = one_line(error)
        raise RunError(
            f"IBM Quantum: {action} failed ({cause}); run the command again to continue"
        ) from None


def _placed(circuit: QuantumCircuit, layout: list[int], num_qubits: int) -> QuantumCircuit:
    placed = QuantumCircuit(num_qubits)
    placed.add_register(*circuit.cregs)
    return placed.compose(circuit, layout, circuit.clbits, copy=False)


def _read_qubits(circuit: QuantumCircuit) -> list[int]:
    pairs = [(own.clbits[0], own.qubits[0]) for own in circuit.get_instructions("measure")]
    read_on = {bit: circuit.find_bit(qubit).index for bit, qubit in pairs}
    return [read_on[bit] for bit in circuit.clbits]


def _usage(remote: Any) -> float | None:
    with suppress(QiskitError, OSError):
        return remote.usage() or None  # zero while it is still being worked out
    return None
