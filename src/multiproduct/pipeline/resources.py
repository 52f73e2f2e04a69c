"""The memory, time and threads that a job asks a scheduler for."""

import math
from collections.abc import Callable
from typing import Any

from multiproduct.engines.interface import Demand

_INTERPRETER_MB = 600
_START_UP_MINUTES = 5
_SHORT_SECONDS = 30


def is_short(demand: Demand) -> bool:
    return demand.core_seconds < _SHORT_SECONDS and demand.threads == 1


def needs(demand: Callable[[Any], Demand] = lambda wildcards: Demand()) -> dict[str, Any]:
    """A rule's `mem_mb` and `runtime` (minutes); each retry asks for more of both."""

    def mem_mb(wildcards: Any, attempt: int) -> int:
        return math.ceil(
            (_INTERPRETER_MB + 1.2 * demand(wildcards).bytes / 1e6) * 1.5 ** (attempt - 1)
        )

    def runtime(wildcards: Any, threads: int, attempt: int) -> int:
        # Memory bandwidth limits large states, so more threads help less than in proportion.
        minutes = demand(wildcards).core_seconds / 60 / math.sqrt(threads)
        return math.ceil((_START_UP_MINUTES + minutes) * 2 ** (attempt - 1))

    return {"mem_mb": mem_mb, "runtime": runtime}


def short_group(demand: Callable[[Any], Demand]) -> Callable[[Any], str | None]:
    """On a cluster, short jobs share a place in the queue."""
    return lambda wildcards: "short" if is_short(demand(wildcards)) else None


def cores_for(demand: Callable[[Any], Demand]) -> Callable[[Any], int]:
    return lambda wildcards: demand(wildcards).threads
