"""Tables as people and spreadsheets save them."""

import csv
import difflib
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import plain_signs, read_text

_DELIMITERS = ",;\t|"
_MAX_LINES_ABOVE_HEADER = 50
# A spreadsheet's error values start with # too, but they are faulty cells.
_COMMENT = re.compile(r'[ \t"]*#(?!N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)')
_NUMERIC = re.compile(r"\(?[-+]?[0-9.,]+[-+0-9.,eEj)]*")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_WRAPPED = re.compile(r"^(?:\[\s*([^\s,]+)\s*\]|(?:array|np\.[a-z]+[0-9]+)\(([^,]+)\))$")
_REMARKS = re.compile(r"^unnamed|(^|_)(notes?|comments?|remarks?|description|job|date)(_|$)")
_UNIT = re.compile(r"\s*[(\[%].*")
_SCALE = re.compile(
    r"[%‰]|per ?(cent|mil)|\b(pct|pp[mb]|db|rel\w*|log\w*|imag\w*|thousands?|millions?)\b"
    r"|10\s*(\^|\*\*|[⁻²³⁴⁵⁶])|100|1e-?[0-9]|0\.0*1|^[x×*] ?[0-9]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    place: str
    line: int
    cells: dict[str, str]
    decimal_comma: bool
    units: Mapping[str, str]  # by column, where the header gives one

    @property
    def short_place(self) -> str:
        return self.place.rpartition(", ")[2]

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}: {column}: {cause}")

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(column, "the cell is empty")
        return self.cells[column]

    def numeric_text(self, column: str) -> str:
        """The cell with a decimal point, where its meaning is beyond doubt."""
        text = _WRAPPED.sub(lambda match: match[1] or match[2], plain_signs(self.text(column)))
        if re.fullmatch(r"\([0-9.,]+([eE][-+]?[0-9]+)?\)", text):
            raise self.error(column, f"{quoted(text)} may mean a negative number; write its sign")
        if _GROUPED.fullmatch(text) and ("," in text) != self.decimal_comma:
            raise self.error(
                column,
                f"{quoted(text)} is ambiguous: the mark could be decimal or group thousands; "
                "use one decimal mark throughout, and no thousands separators",
            )
        if "," in text and "." in text:
            raise self.error(column, f"write {quoted(text)} without thousands separators")
        return text.replace(",", ".") if self.decimal_comma else text

    def number(self, column: str, *, minimum: float = -math.inf) -> float:
        text = self.numeric_text(column)
        try:
            number = complex(text)
        except ValueError:
            raise self.error(column, f"{quoted(self.cells[column])} is not a number") from None
        if not is_real(number):
            raise self.error(column, f"{quoted(text)} is not a real number")
        value = number.real
        if not math.isfinite(value):
            raise self.error(column, f"{quoted(text)} is not a finite number")
        if value < minimum:
            raise self.error(column, f"must be at least {minimum:g}, not {text}")
        return value

    def integer(self, column: str, *, minimum: int) -> int:
        text = self.text(column)
        if _GROUPED.fullmatch(text):
            raise self.error(column, f"write {quoted(text)} as a whole number, without separators")
        value = self.number(column, minimum=minimum)
        if not value.is_integer() or value > 2**53:
            raise self.error(column, f"{quoted(text)} is not a whole number below 2^53")
        return int(value)


def is_real(number: complex) -> bool:
    """Up to round-off, in values that are about 1 or larger at most."""
    return abs(number.imag) <= max(1e-6 * abs(number.real), 1e-12) or math.isnan(number.real)


def read_rows(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, str] | None = None,
    headerless: Callable[[list[str]], list[str]] | None = None,
    refuse_others: bool = False,
) -> list[Row]:
    """Read the named columns, skipping titles, comments and blank rows.

    `headerless` names the columns of a first row that is no header, or returns no names.
    """
    every_line = list(enumerate(read_text(path).split("\n"), 1))
    lines = [
        (number, line)
        for number, line in every_line
        if line.strip(f'{_DELIMITERS} "\xa0') and not _COMMENT.match(line)
    ]
    delimiter, header, names, body = _find_header(path, lines, required, aliases or {}, headerless)
    _check_names(path, names, [*required, *optional], refuse_others)
    units = _units(path, header, names, [*required, *optional])
    if names[0] == "observable":
        for number, line in every_line:
            if _COMMENT.match(line) and len(_split(path, number, line, delimiter)) == len(names):
                raise InputError(
                    f"{path}, line {number}: could be a comment or an observable whose name starts "
                    "with #; remove it, or move the observable column to the right"
                )
    records = [(number, _split(path, number, line, delimiter)) for number, line in body]
    for number, cells in records:
        if any(cells[len(names) :]):
            hint = (
                "; decimal commas need semicolons between the columns" if delimiter == "," else ""
            )
            raise InputError(
                f"{path}, line {number}: has {len(cells)} cells for {len(names)} columns{hint}"
            )
    if not records:
        raise InputError(f"{path}: has no rows below its header")
    tables = [(number, dict(zip(names, cells, strict=False))) for number, cells in records]
    used = (cells.get(name, "") for _, cells in tables for name in (*required, *optional))
    decimal_comma = _uses_decimal_comma(used, delimiter)
    return [
        Row(f"{path}, line {number}", number, cells, decimal_comma, units)
        for number, cells in tables
    ]


