"""The checks that every source of Pauli terms goes through."""

import cmath
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from multiproduct.errors import InputError, quoted
from multiproduct.limits import MAX_QUBITS, MAX_TERMS
from multiproduct.problem.pauli import PauliSum, Term

# Fermion-to-qubit transforms leave imaginary parts of this size, relative to the largest term.
_IMAGINARY_ROUND_OFF = 1e-12
_MAX_COEFFICIENT = 1e100
_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


class RawTerm(NamedTuple):
    place: str
    x: int
    z: int
    coefficient: complex


class Operator(NamedTuple):
    """Terms in the order given, and the number of qubits if the source states it."""

    terms: PauliSum
    num_qubits: int | None = None


def parse_coefficient(text: str, place: str) -> complex:
    compact = re.sub(r"\s*([-+()])\s*", r"\1", text.strip())
    try:
        return complex(compact)
    except ValueError:
        hint = "; write a decimal point" if "," in text else ""
        raise InputError(f"{place}: {quoted(text.strip())} is not a coefficient{hint}") from None


def label_term(label: str, coefficient: complex, place: str) -> RawTerm:
    """Read a Qiskit label, whose last letter is qubit 0."""
    if not re.fullmatch("[IXYZ]+", letters := label.strip().upper()):
        raise InputError(f"{place}: {quoted(label)} is not a Pauli label such as 'IXZ'")
    if len(letters) > MAX_QUBITS:
        raise InputError(f"{place}: {len(letters)} qubits are past the limit of {MAX_QUBITS:,}")
    x, z = (int(letters.translate(table), 2) for table in (_X_BITS, _Z_BITS))
    return RawTerm(place, x, z, coefficient)


def real_terms(raw_terms: Iterable[RawTerm], source: str, num_qubits: int | None) -> PauliSum:
    """Refuse terms that are too many, not finite, out of range or not Hermitian."""
    raw = list(islice(raw_terms, MAX_TERMS + 1))
    if len(raw) > MAX_TERMS:
        raise InputError(f"{source}: has more terms than the limit of {MAX_TERMS:,}")
    if not raw:
        raise InputError(f"{source}: has no terms")
    imaginary: dict[tuple[int, int], float] = defaultdict(float)
    for place, x, z, coefficient in raw:
        if not cmath.isfinite(coefficient):
            raise InputError(f"{place}: the coefficient of {_label(x, z)} is NaN or infinite")
        if max(abs(coefficient.real), abs(coefficient.imag)) > _MAX_COEFFICIENT:
            raise InputError(f"{place}: the coefficient is past the limit of {_MAX_COEFFICIENT:g}")
        if num_qubits is not None and (x | z) >> num_qubits:
            raise InputError(
                f"{place}: qubit {(x | z).bit_length() - 1} is out of range for {num_qubits} qubits"
            )
        imaginary[x, z] += coefficient.imag
    tolerance = _IMAGINARY_ROUND_OFF * max(abs(term.coefficient) for term in raw)
    for place, x, z, coefficient in raw:
        if coefficient.imag and abs(imaginary[x, z]) > tolerance:
            raise InputError(
                f"{place}: {_label(x, z)} has the coefficient {coefficient}, whose imaginary "
                "part makes the operator non-Hermitian"
            )
    return tuple(Term(x, z, coefficient.real) for _, x, z, coefficient in raw)


def _label(x: int, z: int) -> str:
    return Term(x, z, 1.0).label
