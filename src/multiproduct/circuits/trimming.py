"""Leaving out the terms that cannot change what a circuit measures.

A stage's terms commute, so any of them can be taken to act first, or last.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.stage import Stage, Timed
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem

_ON_AXIS = 1e-14


class Trimmer:
    """For circuits from this problem's initial state, after which only `measured` is read."""

    def __init__(self, problem: Problem, measured: PauliAxes) -> None:
        self._measured = measured
        self._axes, self._ones = _eigenstates(problem)
        self._forward, self._backward = cache(self._from_start), cache(_from_end)

    def __call__(self, circuit: Sequence[Timed]) -> list[Timed]:
        """Each stage keeps its place, even if nothing is left of it."""
        stages, axes, letters = [stage for stage, _ in circuit], self._axes, self._measured
        for place, stage in enumerate(stages):
            stages[place], axes = self._forward(stage, axes)
        for place in reversed(range(len(stages))):
            stages[place], letters = self._backward(stages[place], letters)
        return [(stage, durations) for stage, (_, durations) in zip(stages, circuit, strict=True)]

    def _from_start(self, stage: Stage, axes: PauliAxes) -> tuple[Stage, PauliAxes]:
        """Drop what gives only a phase. `axes` has the qubits that are still as they started."""
        still, hops = axes.x | axes.y | axes.z, defaultdict[tuple[int, int, int], complex](complex)
        part_of = {term: number for number, part in enumerate(stage.parts) for term in part}
        for term in (term for term in stage.terms if term.x and not term.support & ~axes.z):
            turns = (term.x & term.z).bit_count() + 2 * (term.z & self._ones).bit_count()
            size = term.coefficient or 1  # at a zero angle a term still has its gates
            hops[part_of[term], term.x, term.support] += size * 1j ** (turns % 4)

        def acts(term: Term) -> bool:
            if hops.get((part_of[term], term.x, term.support)) == 0:  # XX + YY on equal bits
                return False
            return bool(term.support & ~still or axes.clashes(PauliAxes.of([term])))

        kept = stage.only(acts)
        moved = axes.clashes(PauliAxes.of(kept.terms))
        return kept, PauliAxes(*(mask & ~moved for mask in axes))


def _from_end(stage: Stage, letters: PauliAxes) -> tuple[Stage, PauliAxes]:
    """Drop what commutes with every string of these letters, as all outside the light cone does."""
    kept = stage.only(lambda term: letters.clashes(PauliAxes.of([term])))
    return kept, letters.joined(PauliAxes.of(kept.terms))


def _eigenstates(problem: Problem) -> tuple[PauliAxes, int]:
    """The qubits that start in an eigenstate of X, Y or Z, and the mask of those in |1>."""
    masks, ones = [0, 0, 0], 0
    for qubit, (up, down) in problem.initial_state.lone_qubits(problem.num_qubits).items():
        coherence = 2 * np.conj(up) * down
        bloch = np.array([coherence.real, coherence.imag, abs(up) ** 2 - abs(down) ** 2])
        if len(axis := np.flatnonzero(abs(bloch) > _ON_AXIS)) == 1:
            masks[axis[0]] |= 1 << qubit
            ones |= int(bloch[2] < -0.5) << qubit
    return PauliAxes(*masks), ones
