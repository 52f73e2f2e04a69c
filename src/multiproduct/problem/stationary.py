"""Whether an initial state is an eigenstate, which exact evolution leaves as it is."""

import math
from collections import defaultdict

import numpy as np

from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.problem.states import InitialState, gate_matrix

# Amplitudes in single precision are an eigenstate to about this share of the terms' sum.
_ROUND_OFF = 1e-6
_UNSEEN_PHASE = 1e-4
_MOST_PRODUCTS = 3e7  # terms times amplitudes: under a second
_POWERS_OF_I = (1, 1j, -1, -1j)


def is_stationary(terms: PauliSum, state: InitialState, num_qubits: int, time: float) -> bool:
    """False too for an entangled state that is too large to check quickly."""
    terms = tuple(term for term in terms if term.support)
    if state.is_basis_state:
        spread = _of_basis_state(terms, sum(1 << qubit for qubit in state.ones))
    elif state.gates and all(len(gate.qubits) == 1 for gate in state.gates):
        spread = _of_product_state(terms, state, num_qubits)
    elif (len(terms) + len(state.gates)) * 2**num_qubits <= _MOST_PRODUCTS:
        spread = _of_vector(terms, state.vector(num_qubits))
    else:
        return False
    return spread <= _ROUND_OFF * one_norm(terms) and spread * time <= _UNSEEN_PHASE


def _of_basis_state(terms: PauliSum, ones: int) -> float:
    """The energy's standard deviation, ‖(H - ⟨H⟩)ψ‖."""
    amplitudes: dict[int, complex] = defaultdict(complex)
    for x, z, coefficient in terms:
        quarter_turns = (x & z).bit_count() + 2 * (z & ones).bit_count()
        amplitudes[x] += coefficient * _POWERS_OF_I[quarter_turns % 4]
    return math.hypot(*(abs(amplitude) for flips, amplitude in amplitudes.items() if flips))


def _of_vector(terms: PauliSum, vector: np.ndarray) -> float:
    indices = np.arange(len(vector))
    image = np.zeros_like(vector)
    for x, z, coefficient in terms:
        signs = np.where(np.bitwise_count(indices & z) % 2, -1, 1)
        image[indices ^ x] += coefficient * _POWERS_OF_I[(x & z).bit_count() % 4] * signs * vector
    return float(np.linalg.norm(image - np.vdot(vector, image) * vector))


def _of_product_state(terms: PauliSum, state: InitialState, num_qubits: int) -> float:
    """An estimate of that deviation: ⟨φ|H|ψ⟩ / ⟨φ|ψ⟩ is the same for all φ only for an eigenstate.

    On each qubit, φ is ψ plus its orthogonal state with a random phase.
    """
    kets = np.array(list(state.lone_qubits(num_qubits).values()))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((num_qubits, 1)))
    energies = []
    for bras in (kets.conj(), kets.conj() + phases * kets[:, ::-1] * [-1, 1]):
        local = {
            letter: np.einsum("qa,ab,qb->q", bras, gate_matrix(letter.lower()), kets).tolist()
            for letter in "XYZ"
        }
        products = (math.prod(local[letter][q] for letter, q in term.letters) for term in terms)
        energies.append(
            sum(t.coefficient * product for t, product in zip(terms, products, strict=True))
        )
    return abs(energies[1] - energies[0])
