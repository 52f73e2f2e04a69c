"""Choosing a device's qubits for a problem, away from those that are dead.

A layout lists the qubit on which each of the problem's qubits starts, and then any spare qubits
that swaps pass through.
"""

from collections.abc import Iterator
from typing import Any

import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target
from qiskit.transpiler.passes import DenseLayout, SabreLayout, VF2Layout

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.devices.transpile.routing import (
    best_routing,
    coupled_pairs,
    needs_no_swaps,
    routing_cost,
)
from multiproduct.devices.transpile.targets import restrict, working_graph
from multiproduct.exceptions import InputError
from multiproduct.problem.formula import GENERIC_TIME
from multiproduct.problem.problem import Problem

_EMBEDDING_TRIES, _EMBEDDING_CALLS = 16, 300_000
_LAYOUT_TRIES, _FINALISTS, _SAMPLE_STEPS = 64, 6, 4
_MOST_RING_SPARES = 4


def choose_layout(problem: Problem, target: Target, most_qubits: int) -> list[int]:
    """The least noisy working qubits that need no swaps, or else those that need the fewest."""
    working, _ = working_graph(target)
    n = problem.num_qubits
    if n > len(working):
        size = f"has {target.num_qubits} qubits"
        if n <= target.num_qubits:
            size += f", of which {len(working)} work and are connected"
        raise InputError(f"{size}, the study {n}")
    device = restrict(target, working)
    sample = _sample(problem, 1, 1)
    if found := _embedding(sample, device):
        # Qiskit's own search scores more embeddings, but does not mind dead parts.
        guess = first_guess(problem, target)
        position = {qubit: index for index, qubit in enumerate(working)}
        if set(guess) <= set(working) and needs_no_swaps(
            sample, device, [position[q] for q in guess]
        ):
            return guess
    else:
        sample = _sample(problem, 2, _SAMPLE_STEPS)
        by_cost = sorted(_searched(sample, device))
        fitting = [layout for _, layout in by_cost if len(layout) <= most_qubits]
        options = [*fitting[:_FINALISTS], *_in_longer_ring(sample, device, most_qubits)]

        def cost(layout: list[int]) -> int:
            return routing_cost(best_routing(sample, restrict(device, layout))[0])

        found = min(options, key=cost) if options else _cluster(sample, device)
    return [working[qubit] for qubit in found]


def first_guess(problem: Problem, target: Target) -> list[int]:
    """Also the layout of simulated counts in a store that records none, so it must not change."""
    step = problem.wiring.formula(1).circuit(1.0, 1)
    sample = CircuitBuilder(problem.wiring).overlap(step, step)
    placed = transpile(sample, target=target, optimization_level=2, seed_transpiler=0)
    if placed.layout.routing_permutation() == list(range(placed.num_qubits)):
        return list(placed.layout.initial_index_layout(filter_ancillas=True))
    return _cluster(sample, target)


def _sample(problem: Problem, order: int, steps: int) -> QuantumCircuit:
    evolution = problem.wiring.formula(order).circuit(GENERIC_TIME, steps)
    circuit = CircuitBuilder(problem.wiring).evolution(evolution)
    circuit.measure_all()
    return circuit


def _embedding(sample: QuantumCircuit, device: Target) -> list[int] | None:
    """On long chains the search depends much on its order, so it starts over several times."""
    for seed in range(-1, _EMBEDDING_TRIES):
        found: dict[str, Any] = {}
        VF2Layout(target=device, seed=seed, call_limit=_EMBEDDING_CALLS, max_trials=0)(
            sample, found
        )
        if layout := found.get("layout"):
            return [int(layout[qubit]) for qubit in sample.qubits]
    return None


def _in_longer_ring(sample: QuantumCircuit, device: Target, most: int) -> Iterator[list[int]]:
    """A lattice has rings of some lengths only, and Sabre seldom finds the next one."""
    n = sample.num_qubits
    graph = rustworkx.PyGraph(multigraph=False)
    graph.extend_from_edge_list(sorted(coupled_pairs(sample)))
    if graph.num_edges() != n or [len(cycle) for cycle in rustworkx.cycle_basis(graph)] != [n]:
        return
    (cycle,) = rustworkx.cycle_basis(graph)
    for size in range(n + 1, min(n + _MOST_RING_SPARES, most, device.num_qubits) + 1):
        ring = QuantumCircuit(size)
        ring.cz(range(size), [*range(1, size), 0])
        if size % 2 == 0 and (found := _embedding(ring, device)):
            for gap in range(3):  # which bond the spare qubits lengthen
                starts = [found[(cycle.index(qubit) + gap) % n] for qubit in range(n)]
                yield starts + found[n:]
            return


def _searched(sample: QuantumCircuit, device: Target) -> Iterator[tuple[int, list[int]]]:
    for seed in range(_LAYOUT_TRIES):
        found: dict[str, Any] = {}
        search = SabreLayout(device, seed=seed, max_iterations=4, swap_trials=5, layout_trials=5)
        routed = search(sample, found)
        starts = [int(found["layout"][qubit]) for qubit in sample.qubits]
        swaps = routed.get_instructions("swap")
        used = {routed.find_bit(qubit).index for swap in swaps for qubit in swap.qubits}
        yield routing_cost(routed.decompose("swap")), starts + sorted(used - set(starts))


def _cluster(sample: QuantumCircuit, target: Target) -> list[int]:
    found: dict[str, Any] = {}
    DenseLayout(target=target)(sample, found)
    return [int(found["layout"][qubit]) for qubit in sample.qubits]
