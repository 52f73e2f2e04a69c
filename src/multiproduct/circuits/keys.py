"""Hashes of problems and circuits.

Stored counts are found by these, so the descriptions here must never change. They name the logical
circuit: a new transpiler or calibration must not make paid counts look missing.
"""

import hashlib
import json
from functools import lru_cache
from typing import Any

from multiproduct.problem.formula import Evolution, Formula
from multiproduct.problem.problem import Problem


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


def rounded(value: float) -> str:
    """Twelve digits: the last ones can differ between machines."""
    return f"{value:.11e}"


def problem_key(problem: Problem) -> str:
    parts = problem_parts(problem)
    num_qubits, layers, swaps = parts["hamiltonian"]
    description = [num_qubits, layers, *parts["initial_state"]]
    if points := parts["hamiltonian.schedule"]:
        description.append({"schedule": points})
    if swaps:
        description.append({"swaps": swaps})
    return digest(description)


def problem_parts(problem: Problem) -> dict[str, Any]:
    """By the study's key."""
    hamiltonian, state = problem.hamiltonian, problem.initial_state
    layers = [sorted((x, z, rounded(c)) for x, z, c in layer) for layer in hamiltonian.layers]
    gates = [(name, qubits, list(map(rounded, angles))) for name, qubits, angles in state.gates]
    start: list[Any] = [state.ones, gates]
    if state.amplitudes:
        amplitudes = state.vector(problem.num_qubits).round(11) + 0j  # which turns -0.0 into 0.0
        start.append(hashlib.sha256(amplitudes.astype("<c16").tobytes()).hexdigest())
    points = [ramp and [list(map(rounded, row)) for row in ramp] for ramp in hamiltonian.ramps]
    return {
        "hamiltonian": (problem.num_qubits, layers, hamiltonian.swaps),
        "hamiltonian.schedule": points,
        "initial_state": start,
    }


def evolution_description(evolution: Evolution) -> list[tuple[str, str, int]]:
    return [
        (_formula_key(segment.formula), rounded(segment.time), segment.steps)
        for segment in evolution
    ]


@lru_cache(maxsize=8)
def _formula_key(formula: Formula) -> str:
    return digest([(layer, rounded(weight)) for layer, weight in formula])
