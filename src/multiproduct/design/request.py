"""What a design is asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from multiproduct.circuits.keys import digest, problem_key
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError
from multiproduct.files.schema import (
    Count,
    KeyedError,
    Positive,
    Section,
    checked,
    one_of,
    require_distinct,
)
from multiproduct.limits import MAX_CIRCUITS, MAX_DESIGN_STEPS, MAX_PATCH_QUBITS
from multiproduct.problem.formula import Grid
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem

DEFAULT_STEPS, _MOST_FACTORS = 16, 6
_STEP_RATIO = 1.19  # four candidates to a doubling: nearer ones give nearly the same values
_TIME_TOLERANCE = 1e-6  # a third, say, is typed with a few digits
FEWEST_SHOTS, MOST_SHOTS = 100, 10**10


def _check_odd(factor: int) -> None:
    if factor % 2 == 0:
        raise InputError(f"must be odd, since a gate is repeated that often, not {factor}")


def _check_factors(factors: list[float]) -> None:
    require_distinct(factors)
    if 1 not in factors or len(factors) > _MOST_FACTORS:
        raise InputError(f"must list 1, and at most {_MOST_FACTORS - 1} others")


NoiseFactor = Annotated[Positive, Field(ge=1, le=9)]


class DesignSettings(Section):
    shots: Annotated[Count, Field(ge=FEWEST_SHOTS, le=MOST_SHOTS)] | None = None
    tolerance: Positive | None = None
    max_steps: Annotated[Count, Field(le=MAX_DESIGN_STEPS)] | None = None
    max_depth: Count | None = None
    max_noise_factor: Annotated[Count, Field(le=9), checked(_check_odd)] = 5
    max_circuits: Annotated[Count, Field(le=MAX_CIRCUITS)] = 8
    patch_qubits: Annotated[Count, Field(ge=4, le=MAX_PATCH_QUBITS)] | None = None
    trust_noise: StrictBool = False
    target: Annotated[str, one_of("evolution", "circuit")] = "evolution"
    noise_factors: Annotated[list[NoiseFactor], checked(_check_factors)] | None = None
    amplification: Annotated[str, one_of("folding", "probabilistic")] = "folding"
    total_shots: Annotated[Count, Field(ge=FEWEST_SHOTS, le=MOST_SHOTS)] | None = None
    step_size: Positive | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.noise_factors and "max_noise_factor" in self.model_fields_set:
            raise KeyedError("noise_factors", "give either this or `max_noise_factor`, not both")
        if self.target == "circuit" and self.max_steps:
            raise KeyedError("max_steps", "with `target: circuit` the study's `steps` say which")
        if self.total_shots and (self.shots or self.tolerance):
            raise KeyedError("total_shots", "give either this, or `shots` or `tolerance`")
        if self.step_size and self.target != "circuit":
            raise KeyedError(
                "step_size", "needs `target: circuit`; otherwise the design chooses the steps"
            )
        return self

    def steps_at(self, time: float) -> int:
        """Of a series with a `step_size`."""
        assert self.step_size
        if time > (MAX_DESIGN_STEPS + 0.5) * self.step_size:
            raise InputError(f"the time {time:g} takes more than {MAX_DESIGN_STEPS} steps")
        steps = round(time / self.step_size)
        if not math.isclose(steps * self.step_size, time, rel_tol=_TIME_TOLERANCE):
            raise InputError(f"the time {time!r} is no whole number of steps of {self.step_size!r}")
        return steps

    @property
    def has_budget(self) -> bool:
        return bool(self.shots or self.tolerance or self.total_shots)

    @property
    def spending(self) -> dict[str, Any]:
        """The keys that say what to buy, and not how to analyse it."""
        return self.model_dump(exclude_defaults=True, exclude={"patch_qubits", "trust_noise"})

    @property
    def factors(self) -> list[float]:
        """Whole ones are integers, as in the keys of stored counts."""
        factors = self.noise_factors or range(1, self.max_noise_factor + 1, 2)
        return [int(factor) if factor == int(factor) else factor for factor in sorted(factors)]

    def candidates(self, steps: Sequence[int], fitting: int = MAX_DESIGN_STEPS) -> list[int]:
        """The study's steps, unless a limit is given; then ever sparser up to that limit.

        `fitting` steps are the most within `max_depth`.
        """
        if steps and not self.max_steps:
            return [count for count in steps if count <= fitting]
        most = min(self.max_steps or (fitting if self.max_depth else DEFAULT_STEPS), fitting)
        counts = [1] if most else []
        while counts and counts[-1] < most:
            counts.append(min(most, max(counts[-1] + 1, round(_STEP_RATIO * counts[-1]))))
        return counts


@dataclass(frozen=True)
class DesignRequest:
    """All that a design depends on, besides the problem and the device's calibration."""

    grid: Grid  # its steps are the study's own, if it has any
    observables: Mapping[str, PauliSum]
    device: Device
    settings: DesignSettings
    has_hamiltonian: bool = True  # without one, each of the problem's circuits is its own aim
    circuits: tuple[str, ...] = ()  # those of them that it is for, once it is for one point

    @property
    def distrusts(self) -> bool:
        """An ideal simulator has no faults to look for."""
        return self.device.is_noisy and not self.settings.trust_noise

    @property
    def stated_noise(self) -> list[Any]:
        """What the study says of a real device. A simulator's noise is part of its identity."""
        device = self.device
        stated = [device.noise, *(m and m.key for m in (device.learned, device.noise_model))]
        return [part for part in stated if part and device.is_hardware]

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
        setting += self.stated_noise
        if not self.device.trims:
            setting.append("whole")
        if self.device.fractional_gates is False and self.device.kind_name != "ibm":
            setting.append("cx")
        if self.settings.total_shots:  # then each point's choice depends on the others
            setting += [[f"{t:.11e}" for t in self.grid.times], [c.key for c in problem.circuits]]
        setting += [(c.name, c.key) for c in problem.circuits if c.name in self.circuits]
        return digest([setting, self.grid.formula.identity, steps, f"{time:.11e}", sums, limits])
