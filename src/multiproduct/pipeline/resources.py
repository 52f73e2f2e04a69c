"""The memory, time and threads that a job asks a scheduler for."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from multiproduct.engines.footprint import BYTES_PER_AMPLITUDE, dimension, simulation_bytes
from multiproduct.engines.mps.suitability import needed_bytes
from multiproduct.pipeline.studies import sampling_jobs
from multiproduct.problem.models import paper_chain
from multiproduct.problem.pauli import one_norm
from multiproduct.problem.problem import Problem
from multiproduct.study.study import Study

_INTERPRETER_MB = 600
_START_UP_MINUTES = 5
_SHORT_SECONDS = 30
# A gate, or one term of a product with H, on one core: over twice the measured times.
_SECONDS_PER_AMPLITUDE, _SECONDS_PER_GATE = 3e-10, 1e-6
_AER_SLOWDOWN = 20
_SECONDS_PER_MPS_GATE, _SECONDS_PER_BOND_CUBED, _REFERENCE_STAGES = 5e-4, 4e-9, 17
_AMPLITUDES_PER_THREAD, _MAX_THREADS = 2**19, 16


class Demand(NamedTuple):
    bytes: float = 0.0
    core_seconds: float = 0.0
    threads: int = 1

    @property
    def is_short(self) -> bool:
        return self.core_seconds < _SHORT_SECONDS and self.threads == 1


def study_demand(study: Study) -> Demand:
    """For a simulation, or for the exact overlaps, whose circuits are up to three times as long."""
    if study.mps:
        return _mps_demand(study, study.mps["max_bond"])
    total_steps = 3 * sum(study.steps) * len(study.times)
    return _evolution_demand(study.problem, study.order, study.steps, total_steps, study.times[-1])


def chain_demand(
    n: int, seeds: int, *, order: int, steps: list[int], grid: dict[float, list[int]]
) -> Demand:
    total_steps = seeds * sum(steps) * sum(map(sum, grid.values()))
    return _evolution_demand(paper_chain(n, 0), order, steps, total_steps, seeds * max(grid))


def sampling_demand(study: Study) -> Demand:
    """For one of the jobs that transpile or simulate the study's circuits."""
    overlaps = study.settings.overlaps
    if overlaps.source == "ibm":
        return Demand(bytes=1e9, core_seconds=study.overlap_count)
    size = 2 ** (study.num_qubits * (2 if overlaps.noise or overlaps.device else 1))
    total_steps = 3 * study.steps[-1] * study.overlap_count / sampling_jobs(study)
    seconds = _AER_SLOWDOWN * _seconds(
        total_steps * study.problem.gates_per_step(study.order), size
    )
    return Demand(2 * BYTES_PER_AMPLITUDE * size, seconds, _threads(size))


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
    return lambda wildcards: "short" if demand(wildcards).is_short else None


def cores_for(demand: Callable[[Any], Demand]) -> Callable[[Any], int]:
    return lambda wildcards: demand(wildcards).threads


def _mps_demand(study: Study, max_bond: int) -> Demand:
    """For one time point, if half of the gates meet the largest bond."""
    problem, bond = study.problem, min(max_bond, 2 ** (study.num_qubits // 2))
    reference_stages = _REFERENCE_STAGES * (
        problem.hamiltonian.local_energy() * study.times[-1] + 5
    )
    gates = (
        3 * sum(study.steps) * problem.gates_per_step(study.order)
        + reference_stages * study.num_qubits
    )
    seconds = gates * (_SECONDS_PER_MPS_GATE + _SECONDS_PER_BOND_CUBED * bond**3 / 2)
    return Demand(needed_bytes(problem, len(study.steps), max_bond), seconds)


def _evolution_demand(
    problem: Problem, order: int, steps: list[int], total_steps: float, exact_time: float
) -> Demand:
    size = dimension(problem)
    exact_products = 2 * one_norm(problem.hamiltonian.terms) * exact_time
    gates = total_steps * problem.gates_per_step(order) + exact_products * problem.gates_per_step(1)
    return Demand(simulation_bytes(problem, len(steps)), _seconds(gates, size), _threads(size))


def _seconds(gates: float, size: int) -> float:
    return gates * (size * _SECONDS_PER_AMPLITUDE + _SECONDS_PER_GATE)


def _threads(size: int) -> int:
    return min(math.ceil(size / _AMPLITUDES_PER_THREAD), _MAX_THREADS)
