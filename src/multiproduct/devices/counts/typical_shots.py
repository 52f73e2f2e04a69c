"""Shots like those of a noiseless circuit of any size, to learn how its bits go together.

A large problem is drawn a few qubits at a time, each from a patch around them, given the bits
that their neighbours already have. So correlations carry on from patch to patch, as in a chain.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.devices.tasks import Basis
from multiproduct.engines.patch_states import patch_states
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.problem.patches import (
    distances,
    grow,
    in_whole_sites,
    interaction_graph,
    restricted,
)
from multiproduct.problem.pauli import bits
from multiproduct.problem.problem import Problem

SHOTS = 8192
PATCH_QUBITS, _MOST_WHOLE = 12, 16
_DRAWN_AT_ONCE = 3
_TRUSTED_SHARE = 0.75  # of a patch's qubits; the others are its edge
_UNSEEN = 1e-9  # the weight of the plain chances, for neighbours' bits that the patch never has
_TO_Z = {False: np.array([[1, 1], [1, -1]]), True: np.array([[1, -1j], [1, 1j]])}  # from X, from Y

# By qubit, a bit for each shot, packed.
ShotBits = Mapping[int, np.ndarray]


class _Patch(NamedTuple):
    qubits: list[int]
    drawn: list[int]
    known: list[int]  # drawn in an earlier patch


def is_drawn_whole(problem: Problem) -> bool:
    return problem.num_qubits <= _MOST_WHOLE or bool(problem.initial_state.amplitudes)


@lru_cache(maxsize=64)
def typical_shots(
    program: Program,
    bases: tuple[Basis, ...],
    qubits: int,
    patch_qubits: int = PATCH_QUBITS,
) -> dict[Basis, ShotBits]:
    """In each basis, of the qubits in this mask. Every circuit gets the same random numbers."""
    found = {basis: dict[int, np.ndarray]() for basis in bases}
    for patch in _patches(program.problem, qubits, patch_qubits):
        amplitudes = _amplitudes(program, patch.qubits)
        uniform = np.random.default_rng(patch.drawn[0]).random(SHOTS)
        for basis, shots in found.items():
            chances = _chances(amplitudes, patch, basis)
            given = np.zeros(SHOTS, int)
            for qubit in patch.known:
                given = 2 * given + np.unpackbits(shots[qubit])
            # With row r's running sums laid between r and r + 1, one search serves all rows.
            ends = (chances.cumsum(axis=1) + np.arange(len(chances))[:, None]).ravel()
            outcomes = np.searchsorted(ends, given + uniform) - given * chances.shape[1]
            outcomes = outcomes.clip(0, chances.shape[1] - 1)
            for position, qubit in enumerate(reversed(patch.drawn)):
                shots[qubit] = np.packbits(outcomes >> position & 1)
    return dict(found)


def entangled_reach(problem: Problem, qubits: int) -> int:
    """How many qubits the start can tie to one of these, if patches cut that; otherwise 0."""
    pasts = [1 << qubit for qubit in range(problem.num_qubits)]
    for gate in problem.initial_state.gates:
        first, last = gate.qubits[0], gate.qubits[-1]
        pasts[first] = pasts[last] = pasts[first] | pasts[last]
    patches = _patches(problem, qubits, PATCH_QUBITS)
    if all({*bits(pasts[q])} <= {*patch.qubits} for patch in patches for q in patch.drawn):
        return 0
    return max(sum(bool(pasts[qubit] & past) for past in pasts) for qubit in bits(qubits))


def _amplitudes(program: Program, qubits: list[int]) -> np.ndarray:
    if isinstance(program, OwnProgram):
        return np.asarray(patch_states(program.circuit, qubits)[0])
    simulator = StateVectorSimulator(restricted(program.problem, qubits))
    return simulator.amplitudes(simulator.evolve(program.evolution))


def _chances(amplitudes: np.ndarray, patch: _Patch, basis: Basis) -> np.ndarray:
    """[known bits, drawn bits], each row adding up to 1. The first qubit is the highest bit."""
    state, (x, z) = amplitudes.reshape((2,) * len(patch.qubits)), basis
    axes = [state.ndim - 1 - patch.qubits.index(qubit) for qubit in patch.known + patch.drawn]
    for axis, qubit in zip(axes, patch.known + patch.drawn, strict=True):
        if x >> qubit & 1:
            turned = np.tensordot(_TO_Z[bool(z >> qubit & 1)], state, (1, axis))
            state = np.moveaxis(turned, 0, axis)
    ordered = np.moveaxis(abs(state) ** 2, axes, range(len(axes)))
    joint = ordered.reshape(2 ** len(patch.known), 2 ** len(patch.drawn), -1).sum(axis=-1)
    joint = joint + _UNSEEN * joint.sum(axis=0)
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


@lru_cache(maxsize=8)
def _patches(problem: Problem, qubits: int, size: int) -> list[_Patch]:
    if is_drawn_whole(problem):
        return [_Patch([*range(problem.num_qubits)], [*bits(qubits)], [])]
    return list(_patch_by_patch(problem, [*bits(qubits)], size))


def _patch_by_patch(problem: Problem, wanted: list[int], size: int) -> Iterator[_Patch]:
    graph, left = interaction_graph(problem.hamiltonian), set(wanted)
    # Outwards from one qubit, so that each patch adjoins those before it.
    for first in [*distances(graph, wanted[:1]), *wanted]:
        if first not in left:
            continue
        drawn = [q for q in grow(graph, [first], size // 2) if q in left][:_DRAWN_AT_ONCE]
        qubits = in_whole_sites(problem.hamiltonian, grow(graph, drawn, size), len(drawn))
        inner = qubits[: int(_TRUSTED_SHARE * size)]
        yield _Patch(qubits, drawn, [q for q in inner if q in wanted and q not in left])
        left.difference_update(drawn)
