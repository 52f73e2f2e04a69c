"""A user's reference study as a problem that has all the main study's gates."""

from dataclasses import replace
from itertools import zip_longest

from multiproduct.exceptions import InputError
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem


def with_gates_of(problem: Problem, reference: Problem) -> Problem:
    """The reference, with the terms that it lacks at a coefficient of zero.

    A study drops such terms, but the reference's circuits still had their gates, and their noise.
    """
    if reference.num_qubits != problem.num_qubits:
        raise InputError(f"has {reference.num_qubits} qubits, and the study {problem.num_qubits}")
    ours, theirs = _entangling_terms(problem), _entangling_terms(reference)
    if extra := [term for masks, term in theirs.items() if masks not in ours]:
        raise InputError(
            f"has the term {extra[0].label}, which the study lacks, so its gates differ"
        )
    if bool(problem.hamiltonian.swaps) != bool(reference.hamiltonian.swaps):
        raise InputError("has another `grouping` than the study, so its gates differ")
    # The reference's layers find their places among the study's, in order.
    unplaced = [
        ({term.masks: term.coefficient for term in layer}, ramp)
        for layer, ramp in zip_longest(reference.hamiltonian.layers, reference.hamiltonian.ramps)
    ]
    layers, ramps = [], []
    for layer in problem.hamiltonian.layers:
        is_next = unplaced and unplaced[0][0].keys() <= {term.masks for term in layer}
        coefficients, ramp = unplaced.pop(0) if is_next else ({}, None)
        layers.append(tuple(t._replace(coefficient=coefficients.get(t.masks, 0.0)) for t in layer))
        ramps.append(ramp)
    if not unplaced:
        schedule = tuple(ramps) if any(ramps) else ()
        filled = replace(problem.hamiltonian, layers=tuple(layers), ramps=schedule)
        return replace(reference, hamiltonian=filled)
    if ours.keys() != theirs.keys():
        raise InputError(
            "lacks some of the study's terms, and has other layers; give those terms a "
            "coefficient of 1e-9, so that their gates have a place"
        )
    return reference


def _entangling_terms(problem: Problem) -> dict[tuple[int, int], Term]:
    return {term.masks: term for term in problem.hamiltonian.terms if term.support.bit_count() > 1}
