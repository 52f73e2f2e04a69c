"""Transpiling to a fixed layout, with as few swaps as several tries find."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

_TRIES = 8


def best_routing(circuit: QuantumCircuit, target: Target) -> tuple[QuantumCircuit, PassManager]:
    """The transpiled circuit, and the passes that made it, to reuse for circuits of its shape."""
    layout = list(range(circuit.num_qubits))
    tries = [
        # Level 2 would drop small rotations.
        generate_preset_pass_manager(1, target=target, initial_layout=layout, seed_transpiler=seed)
        for seed in range(1 if needs_no_swaps(circuit, target, layout) else _TRIES)
    ]
    options = ((passes.run(circuit), passes) for passes in tries)
    if len(tries) == 1:
        return next(options)
    return min(options, key=lambda option: routing_cost(option[0]))


def routing_cost(circuit: QuantumCircuit) -> int:
    """Two-qubit gates times their depth: gates fail, and qubits decay while they wait."""
    return int(circuit.size(entangles) * circuit.depth(entangles))


def entangles(instruction: CircuitInstruction) -> bool:
    return len(instruction.qubits) == 2 and not instruction.is_directive()


def needs_no_swaps(circuit: QuantumCircuit, target: Target, layout: Sequence[int]) -> bool:
    couplers = set(map(frozenset, target.build_coupling_map() or ()))
    return all({layout[a], layout[b]} in couplers for a, b in coupled_pairs(circuit))


def coupled_pairs(circuit: QuantumCircuit) -> set[tuple[int, int]]:
    places = {instruction.qubits for instruction in circuit.data if entangles(instruction)}
    return {(circuit.find_bit(a).index, circuit.find_bit(b).index) for a, b in places}
