"""The working part of a named device, as a lattice."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from multiproduct.devices.backends.ibm_service import (
    SETTING_PREFIX,
    connect,
    listed_jobs,
    read_device,
    record_in,
    service_errors,
)
from multiproduct.devices.device import Device
from multiproduct.devices.ledger.store import DeviceGraph, Store
from multiproduct.devices.transpile.routing import coupled_pairs
from multiproduct.devices.transpile.targets import fake_target, working_graph
from multiproduct.problem.lattices import Lattice, graph
from multiproduct.progress import warn

# The key of the problem and device that a study would have on a lattice and its qubits.
SettingOn = Callable[[Lattice, list[int]], str | None]
_MOST_JOBS, _MOST_SETTINGS = 1000, 20


def device_lattice(
    device: Device, store: Path, setting_on: SettingOn | None = None
) -> tuple[Lattice, list[int]]:
    """The lattice, and the device's qubit for each of its sites.

    A real device's is read once and kept: a later calibration would make another Hamiltonian,
    and paid counts would look missing. If the store has lost it, the study's jobs have it.
    """
    if not device.kind.is_queued:
        return _lattice(_working(fake_target(device)))
    if not (kept := Store(store).graph(device.graph_key)):
        service = connect(device)
        backend = read_device(service, device)
        with service_errors("reading the device"):
            kept = _working(backend.target)
        if setting_on:
            kept = _paid_graph(service, device, kept, setting_on)
        Store(store).save_graph(device.graph_key, kept)
    return _lattice(kept)


def _working(target: Any) -> DeviceGraph:
    qubits, couplers = working_graph(target)
    return DeviceGraph(qubits=qubits, couplers=couplers)


def _lattice(working: DeviceGraph) -> tuple[Lattice, list[int]]:
    site = {qubit: index for index, qubit in enumerate(working.qubits)}
    return graph(len(site), [(site[a], site[b]) for a, b in working.couplers]), working.qubits


def _paid_graph(
    service: Any, device: Device, today: DeviceGraph, setting_on: SettingOn
) -> DeviceGraph:
    """That of the latest jobs which ran this very study, or else today's."""
    by_setting: dict[str, list[Any]] = {}
    with service_errors("searching for jobs"):
        for remote in listed_jobs(service, device, limit=_MOST_JOBS, backend_name=device.name):
            for tag in remote.tags:
                if tag.startswith(SETTING_PREFIX):
                    by_setting.setdefault(tag.removeprefix(SETTING_PREFIX), []).append(remote)
    if not by_setting or setting_on(*_lattice(today)) in by_setting:
        return today
    for setting, remotes in list(by_setting.items())[:_MOST_SETTINGS]:
        if (earlier := _graph_of(remotes)) and setting_on(*_lattice(earlier)) == setting:
            warn(
                f"{device.place('name')}: its working part has changed since job "
                f"{remotes[0].job_id()} ran this study, so that job's lattice is kept; another "
                "`seed` takes today's, and pays anew"
            )
            return earlier
    return today


def _graph_of(remotes: list[Any]) -> DeviceGraph | None:
    """A job that carries no graph shows it by its gates, unless it only calibrates the readout."""
    for remote in reversed(remotes):
        # An outage stops the search, or the study would be paid for again.
        with service_errors(f"reading job {remote.job_id()}"):
            inputs = remote.inputs
        try:
            program = inputs["quantum_program"]
            record = record_in(program)
        except (LookupError, AttributeError, TypeError, ValueError):
            return None
        if "graph" in record:
            return DeviceGraph(**record["graph"]) if record["graph"] else None
        pairs = {pair for item in program.items for pair in coupled_pairs(item.circuit)}
        if couplers := sorted({(min(pair), max(pair)) for pair in pairs}):
            return DeviceGraph(qubits=sorted(record["layout"]), couplers=couplers)
    return None
