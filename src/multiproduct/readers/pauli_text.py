"""An operator from its tokens, which form either a list of pairs or an algebraic expression."""

import re
from collections import Counter
from itertools import islice, pairwise

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import plain_signs
from multiproduct.limits import MAX_QUBITS, MAX_TERMS
from multiproduct.readers.terms import RawTerm
from multiproduct.readers.tokens import (
    BRACKET,
    LABEL,
    MARK,
    PAULIS,
    Token,
    not_a_term,
    tokens,
)

_COLUMN = r"(?:pauli|label|term|string|operator|coef)[a-z_]*"
_HEADER = re.compile(
    r"\A[^\[]*?^[ \t]*QubitOperator[ \t]*:"  # a title may top it
    rf"|\A\s*(?:(?:H|Hamiltonian)[ \t]*[=:]|{_COLUMN}(?:[ \t,;]+{_COLUMN})+[ \t]*$)",
    re.IGNORECASE | re.MULTILINE,
)
_SPARSE_OBSERVABLE = re.compile(r"<SparseObservable with \d+ terms? on (\d{1,9}) qubits?:(.*)>")
_TO_QUBITS = "map the fermions to qubits first, as with OpenFermion's `jordan_wigner`"
_OTHER_FORMATS = {
    r"(?i)\A\s*[&$]FCI\b": f"is an FCIDUMP file of molecular integrals; {_TO_QUBITS}",
    r"Fermion\w*Op|\[[0-9 ]*[0-9]\^|\( ?[-+]_[0-9].*[-+]_[0-9]": f"holds fermions; {_TO_QUBITS}",
    r"\A\s*OPENQASM": "is an OpenQASM circuit, not an operator; it can be an `initial_state`",
    r"[( ][-+01rl]_[0-9]": "holds projectors; pass the object itself to `load_study`",
}
_MAX_TOKENS = 100 * MAX_TERMS


def parse_terms(text: str, source: str, *, in_file: bool, reverse: bool = False) -> list[RawTerm]:
    """`#` starts a comment. With `reverse`, a label's first letter is qubit 0."""
    text = re.sub("#.*", "", plain_signs(text))
    width = None
    if observable := _SPARSE_OBSERVABLE.fullmatch(text.strip()):
        text, width = observable[2], min(int(observable[1]), MAX_QUBITS + 1)
    for pattern, cause in _OTHER_FORMATS.items():
        if re.search(pattern, text):
            raise InputError(f"{source}: {cause}")
    if header := _HEADER.match(text):
        text = "\n" * header[0].count("\n") + text[header.end() :]
    is_qiskits = text.lstrip().startswith("SparsePauliOp")
    parser = _Parser(text, source, in_file, reverse and not is_qiskits)
    terms = parser.pairs(in_columns=is_qiskits) or parser.expression()
    if is_qiskits or width:  # Qiskit's own print leaves no doubt about the order
        return [term._replace(width=width or term.width, label="") for term in terms]
    return terms