def frame_rows(
    frame: Any,
    name: str,
    required: Sequence[str],
    optional: Sequence[str],
    aliases: Mapping[str, str],
) -> list[Row]:
    """A DataFrame's rows as a file's would be, counted from 0."""
    header = list(map(str, frame.columns))
    names = _column_names(header, aliases)
    if missing := [column for column in required if column not in names]:
        raise InputError(f"{name}: lacks the columns {', '.join(map(repr, missing))}")
    _check_names(name, names, [*required, *optional], False)
    units = _units(name, header, names, [*required, *optional])
    if frame.empty:
        raise InputError(f"{name}: has no rows")
    records = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    return [
        Row(f"{name}, row {n}", n, dict(zip(names, map(str, cells), strict=True)), False, units)
        for n, cells in enumerate(records)
    ]


def _split(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from None
    return [cell.strip() for cell in cells]


def column_name(cell: str) -> str:
    """Without case, spacing or a unit in brackets."""
    return re.sub(r"[\s\-_.]+", "_", _UNIT.sub("", cell).lower())


def _column_names(header: list[str], aliases: Mapping[str, str]) -> list[str]:
    """An alias gives way to a column that has the name itself."""
    names = [column_name(cell) for cell in header]
    return [name if aliases.get(name) in names else aliases.get(name, name) for name in names]


def _find_header(
    path: Path,
    lines: list[tuple[int, str]],
    required: Sequence[str],
    aliases: Mapping[str, str],
    headerless: Callable[[list[str]], list[str]] | None,
) -> tuple[str, list[str], list[str], list[tuple[int, str]]]:
    if not lines:
        raise InputError(f"{path}: is empty")
    nearest = (lines[0][0], list(required))
    for position, (number, line) in enumerate(lines[:_MAX_LINES_ABOVE_HEADER]):
        # The comma goes last: it may be a decimal mark.
        for delimiter in reversed(_DELIMITERS):
            cells = _split(path, number, line, delimiter)
            names = _column_names(cells, aliases)
            while names and not names[-1]:
                names.pop()
            missing = [name for name in required if name not in names]
            if not missing:
                return delimiter, cells, names, lines[position + 1 :]
            if headerless and not position and (unnamed := headerless(cells)):
                return delimiter, [], unnamed, lines
            if len(missing) < len(nearest[1]):
                nearest = (number, missing)
    raise InputError(
        f"{path}, line {nearest[0]}: the header lacks {', '.join(map(repr, nearest[1]))}; "
        f"rename your columns so that they include {', '.join(required)}"
    )


def _check_names(path: Path | str, names: list[str], known: list[str], refuse_others: bool) -> None:
    absent = [name for name in known if name not in names]
    for name in names:
        if name in known and names.count(name) > 1:
            raise InputError(f"{path}: the column {name!r} is repeated")
        # Other columns are ignored, but a mistyped optional one must not be.
        if name not in known and (meant := difflib.get_close_matches(name, absent, 1, 0.8)):
            raise InputError(f"{path}: unknown column {name!r}; did you mean {meant[0]!r}?")
        if refuse_others and name and name not in known and not _REMARKS.search(name):
            raise InputError(
                f"{path}: the column {name!r} could change the meaning; keep {', '.join(known)}, "
                "and start the name of a column of remarks with `note_`"
            )


def _units(
    path: Path | str, header: list[str], names: list[str], known: list[str]
) -> dict[str, str]:
    units = {}
    for cell, name in zip(header, names, strict=False):
        if name in known and (unit := _UNIT.search(cell)):
            units[name] = unit[0].strip("()[] \t")
            if is_scale(units[name]):
                raise InputError(
                    f"{path}: the unit {quoted(units[name])} of the column {name!r} changes what "
                    "its numbers mean; convert them to plain numbers, and remove the unit"
                )
    return units


def is_scale(unit: str) -> bool:
    return bool(_SCALE.search(unit))


def _uses_decimal_comma(cells: Iterator[str], delimiter: str) -> bool:
    numbers = [cell for cell in map(plain_signs, cells) if _NUMERIC.fullmatch(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if any(not _GROUPED.fullmatch(cell) for cell in with_comma):
        return True
    return bool(with_comma) and delimiter == ";" and not any("." in cell for cell in numbers)
