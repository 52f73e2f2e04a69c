"""The device that circuits run on, simulated or real."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from multiproduct.circuits.keys import digest, problem_key
from multiproduct.devices.backends.table import BACKENDS, BackendKind
from multiproduct.devices.job_limits import JobLimits
from multiproduct.noise.aer_model import AerNoise
from multiproduct.noise.learned import LearnedNoise
from multiproduct.problem.problem import Problem

# Rescaling a weaker signal amplifies the noise model's own errors more than twentyfold.
NO_SIGNAL = 0.05


@dataclass(frozen=True)
class Device:
    """Without `name` or `noise` it is an ideal simulator."""

    name: str | None = None
    noise: Mapping[str, float] | None = None
    layout: list[int] | None = None
    seed: int = 0
    account: str | None = None
    mitigation: tuple[str, ...] = ()
    section: str = "device"  # of the study, for messages
    options: Mapping[str, Any] = field(default_factory=dict)  # as IBM's sampler has them
    fractional_gates: bool | None = None  # if it is not said, a design asks the user's backend
    max_qpu_seconds: float | None = None
    min_signal: float = NO_SIGNAL
    kind_name: str = "aer"  # in the table of backends
    backend: Any = field(default=None, repr=False)  # the user's own objects
    sampler: Any = field(default=None, repr=False)
    learned: LearnedNoise | None = None  # in place of the gates' rates or calibration
    trims: bool = True  # whether circuits for observables may leave out gates
    limits: JobLimits = field(default_factory=JobLimits)
    noise_model: AerNoise | None = None  # in place of `noise`

    @property
    def kind(self) -> BackendKind:
        return BACKENDS[self.kind_name]

    @property
    def is_hardware(self) -> bool:
        return self.kind.is_hardware

    @property
    def is_noisy(self) -> bool:
        return bool(self.name or self.noise or self.noise_model)

    @property
    def is_twirled(self) -> bool | None:
        """Whether its errors are Pauli noise, if we run its circuits. None if they may not be."""
        if not (self.is_hardware or self.noise_model):
            return True
        return self.options.get("twirling", {}).get("enable_gates") or None

    @property
    def identity(self) -> dict[str, Any]:
        """Part of every circuit's key. Unset entries are left out, so a new one changes no key."""
        # On hardware the noise is only a statement, and changes no circuit.
        noise = None if self.is_hardware else self.noise
        entries: dict[str, Any] = {"device": self.name, "noise": noise, "layout": self.layout}
        if self.learned and not self.is_hardware:
            entries["learned"] = self.learned.key
        if self.noise_model and not self.is_hardware:
            entries["noise_model"] = self.noise_model.key
        if self.backend is not None:  # providers give one name to unlike devices
            entries["target"] = self.backend.num_qubits, sorted(self.backend.operation_names)
        options = {key: value for key, value in self.options.items() if key != "max_execution_time"}
        entries |= {"options": options or None, "fractional_gates": self.fractional_gates or None}
        return {"source": self.kind.source, "seed": self.seed} | {
            key: value for key, value in entries.items() if value is not None
        }

    @property
    def graph_key(self) -> str:
        """Finds its stored lattice."""
        return digest(["graph", self.name, self.seed])

    def setting_key(self, problem: Problem) -> str:
        """Shared by all circuits of this problem on this device."""
        return digest([problem_key(problem), self.identity])

    def place(self, key: str) -> str:
        if self.section == "hamiltonian":
            return "hamiltonian.lattice"
        return f"{self.section}.{'device' if (self.section, key) == ('overlaps', 'name') else key}"
