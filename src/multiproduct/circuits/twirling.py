"""Random Pauli gates that leave a circuit as it is, and make its coherent errors stochastic."""

from collections.abc import Mapping
from functools import cache
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import XGate, YGate, ZGate

_GATES = (None, XGate(), ZGate(), YGate())  # by x + 2z, so that a product is an exclusive or
_MATRICES = [np.eye(2), *(gate.to_matrix() for gate in _GATES[1:] if gate)]
_PAIRS = list(product(range(4), repeat=2))


def twirled(
    circuit: QuantumCircuit,
    rng: np.random.Generator,
    *,
    gates: bool,
    flips: int,
    errors: Mapping[tuple[int, int], np.ndarray] = {},
) -> QuantumCircuit:
    """One random copy, which flips the measured bits of the mask `flips`.

    `errors` are Pauli-Lindblad rates [letter, letter] by pair, to draw and add after its gates.
    """
    result = circuit.copy_empty_like()
    # A Pauli gate waits for its qubit's next gate, so that it merges with others past a barrier.
    waiting: dict[Qubit, int] = {}
    for instruction in circuit.data:
        if instruction.is_directive():
            result._append(instruction)
            continue
        qubits = instruction.qubits
        before: tuple[int, ...] = (0,) * len(qubits)
        after = (0, 0)
        if gates and len(qubits) == 2:
            frames = _frames(np.asarray(instruction.operation.to_matrix(), complex).tobytes())
            before, after = frames[rng.integers(len(frames))]
            if errors:
                rates = errors[circuit.find_bit(qubits[0]).index, circuit.find_bit(qubits[1]).index]
                for first, second in np.argwhere(rng.poisson(rates) % 2):
                    after = (after[0] ^ first, after[1] ^ second)
        elif instruction.name == "measure":
            before = (flips >> circuit.find_bit(instruction.clbits[0]).index & 1,)
        for qubit, earlier, later in zip(qubits, before, after, strict=False):
            if gate := _GATES[waiting.get(qubit, 0) ^ earlier]:
                result._append(CircuitInstruction(gate, (qubit,)))
            waiting[qubit] = later
        result._append(instruction)
    return result


def balanced_flips(num_bits: int, copies: int, rng: np.random.Generator) -> list[int]:
    """Random masks, each followed by its opposite.

    A bit that was flipped in more copies than not would keep part of its readout's asymmetry.
    """
    every = (1 << num_bits) - 1
    masks = []
    for _ in range(0, copies, 2):
        mask = int.from_bytes(rng.bytes(num_bits // 8 + 1)) & every
        masks += [mask, mask ^ every]
    return masks[:copies]


@cache
def _frames(unitary: bytes) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The pairs of Pauli gates that this gate turns into such a pair: all, if it is Clifford."""
    gate = np.frombuffer(unitary, complex).reshape(4, 4)
    paulis = np.array([np.kron(_MATRICES[second], _MATRICES[first]) for first, second in _PAIRS])
    overlaps = abs(np.einsum("aij,bji->ab", gate @ paulis @ gate.conj().T, paulis)) / 4
    return [(_PAIRS[a], _PAIRS[b]) for a, b in np.argwhere(overlaps > 1 - 1e-12)]
