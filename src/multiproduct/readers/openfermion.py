"""OpenFermion's text form of a qubit operator: `0.5 [X0 Z1] + (-1e-05+0j) [Y2]`."""

import re
from collections.abc import Iterator

from multiproduct.errors import InputError, quoted
from multiproduct.files.text import plain_signs
from multiproduct.limits import MAX_QUBITS
from multiproduct.readers.terms import RawTerm, parse_coefficient

_HEADER = re.compile(r"^[ \t]*QubitOperator[ \t]*:", re.IGNORECASE | re.MULTILINE)
_TERM = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_FACTOR = re.compile(r"([XYZ])([0-9]+)", re.IGNORECASE)


def parse_terms(text: str, source: str, *, in_file: bool) -> Iterator[RawTerm]:
    """Terms are joined by +, - or a new line. `#` starts a comment; a title may top the header."""
    text = re.sub("#.*", "", plain_signs(text))
    header = _HEADER.search(text)
    if header and "[" not in text[: header.start()]:
        text = "\n" * text.count("\n", 0, header.end()) + text[header.end() :]
    pending = place = ""
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        place = f"{source}, line {number}" if in_file else source
        position = 0
        while match := _TERM.match(line, position):
            prefix = f"{pending} {match[1]}".strip()
            if position and not prefix.startswith(("+", "-")):
                raise InputError(f"{place}: a + is missing before {quoted(match[0].strip())}")
            yield _term(prefix, match[2], place)
            pending, position = "", match.end()
        pending = f"{pending}{line[position:]}".strip()
        if pending not in ("", "+", "-"):
            raise InputError(f"{place}: {quoted(pending)} is not a term such as '0.5 [X0 Z1]'")
    if pending:
        raise InputError(f"{place}: ends with {pending!r}, so a term is missing; was it cut short?")


def _term(prefix: str, factors: str, place: str) -> RawTerm:
    number = prefix.lstrip("+- \t")
    sign = (-1) ** prefix[: len(prefix) - len(number)].count("-")
    coefficient = parse_coefficient(number.removesuffix("*"), place) if number else 1 + 0j
    x = z = 0
    for word in factors.split():
        if not (factor := _FACTOR.fullmatch(word)):
            hint = "; map fermions to qubits first" if re.fullmatch(r"[0-9]+\^?", word) else ""
            raise InputError(f"{place}: {quoted(word)} is not a Pauli factor such as 'X0'{hint}")
        if len(factor[2]) > 9 or int(factor[2]) >= MAX_QUBITS:
            raise InputError(f"{place}: {quoted(word)} is past the limit of {MAX_QUBITS:,} qubits")
        letter, bit = factor[1].upper(), 1 << int(factor[2])
        if (x | z) & bit:
            raise InputError(f"{place}: qubit {factor[2]} appears twice in [{factors}]")
        x |= bit if letter != "Z" else 0
        z |= bit if letter != "X" else 0
    return RawTerm(place, x, z, -coefficient if sign < 0 else coefficient)
