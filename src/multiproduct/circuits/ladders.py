"""Finding the CX ladders that make a rotation on three or more qubits.

A patch must drop such a rotation as a whole. Part of its ladder would be another rotation.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from multiproduct.problem.own_circuit import BARRIER, OwnCircuit
from multiproduct.problem.states import Gate

_ABOUT_Z = ("rz", "p", "u1")
_Span = tuple[int, int]  # the positions of a first and a last gate


class Ladder(NamedTuple):
    """Gates are given by their positions in the circuit."""

    qubits: frozenset[int]
    middle: int  # the last CX before the rotation
    outer: list[int]  # all CX gates but the two around the rotation


def ladders(circuit: OwnCircuit) -> Iterator[Ladder]:
    operations = enumerate(circuit.operations)
    gates = {at: item for at, item in operations if isinstance(item, Gate) and item.name != BARRIER}
    by_qubit = defaultdict[int, list[int]](list)
    for position, gate in gates.items():
        for qubit in gate.qubits:
            by_qubit[qubit].append(position)
    after = {(a, q): b for q, positions in by_qubit.items() for a, b in pairwise(positions)}
    before = {(b, q): a for (a, q), b in after.items()}

    def rung(qubit: int, span: _Span) -> _Span | None:
        """The equal CX gates onto this qubit just before and just after the span, if any."""
        first, last = before.get((span[0], qubit)), after.get((span[1], qubit))
        if first is None or last is None or gates[first] != gates[last]:
            return None
        return (
            (first, last) if gates[first].name == "cx" and gates[first].qubits[1] == qubit else None
        )

    for position, gate in gates.items():
        if gate.name not in _ABOUT_Z:
            continue
        rungs, qubits = list[_Span](), set(gate.qubits)
        ends = [(gate.qubits[0], (position, position))]
        while ends:
            if (found := rung(*ends.pop())) and gates[found[0]].qubits[0] not in qubits:
                rungs.append(found)
                qubits.update(gates[found[0]].qubits)
                ends += [(qubit, found) for qubit in gates[found[0]].qubits]
        if len(rungs) > 1 and _is_closed(rungs, gates, by_qubit, position):
            yield Ladder(frozenset(qubits), rungs[0][0], [at for span in rungs[1:] for at in span])


def _is_closed(
    rungs: list[_Span], gates: dict[int, Gate], by_qubit: dict[int, list[int]], rotation: int
) -> bool:
    """Whether no other gate touches a control between its two CX gates."""
    in_ladder = {rotation, *(position for span in rungs for position in span)}
    for first, last in rungs:
        on_control = by_qubit[gates[first].qubits[0]]
        if not in_ladder.issuperset(
            on_control[bisect_left(on_control, first) : bisect_left(on_control, last)]
        ):
            return False
    return True
