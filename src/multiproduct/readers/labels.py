"""How users' tables name circuits and observables."""

import re
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from multiproduct.exceptions import quoted


class Point(NamedTuple):
    """What one estimate is of: a time, or else the value of a user's circuit without noise."""

    time: float
    circuit: str = ""

    @property
    def at(self) -> str:
        """To begin a message with."""
        return f"in the circuit {quoted(self.circuit)}" if self.circuit else f"at t = {self.time:g}"

    @property
    def cells(self) -> dict[str, Any]:
        return {"circuit": self.circuit} if self.circuit else {"time": self.time}


class CircuitLabel(NamedTuple):
    """A user's own circuit has a name in place of steps, and a time only beside a Hamiltonian."""

    time: float | None
    steps: int | None
    noise_factor: float
    circuit: str | None = None

    @property
    def cells(self) -> dict[str, Any]:
        cells = {key: getattr(self, key) for key in ("time", "steps", "circuit", "noise_factor")}
        return {key: value for key, value in cells.items() if value is not None}

    @property
    def name(self) -> str:
        """It can be a file's."""
        if self.circuit is None:
            return f"t{self.time!r}_k{self.steps}_x{self.noise_factor}"
        stem = re.sub("[^a-z0-9_]", "_", self.circuit.lower())[:60]
        if stem.replace("_", " ") != self.circuit:  # other names may have this stem too
            stem += f"_{zlib.crc32(self.circuit.encode()):08x}"
        return f"{stem}_x{self.noise_factor}"

    @property
    def in_words(self) -> str:
        at = [] if self.time is None else [f"time {self.time!r}"]
        which = f"{self.steps} steps" if self.circuit is None else f"circuit {quoted(self.circuit)}"
        return f"{', '.join([*at, which])} and noise_factor {self.noise_factor:g}"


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
        return sorted({circuit.time for circuit in self.circuits if circuit.time is not None})

    @property
    def named_by(self) -> str:
        """The column that tells one time's circuits apart, with `noise_factor`."""
        return "steps" if self.circuits[0].circuit is None else "circuit"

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
