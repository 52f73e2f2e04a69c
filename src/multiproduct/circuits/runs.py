"""A program as a device runs it, and what for."""

from dataclasses import dataclass
from enum import StrEnum

from multiproduct.circuits.keys import digest
from multiproduct.circuits.program import Program
from multiproduct.readers.labels import CircuitLabel


class Role(StrEnum):
    MAIN = "main"  # its values show what is to be estimated
    REFERENCE = "reference"  # its true values are known, so its measured ones show the device
    START_CHECK = "start_check"  # a reference that shows how often qubits start flipped


@dataclass(frozen=True)
class Run:
    program: Program
    role: Role = Role.MAIN
    noise_factor: float = 1
    shots: int = 0  # that are planned for each basis; 0 if there is no plan
    is_probabilistic: bool = False  # its noise is amplified by random errors, and not by folding

    @property
    def is_reference(self) -> bool:
        return self.role is not Role.MAIN

    @property
    def folding(self) -> float:
        """How often each two-qubit gate is applied, on average."""
        return 1 if self.is_probabilistic else self.noise_factor

    @property
    def key(self) -> str:
        return digest([self.program.key, self.label, self.is_probabilistic])

    @property
    def label(self) -> CircuitLabel:
        """What users' tables call it."""
        return self.program.label(self.noise_factor)
