"""What a state-vector simulation will take, known before it starts."""

from math import comb

from multiproduct.engines.generators import conserves_magnetisation
from multiproduct.errors import InputError
from multiproduct.limits import MAX_STATEVECTOR_QUBITS, MAX_TOTAL_PHASE, require_memory
from multiproduct.problem.pauli import one_norm
from multiproduct.problem.problem import Problem

BYTES_PER_AMPLITUDE = 16
# Exact evolution keeps two Chebyshev vectors and the real diagonal of H.
_WORK_STATES = 2.5
_ADVICE = "set `engine: mps` for a chain, or `engine: none` for what needs no simulation"


def dimension(problem: Problem) -> int:
    """Amplitudes in a state; anything but a basis state is counted in the full space."""
    state, layers = problem.initial_state, problem.hamiltonian.layers
    if state.is_basis_state and all(map(conserves_magnetisation, layers)):
        return comb(problem.num_qubits, len(state.ones))
    return 1 << problem.num_qubits


def simulation_bytes(problem: Problem, circuits: int) -> float:
    states = circuits + 1 + _WORK_STATES + (not problem.initial_state.is_basis_state)
    return states * BYTES_PER_AMPLITUDE * dimension(problem)


def evolution_bytes(problem: Problem, *, exact: bool) -> float:
    """For one state that is then written out in the full space."""
    size, full = dimension(problem), 1 << problem.num_qubits
    states = 1 + _WORK_STATES * exact + 2 * (not problem.initial_state.is_basis_state)
    return BYTES_PER_AMPLITUDE * (states * size + (full + size / 2) * (size < full))


def check_qubits(num_qubits: int) -> None:
    if num_qubits > MAX_STATEVECTOR_QUBITS:
        raise InputError(
            f"{num_qubits} qubits are past the state-vector engine's limit of "
            f"{MAX_STATEVECTOR_QUBITS}; {_ADVICE}"
        )


def check_duration(problem: Problem, last_time: float) -> None:
    phase = one_norm(term for term in problem.hamiltonian.terms if term.support) * last_time
    if phase > MAX_TOTAL_PHASE:
        raise InputError(
            f"the time times the sum of |coefficients| is {phase:.2g}, past the limit of "
            f"{MAX_TOTAL_PHASE:.0e}; check the units of both"
        )


def check_memory(problem: Problem, needed_bytes: float) -> None:
    require_memory(needed_bytes, f"simulating {problem.num_qubits} qubits", _ADVICE)
