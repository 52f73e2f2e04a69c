"""What a design is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from multiproduct.devices.device import Device
from multiproduct.devices.tasks import digest, problem_key
from multiproduct.exceptions import InputError
from multiproduct.files.schema import Count, KeyedError, Positive, Section, checked
from multiproduct.limits import MAX_CIRCUITS, MAX_DESIGN_STEPS, MAX_PATCH_QUBITS
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem

_DEFAULT_STEPS = 16
_STEP_RATIO = 1.19  # four candidates to a doubling: nearer ones give nearly the same values
FEWEST_SHOTS, MOST_SHOTS = 100, 10**10


def _check_odd(factor: int) -> None:
    if factor % 2 == 0:
        raise InputError(f"must be odd, since a CX is repeated that often, not {factor}")


class DesignSettings(Section):
    shots: Annotated[Count, Field(ge=FEWEST_SHOTS, le=MOST_SHOTS)] | None = None
    tolerance: Positive | None = None
    max_steps: Annotated[Count, Field(le=MAX_DESIGN_STEPS)] | None = None
    max_depth: Count | None = None
    max_noise_factor: Annotated[Count, Field(le=9), checked(_check_odd)] = 5
    max_circuits: Annotated[Count, Field(le=MAX_CIRCUITS)] = 8
    patch_qubits: Annotated[Count, Field(ge=4, le=MAX_PATCH_QUBITS)] | None = None

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if self.shots is None and self.tolerance is None:
            raise KeyedError("shots", "this key is required, or `tolerance`")
        return self

    def candidates(self, steps: Sequence[int], fitting: int = MAX_DESIGN_STEPS) -> list[int]:
        """The study's steps, unless a limit is given; then ever sparser up to that limit.

        `fitting` steps are the most within `max_depth`.
        """
        if steps and not self.max_steps:
            return [count for count in steps if count <= fitting]
        most = min(self.max_steps or (fitting if self.max_depth else _DEFAULT_STEPS), fitting)
        counts = [1]
        while counts[-1] < most:
            counts.append(min(most, max(counts[-1] + 1, round(_STEP_RATIO * counts[-1]))))
        return counts[: len(counts) * bool(most)]


@dataclass(frozen=True)
class Brief:
    """All that a design depends on, besides the problem and the device's calibration."""

    grid: Grid  # its steps are the study's own, if it has any
    observables: Mapping[str, PauliSum]
    device: Device
    settings: DesignSettings

    def key(self, problem: Problem, time: float) -> str:
        """Finds a stored choice, so this description must never change."""
        sums = [
            sorted((x, z, f"{c:.11e}") for x, z, c in terms) for terms in self.observables.values()
        ]
        limits = self.settings.model_dump(exclude_defaults=True)
        steps = () if self.settings.max_steps else self.grid.steps
        setting: list[Any] = [
            problem_key(problem),
            self.device.identity,
            "readout" in self.device.mitigation,
        ]
        if self.device.is_hardware and self.device.noise:
            setting.append(self.device.noise)
        return digest([setting, self.grid.formula.identity, steps, f"{time:.11e}", sums, limits])
