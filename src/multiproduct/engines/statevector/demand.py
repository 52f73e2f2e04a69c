"""The memory and time that state vectors take; nothing here loads numba."""

import math

from multiproduct.engines.interface import Demand
from multiproduct.engines.statevector.generators import MAGNETISATION, PARITY, conserved_masks
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_TOTAL_PHASE
from multiproduct.memory import require_memory
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import one_norm
from multiproduct.problem.problem import Problem

BYTES_PER_AMPLITUDE = 16
ADVICE = (
    "set `engine: mps` for a chain, `engine: pauli` for local observables, or `engine: none` for "
    "what needs no simulation"
)
# A gate, or one term of a product with H, on one core: over twice the measured times.
_SECONDS_PER_AMPLITUDE, _SECONDS_PER_GATE = 3e-10, 1e-6
# Gates past this many are mostly repeats of prepared ones.
_PREPARED_GATES, _SECONDS_PER_REPEAT = 3e7, 2e-8
_AMPLITUDES_PER_THREAD = 2**19
_MAX_THREADS = 16


def evolution_demand(
    problem: Problem, formula: Formula, circuits: int, total_steps: float, exact_time: float
) -> Demand:
    exact_products = products_per_radian(problem) * one_norm(problem.hamiltonian.terms) * exact_time
    in_circuits = total_steps * problem.gates_per_step(formula)
    gates = in_circuits + exact_products * problem.gates_per_step(problem.formula(1))
    demand = gate_demand(gates, dimension(problem), max(in_circuits - _PREPARED_GATES, 0))
    return demand._replace(bytes=simulation_bytes(problem, circuits))


def gate_demand(gates: float, size: int, repeats: float = 0) -> Demand:
    """For so many gates, some of them repeats, on a state of this size and a copy of it."""
    seconds = gates * size * _SECONDS_PER_AMPLITUDE
    seconds += (gates - repeats) * _SECONDS_PER_GATE + repeats * _SECONDS_PER_REPEAT
    threads = min(math.ceil(size / _AMPLITUDES_PER_THREAD), _MAX_THREADS)
    return Demand(2 * BYTES_PER_AMPLITUDE * size, seconds, threads)


def dimension(problem: Problem) -> int:
    """Amplitudes in a state; anything but a basis state is counted in the full space."""
    state = problem.initial_state
    masks = conserved_masks(problem.hamiltonian.layers) if state.is_basis_state else []
    if MAGNETISATION in masks:
        return math.comb(problem.num_qubits, len(state.ones))
    if PARITY in masks:
        return 1 << (problem.num_qubits - 1)
    return 1 << problem.num_qubits


def simulation_bytes(problem: Problem, circuits: int) -> float:
    states = circuits + 1 + _work_states(problem)
    if not problem.initial_state.is_basis_state:
        states += 1
    return states * BYTES_PER_AMPLITUDE * dimension(problem)


def evolution_bytes(problem: Problem, *, exact: bool) -> float:
    """For one state that is then written out in the full space."""
    size, full = dimension(problem), 1 << problem.num_qubits
    states = 1.0
    if exact:
        states += _work_states(problem)
    if not problem.initial_state.is_basis_state:
        states += 2
    written_out = full + size / 2 if size < full else 0
    return BYTES_PER_AMPLITUDE * (states * size + written_out)


def products_per_radian(problem: Problem) -> int:
    """Of exact evolution, as products with H. A schedule's series converges more slowly."""
    return 16 if problem.hamiltonian.ramps else 2


def _work_states(problem: Problem) -> float:
    """Exact evolution's vectors, and a real diagonal for each part of H."""
    ramps = set(problem.hamiltonian.ramps)
    return 5 + len(ramps) / 2 if ramps else 2.5


def check_duration(problem: Problem, last_time: float) -> None:
    phase = one_norm(term for term in problem.hamiltonian.terms if term.support) * last_time
    if phase > MAX_TOTAL_PHASE:
        raise InputError(
            f"the time times the sum of |coefficients| is {phase:.2g}, past the limit of "
            f"{MAX_TOTAL_PHASE:.0e}; check the units of both"
        )


def check_memory(problem: Problem, needed_bytes: float) -> None:
    require_memory(needed_bytes, f"simulating {problem.num_qubits} qubits", ADVICE)
