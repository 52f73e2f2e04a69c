"""The working part of a named device, as a lattice."""

from pathlib import Path

from multiproduct.devices.device import Device
from multiproduct.devices.store import Graph, Store
from multiproduct.devices.targets import fake_target, working_graph
from multiproduct.devices.tasks import digest
from multiproduct.problem.lattices import Lattice, graph


def device_lattice(device: Device, store: Path) -> tuple[Lattice, list[int]]:
    """The lattice, and the device's qubit for each of its sites.

    A real device's is read once and kept: a later calibration would make another Hamiltonian,
    and paid counts would look missing.
    """
    key = digest(["graph", device.name, device.seed])
    if not (kept := device.is_hardware and Store(store).graph(key)):
        from multiproduct.devices.ibm import connect, read_device, service_errors

        if device.is_hardware:
            backend = read_device(connect(device), device)
            with service_errors("reading the device"):
                target = backend.target
        else:
            target = fake_target(device)
        qubits, couplers = working_graph(target)
        kept = Graph(qubits=qubits, couplers=couplers)
        if device.is_hardware:
            Store(store).save_graph(key, kept)
    site = {qubit: index for index, qubit in enumerate(kept.qubits)}
    return graph(len(site), [(site[a], site[b]) for a, b in kept.couplers]), kept.qubits
