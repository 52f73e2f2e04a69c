"""How users' tables name circuits and observables."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class CircuitLabel(NamedTuple):
    time: float
    steps: int
    noise_factor: float

    @property
    def name(self) -> str:
        return f"t{self.time!r}_k{self.steps}_x{self.noise_factor}"


class Wanted(NamedTuple):
    """The values that a design asks for."""

    circuits: Sequence[CircuitLabel]
    names: Sequence[str]  # of the observables
    constants: Mapping[str, float]  # the observables that need no value
    order: int
    optional: Sequence[bool]  # by circuit: a reference, whose values may be missing

    @property
    def circuit_names(self) -> list[str]:
        return [circuit.name for circuit in self.circuits]

    @property
    def times(self) -> list[float]:
        return sorted({circuit.time for circuit in self.circuits})

    @property
    def varying_names(self) -> list[str]:
        return [name for name in self.names if name not in self.constants]


class ObservableNames:
    """Finds an observable by its name, or if that is unambiguous without case and brackets."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = dict.fromkeys(names)
        self._loose: dict[str, str | None] = {}
        for name in names:
            self._loose[self._plain(name)] = None if self._plain(name) in self._loose else name

    def __call__(self, label: object) -> str | None:
        return str(label) if str(label) in self._names else self._loose.get(self._plain(label))

    @staticmethod
    def _plain(label: object) -> str:
        return re.sub(r"[\s\[\]]", "", str(label)).lower()
