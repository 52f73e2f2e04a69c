"""The small summary that a simulation leaves in place of state vectors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multiproduct.files.atomic import replacing


class Accuracy(NamedTuple):
    """How good one overlap from a truncating engine is."""

    error_estimate: float
    discarded_weight: float
    bond_dimension: int
    route: str


ACCURACY = np.dtype(list(zip(Accuracy._fields, (float, float, int, "U3"), strict=True)))


class Snapshot(NamedTuple):
    """The exact state (index 0) and the Trotter states at one time."""

    factor: np.ndarray  # [row, state]: the states in a small orthonormal basis
    expectations: np.ndarray  # [observable, state]
    accuracy: np.ndarray = np.zeros((0, 0), ACCURACY)  # [state, state], if the engine truncates
    uncertainty: float = 0.0  # of any ρ_i - ρ in `factor`, in the Frobenius norm
    state_error: float = 0.0  # of the states behind `expectations`
    expectation_errors: np.ndarray = np.zeros((0, 0))  # their own, from an engine without states


@dataclass(frozen=True)
class Simulation:
    """Snapshots' fields, stacked along a first axis of time."""

    times: list[float]
    steps: list[int]
    factors: np.ndarray
    expectations: np.ndarray
    accuracy: np.ndarray
    uncertainties: np.ndarray
    state_errors: np.ndarray
    expectation_errors: np.ndarray

    @classmethod
    def of(
        cls, times: Sequence[float], steps: Sequence[int], snapshots: Iterable[Snapshot]
    ) -> "Simulation":
        return cls(list(times), list(steps), *map(np.array, zip(*snapshots, strict=True)))

    @classmethod
    def joined(cls, parts: Sequence["Simulation"]) -> "Simulation":
        """From the simulations of consecutive times."""
        times = [time for part in parts for time in part.times]
        arrays = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in vars(parts[0])
            if name not in ("times", "steps")
        }
        return cls(times, parts[0].steps, **arrays)

    @property
    def has_states(self) -> bool:
        return bool(self.factors.size)

    @property
    def is_truncated(self) -> bool:
        return bool(self.accuracy.size)

    def overlaps(self) -> np.ndarray:
        """[time, state, state]: |<a|b>|²."""
        inner = np.einsum("tai,taj->tij", self.factors.conj(), self.factors)
        return np.asarray(np.minimum(np.abs(inner) ** 2, 1.0))


def write_simulation(path: str | Path, simulation: Simulation) -> None:
    with replacing(path) as file:
        np.savez(file, **vars(simulation))


def read_simulation(paths: Iterable[str | Path]) -> Simulation:
    parts = []
    for path in paths:
        with np.load(path) as arrays:
            lists = {name: arrays[name].tolist() for name in ("times", "steps")}
            parts.append(Simulation(**dict(arrays) | lists))
    return Simulation.joined(parts)
