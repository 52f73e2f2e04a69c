"""One layer's exponential as CX and single-qubit gates.

The formulas are analytic, so a rotation is kept however small its angle.
"""

from collections import defaultdict
from itertools import pairwise
from math import pi
from types import SimpleNamespace

from qiskit import QuantumCircuit

from multiproduct.limits import MAX_BONDS
from multiproduct.problem.colouring import fewest_matchings, matchings
from multiproduct.problem.pauli import PauliSum, Term, bits


def layer_blocks(layer: PauliSum) -> list[PauliSum]:
    """The layer's terms by support, ordered so that blocks on disjoint qubits run together."""
    blocks = defaultdict(list)
    for term in layer:
        blocks[term.support].append(term)
    rounds: list[int] = []
    round_of = {}
    for support in sorted(blocks):
        free = (number for number, busy in enumerate(rounds) if not busy & support)
        round_of[support] = number = next(free, len(rounds))
        if number == len(rounds):
            rounds.append(0)
        rounds[number] |= support
    bonds = [
        (min(bits(support)), max(bits(support))) for support in blocks if support.bit_count() == 2
    ]
    depth = len({round_of[support] for support in blocks if support.bit_count() > 1})
    is_lattice = max(map(int.bit_count, blocks), default=0) == 2 and len(bonds) <= MAX_BONDS
    if is_lattice and fewest_matchings(bonds) < depth:
        fewest = matchings(bonds)
        if len(fewest) < depth:
            for number, matching in enumerate(fewest):
                round_of |= {1 << a | 1 << b: number for a, b in matching}
    return [tuple(blocks[support]) for support in sorted(round_of, key=round_of.__getitem__)]


def append_block(circuit: QuantumCircuit, block: PauliSum, duration: float) -> None:
    """Append exp(-i duration Σ block), for commuting terms on the same qubits."""
    words = {"".join(letter for letter, _ in term.letters): term for term in block}
    if len(block) > 1 and words.keys() <= {"XX", "YY", "ZZ"}:
        angles = {word: 2 * duration * term.coefficient for word, term in words.items()}
        first, second = bits(block[0].support)
        append = _append_three_cx_bond if len(block) == 3 else _append_two_cx_bond
        append(circuit, first, second, angles)
        return
    for term in block:
        _append_rotation(circuit, term, duration)


def cx_pairs(block: PauliSum) -> list[tuple[int, int]]:
    """The (control, target) of each CX that `append_block` makes."""
    pairs: list[tuple[int, int]] = []
    others = dict.fromkeys(["h", "rx", "ry", "rz"], lambda *_: None)
    append_block(
        SimpleNamespace(cx=lambda *pair: pairs.append(pair), global_phase=0, **others), block, 1
    )
    return pairs


def append_fractional_block(circuit: QuantumCircuit, block: PauliSum, duration: float) -> None:
    """The same, with one RZZ for each term on a bond."""
    if block[0].support.bit_count() != 2:
        append_block(circuit, block, duration)
        return
    for term in block:
        qubits = list(bits(term.support))
        angle = 2 * duration * term.coefficient
        # A device takes angles from 0 to π/2. A half turn is ZZ, and X reverses the sign.
        half_turns = round(angle / pi)
        angle -= half_turns * pi
        flipped = qubits[:1] if angle < 0 else []
        rotate_to_z(circuit, term.letters)
        if half_turns % 2:
            for qubit in qubits:
                circuit.z(qubit)
        for qubit in flipped:
            circuit.x(qubit)
        if angle:
            circuit.rzz(min(abs(angle), pi / 2), *qubits)
        for qubit in flipped:
            circuit.x(qubit)
        rotate_to_z(circuit, term.letters, undo=True)
        circuit.global_phase -= half_turns * pi / 2


def rotate_to_z(
    circuit: QuantumCircuit, letters: list[tuple[str, int]], *, undo: bool = False
) -> None:
    """Turn each qubit's given Pauli operator into Z, or back."""
    for letter, qubit in letters:
        if letter == "X":
            circuit.h(qubit)
        elif letter == "Y":
            circuit.rx(-pi / 2 if undo else pi / 2, qubit)


def _append_rotation(circuit: QuantumCircuit, term: Term, duration: float) -> None:
    angle = 2 * duration * term.coefficient
    letters = term.letters
    if not letters:
        circuit.global_phase -= angle / 2
    elif len(letters) == 1:
        ((letter, qubit),) = letters
        {"X": circuit.rx, "Y": circuit.ry, "Z": circuit.rz}[letter](angle, qubit)
    else:
        ladder = list(pairwise(qubit for _, qubit in letters))
        rotate_to_z(circuit, letters)
        for control, target in ladder:
            circuit.cx(control, target)
        circuit.rz(angle, letters[-1][1])
        for control, target in reversed(ladder):
            circuit.cx(control, target)
        rotate_to_z(circuit, letters, undo=True)


def _append_three_cx_bond(
    circuit: QuantumCircuit, a: int, b: int, angles: dict[str, float]
) -> None:
    """Vatan and Williams' circuit (quant-ph/0308006)."""
    circuit.rz(-pi / 2, b)
    circuit.cx(b, a)
    circuit.rz(angles["ZZ"] - pi / 2, a)
    circuit.ry(pi / 2 - angles["XX"], b)
    circuit.cx(a, b)
    circuit.ry(angles["YY"] - pi / 2, b)
    circuit.cx(b, a)
    circuit.rz(pi / 2, a)
    circuit.global_phase -= pi / 4


def _append_two_cx_bond(circuit: QuantumCircuit, a: int, b: int, angles: dict[str, float]) -> None:
    """A CX turns X_a into XX and Z_b into ZZ; a quarter turn makes either of them YY."""
    turn = circuit.rz if "XX" not in angles else circuit.rx
    turned = (a, b) if "YY" in angles else ()
    for qubit in turned:
        turn(pi / 2, qubit)
    circuit.cx(a, b)
    circuit.rx(angles["XX" if "XX" in angles else "YY"], a)
    circuit.rz(angles["ZZ" if "ZZ" in angles else "YY"], b)
    circuit.cx(a, b)
    for qubit in turned:
        turn(-pi / 2, qubit)
