"""The checks that every source of Pauli terms goes through."""

import cmath
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_QUBITS, MAX_TERMS
from multiproduct.problem.pauli import PauliSum, Term
from multiproduct.progress import warn

# Fermion-to-qubit transforms leave imaginary parts of these sizes, relative to the largest term.
_DOUBLE_ROUND_OFF, _SINGLE_ROUND_OFF = 1e-12, 1e-6
_MAX_COEFFICIENT = 1e100


class RawTerm(NamedTuple):
    place: str
    x: int
    z: int
    coefficient: complex
    width: int = 0  # the number of qubits, if the term states it
    label: str = ""  # as written, if its qubit order had to be assumed
    gap: int = 0  # lines since the term before, unless a sign joins the two


class Operator(NamedTuple):
    """Terms in the order given, and the number of qubits if the source states it."""

    terms: PauliSum
    num_qubits: int | None = None
    reading: str = ""  # how a label was read, if reversing it would change it


def checked_operator(raw_terms: Iterable[RawTerm], source: str, num_qubits: int | None) -> Operator:
    """Refuse terms that are too many, not finite, out of range or not Hermitian."""
    raw = list(islice(raw_terms, MAX_TERMS + 1))
    if len(raw) > MAX_TERMS:
        raise InputError(f"{source}: has more terms than the limit of {MAX_TERMS:,}")
    if not raw:
        raise InputError(f"{source}: has no terms")
    width = num_qubits or next((term.width for term in raw if term.width), None)
    for term in raw:
        _check_term(term, width)
    _check_hermitian(raw)
    _check_one_operator(raw)
    lopsided = (t for t in raw if t.label != t.label[::-1])
    reading = next((f"{t.label!r} is {_label(t)}" for t in lopsided), "")
    return Operator(tuple(Term(t.x, t.z, t.coefficient.real) for t in raw), width, reading)


def _check_term(term: RawTerm, num_qubits: int | None) -> None:
    place, coefficient = term.place, term.coefficient
    support = term.x | term.z
    if term.width > MAX_QUBITS:
        raise InputError(f"{place}: {term.width} qubits are past the limit of {MAX_QUBITS:,}")
    if term.width not in (0, num_qubits):
        raise InputError(f"{place}: a label must have {num_qubits} letters, not {term.width}")
    if not cmath.isfinite(coefficient):
        raise InputError(f"{place}: the coefficient of {_label(term)} is NaN or infinite")
    if max(abs(coefficient.real), abs(coefficient.imag)) > _MAX_COEFFICIENT:
        raise InputError(f"{place}: the coefficient is past the limit of {_MAX_COEFFICIENT:g}")
    if num_qubits is not None and support >> num_qubits:
        highest = support.bit_length() - 1
        hint = ", which count from 0" if highest == num_qubits else ""
        raise InputError(f"{place}: qubit {highest} is out of range for {num_qubits} qubits{hint}")


def _check_hermitian(raw: list[RawTerm]) -> None:
    imaginary: dict[tuple[int, int], float] = defaultdict(float)
    for term in raw:
        imaginary[term.x, term.z] += term.coefficient.imag
    worst = max(raw, key=lambda t: (abs(imaginary[t.x, t.z]), abs(t.coefficient.imag)))
    size = abs(imaginary[worst.x, worst.z])
    scale = max(abs(term.coefficient) for term in raw)
    fact = (
        f"{worst.place}: {_label(worst)} has the coefficient {worst.coefficient}, whose imaginary"
    )
    if size > _SINGLE_ROUND_OFF * scale:
        raise InputError(f"{fact} part makes the operator non-Hermitian")
    if size > _DOUBLE_ROUND_OFF * scale:
        warn(f"{fact} part is taken as single-precision round-off, and dropped")


def _check_one_operator(raw: list[RawTerm]) -> None:
    """Equal strings add up, which would silently merge the operators of one file."""
    least_gap = 1 if any(not term.gap for term in raw[1:]) else 2
    starts = [index for index, term in enumerate(raw) if not index or term.gap >= least_gap]
    seen: set[tuple[int, int]] = set()
    for start, stop in zip(starts, [*starts[1:], len(raw)], strict=True):
        strings = {(term.x, term.z) for term in raw[start:stop]}
        # One line can be one bond, with fields that its neighbours have too.
        is_bond = raw[start].place == raw[stop - 1].place and not strings <= seen
        if len(strings) > 1 and 2 * len(strings & seen) > len(strings) and not is_bond:
            raise InputError(
                f"{raw[start].place}: one operator has ended, and a second repeats its strings; "
                "keep one, or join them with + if they are one sum"
            )
        seen |= strings
    firsts: dict[tuple[int, int], RawTerm] = {}
    for term in raw:
        if firsts.setdefault((term.x, term.z), term) is not term and term.gap:
            warn(f"{term.place}: {_label(term)} is listed again, and counts as a further term")
            return


def _label(term: RawTerm) -> str:
    return Term(term.x, term.z, 1.0).label
