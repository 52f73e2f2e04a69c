"""The tidy CSV tables that this package writes: full precision, and safe in a spreadsheet."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from multiproduct.files.atomic import write_text

_USER_TEXT_COLUMNS = ("observable", "circuit", "of_circuit")
# A spreadsheet would run such a cell as a formula; a leading apostrophe marks it as text.
_FORMULA = re.compile(r"'*[=+\-@]")
# Before version 3.1, pandas rounds the last digit unless it is told not to.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}


def escape_cell(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def table_text(table: pd.DataFrame, digits: int | None = None) -> str:
    for name in table.columns.intersection(_USER_TEXT_COLUMNS):
        table = table.assign(**{name: table[name].map(escape_cell, na_action="ignore")})
    if digits:  # but not in the points' times, by which tables are matched
        numbers = table.select_dtypes("float").columns.drop("time", errors="ignore")
        rounded = table[numbers].map(f"{{:.{digits}g}}".format)
        table = pd.concat([table.drop(columns=numbers), rounded], axis=1)
    return str(table.to_csv(index=False, lineterminator="\n"))


def write_table(path: str | Path, table: pd.DataFrame, digits: int | None = None) -> None:
    write_text(path, table_text(table, digits))


def read_table(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(
        path,
        **_EXACT_FLOATS,
        keep_default_na=False,
        na_values=[""],
        converters=dict.fromkeys(_USER_TEXT_COLUMNS, unescape_cell),
    )


def read_tables(paths: Iterable[str | Path]) -> pd.DataFrame:
    return stack(read_table(path) for path in paths)


def stack(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables; empty ones would turn numeric columns into objects."""
    tables = list(tables)
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
