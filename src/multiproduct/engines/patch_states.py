"""A user's circuit on a patch, without noise."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from multiproduct.circuits.blocks import Block, on_patch
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.problem.own_circuit import Evolve, OwnCircuit
from multiproduct.problem.pauli import Term, bits, moved
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState

_MOST_REDUCED = 3  # qubits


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
    values, reduced = np.zeros((len(states), len(strings))), dict[int, np.ndarray]()
    widest_first = sorted(enumerate(strings), key=lambda entry: -entry[1].support.bit_count())
    for column, string in widest_first:
        if string.support.bit_count() > _MOST_REDUCED:
            indices, signs = _action(string, states.shape[1])
            values[:, column] = ((states[:, indices].conj() * states) @ signs).real
            continue
        support = next((s for s in reduced if not string.support & ~s), string.support)
        if support not in reduced:
            reduced[support] = _density_matrices(states, [*bits(support)])
        (on_support,) = moved([string], [*bits(support)])
        indices, signs = _action(on_support, 1 << support.bit_count())
        values[:, column] = (reduced[support][:, np.arange(len(indices)), indices] @ signs).real
    return values


def _action(string: Term, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The basis state that it takes each one to, and with which phase."""
    indices, (x, z) = np.arange(dimension), string.masks
    signs = 1 - 2 * (np.bitwise_count(indices & z) & 1).astype(float)
    return indices ^ x, 1j ** (x & z).bit_count() * signs


def _density_matrices(states: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
    """[state, row, column], on these qubits alone. Short strings share them, which saves passes."""
    size = states.shape[1].bit_length() - 1
    axes = [size - qubit for qubit in reversed(qubits)]
    ordered = np.moveaxis(states.reshape(-1, *(2,) * size), axes, range(1, len(axes) + 1))
    rows = ordered.reshape(len(states), 1 << len(qubits), -1)
    return np.asarray(np.vecdot(rows[:, None], rows[:, :, None]))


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
