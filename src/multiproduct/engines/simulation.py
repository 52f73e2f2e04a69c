"""The small summary that a simulation leaves in place of state vectors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiproduct.files.atomic import replacing


@dataclass(frozen=True)
class Simulation:
    """At each time, the exact state (index 0) and the Trotter state for each of `steps`."""

    times: list[float]
    steps: list[int]
    factors: np.ndarray  # [time, row, state]: the states in a small orthonormal basis
    expectations: np.ndarray  # [time, observable, state]

    def overlaps(self) -> np.ndarray:
        """[time, state, state]: |<a|b>|²."""
        inner = np.einsum("tai,taj->tij", self.factors.conj(), self.factors)
        return np.asarray(np.minimum(np.abs(inner) ** 2, 1.0))


def write_simulation(path: str | Path, simulation: Simulation) -> None:
    with replacing(path) as file:
        np.savez(file, **vars(simulation))


def read_simulation(path: str | Path) -> Simulation:
    with np.load(path) as arrays:
        lists = {name: arrays[name].tolist() for name in ("times", "steps")}
        return Simulation(**(dict(arrays) | lists))
