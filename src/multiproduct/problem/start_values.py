"""Observables in the initial state, which need no measurement."""

import math

import numpy as np

from multiproduct.problem.patches import restricted
from multiproduct.problem.pauli import PauliSum, Term, bits, moved
from multiproduct.problem.problem import Problem

_WIDEST_PAST = 16  # qubits


def start_value(problem: Problem, terms: PauliSum) -> float:
    """NaN if the start ties a term to too many qubits to simulate."""
    return math.fsum(term.coefficient * _of_string(problem, term) for term in terms)


def _of_string(problem: Problem, string: Term) -> float:
    state = problem.initial_state
    if state.is_basis_state:
        ones = sum(1 << qubit for qubit in state.ones)
        return 0.0 if string.x else (-1.0) ** (string.z & ones).bit_count()
    past = state.past_of(range(problem.num_qubits) if state.amplitudes else bits(string.support))
    if len(past) > _WIDEST_PAST:
        return math.nan
    qubits = sorted(past)
    vector = restricted(problem, qubits).initial_state.vector(len(qubits))
    ((x, z, _),), indices = moved([string], qubits), np.arange(len(vector))
    signs = np.where(np.bitwise_count(indices & z) % 2, -1, 1)
    return float((1j ** (x & z).bit_count() * np.vdot(vector[indices ^ x], signs * vector)).real)
