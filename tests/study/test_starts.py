"""A start that does not evolve, or is not what its name suggests, draws a warning."""

import re
import warnings

import numpy as np
import pytest
from helpers import INPUTS, dense, random_term
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from multiproduct import InputError, load_study
from multiproduct.problem.pauli import operator_text, pauli_term
from multiproduct.problem.states import Gate, InitialState
from multiproduct.problem.stationary import is_stationary

HUBBARD = {"model": "hubbard", "interaction": 2}


def study(hamiltonian, state="neel"):
    return load_study({"hamiltonian": hamiltonian, "initial_state": state, "steps": 2, "times": 1})


def said(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study(*arguments)
    return " ".join(str(each.message) for each in caught)


def hubbard_operator(sites, more=""):
    return operator_text(study(HUBBARD | {"n": sites}).problem.hamiltonian.terms) + more


def rotated(sites):
    circuit = QuantumCircuit(sites)
    circuit.u(0.3, 0.7, 0.2, range(sites))
    return circuit


def singlet():
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


J1_J2 = [(a, b, 1 / (b - a) ** 3) for b in range(6) for a in range(b)]


@pytest.mark.parametrize(
    ("hamiltonian", "state", "message"),
    [
        (HUBBARD | {"shape": [2, 2]}, "neel", "stripes.*`checkerboard` alternates"),
        (HUBBARD | {"n": 3, "lattice": "ring", "interaction": 40}, "neel", "odd length"),
        ({"model": "heisenberg", "n": 5, "lattice": "ring"}, "neel", r"\(0, 4\) aligned"),
        (hubbard_operator(3), "neel", "`neel` does not evolve.*fermions"),
        (hubbard_operator(3), "checkerboard", "does not evolve"),
        (hubbard_operator(3, " + 0.1 [X0 X1]"), "neel", r"stripes.*ones: \[0, 3, 4\]"),
        ({"model": "heisenberg", "n": 500, "seed": 1}, "zeros", "does not evolve"),
        ({"model": "heisenberg", "n": 200}, rotated(200), "this state does not evolve"),
        ({"model": "heisenberg", "n": 2}, singlet(), "does not evolve"),
        ("[Z1 Z2] + [X1] + [X2]", "zeros", "qubit 0 is in no term, so it is idle"),
        ({"layers": ["[Z1 Z2]", "[X1]"], "n": 3}, "zeros", "qubit 0 is in no term"),
        (HUBBARD | {"n": 4}, "neel", "^$"),
        (HUBBARD | {"shape": [2, 2]}, "checkerboard", "^$"),
        ({"model": "heisenberg", "edges": J1_J2}, "neel", "^$"),
        ({"model": "heisenberg", "n": 200, "field": 0.01}, rotated(200), "^$"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str | dict) else "",
)
def test_what_is_said_of_a_start(hamiltonian, state, message):
    assert re.search(message, said(hamiltonian, state))


@pytest.mark.parametrize("seed", range(40))
def test_eigenstates_are_those_of_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    terms = tuple(random_term(rng, 3, 2) for _ in range(rng.integers(1, 3)))
    matrix = dense(terms, 3)
    layer = [Gate(str(rng.choice(["h", "x", "sx", "z"])), (q,), ()) for q in range(3)]
    for state in [
        InitialState(ones=tuple(np.flatnonzero(rng.random(3) < 0.5).tolist())),
        InitialState(gates=tuple(layer)),
        InitialState(gates=(*layer, Gate("cx", (0, 1), ()))),
        InitialState(amplitudes=np.linalg.eigh(matrix)[1][:, 0].tobytes()),
    ]:
        image = matrix @ (vector := state.vector(3))
        expected = np.allclose(image, np.vdot(vector, image) * vector)
        assert is_stationary(terms, state, 3, 1.0) == expected


def test_a_weak_term_moves_the_state_in_the_end():
    terms = (pauli_term("Z", [0], 1), pauli_term("X", [1], 1e-7))
    assert not is_stationary(terms, InitialState(), 2, 1e6)


def test_parallel_lists_are_read():
    expected = study(SparsePauliOp(["IZ", "XX"], [0.4, 0.2])).problem
    assert study({"file": INPUTS / "parallel_lists.json"}).problem == expected
    assert study({"paulis": ["IZ", "XX"], "coeffs": np.array([0.4, 0.2])}).problem == expected
    record = {
        "ham_instance": "toy",
        "ham_qubits": 2,
        "ham_one_norm": 0.6,
        "ham_hamlib_hamiltonian_terms": ["IZ", "XX"],
        "ham_hamlib_hamiltonian_coefficients": [0.4, [0.2, 0]],
    }
    assert study({"operator": record}).problem == expected
    assert study({"paulis": ["X0"], "coeffs": [1], "num_qubits": 3}).num_qubits == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coeffs": [0.4]}, "must list 2 numbers"),
        ({"num_terms": 3}, "states 3 terms, but has 2"),
        ({"num_qubits": 3}, "2 letters for 3 qubits"),
        ({"offset": 1.5}, "'offset' is not read"),
        ({"offset": "1.5"}, "'offset' is not read"),
        ({"qubit_order": "big_endian"}, "'qubit_order' is not read"),
        ({"imag": [0, 0.1]}, "non-Hermitian"),
        ({"weights": [1, 2]}, "repeats"),
    ],
)
def test_parallel_lists_that_disagree_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study({"paulis": ["IZ", "XX"], "coeffs": [0.4, 0.2]} | changes)
