"""A device's noise as it bears on one problem's circuits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multiproduct.problem.pauli import PauliSum, Term, bits

Pair = tuple[int, int]


@dataclass(frozen=True)
class Noise:
    """What each CX of the problem costs, with the one-qubit gates and swaps that go with it.

    A rate r multiplies a Pauli operator on those qubits by exp(-r). Each entry is the rate that a
    noise factor multiplies, and the rate that it does not.
    """

    pairs: Mapping[Pair, np.ndarray]
    qubits: np.ndarray  # [qubit, 2]
    readout: np.ndarray  # each qubit's probability of a flip
    is_routed: bool = False

    @property
    def affects_gates(self) -> bool:
        return bool(self.qubits.any()) or any(rates.any() for rates in self.pairs.values())

    def amplified(self, noise_factor: float) -> "Noise":
        scale = np.array([noise_factor, 1])
        pairs = {pair: rates * scale for pair, rates in self.pairs.items()}
        return replace(self, pairs=pairs, qubits=self.qubits * scale)

    def kept_by_readout(self, string: Term) -> float:
        return float(np.prod(1 - 2 * self.readout[list(bits(string.support))].clip(max=0.49)))

    def contrast(self, terms: PauliSum) -> tuple[float, float]:
        """The share of a sum that readout leaves, and the most that its terms' shares change."""
        each = np.array([self.kept_by_readout(term) for term in terms])
        sizes = np.abs([term.coefficient for term in terms])
        mean = float(np.average(each, weights=sizes))
        return mean, float(sizes @ abs(each - mean))

    def as_read(self, terms: PauliSum) -> PauliSum:
        """What a raw value stands for, once it is divided by the sum's contrast."""
        mean, _ = self.contrast(terms)
        shares = (self.kept_by_readout(term) / mean for term in terms)
        return tuple(
            t._replace(coefficient=t.coefficient * s) for t, s in zip(terms, shares, strict=True)
        )

    def to_json(self) -> dict[str, Any]:
        pairs = [[*pair, *rates.tolist()] for pair, rates in self.pairs.items()]
        arrays = {"qubits": self.qubits.tolist(), "readout": self.readout.tolist()}
        return {"pairs": pairs, "is_routed": self.is_routed} | arrays

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Noise":
        pairs = {(a, b): np.array(rates) for a, b, *rates in record["pairs"]}
        qubits, readout = np.array(record["qubits"]), np.array(record["readout"])
        return cls(pairs, qubits, readout, record["is_routed"])

    def of_pair(self, first: int, second: int) -> np.ndarray:
        return self.pairs.get((min(first, second), max(first, second)), np.zeros(2))


def no_noise(num_qubits: int) -> Noise:
    return Noise({}, np.zeros((num_qubits, 2)), np.zeros(num_qubits))
