"""Error constants fitted on small pieces of a problem, for estimates at large sizes."""

from collections.abc import Sequence

import numpy as np

from multiproduct.analysis.laws import Constants, mpf_law, trotter_law
from multiproduct.analysis.scan import scan_errors
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.pauli import bits, pauli_term
from multiproduct.problem.problem import InitialState, Problem
from multiproduct.progress import tracked

MAX_PIECE_QUBITS = 12
_CHAIN_PIECES = (8, 10, 12)
_GRID_PIECES = ((3, 3), (3, 4), (4, 3))
# Errors follow their power laws once t × local energy is about this, which saves longer runs.
_LONG_ENOUGH = 70.0
_SMALL_CIRCUIT_ERROR = 0.1
_NEAR_ROUND_OFF = 1e-9
_MAX_DOUBLINGS = 14


def pieces(problem: Problem, shape: Sequence[int] | None) -> list[Problem]:
    """A small problem itself, or else the corners of its grid, or its first qubits.

    A piece with under half as many terms a qubit is not the same model, and is left out.
    """
    if problem.num_qubits <= MAX_PIECE_QUBITS:
        return [problem]
    subsets = [list(range(size)) for size in _CHAIN_PIECES]
    if shape and min(shape) > 1:
        narrow = [(min(shape), size // min(shape)) for size in _CHAIN_PIECES]
        corners = (
            _GRID_PIECES if min(shape) > 2 else [c[:: 1 if shape[0] == 2 else -1] for c in narrow]
        )
        subsets = [
            [row * shape[1] + column for row in range(rows) for column in range(columns)]
            for rows, columns in corners
            if rows <= shape[0] and columns <= shape[1]
        ]
    density = len(problem.hamiltonian.terms) / problem.num_qubits
    parts = (_restricted(problem, qubits) for qubits in subsets)
    return [part for part in parts if 2 * len(part.hamiltonian.terms) >= density * part.num_qubits]


def fit_pieces(
    parts: Sequence[Problem], *, order: int, steps: Sequence[int], time: float, symmetric: bool
) -> Constants:
    """The constants of the paper's fitting formulas, as geometric means over the pieces."""
    logs = []
    for part in tracked(parts, "small instances"):
        n, own_time = part.num_qubits, min(time, _LONG_ENOUGH / part.hamiltonian.local_energy())
        for scale in (2**power for power in range(_MAX_DOUBLINGS)):
            row = scan_errors(
                part, order=order, steps=steps, grid={own_time: [scale]}, symmetric=symmetric
            ).iloc[0]
            if row["shallowest_error"] < _SMALL_CIRCUIT_ERROR or row["mpf_error"] < _NEAR_ROUND_OFF:
                break
        a1 = row["mpf_error"] / mpf_law(order, steps, n, own_time, scale)
        trotter = row["trotter_error"] / trotter_law(order, n, own_time, scale * steps[-1])
        logs.append(np.log(np.maximum([a1, trotter], np.finfo(float).tiny)))
    return Constants(*np.exp(np.mean(logs, axis=0)))


def _restricted(problem: Problem, qubits: list[int]) -> Problem:
    place = {qubit: position for position, qubit in enumerate(qubits)}
    layers = (
        tuple(
            pauli_term(
                "".join(p for p, _ in term.letters),
                map(place.__getitem__, bits(term.support)),
                term.coefficient,
            )
            for term in layer
            if place.keys() >= set(bits(term.support))
        )
        for layer in problem.hamiltonian.layers
    )
    state = problem.initial_state
    gates = tuple(
        gate._replace(qubits=tuple(place[qubit] for qubit in gate.qubits))
        for gate in state.gates
        if place.keys() >= set(gate.qubits)
    )
    ones = tuple(place[qubit] for qubit in state.ones if qubit in place)
    return Problem(Hamiltonian(len(qubits), tuple(filter(None, layers))), InitialState(ones, gates))
