"""Warnings about an initial state that does not evolve, or is not what its name suggests."""

from collections import defaultdict
from collections.abc import Iterable

from multiproduct.problem.colouring import Bond
from multiproduct.problem.pauli import PauliSum, bits
from multiproduct.problem.states import InitialState, checkerboard_state
from multiproduct.problem.stationary import is_stationary
from multiproduct.progress import warn
from multiproduct.study.schema.hamiltonian import BuiltHamiltonian


def check_start(
    state: InitialState, given: object, built: BuiltHamiltonian, time: float, place: str
) -> None:
    name = given if isinstance(given, str) else ""
    if all(is_stationary(part, state, built.num_qubits, time) for part in _parts(built)):
        subject = f"`{name}`" if name else "this state"
        message = (
            f"{place}: {subject} does not evolve: it is an eigenstate of the Hamiltonian, so every "
            "exact value is constant in time"
        )
        if _has_hops(built.terms):
            message += "; for fermions, list the occupied qubits as {ones: [...]}"
        warn(message)
    elif name in ("neel", "checkerboard"):
        _check_alternates(name, state, built, place)


def _parts(built: BuiltHamiltonian) -> Iterable[PauliSum]:
    """The sums that a schedule scales as one."""
    if not built.is_scheduled:
        return [built.terms]
    whole = built.make()
    parts: dict[object, PauliSum] = defaultdict(tuple)
    for layer, ramp in zip(whole.layers, whole.ramps, strict=True):
        parts[ramp] += layer
    return parts.values()


def _check_alternates(name: str, state: InitialState, built: BuiltHamiltonian, place: str) -> None:
    strengths = _strengths(built.terms)
    ones = set(state.ones)
    bonds = {*built.bonds, *(bond for bond, _ in strengths)}
    aligned = {(a, b) for a, b in bonds if (a in ones) == (b in ones)}
    if not aligned:
        return
    if alternating := checkerboard_state(built.num_qubits, bonds):
        is_named = alternating == checkerboard_state(built.num_qubits, built.bonds)
        advice = "`checkerboard`" if is_named else f"{{ones: {list(alternating.ones)}}}"
        warn(
            f"{place}: on this lattice `{name}` gives stripes (the neighbouring qubits "
            f"{min(aligned)} are aligned); {advice} alternates on every bond"
        )
        return
    # Weaker bonds, such as those to second neighbours, are aligned in any Néel state.
    strongest: dict[tuple[int, bool], float] = defaultdict(float)
    for (bond, flips), strength in strengths.items():
        for qubit in bond:
            strongest[qubit, flips] = max(strongest[qubit, flips], strength)
    for (bond, flips), strength in sorted(strengths.items()):
        if bond in aligned and any(strength >= strongest[qubit, flips] for qubit in bond):
            warn(
                f"{place}: `{name}` leaves the neighbouring qubits {bond} aligned; no state "
                "alternates on every bond, since the lattice has a loop of odd length"
            )
            return


def _strengths(terms: PauliSum) -> dict[tuple[Bond, bool], float]:
    """Of two-qubit terms and of fermions' hops, by their ends and by whether they flip them."""
    strengths: dict[tuple[Bond, bool], float] = defaultdict(float)
    for term in terms:
        if term.coefficient and (term.support.bit_count() == 2 or _has_hops((term,))):
            ends = next(bits(term.support)), term.support.bit_length() - 1
            strengths[ends, bool(term.x)] += abs(term.coefficient)
    return strengths


def _has_hops(terms: PauliSum) -> bool:
    """Whether a term flips two qubits and has a string of Z on all those between."""
    for term in terms:
        if term.x.bit_count() == 2 and term.support.bit_count() > 2:
            lowest = term.x & -term.x
            if term.support == 2 * (term.x - lowest) - lowest:
                return True
    return False
