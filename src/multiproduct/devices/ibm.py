"""IBM Quantum hardware through qiskit-ibm-runtime, with the user's saved account."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from multiproduct.devices import targets
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.lowering import Lowering, fixed_layout, on_layout
from multiproduct.exceptions import InputError, RunError, one_line, quoted

FAILED_STATES = ("ERROR", "CANCELLED")
_TAG_PREFIX = "multiproduct-"


class NoAccountError(InputError):
    """There is no saved account to connect with."""


class IbmBackend:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._runtime = experiment, targets.runtime_module(experiment.device)
        from qiskit_ibm_runtime.accounts import AccountNotFoundError

        with service_errors("connecting"):
            try:
                self._service = self._runtime.QiskitRuntimeService(name=experiment.device.account)
            except AccountNotFoundError:
                raise NoAccountError(
                    f"{experiment.device.place('account')}: no such IBM Quantum account is saved; "
                    "save one with QiskitRuntimeService.save_account"
                ) from None

    @cached_property
    def _device(self) -> Any:
        from qiskit.providers.exceptions import QiskitBackendNotFoundError

        name, place = self._experiment.device.name, self._experiment.device.place("name")
        with service_errors("reading the device"):
            try:
                return self._service.backend(name)
            except QiskitBackendNotFoundError:
                raise InputError(f"{place}: the account has no device {quoted(name)}") from None

    @cached_property
    def target(self) -> Any:
        with service_errors("reading the device"):
            return self._device.target

    @cached_property
    def _layout(self) -> list[int]:
        return fixed_layout(self._experiment, self.target)

    @cached_property
    def lowering(self) -> Lowering:
        experiment = self._experiment
        return Lowering(experiment, on_layout(experiment, self.target, self._layout))

    def prepare(self, circuit: QuantumCircuit, need: Need) -> QuantumCircuit:
        """Place a circuit for the layout's qubits on the whole device."""
        placed = QuantumCircuit(self._device.num_qubits)
        placed.add_register(*circuit.cregs)
        return placed.compose(circuit, self._layout, circuit.clbits, copy=False)

    @contextmanager
    def batch(self) -> Iterator[Any]:
        """Yields a function from a job's tag to its sampler."""
        self._experiment.store.save_layout(self._experiment.setting_key, self._layout)
        with service_errors("submitting"), self._runtime.Batch(self._device) as batch:
            yield lambda tag: self._runtime.Sampler(
                mode=batch, options={"environment": {"job_tags": [_TAG_PREFIX + tag]}}
            )

    def find(self, tag: str) -> str | None:
        """The id of the job with this tag; if the client's retries made several, the best one."""
        with service_errors("searching for jobs"):
            jobs = self._service.jobs(limit=None, job_tags=[_TAG_PREFIX + tag])
            best = min(jobs, key=lambda job: job.status() in FAILED_STATES, default=None)
        return None if best is None else str(best.job_id())

    def poll(self, job_id: str) -> tuple[Any, str | None]:
        """A finished job's result, or a failed one's reason; neither while it waits or runs."""
        with service_errors(f"reading job {job_id}"):
            try:
                job = self._service.job(job_id)
            except self._runtime.RuntimeJobNotFound:
                return None, "the service does not have it; it was deleted, or is another account's"
            if (status := job.status()) in FAILED_STATES:
                return None, " ".join((job.error_message() or "it was cancelled").split())[:300]
            return (job.result() if status == "DONE" else None), None


@contextmanager
def service_errors(action: str) -> Iterator[None]:
    try:
        yield
    except (QiskitError, OSError) as error:
        cause = one_line(error)
        raise RunError(
            f"IBM Quantum: {action} failed ({cause}); run the command again to continue"
        ) from None
