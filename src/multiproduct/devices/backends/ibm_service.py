"""IBM Quantum's service: the account, its quota, and the records that its jobs carry."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from qiskit.exceptions import QiskitError

from multiproduct.devices.device import Device
from multiproduct.devices.ledger.store import Calibration
from multiproduct.devices.transpile import targets
from multiproduct.exceptions import InputError, RunError, one_line, quoted
from multiproduct.progress import warn

TAG_PREFIX, SETTING_PREFIX = "multiproduct-", "multiproduct-setting-"
# The free plan's ten minutes are ten resource units. Other rates may hold elsewhere.
SECONDS_PER_UNIT = 60.0
_FORBIDDEN = (401, 403)


class NoAccountError(InputError):
    """There is no saved account to connect with."""


class Quota(NamedTuple):
    seconds: float
    reserve: float = 0.0  # of those, kept back because the seconds are converted from units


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
            return service.backend(device.name, use_fractional_gates=bool(device.fractional_gates))
        except QiskitBackendNotFoundError:
            cause = f"the account has no device {quoted(device.name)}"
            raise InputError(f"{device.place('name')}: {cause}") from None
        except IBMInputValueError as error:
            raise InputError(f"{device.place('name')}: {one_line(error)}") from None


def quota(service: Any, device: Device) -> Quota | None:
    """Of the instance that new jobs go to, if it has a limit."""
    read_device(service, device)  # which makes that instance the client's active one
    with service_errors("reading the usage"):
        usage = service.usage()
    if usage.get("usage_limit_reached"):
        return Quota(0)
    if (seconds := usage.get("usage_remaining_seconds")) is not None:
        return Quota(seconds)
    if (units := usage.get("usage_remaining_ru")) is None:
        return None
    whole = units + (usage.get("usage_consumed_ru") or 0)
    return Quota(SECONDS_PER_UNIT * units, SECONDS_PER_UNIT * whole / 100)


def seconds_used(remote: Any) -> float | None:
    """None while it is still being worked out."""
    with suppress(QiskitError, OSError):
        if (seconds := remote.usage()) is None:
            seconds = SECONDS_PER_UNIT * (remote.usage(resource_units=True) or 0)
        return seconds or None
    return None


def active_instance(service: Any, device: Device) -> dict[str, Any]:
    """The one that has the device, and that new jobs go to."""
    read_device(service, device)
    for instance in service.instances():
        if instance["crn"] == service.active_instance():
            return instance
    return {}


def listed_jobs(service: Any, device: Device, **filters: Any) -> list[Any]:
    """In all of the account's instances, since the client searches only one."""
    jobs = []
    for instance in service.instances():
        try:
            jobs += service.jobs(instance=instance["crn"], **filters)
        except QiskitError as error:
            is_other = instance["crn"] != active_instance(service, device).get("crn")
            if not (is_other and status_code(error) in _FORBIDDEN):
                raise
            name = quoted(instance.get("name", instance["crn"]))
            warn(f"the account may not list the jobs of its instance {name}, so it is passed over")
    return jobs


def status_code(error: BaseException | None) -> int | None:
    """The service's answer, which the client may have wrapped."""
    if error is None:
        return None
    return getattr(error, "status_code", None) or status_code(error.__context__)


@contextmanager
def inputs_of(remote: Any) -> Iterator[Any]:
    try:
        with service_errors(f"reading job {remote.job_id()}"):
            yield remote.inputs["quantum_program"]
    except (LookupError, AttributeError, TypeError, ValueError):
        raise RunError(
            f"job {remote.job_id()} ran this study's circuits, but the service no longer tells "
            "on which qubits; restore the store, or measure anew with another `seed`"
        ) from None


def record_in(program: Any) -> dict[str, Any]:
    """What a job carries, so that a lost store can be restored from the service."""
    metadata = program.passthrough_data["post_processor"]["circuits_metadata"]
    return dict(json.loads(metadata[0]["multiproduct"]))


def calibration_of(source: Any, layout: Sequence[int]) -> Calibration | None:
    """A device's today, or a job's when it ran. A failure to read it is passed over."""
    with suppress(QiskitError, OSError, AttributeError):
        properties = source.properties()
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
