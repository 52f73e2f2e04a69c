"""Devices as Qiskit targets, cut down to the qubits of one fixed layout."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from typing import Any

import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter, Reset
from qiskit.circuit.library import UGate, get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, quoted, suggestion

_DEAD_ERROR = 0.5


def runtime_module(device: Device) -> Any:
    try:
        import qiskit_ibm_runtime
    except ImportError:
        raise InputError(
            f"{device.place('name')}: IBM devices need multiproduct's `ibm` extra"
        ) from None
    return qiskit_ibm_runtime


def fake_target(device: Device) -> Target:
    """A snapshot of an IBM device, by a name such as fake_guadalupe or FakeGuadalupeV2."""
    runtime_module(device)
    name = str(device.name)
    from qiskit_ibm_runtime import fake_provider

    classes = {
        backend_name: value
        for value in vars(fake_provider).values()
        if isinstance(backend_name := getattr(value, "backend_name", None), str)
    }
    for backend_name, backend in classes.items():
        if _bare(backend_name) == _bare(name):
            return backend().target
    raise InputError(
        f"{device.place('name')}: unknown device {quoted(name)}; {suggestion(name, classes)}"
    )


def depolarising_target(
    num_qubits: int, rates: Mapping[str, float], entanglers: Collection[str] = ()
) -> Target:
    """Every pair is coupled, by CX and by the other `entanglers`.

    A rate is the probability that a gate's qubits end up fully mixed.
    """
    standard = get_standard_gate_name_mapping()
    singles = [(qubit,) for qubit in range(num_qubits)]
    pairs = list(permutations(range(num_qubits), 2))
    target = Target(num_qubits=num_qubits)
    # A target states average infidelities, which are (d - 1)/d of such a rate.
    instructions: list[tuple[Any, Sequence[tuple[int, ...]], float]] = [
        (UGate(*map(Parameter, "abc")), singles, rates["one_qubit"] / 2),
        *(
            (standard[name], pairs, rates["two_qubit"] * 3 / 4)
            for name in sorted({"cx", *entanglers})
        ),
        (Measure(), singles, rates["readout"]),
    ]
    for operation, places, error in instructions:
        if places:
            target.add_instruction(
                operation, {p: InstructionProperties(0.0, error) for p in places}
            )
    return target


def written_out(target: Target, num_qubits: int) -> Target:
    """Its gates on one or two qubits, listed for each place, where a target may say "anywhere".

    A target without a size gets `num_qubits`.
    """
    size = target.num_qubits or num_qubits
    listed = Target(num_qubits=size, dt=target.dt, qubit_properties=target.qubit_properties)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, Gate | Measure | Reset) and operation.num_qubits in (1, 2):
            places = dict(target[name])
            if None in places:
                places = dict.fromkeys(
                    permutations(range(size), operation.num_qubits), places[None]
                )
            listed.add_instruction(operation, places, name=name)
    return listed


def dead_parts(target: Target) -> list[tuple[int, ...]]:
    """The qubits and pairs that give no signal. IBM marks a gate that is out of use by 1."""
    return sorted(
        {(qubit,) for qubit in withdrawn_qubits(target)}
        | {
            tuple(sorted(place))
            for name in target.operation_names
            for place, properties in target[name].items()
            if place and (getattr(properties, "error", None) or 0) >= _DEAD_ERROR
        }
    )


def withdrawn_qubits(target: Target) -> set[int]:
    """IBM's client gives no gates to a qubit that is not operational."""
    gates = set(target.operation_names) - {"measure", "reset", "delay"}
    used = {qubit for name in gates for place in target[name] for qubit in place or ()}
    return set(range(target.num_qubits)) - used if used else set()


def working_graph(target: Target) -> tuple[list[int], list[tuple[int, int]]]:
    """The most qubits that work and are connected, and the working couplers among them."""
    dead = set(dead_parts(target))
    pairs = {(min(pair), max(pair)) for pair in target.build_coupling_map() or ()}
    couplers = sorted(pair for pair in pairs if not dead & {pair, pair[:1], pair[1:]})
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(target.num_qubits))
    graph.add_edges_from_no_data(couplers)
    qubits = max(map(sorted, rustworkx.connected_components(graph)), key=len)
    return qubits, [pair for pair in couplers if pair[0] in qubits]


def restrict(target: Target, layout: Sequence[int]) -> Target:
    """The device on the layout's qubits alone, so that no swap can leave them.

    Dead couplers are left out, unless that would cut the layout in two.
    """
    dead = {place for place in dead_parts(target) if len(place) > 1 and set(place) <= set(layout)}
    working = _restricted(target, layout, dead)
    if dead and not ((pairs := working.build_coupling_map()) and pairs.is_connected()):
        return _restricted(target, layout, set())
    return working


def _restricted(target: Target, layout: Sequence[int], without: set[tuple[int, ...]]) -> Target:
    position = {qubit: index for index, qubit in enumerate(layout)}
    qubits = [target.qubit_properties[q] for q in layout] if target.qubit_properties else None
    small = Target(num_qubits=len(layout), dt=target.dt, qubit_properties=qubits)
    for name in sorted(target.operation_names):
        places = {
            tuple(position[qubit] for qubit in place): properties
            for place, properties in target[name].items()
            if place and position.keys() >= set(place) and tuple(sorted(place)) not in without
        }
        if places:
            small.add_instruction(target.operation_from_name(name), places, name=name)
    return small


def depolarising_probability(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """From a gate's average infidelity; for a measurement, the probability of a flip."""
    error = getattr(target[name].get(qubits), "error", None) or 0.0
    return error if name == "measure" else error / (1 - 0.5 ** len(qubits))


def survival(circuit: QuantumCircuit, target: Target) -> dict[tuple[int, ...], float]:
    """For each qubit and pair, the probability that none of its gates and readouts fails."""
    probabilities: dict[tuple[int, ...], float] = defaultdict(lambda: 1.0)
    for instruction in circuit.data:
        if instruction.name in target:
            place = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            error = getattr(target[instruction.name].get(place), "error", None) or 0.0
            # From a gate's average infidelity to its probability of error.
            scale = 1 if instruction.name == "measure" else 1 + 0.5 ** len(place)
            probabilities[place] *= 1 - scale * error if error < _DEAD_ERROR else 0
    return probabilities


def _bare(name: str) -> str:
    return re.sub("_|v2$", "", name.lower())
