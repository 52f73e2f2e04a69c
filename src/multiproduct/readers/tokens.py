"""The one tokenizer for operators written as text, whichever program printed them."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from multiproduct.exceptions import InputError, quoted
from multiproduct.limits import MAX_QUBITS

NUMBER, PAULIS, BRACKET, LABEL, MARK = "number", "paulis", "bracket", "label", "mark"

_REAL = r"(?:(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan\b|inf(?:inity)?\b)"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>[-+]?{_REAL}(?:\s*[-+]\s*{_REAL}j|j)?(?![.0-9]))
    | \[(?P<bracket>(?:[\s,]*[IXYZ]_?[0-9]+)*)\s*\]                        # [X0 Z1]
    | ['"](?P<letters>[IXYZ]*)['"]\s*,\s*[(\[](?P<on>[0-9,\s]*)[)\]]       # "XZ", [0, 1]
    | (?P<identity>(?:I|Identity)\((?:wires=)?\[?[0-9,\s]*\]?\)|\(\))      # I([0, 1])
    | (?:Pauli)?(?P<letter>[IXYZ])
      (?P<qubit>_?[0-9]+(?![.0-9])|\[[0-9]+\]|\([0-9]+\)|\((?:wires=\[[0-9]+\]|q\([0-9]+\))\))
    | (?P<label>(?-i:[IXYZ]+|[ixyz]+))\b
    | (?P<wrapper>(?:np\.(?:float|complex)[0-9]+|array|SparsePauliOp(?:\.from_\w+)?)(?=\()|coeffs=)
    | (?P<mark>[-+*@()\[\]{{}},:;'"])
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_X_BITS, _Z_BITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    x: int = 0
    z: int = 0
    value: complex = 1

    @property
    def is_operator(self) -> bool:
        return self.kind in (PAULIS, BRACKET, LABEL)

    @property
    def is_signed(self) -> bool:
        return self.kind == NUMBER and self.text[0] in "+-"


def tokens(text: str, place_of: Callable[[int], str], *, reverse: bool) -> Iterator[Token]:
    """A label's last letter is qubit 0, or with `reverse` its first."""
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rstrip()
        place = place_of(number)
        position = 0
        while position < len(line):
            if not (match := _TOKEN.match(line, position)):
                raise InputError(f"{place}: {not_a_term(line[position:])}")
            position, word = match.end(), match[0].strip()
            if match["number"]:
                yield Token(NUMBER, word, number, value=_number(word, place))
            elif match["bracket"] is not None:
                pairs = re.findall(r"([IXYZ])_?([0-9]+)", word.upper())
                yield Token(BRACKET, word, number, *masks(pairs, place))
            elif match["letters"] is not None:
                qubits = re.findall("[0-9]+", match["on"])
                if len(qubits) != len(match["letters"]):
                    raise InputError(f"{place}: {quoted(word)} needs one qubit for each letter")
                pairs = list(zip(match["letters"].upper(), qubits, strict=True))
                yield Token(BRACKET, word, number, *masks(pairs, place))
            elif match["identity"]:
                yield Token(PAULIS, word, number)
            elif match["letter"]:
                pairs = [(match["letter"].upper(), re.sub("[^0-9]", "", match["qubit"]))]
                yield Token(PAULIS, word, number, *masks(pairs, place))
            elif match["label"]:
                yield Token(LABEL, word, number, *label_masks(word, place, reverse=reverse))
            elif match["mark"]:
                yield Token(MARK, word, number)


def not_a_term(text: str) -> str:
    if "..." in text:
        return "was printed with '...' for some of its terms; print `operator.to_list()` instead"
    hint = "; write a decimal point" if re.search("[0-9],[0-9]", text) else ""
    return f"{quoted(text.strip())} is not a term such as '0.5 [X0 Z1]' or '0.5 ZX'{hint}"


def masks(pairs: list[tuple[str, str]], place: str) -> tuple[int, int]:
    """From (letter, the qubit's digits)."""
    x = z = 0
    for letter, digits in pairs:
        if len(digits) > 9 or int(digits) >= MAX_QUBITS:
            word = quoted(letter + digits)
            raise InputError(f"{place}: {word} is past the limit of {MAX_QUBITS:,} qubits")
        bit = 0 if letter == "I" else 1 << int(digits)
        if (x | z) & bit:
            raise InputError(f"{place}: qubit {digits} appears twice in one term")
        x |= bit if letter != "Z" else 0
        z |= bit if letter != "X" else 0
    return x, z


def label_masks(label: str, place: str, *, reverse: bool = False) -> tuple[int, int]:
    if len(label) > MAX_QUBITS:
        raise InputError(f"{place}: {len(label)} qubits are past the limit of {MAX_QUBITS:,}")
    letters = label.upper()[::-1] if reverse else label.upper()
    return int(letters.translate(_X_BITS), 2), int(letters.translate(_Z_BITS), 2)


def _number(word: str, place: str) -> complex:
    try:
        return complex("".join(word.split()))
    except ValueError:
        raise InputError(f"{place}: {quoted(word)} is not a coefficient") from None
