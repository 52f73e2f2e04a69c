"""A device's noise as it bears on one problem's circuits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

Pair = tuple[int, int]
AMPLIFIED, FIXED = range(2)  # the last axis of all rates


@dataclass(frozen=True)
class Noise:
    """What each two-qubit gate costs, with the one-qubit gates and swaps that go with it.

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

    def evened(self, pairs: Iterable[Pair]) -> "Noise":
        """For circuits whose swaps move their states about: each pair has the mean of all."""
        mean = np.mean([*self.pairs.values()] or [np.zeros(2)], axis=0)
        every = sorted({*self.pairs, *((min(pair), max(pair)) for pair in pairs)})
        qubits = np.broadcast_to(self.qubits.mean(axis=0), self.qubits.shape).copy()
        return replace(self, pairs={pair: np.array(mean) for pair in every}, qubits=qubits)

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


class PlacedNoise(NamedTuple):
    noise: Noise
    layout: list[int] | None  # the device's qubits that it holds for, if the device has a target


def no_noise(num_qubits: int) -> Noise:
    return Noise({}, np.zeros((num_qubits, 2)), np.zeros(num_qubits))
