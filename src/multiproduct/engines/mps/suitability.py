"""Which problems the matrix-product engine takes, and what it needs; nothing here loads quimb."""

from collections import Counter
from importlib.util import find_spec

from multiproduct.engines.mps.gates import window
from multiproduct.errors import InputError
from multiproduct.limits import MAX_MPS_DURATION, MAX_MPS_PREPARATION_GATES, MAX_MPS_SPAN
from multiproduct.problem.problem import Problem


def check_suitable(problem: Problem, last_time: float) -> None:
    if find_spec("quimb") is None:
        raise InputError("the mps engine needs multiproduct's `mps` extra")
    reach = (
        f"the mps engine takes open chains in which nothing spans more than {MAX_MPS_SPAN} qubits"
    )
    for term in (term for term in problem.hamiltonian.terms if term.support):
        if len(window(term)) > MAX_MPS_SPAN:
            raise InputError(f"{reach}, but the term {term.label} spans {len(window(term))}")
    if problem.initial_state.amplitudes:
        raise InputError(
            "the mps engine takes no amplitudes; give a shallow circuit, or use `statevector`"
        )
    crossings: Counter[int] = Counter()
    for name, qubits, _ in problem.initial_state.gates:
        if max(qubits) - min(qubits) >= MAX_MPS_SPAN:
            raise InputError(f"{reach}, but the initial state has a {name} on the qubits {qubits}")
        crossings.update(range(min(qubits), max(qubits)))
    for bond, count in crossings.most_common(1):
        if count > MAX_MPS_PREPARATION_GATES:
            raise InputError(
                f"the initial state is too deep for the mps engine: {count} gates cross the bond "
                f"after qubit {bond}, and the limit is {MAX_MPS_PREPARATION_GATES}"
            )
    if (duration := problem.hamiltonian.local_energy() * last_time) > MAX_MPS_DURATION:
        raise InputError(
            f"the time times the energy on one qubit is {duration:.2g}, past the mps engine's "
            f"limit of {MAX_MPS_DURATION:,}; check the units of both"
        )


def needed_bytes(problem: Problem, circuits: int, max_bond: int) -> float:
    """If every bond of every state reaches the limit."""
    n = problem.num_qubits
    bonds = (min(max_bond, 2 ** min(site, n - site)) for site in range(1, n + 1))
    return (circuits + 2) * sum(2 * 16 * bond**2 for bond in bonds)
