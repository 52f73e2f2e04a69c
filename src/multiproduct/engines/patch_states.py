"""A user's circuit on a patch, without noise."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from multiproduct.circuits.blocks import Block, on_patch
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.problem.own_circuit import Evolve, OwnCircuit
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState


def patch_states(
    circuit: OwnCircuit, qubits: Sequence[int], starts: np.ndarray | None = None
) -> np.ndarray:
    """[start, amplitude], from zeros or from the product states `starts` [start, qubit, 2]."""
    if starts is None:
        starts = np.tile([1, 0], (1, len(qubits), 1))
    states = np.array([reduce(np.kron, kets[::-1]) for kets in starts], complex)
    for _, part in on_patch(circuit, qubits):
        if isinstance(part, Block):
            states = _applied(part, states)
        elif any(term.support for term in part.hamiltonian.terms):
            states = np.array([_evolved(part, state) for state in states])
    return states


def string_values(states: np.ndarray, strings: Sequence[Term]) -> np.ndarray:
    """[state, string], without the terms' coefficients."""
    indices, values = np.arange(states.shape[1]), np.zeros((len(states), len(strings)))
    for column, (x, z, _) in enumerate(strings):
        signs = 1 - 2 * (np.bitwise_count(indices & z) & 1).astype(float)
        overlaps = (states[:, indices ^ x].conj() * states) @ signs
        values[:, column] = (1j ** (x & z).bit_count() * overlaps).real
    return values


def _applied(block: Block, states: np.ndarray) -> np.ndarray:
    size = states.shape[1].bit_length() - 1
    axes = [size - qubit for qubit in reversed(block.qubits)]
    front = list(range(len(axes)))
    moved = np.moveaxis(states.reshape(-1, *(2,) * size), axes, front)
    product = block.matrix @ moved.reshape(len(block.matrix), -1)
    return np.moveaxis(product.reshape(moved.shape), front, axes).reshape(states.shape)


def _evolved(evolve: Evolve, state: np.ndarray) -> np.ndarray:
    start = InitialState(amplitudes=state.tobytes())
    simulator = StateVectorSimulator(Problem(evolve.hamiltonian, start))
    return simulator.amplitudes(next(simulator.exact_states([evolve.time])))
