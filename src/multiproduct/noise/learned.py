"""A learned Pauli-Lindblad model, as the errors that come with each two-qubit gate."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multiproduct.exceptions import InputError
from multiproduct.noise.model import Noise, Pair
from multiproduct.readers.learned_noise import LearnedLayer

# By ordered pair, the rates [first's letter, second's letter] of its errors. A letter is x + 2z.
GateErrors = Mapping[Pair, np.ndarray]
_LETTERS = {"X": 1, "Z": 2, "Y": 3}
# An error of rate λ shrinks the strings that anticommute with it by exp(-2λ). Those are 2 of the 3
# strings on a qubit, and 8 of the 15 on a pair.
_ON_QUBIT, _ON_PAIR = 4 / 3, 16 / 15


@dataclass(frozen=True, eq=False, repr=False)
class LearnedNoise:
    """On the device's own qubits. Crosstalk counts as an error of each qubit that it touches."""

    gates: GateErrors  # the lower qubit first
    idle: Mapping[int, np.ndarray]  # the rates [letter] of a qubit in a layer that it sits out

    @classmethod
    def of(cls, layers: Sequence[LearnedLayer]) -> "LearnedNoise":
        gates: dict[Pair, list[np.ndarray]] = defaultdict(list)
        idle: dict[int, list[np.ndarray]] = defaultdict(list)
        for layer in layers:
            on_pair = {(min(pair), max(pair)): np.zeros((4, 4)) for pair in layer.gates}
            on_qubit = {qubit: np.zeros(4) for qubit in layer.qubits}
            for letters, rate in layer.errors:
                if (pair := tuple(sorted(letters))) in on_pair:
                    on_pair[pair[0], pair[1]][tuple(_LETTERS[letters[q]] for q in pair)] += rate
                else:
                    for qubit, letter in letters.items():
                        on_qubit[qubit][_LETTERS[letter]] += rate
            for (a, b), rates in on_pair.items():
                rates[:, 0], rates[0] = on_qubit.pop(a), on_qubit.pop(b)
                gates[a, b].append(rates)
            for qubit, waiting in on_qubit.items():
                idle[qubit].append(waiting)
        return cls(
            {pair: np.mean(gates[pair], axis=0) for pair in sorted(gates)},
            {qubit: np.mean(idle[qubit], axis=0) for qubit in sorted(idle)},
        )

    @cached_property
    def key(self) -> str:
        rounded = [
            (place, [f"{rate:.9e}" for rate in rates.flat])
            for part in (self.gates, self.idle)
            for place, rates in part.items()
        ]
        return hashlib.sha256(repr(rounded).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"LearnedNoise({self.key})"

    def infidelity(self, a: int, b: int) -> float | None:
        """A gate's average one, if it was learned."""
        rates = self.gates.get((min(a, b), max(a, b)))
        return None if rates is None else float(-0.75 * np.expm1(-_ON_PAIR * rates.sum()))

    def placed(self, pairs: Iterable[Pair], layout: Sequence[int]) -> GateErrors:
        """For a problem's pairs, in both orders.

        The busiest qubit sets the depth. Others wait for the layers in which they have no gate,
        and that noise is shared among their own gates.
        """
        pairs = sorted({(min(pair), max(pair)) for pair in pairs})
        degrees = Counter(qubit for pair in pairs for qubit in pair)
        depth = max(degrees.values(), default=0)
        errors = {}
        for pair in pairs:
            a, b = (layout[qubit] for qubit in pair)
            if (rates := self.gates.get((min(a, b), max(a, b)))) is None:
                raise InputError(
                    f"has no gate on the qubits {a} and {b}, where the study's {pair[0]} and "
                    f"{pair[1]} lie; give a `layout` on the gates that were learned"
                )
            rates = (rates if a < b else rates.T).copy()
            for on_qubit, qubit in zip((rates[:, 0], rates[0]), pair, strict=True):
                on_qubit += self.idle.get(layout[qubit], 0) * (depth / degrees[qubit] - 1)
            errors[pair], errors[pair[::-1]] = rates, rates.T
        return errors


def noise_from(errors: GateErrors, readout: np.ndarray) -> Noise:
    """A layer is learned as a whole, and is taken to be amplified as a whole."""
    single = defaultdict(list)
    for (qubit, _), rates in errors.items():
        single[qubit].append(_ON_QUBIT * rates[:, 0].sum())
    qubits = np.array([[np.mean(single.get(qubit, [0])), 0] for qubit in range(len(readout))])
    pairs = {
        (a, b): np.array([_ON_PAIR * rates[1:, 1:].sum(), 0])
        for (a, b), rates in errors.items()
        if a < b
    }
    return Noise(pairs, qubits, readout)
