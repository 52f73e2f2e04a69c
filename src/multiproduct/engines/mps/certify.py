"""A certificate from matrix-product states: Theorem 5 of docs/explanation/sharp-bounds.md."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.certificate import ROUND_OFF, Certificate
from multiproduct.engines.mps.centred import CentredChain
from multiproduct.engines.mps.contract import inner_product
from multiproduct.engines.mps.gates import (
    GateMaker,
    basis_vectors,
    has_fixed_magnetisation,
    preparation_gates,
)
from multiproduct.problem.formula import Grid, Segment
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked

_USELESS_ANGLE = 0.5
_STEPS_AT_ONCE = 20


class FineStretch(NamedTuple):
    """Fine steps from one time to the next, and their proven angle from the exact evolution."""

    segment: Segment
    angle: float


def certify(
    problem: Problem,
    grid: Grid,
    observables: Sequence[PauliSum],
    stretches: Sequence[FineStretch],
    *,
    max_bond: int,
    angle: float,
) -> Certificate:
    """There is a stretch for each time. The fine circuit may lose the `angle` to truncation, and
    the others a tenth of it, since coefficients multiply theirs."""
    shape = len(grid.times), 1 + len(grid.steps)
    factors = np.tile(np.eye(shape[1], dtype=complex), (shape[0], 1, 1))
    angles = np.full(shape, math.pi / 2)
    values = np.full((shape[0], len(observables)), np.nan)
    with one_blas_thread():
        evolver = _Evolver(problem, max_bond, angle / 100)
        fine_cutoff = evolver.cutoff_for([stretch.segment for stretch in stretches], angle)
        fine, trotter_angle = evolver.start, 0.0
        for index, time in enumerate(tracked(grid.times, "time points")):
            trotter_angle += stretches[index].angle
            if trotter_angle < _USELESS_ANGLE:
                fine = evolver.evolved(fine, stretches[index].segment, fine_cutoff)
            if fine.angle + trotter_angle >= _USELESS_ANGLE:
                break
            chains = [fine]
            for circuit in (Segment(grid.formula, time, steps) for steps in grid.steps):
                cutoff = evolver.cutoff_for([circuit], angle / 10)
                chains.append(evolver.evolved(evolver.start, circuit, cutoff))
            factors[index] = _factor_of(chains)
            angles[index] = [chain.angle for chain in chains]
            angles[index, 0] += trotter_angle
            values[index] = fine.expectations(observables)
    # A Gram matrix that is off by δ in norm moves its square root by at most √δ.
    resolution = math.sqrt(shape[1] * problem.num_qubits * ROUND_OFF)
    return Certificate(factors, angles.clip(max=math.pi / 2), values, resolution)


class _Evolver:
    def __init__(self, problem: Problem, max_bond: int, preparation_angle: float) -> None:
        self._gates = GateMaker(problem)
        preparation = preparation_gates(problem) if problem.initial_state.gates else []
        charges = [0, int(has_fixed_magnetisation(problem))]
        chain = CentredChain(basis_vectors(problem), charges, max_bond=max_bond)
        self.start = chain.evolved(preparation, (preparation_angle / max(len(preparation), 1)) ** 2)

    def cutoff_for(self, segments: Sequence[Segment], angle: float) -> float:
        step = self._gates.gates((Segment(segments[0].formula, 1.0, 1),))
        cuts = sum(len(gate.sites) - 1 for gate in step) * sum(s.steps for s in segments)
        return (angle / max(cuts, 1)) ** 2

    def evolved(self, chain: CentredChain, segment: Segment, cutoff: float) -> CentredChain:
        """It stops once truncation has ruined the state, and then gives the largest angle."""
        for done in tracked(range(0, segment.steps, _STEPS_AT_ONCE), "runs of steps"):
            if chain.angle >= _USELESS_ANGLE:
                chain = chain.evolved([], cutoff)
                chain.angle = math.pi / 2
                break
            steps = min(_STEPS_AT_ONCE, segment.steps - done)
            part = Segment(segment.formula, segment.time * steps / segment.steps, steps)
            chain = chain.evolved(self._gates.gates((part,)), cutoff)
        return chain


def _factor_of(chains: Sequence[CentredChain]) -> np.ndarray:
    """The square root of the normalised states' Gram matrix."""
    norms = [math.sqrt(inner_product(chain, chain).real) for chain in chains]
    gram = np.eye(len(chains), dtype=complex)
    for i, j in combinations(range(len(chains)), 2):
        gram[i, j] = inner_product(chains[i], chains[j]) / (norms[i] * norms[j])
    eigenvalues, vectors = np.linalg.eigh(gram, UPLO="U")
    return np.asarray(np.sqrt(eigenvalues.clip(min=0))[:, None] * vectors.conj().T)
