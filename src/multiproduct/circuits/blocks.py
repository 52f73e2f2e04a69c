"""A user's circuit as blocks: the runs of gates on one pair of qubits, each as one matrix.

A bond's gates can be cut at a patch's edge only as a whole. Half of CX, RZ, CX is another circuit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from multiproduct.circuits.ladders import ladders
from multiproduct.problem.own_circuit import (
    BARRIER,
    FENCE,
    UNITARY,
    Evolve,
    OwnCircuit,
    bonds_hamiltonian,
    matrix_of,
)
from multiproduct.problem.pauli import bits
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState

_EXCHANGED = [0, 2, 1, 3]  # a pair's basis states, if its qubits change places
_IDENTITY = np.eye(2, dtype=complex)
_ROUND_OFF = 1e-7


@dataclass(frozen=True, eq=False)
class Block:
    """On one or two qubits, of which the first is the matrix's lower bit."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    entanglers: tuple[Gate, ...] = ()  # its two-qubit gates, each of which brings noise
    leading: tuple[np.ndarray, ...] = ()  # by qubit, the gates before the first of those
    ladder: frozenset[int] = frozenset()  # if it is the middle of one: all its qubits

    @cached_property
    def halves(self) -> tuple[np.ndarray, ...]:
        """By qubit, what it does if the other lies outside a patch: the nearest product's part."""
        if len(self.entanglers) == 1 and self.entanglers[0].name != UNITARY and self.leading:
            return self.leading  # several products are equally near to a CX
        of_second, _, of_first = np.linalg.svd(_by_qubit(self.matrix))
        return _nearest_unitary(of_first[0]), _nearest_unitary(of_second[:, 0])

    @cached_property
    def strength(self) -> float:
        """How far it is from a product: the sine of θ for exp(-iθ ZZ)."""
        rest = float(np.linalg.norm(np.linalg.svd(_by_qubit(self.matrix), compute_uv=False)[1:]))
        return round(rest / 2, 7)

    @cached_property
    def is_swap(self) -> bool:
        """Whether it exchanges its qubits, perhaps with a controlled gate besides."""
        sizes = np.linalg.svd(_by_qubit(self.matrix[_EXCHANGED]), compute_uv=False)
        return bool(sizes[2] < _ROUND_OFF)


Part = Block | Evolve


@lru_cache(maxsize=256)
def blocks_on_wires(circuit: OwnCircuit) -> list[Part]:
    """One-qubit gates join the next block on their qubit."""
    parts: list[Part] = []
    waiting: dict[int, np.ndarray] = {}
    latest: dict[int, int | None] = {}  # by qubit, the position of its last block if that is open
    found = list(ladders(circuit))
    middles = {ladder.middle: ladder.qubits for ladder in found}
    outer = {place for ladder in found for place in ladder.outer}  # each is a block by itself
    for place, item in enumerate((*circuit.operations, FENCE)):
        if isinstance(item, Evolve) or item == FENCE:
            parts += [Block((qubit,), matrix) for qubit, matrix in waiting.items()]
            parts += [item] if isinstance(item, Evolve) else []
            waiting, latest = {}, {}
        elif item.name == BARRIER:
            continue
        elif len(item.qubits) == 1:
            waiting[item.qubits[0]] = matrix_of(item) @ waiting.get(item.qubits[0], _IDENTITY)
        else:
            first, second = item.qubits
            before = waiting.pop(first, _IDENTITY), waiting.pop(second, _IDENTITY)
            matrix = matrix_of(item) @ _product(*before)
            position = None if place in outer or place in middles else latest.get(first)
            if position is None or position != latest.get(second):
                latest[first] = latest[second] = None if place in outer else len(parts)
                ladder = middles.get(place, frozenset())
                parts.append(Block(item.qubits, matrix, (item,), before, ladder))
            else:
                parts[position] = _extended(parts[position], item, matrix)
    return parts


@lru_cache(maxsize=256)
def blocks_of(circuit: OwnCircuit) -> list[Part]:
    """With swaps taken out: each state keeps the number of the qubit on which it ends.

    A patch then holds the states that meet, wherever routing takes them.
    """
    names, parts = list(range(circuit.num_qubits)), list[Part]()
    for part in reversed(blocks_on_wires(circuit)):
        if isinstance(part, Evolve):
            wires = [names.index(name) for name in range(circuit.num_qubits)]
            parts.append(part.on_qubits(wires))
            continue
        matrix = part.matrix
        if part.entanglers and part.is_swap:
            first, second = part.qubits
            names[first], names[second] = names[second], names[first]
            matrix = matrix[_EXCHANGED]
        qubits, ladder = ([names[q] for q in wires] for wires in (part.qubits, part.ladder))
        parts.append(replace(part, qubits=tuple(qubits), matrix=matrix, ladder=frozenset(ladder)))
    return parts[::-1]


def has_swaps(circuit: OwnCircuit) -> bool:
    blocks = (part for part in blocks_on_wires(circuit) if isinstance(part, Block))
    return any(block.entanglers and block.is_swap for block in blocks)


def on_patch(circuit: OwnCircuit, qubits: Sequence[int]) -> Iterator[tuple[Part, Part]]:
    """Each part that touches the patch, and what is left of it on the qubits 0, 1, … there."""
    place = {qubit: position for position, qubit in enumerate(qubits)}
    for part in blocks_of(circuit):
        if isinstance(part, Evolve):
            yield part, part.on_qubits(qubits)
            continue
        inside = tuple(place[qubit] for qubit in part.qubits if qubit in place)
        if inside and not part.ladder <= place.keys():  # its rotation goes, and its CX gates cancel
            kept = [part.leading[side] for side, q in enumerate(part.qubits) if q in place]
            yield part, Block(inside, _product(*kept) if len(kept) == 2 else kept[0])
        elif len(inside) == len(part.qubits):
            yield part, Block(inside, part.matrix)
        elif inside:
            yield part, Block(inside, part.halves[0 if part.qubits[0] in place else 1])


@lru_cache(maxsize=256)
def outline(circuit: OwnCircuit) -> Problem:
    """A problem with a bond wherever the circuit couples two states, and as strong as that."""
    strengths = defaultdict[tuple[int, int], float](float)
    for part in blocks_of(circuit):
        if isinstance(part, Block) and part.entanglers:
            strengths[min(part.qubits), max(part.qubits)] += part.strength
        elif isinstance(part, Evolve):
            for term in part.hamiltonian.terms:
                qubits = list(bits(term.support))
                for pair in ((a, b) for a in qubits for b in qubits if a < b):
                    strengths[pair] += abs(term.coefficient * part.time)
    return Problem(bonds_hamiltonian(circuit.num_qubits, strengths.items()), InitialState())


def _extended(block: Part, gate: Gate, matrix: np.ndarray) -> Block:
    assert isinstance(block, Block)
    if gate.qubits != block.qubits:
        matrix = matrix[np.ix_(_EXCHANGED, _EXCHANGED)]
    return replace(block, matrix=matrix @ block.matrix, entanglers=(*block.entanglers, gate))


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Like `np.kron(second, first)`, which is several times slower."""
    return (second[:, None, :, None] * first[:, None, :]).reshape(4, 4)


def _by_qubit(matrix: np.ndarray) -> np.ndarray:
    """[the second qubit's entry, the first's]: a product of two gates has rank one."""
    return matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)


def _nearest_unitary(entries: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(entries.reshape(2, 2))
    return np.asarray(left @ right)
