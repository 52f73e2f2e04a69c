"""Circuits of X gates alone, whose counts show whether a device's bits arrive as we read them."""

from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit

from multiproduct.circuits.builder import measured
from multiproduct.problem.pauli import bits

REVERSED, INVERTED = "in the reverse order", "inverted"
_MOST_NAMED = 8


def naming_patterns(width: int) -> list[int]:
    """Over these, qubit q spells q + 1 in binary: each qubit is told apart, and is both 0 and 1."""
    digits = range((width + 1).bit_length())
    return [sum((q + 1 >> digit & 1) << q for q in range(width)) for digit in digits]


def prepared(pattern: int, width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for qubit in bits(pattern):
        circuit.x(qubit)
    return measured(circuit)


def usual_outcome(counts: Mapping[int, int], width: int) -> int:
    """Each bit as it reads in most shots."""
    shots = sum(counts.values())
    ones = (sum(n for outcome, n in counts.items() if outcome >> q & 1) for q in range(width))
    return sum(1 << qubit for qubit, count in enumerate(ones) if 2 * count > shots)


def misreading(patterns: Sequence[int], outcomes: Sequence[int], width: int) -> str:
    """How the outcomes differ from the patterns, to follow "the bits come"; empty if not at all."""
    every = (1 << width) - 1
    forms = {
        "": list(patterns),
        REVERSED: [_reversed(pattern, width) for pattern in patterns],
        INVERTED: [pattern ^ every for pattern in patterns],
        f"{INVERTED} and {REVERSED}": [_reversed(pattern, width) ^ every for pattern in patterns],
    }
    for form, expected in forms.items():
        if list(outcomes) == expected:
            return form
    wrong = wrong_bits(patterns, outcomes)
    listed = ", ".join(map(str, wrong[:_MOST_NAMED]))
    return f"wrong at {listed}{' and others' if len(wrong) > _MOST_NAMED else ''}"


def wrong_bits(patterns: Sequence[int], outcomes: Sequence[int]) -> list[int]:
    pairs = zip(patterns, outcomes, strict=True)
    return sorted({qubit for pattern, outcome in pairs for qubit in bits(pattern ^ outcome)})


def _reversed(pattern: int, width: int) -> int:
    return int(f"{pattern:0{width}b}"[::-1], 2)
