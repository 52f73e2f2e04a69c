"""What reference circuits give at each level of noise."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product, zip_longest

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.estimation.curves import NODES, Axis
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.model import KnownCurves
from multiproduct.exceptions import InputError
from multiproduct.noise.exposure import Exposure
from multiproduct.problem.hamiltonian import layered
from multiproduct.problem.pauli import PauliSum, string_weights
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker

# Stands for an angle of zero: its gates are still there, and noisy.
ALL_BUT_ZERO = 1e-12
_SHAPES = (0, 1, 5)  # of the variants: two of full size, and the smallest


def zero_angle_curves(
    problem: Problem,
    exposure: Exposure,
    observables: Sequence[PauliSum],
    directions: PauliAxes,
    steps: Sequence[int],
    highest: float,
) -> KnownCurves:
    """Of a design's own references. A string stays in place, and shrinks at each of its gates."""
    values = np.zeros((len(observables), len(steps), NODES))
    decays = np.zeros(values.shape[:2])
    for (index, terms), count in product(enumerate(observables), set(steps)):
        amplified, fixed = exposure.rates(terms, count).T
        ideal = np.array([term.coefficient * directions.value(problem, term) for term in terms])
        axis, own = Axis(amplified.mean(), highest), np.equal(steps, count)
        values[index, own] = ideal @ np.exp(-np.outer(amplified, axis.levels) - fixed[:, None])
        decays[index, own] = axis.decays
    return KnownCurves(values, decays, np.full(decays.shape, highest), 0 * decays)


def simulated_curves(
    teacher: PatchEnsemble,
    observables: Sequence[PauliSum],
    circuits: Sequence[tuple[float, int]],
    highest: float,
    progress: Tracker,
) -> KnownCurves:
    """Of any circuits (time, steps), for a teacher that has each of the observables' strings.

    A string is simulated on patches of several shapes, and their differences are the doubt.
    """
    strings, weights, _ = string_weights(observables)
    centres = {
        terms[0][:2]: parts[0].patch
        for terms, parts in zip(teacher.observables, teacher.parts, strict=True)
    }
    shapes = _SHAPES[:1] if teacher.is_whole else _SHAPES
    values, (decays, doubts) = (
        np.zeros((len(weights), len(circuits), NODES)),
        np.zeros((2, len(weights), len(circuits))),
    )
    for time in dict.fromkeys(time for time, _ in circuits):
        steps = sorted({count for own, count in circuits if own == time})
        variants = teacher.variants(
            product(centres.values(), shapes),
            progress,
            time=time or ALL_BUT_ZERO,
            steps=steps,
            highest_level=highest,
            as_stated=True,
        )
        for index, row in enumerate(weights):
            own = [(row[i], strings[i]) for i in np.flatnonzero(row)]
            axis = Axis(
                np.mean([variants[centres[s[:2]], 0].decays for _, s in own], axis=0), highest
            )
            curves = np.zeros((len(shapes), len(steps), NODES))
            for (place, shape), (weight, string) in product(enumerate(shapes), own):
                variant = variants[centres[string[:2]], shape]
                curves[place] += (
                    weight * variant.along(axis.levels)[..., variant.strings.index(string)]
                )
            for column in (column for column, circuit in enumerate(circuits) if circuit[0] == time):
                position = steps.index(circuits[column][1])
                values[index, column] = curves[:2, position].mean(axis=0)
                decays[index, column] = axis.decays[position]
                doubts[index, column] = np.ptp(curves[:, position, -1])
    return KnownCurves(values, decays, np.full(decays.shape, highest), doubts)


def with_gates_of(problem: Problem, reference: Problem) -> Problem:
    """The reference, with the terms that it lacks because their coefficients are zero."""
    if reference.num_qubits != problem.num_qubits:
        raise InputError(f"has {reference.num_qubits} qubits, and the study {problem.num_qubits}")
    ours, theirs = (
        {term[:2]: term for term in own.hamiltonian.terms if term.support.bit_count() > 1}
        for own in (problem, reference)
    )
    for term in (term for string, term in theirs.items() if string not in ours):
        raise InputError(f"has the term {term.label}, which the study lacks, so its gates differ")
    if bool(problem.hamiltonian.swaps) != bool(reference.hamiltonian.swaps):
        raise InputError("has another `grouping` than the study, so its gates differ")
    given = zip_longest(reference.hamiltonian.layers, reference.hamiltonian.ramps)
    waiting = [({term[:2]: term.coefficient for term in layer}, ramp) for layer, ramp in given]
    layers, ramps = [], []
    for layer in problem.hamiltonian.layers:
        is_next = waiting and waiting[0][0].keys() <= {term[:2] for term in layer}
        own, ramp = waiting.pop(0) if is_next else ({}, None)
        layers.append(tuple(t._replace(coefficient=own.get(t[:2], ALL_BUT_ZERO)) for t in layer))
        ramps.append(ramp)
    if not waiting:
        filled = layered(problem.num_qubits, layers, ramps, problem.hamiltonian.swaps)
        return replace(reference, hamiltonian=filled)
    if ours.keys() != theirs.keys():
        raise InputError(
            "lacks some of the study's terms, and has other layers; give those terms a "
            "coefficient of 1e-9, so that their gates have a place"
        )
    return reference
