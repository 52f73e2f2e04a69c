"""A study's observables, with shorthands such as `each Z` written out."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from multiproduct.exceptions import InputError, located, quoted, suggestion
from multiproduct.files.document import Document
from multiproduct.problem.pauli import PauliSum, Term, collect, pauli_term
from multiproduct.problem.ramps import Ramp
from multiproduct.problem.states import checkerboard_state
from multiproduct.readers.operators import to_operator
from multiproduct.study.schema.hamiltonian import BuiltHamiltonian

_ByPlace = dict[str, PauliSum]  # a quantity on each site or bond, by the name that it has there


def read_observables(
    values: Mapping[str, Any],
    built: BuiltHamiltonian,
    times: Sequence[float],
    document: Document,
    *,
    reverse: bool,
) -> tuple[dict[str, PauliSum], list[str]]:
    """The observables by name, and how their labels were read."""
    observables: dict[str, PauliSum] = {}
    readings = []
    for name, value in values.items():
        place = document.place("observables", name)
        with located(place):
            added = _written_out(name, value, built, times) if isinstance(value, str) else None
        if added is None:
            operator = to_operator(value, place, built.num_qubits, reverse=reverse)
            added = {name: collect(operator.terms)}
            readings.append(operator.reading)
        for label, terms in added.items():
            if observables.get(label, terms) != terms:
                raise InputError(f"{place}: two different observables are named {quoted(label)}")
        observables |= added
    return observables, readings


def _written_out(
    name: str, text: str, built: BuiltHamiltonian, times: Sequence[float]
) -> _ByPlace | None:
    """None if the text is no shorthand."""
    plain = " ".join(text.lower().replace("_", " ").replace("ization", "isation").split())
    if plain == "energy":
        return {name: _energy(built, times)}
    if match := re.fullmatch(r"(each|mean)\b ?(.*)", plain):
        word, quantity = match.groups()
    elif plain in _QUANTITIES:
        word, quantity = "mean", plain
    elif re.fullmatch("[a-z ]{5,40}", plain) and set(plain) - set("ixyz "):
        raise InputError(
            f"unknown name {quoted(text)}; {suggestion(plain, ['energy', *_QUANTITIES])}"
        )
    else:
        return None
    if quantity in _QUANTITIES:
        places = _QUANTITIES[quantity](built)
        places = {f"{quantity} {place}": terms for place, terms in places.items()}
    elif re.fullmatch("[xyz]{1,2}", quantity):
        places = _strings(quantity.upper(), built)
    else:
        raise InputError(
            f"`{word}` takes one Pauli letter for sites or two for bonds, as in `{word} Z` and "
            f"`{word} ZZ`, or one of {', '.join(_QUANTITIES)}; "
            f"not {quoted(text.strip()[4:].strip())}"
        )
    if word == "mean":
        terms = (term for at_place in places.values() for term in at_place)
        return {name: collect(Term(x, z, c / len(places)) for x, z, c in terms)}
    prefix = "" if name.split() == text.split() else f"{name} "
    return {prefix + label: terms for label, terms in places.items()}


def _energy(built: BuiltHamiltonian, times: Sequence[float]) -> PauliSum:
    hamiltonian = built.make()
    if any(len({*map(ramp.at, times)}) > 1 for ramp in hamiltonian.ramps if ramp):
        raise InputError(
            "`energy` would be another operator at each time of the schedule; give one time, or "
            "measure its parts, as with `mean ZZ` and `mean X`"
        )
    return collect(hamiltonian.scaled(partial(Ramp.at, time=times[0])))


def _strings(letters: str, built: BuiltHamiltonian) -> _ByPlace:
    sites = [(qubit,) for qubit in built.sites or range(built.num_qubits)]
    places = sites if len(letters) == 1 else _bonds(built)
    terms = (pauli_term(letters, qubits, 1) for qubits in places)
    return {term.label: (term,) for term in terms}


def _bonds(built: BuiltHamiltonian) -> list[tuple[int, int]]:
    if not built.bonds:
        raise InputError("the Hamiltonian has no two-qubit terms, and so no bonds")
    return sorted((min(bond), max(bond)) for bond in built.bonds)


def _by_site(built: BuiltHamiltonian, terms_on: Callable[..., Sequence[Term]]) -> _ByPlace:
    size = built.qubits_per_site
    starts = built.sites or range(0, built.num_qubits, size)
    return {str(q // size): collect(terms_on(*range(q, q + size))) for q in starts}


def _z(qubit: int, coefficient: float) -> Term:
    return Term(0, 1 << qubit, coefficient)


def _density(built: BuiltHamiltonian) -> _ByPlace:
    return _by_site(
        built, lambda *qubits: [Term(0, 0, len(qubits) / 2), *(_z(q, -0.5) for q in qubits)]
    )


def _double_occupancy(built: BuiltHamiltonian) -> _ByPlace:
    if built.qubits_per_site == 1:
        raise InputError("`double occupancy` needs the two spins a site of `model: hubbard`")
    return _by_site(
        built,
        lambda a, b: [Term(0, 0, 0.25), _z(a, -0.25), _z(b, -0.25), pauli_term("ZZ", [a, b], 0.25)],
    )


def _magnetisation(built: BuiltHamiltonian) -> _ByPlace:
    if built.qubits_per_site == 1:
        return _by_site(built, lambda qubit: [_z(qubit, 1.0)])
    return _by_site(built, lambda up, down: [_z(up, -0.5), _z(down, 0.5)])


def _staggered_magnetisation(built: BuiltHamiltonian) -> _ByPlace:
    """With the signs that give 1 in the `checkerboard` state."""
    if not (state := checkerboard_state(built.num_qubits, _bonds(built))):
        raise InputError(
            "`staggered magnetisation` needs a bipartite lattice, but this one has a loop of odd "
            "length"
        )
    ones = set(state.ones)
    return _by_site(
        built, lambda *qubits: [_z(q, (-1 if q in ones else 1) / len(qubits)) for q in qubits]
    )


def _defect_density(built: BuiltHamiltonian) -> _ByPlace:
    if built.qubits_per_site > 1:
        raise InputError("`defect density` counts unlike neighbouring spins, and not fermions")
    return {f"{a}-{b}": (Term(0, 0, 0.5), pauli_term("ZZ", [a, b], -0.5)) for a, b in _bonds(built)}


_QUANTITIES = {
    "density": _density,
    "double occupancy": _double_occupancy,
    "magnetisation": _magnetisation,
    "staggered magnetisation": _staggered_magnetisation,
    "defect density": _defect_density,
}