class _Parser:
    def __init__(self, text: str, source: str, in_file: bool, reverse: bool) -> None:
        self._lines = text.split("\n")
        self._source = source
        self._in_file = in_file
        found = list(islice(tokens(text, self._place, reverse=reverse), _MAX_TOKENS))
        if len(found) == _MAX_TOKENS:
            raise InputError(f"{source}: has more terms than the limit of {MAX_TERMS:,}")
        if any(token.kind in (PAULIS, BRACKET) for token in found):
            found = [t._replace(kind=PAULIS) if t.text == "I" else t for t in found]
        self._tokens = self._join_factors(found)
        self._position = 0
        # Where brackets or labels are used the identity has one too, so a lone number is a fault.
        kinds = {token.kind for token in found}
        self._takes_constants = PAULIS in kinds and not kinds & {BRACKET, LABEL}

    def pairs(self, *, in_columns: bool) -> list[RawTerm]:
        """The terms, if the text only lists strings and coefficients in turn."""
        marks = Counter(token.text for token in self._tokens if token.kind == MARK)
        places = [i for i, token in enumerate(self._tokens) if token.kind != MARK]
        is_balanced = all(
            marks[opening] == marks[closing] for opening, closing in ("()", "[]", "{}")
        )
        if len(places) % 2 or marks.keys() & set("+-*@") or not is_balanced:
            return []
        words = [self._tokens[i] for i in places]
        half = len(places) // 2
        in_columns = in_columns and all(token.kind == LABEL for token in words[:half])
        firsts, seconds = (words[:half], words[half:]) if in_columns else (words[::2], words[1::2])
        couples = list(zip(firsts, seconds, strict=True))
        if len({(a.is_operator, b.is_operator) for a, b in couples}) != 1:
            return []
        if firsts[0].is_operator == seconds[0].is_operator:
            return []
        if not in_columns and not self._are_set_apart(places, couples):
            return []
        terms, previous = [], None
        for first, second in couples:
            string, number = (first, second) if first.is_operator else (second, first)
            if first is string and first.line == second.line:
                self._check_unambiguous(string, number, is_alone=half == 1)
            lines_apart = (
                0
                if previous is None or (marks[","] >= half > 1 and marks["["])
                else first.line - previous
            )
            terms.append(self._term(string)._replace(coefficient=number.value, gap=lines_apart))
            previous = second.line
        return terms

    def expression(self) -> list[RawTerm]:
        try:
            terms = self._sum(is_outermost=True) if self._tokens else []
        except RecursionError:
            raise InputError(f"{self._source}: is nested too deeply") from None
        if token := self._peek():
            raise self._not_a_term(token)
        return terms

    def _are_set_apart(self, places: list[int], couples: list[tuple[Token, Token]]) -> bool:
        """Whether all pairs are laid out alike, with a comma or a new line between them."""
        ends = zip(places[1::2], places[2::2], strict=False)
        return len({a.line == b.line for a, b in couples}) == 1 and all(
            self._tokens[end].line != self._tokens[start].line
            or any(token.text in ",;" for token in self._tokens[end + 1 : start])
            for end, start in ends
        )

    def _check_unambiguous(self, string: Token, number: Token, *, is_alone: bool) -> None:
        spaced = re.search(
            rf"{re.escape(string.text)}\s*{re.escape(number.text)}", self._lines[string.line - 1]
        )
        could_be_qubit = len(string.text) == 1 and number.text.isdecimal()
        could_be_constant = is_alone and number.is_signed and string.kind != LABEL
        if spaced and (
            could_be_qubit or could_be_constant or spaced[0] == string.text + number.text
        ):
            raise InputError(
                f"{self._place(string.line)}: {quoted(spaced[0])} is ambiguous; put a coefficient "
                "first, as in '0.5 Z0', and spaces around the sign of a constant"
            )

    def _sum(self, *, is_outermost: bool) -> list[RawTerm]:
        terms: list[RawTerm] = []
        while (token := self._peek()) and token.text != ")":
            last = self._tokens[self._position - 1] if terms else None
            sign, has_sign = 1, False
            while (mark := self._peek()) and mark.text in ("+", "-"):
                if mark.text == "-":
                    sign = -sign
                has_sign = True
                self._position += 1
            if self._peek() is None:
                raise InputError(
                    f"{self._place(token.line)}: ends with {token.text!r}, so a term is missing; "
                    "was it cut short?"
                )
            gap = 0 if last is None or has_sign else token.line - last.line
            if last and not (gap or has_sign or token.is_signed):
                if re.search("[0-9],[0-9]", self._lines[token.line - 1]) or token.kind == MARK:
                    raise self._not_a_term(token)
                raise InputError(
                    f"{self._place(token.line)}: a + is missing before {quoted(token.text)}"
                )
            start = self._position
            product = self._product()
            if is_outermost and not any(
                t.is_operator for t in self._tokens[start : self._position]
            ):
                self._check_constant(self._tokens[start], gap)
            terms += [
                term._replace(coefficient=sign * term.coefficient, gap=term.gap if index else gap)
                for index, term in enumerate(product)
            ]
        return terms

    def _check_constant(self, token: Token, gap: int) -> None:
        after = self._peek()
        is_joined = (
            after is None or after.text in "+-" or (after.is_signed and after.line == token.line)
        )
        if gap or not (self._takes_constants and is_joined):
            raise self._not_a_term(token)

    def _product(self) -> list[RawTerm]:
        product = self._factor()
        while token := self._peek():
            last = self._tokens[self._position - 1]
            if token.text in ("*", "@"):
                self._position += 1
            elif (
                token.line != last.line
                or not (token.is_operator or token.text == "(")
                or last.kind in (BRACKET, LABEL)
                or (last.is_operator and token.kind != PAULIS)
            ):
                break
            factor = self._factor()
            if len(product) * len(factor) > MAX_TERMS:
                raise InputError(f"{self._source}: has more terms than the limit of {MAX_TERMS:,}")
            product = [_times(left, right) for left in product for right in factor]
        return product

    def _factor(self) -> list[RawTerm]:
        token = self._peek()
        self._position += 1
        if token and token.kind != MARK:
            return [self._term(token)]
        if token and token.text == "(":
            inner = self._sum(is_outermost=False)
            if inner and self._peek():
                self._position += 1
                return inner
        raise self._not_a_term(token or self._tokens[-1])

    def _join_factors(self, found: list[Token]) -> list[Token]:
        """Makes one token of `X0 Z1`."""
        joined = found[:1]
        for last, token in pairwise(found):
            if last.kind == token.kind == PAULIS and last.line == token.line:
                term = _times(self._term(joined[-1]), self._term(token))
                joined[-1] = token._replace(x=term.x, z=term.z)
            else:
                joined.append(token)
        return joined

    def _term(self, token: Token) -> RawTerm:
        label = token.text if token.kind == LABEL else ""
        return RawTerm(self._place(token.line), token.x, token.z, token.value, len(label), label)

    def _peek(self) -> Token | None:
        return self._tokens[self._position] if self._position < len(self._tokens) else None

    def _place(self, line: int) -> str:
        return f"{self._source}, line {line}" if self._in_file else self._source

    def _not_a_term(self, token: Token) -> InputError:
        return InputError(f"{self._place(token.line)}: {not_a_term(self._lines[token.line - 1])}")


def _times(left: RawTerm, right: RawTerm) -> RawTerm:
    if left.width and right.width:
        raise InputError(f"{right.place}: labels cannot be multiplied; write one for all qubits")
    if shared := (left.x | left.z) & (right.x | right.z):
        raise InputError(
            f"{right.place}: qubit {shared.bit_length() - 1} appears twice in one term"
        )
    # A factor of exactly 1 is skipped, or an infinite coefficient would gain a NaN.
    factors = [term.coefficient for term in (left, right) if term.coefficient != 1] or [1]
    coefficient = factors[0] * factors[1] if len(factors) == 2 else factors[0]
    return right._replace(
        x=left.x | right.x,
        z=left.z | right.z,
        coefficient=coefficient,
        width=left.width or right.width,
        label=left.label or right.label,
    )
