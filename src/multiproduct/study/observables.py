"""A study's observables, with shorthands such as `each Z` written out."""

import re
from collections.abc import Mapping
from typing import Any

from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.document import Document
from multiproduct.problem.pauli import PauliSum, collect, pauli_term
from multiproduct.readers.operators import to_operator
from multiproduct.study.hamiltonian import Built

_SHORTHAND = re.compile(r"\s*(?:energy|(each|mean)\b(.*))\s*", re.IGNORECASE)


def read_observables(
    values: Mapping[str, Any], built: Built, document: Document, *, reverse: bool
) -> tuple[dict[str, PauliSum], list[str]]:
    """The observables by name, and how their labels were read."""
    observables, readings = dict[str, PauliSum](), []
    for name, value in values.items():
        place = document.place("observables", name)
        if isinstance(value, str) and (match := _SHORTHAND.fullmatch(value)):
            with located(place):
                own = _written_out(name, match, built)
        else:
            operator = to_operator(value, place, built.num_qubits, reverse=reverse)
            own = {name: collect(operator.terms)}
            readings.append(operator.reading)
        for each in (each for each in own if observables.get(each, own[each]) != own[each]):
            raise InputError(f"{place}: two different observables are named {quoted(each)}")
        observables |= own
    return observables, readings


def _written_out(name: str, match: re.Match[str], built: Built) -> dict[str, PauliSum]:
    if not match[1]:
        return {name: collect(built.make().terms)}
    if not re.fullmatch("[XYZ]{1,2}", letters := match[2].strip().upper()):
        raise InputError(
            f"`{match[1]}` takes one Pauli letter for sites or two for bonds, as in "
            f"`{match[1]} Z` and `{match[1]} ZZ`, not {quoted(match[2].strip())}"
        )
    sites = [[qubit] for qubit in range(built.num_qubits)]
    if not (places := sites if len(letters) == 1 else sorted(map(sorted, built.bonds))):
        raise InputError("the Hamiltonian has no two-qubit terms, and so no bonds")
    if match[1].lower() == "mean":
        return {name: tuple(pauli_term(letters, own, 1 / len(places)) for own in places)}
    prefix = "" if name.split() == match[0].split() else f"{name} "
    terms = [pauli_term(letters, own, 1) for own in places]
    return {prefix + term.label: (term,) for term in terms}
