"""What a device takes at once: the shots of a circuit, and the circuits of a job."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

from multiproduct.exceptions import InputError

UNLIMITED = 10**18


class JobLimits(NamedTuple):
    min_shots: int = 1
    max_shots: int = UNLIMITED
    max_circuits: int = UNLIMITED
    max_job_shots: int = UNLIMITED  # of all a job's circuits together

    def within(self, other: "JobLimits") -> "JobLimits":
        """The tighter of each limit."""
        both = JobLimits(
            max(self.min_shots, other.min_shots),
            min(self.max_shots, other.max_shots, self.max_job_shots, other.max_job_shots),
            min(self.max_circuits, other.max_circuits),
            min(self.max_job_shots, other.max_job_shots),
        )
        if both.min_shots > both.max_shots:
            raise InputError(
                f"no circuit can have at least {both.min_shots:,} and at most {both.max_shots:,} "
                "shots, as these limits and the backend's own ask together"
            )
        return both

    def circuits_at_once(self, shots: int) -> int:
        return max(min(self.max_circuits, self.max_job_shots // shots), 1)


def stated_limits(backend: Any) -> JobLimits:
    """Qiskit has a place only for the circuits, so each provider states the shots its own way."""
    least = [_found(backend, "min_shots")]
    most = [_found(backend, name) for name in ("max_shots", "MAX_SHOTS", "configuration.max_shots")]
    if (of_ionq := _found(backend, "_max_shots")) != 1:  # its simulator says 1, and takes any
        most.append(of_ionq)
    validators = _found(backend, "options.validator") or {}
    for span in (validators.get("shots"), _found(backend, "_device.properties.service.shotsRange")):
        if isinstance(span, tuple) and len(span) == 2:
            least.append(span[0])
            most.append(span[1])
    # Braket sends several circuits as one "program set".
    actions = list((_found(backend, "_device.properties.action") or {}).values())
    circuits = [_found(action, "maximumExecutables") for action in actions]
    return JobLimits(
        max(_counts(least), default=1),
        min(_counts(most), default=UNLIMITED),
        min(_counts([*circuits, _found(backend, "max_circuits")]), default=UNLIMITED),
        min(_counts([_found(a, "maximumTotalShots") for a in actions]), default=UNLIMITED),
    )


def _found(value: Any, path: str) -> Any:
    """The attribute at a dotted path, with any method on the way called; None if there is none."""
    with suppress(AttributeError, NotImplementedError, TypeError):
        for name in path.split("."):
            value = getattr(value, name)
            value = value() if callable(value) else value
        return value
    return None


def _counts(values: list[Any]) -> list[int]:
    return [int(v) for v in values if isinstance(v, int | float) and 1 <= v < math.inf]
