"""Simulated states, each with a proven limit on its angle from the true one."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multiproduct.engines.simulation import Simulation
from multiproduct.files.atomic import replacing
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import one_norm
from multiproduct.problem.problem import Problem

# For one gate, decomposition or term of a series. Over ten times what has been measured.
ROUND_OFF = 16 * float(np.finfo(float).eps)
_SERIES_TERMS = 64  # beyond one for each radian


class Certificate(NamedTuple):
    """At each time, the exact state (index 0) and the circuits'. An angle of π/2 says nothing."""

    factors: np.ndarray  # [time, row, state]: the states in a small orthonormal basis
    angles: np.ndarray  # [time, state]
    exact_values: np.ndarray  # [time, observable], in the state of index 0; NaN if unknown
    resolution: float = 0.0  # how far a column of `factors` may be from its state


def certificate_of(simulation: Simulation, problem: Problem, formula: Formula) -> Certificate:
    """For state vectors, which have only round-off."""
    times = np.array(simulation.times)
    radians = times * one_norm(problem.hamiltonian.terms)
    rotations = sum(len(problem.hamiltonian.layers[layer]) for layer, _ in formula)
    shared = (
        radians + _SERIES_TERMS * np.arange(1, len(times) + 1) + len(problem.initial_state.gates)
    )
    operations = np.add.outer(shared, rotations * np.array([0, *simulation.steps]))
    return Certificate(simulation.factors, ROUND_OFF * operations, simulation.expectations[..., 0])


def write_certificate(path: str | Path, certificate: Certificate) -> None:
    with replacing(path) as file:
        np.savez(file, **certificate._asdict())


def read_certificate(paths: Sequence[str | Path]) -> Certificate:
    (path,) = paths
    with np.load(path) as arrays:
        return Certificate(**arrays)
