"""What a study samples, before its problem and design are at hand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from multiproduct.devices.device import Device
from multiproduct.devices.experiment import DesignedShots, Experiment, ShotsWanted
from multiproduct.methods.interface import WantedOverlaps
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem, read_problem


class Reopens(Protocol):
    """A `Designer`. Importing it would make all sampling depend on the designs' code."""

    def reopen(self, path: str) -> Any: ...


@dataclass(frozen=True)
class Sampling:
    """Counts live in the store, which is no rule's output: Snakemake deletes those to rerun."""

    store: Path
    device: Device
    wanted: WantedOverlaps
    observables: tuple[PauliSum, ...]
    shots: ShotsWanted
    designer: Reopens | None
    design_settings: Mapping[str, Any]

    def experiment(self, problem: Problem, designed: DesignedShots | None) -> Experiment:
        return Experiment(
            problem,
            self.store,
            self.device,
            self.wanted.grid,
            requests=self.wanted.requests(),
            observables=self.observables,
            shots=self.shots,
            designed=designed or DesignedShots(),
            design_settings=self.design_settings,
        )

    def read(self, problem: str, design: Sequence[str]) -> Experiment:
        """From a job's files; `design` is empty if the study has none."""
        designed = self.designer.reopen(*design).sampling() if self.designer else None
        return self.experiment(read_problem(problem), designed)
