"""A claim, the tolerances that it can be held to, and the table of verdicts."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd

REPRODUCED, NOT_REPRODUCED, NOT_TESTED = "reproduced", "not reproduced", "not tested"


class Tolerance(NamedTuple):
    wording: str
    holds: Callable[[str, Any], bool]  # given the printed text and the computed value


def within(amount: float) -> Tolerance:
    return Tolerance(f"±{amount:g}", lambda paper, ours: abs(ours - float(paper)) <= amount)


def _to_last_digit(paper: str, ours: float) -> bool:
    return abs(Decimal(ours) - Decimal(paper)) <= Decimal(1).scaleb(
        int(Decimal(paper).as_tuple().exponent)
    )


EQUAL = Tolerance("equal", lambda paper, ours: paper == str(ours))
LAST_DIGIT = Tolerance("one unit of the last digit", _to_last_digit)
# For exponents, times, and arithmetic that the paper rounds.
TEN_PERCENT = Tolerance("10%", lambda paper, ours: abs(ours / float(paper) - 1) <= 0.1)
# For what depends on the random fields and noise, which the paper does not give.
FACTOR = Tolerance("a factor of 1.5", lambda paper, ours: 1 / 1.5 <= ours / float(paper) <= 1.5)
AT_MOST = Tolerance("at most", lambda paper, ours: ours <= float(paper))


class Claim(NamedTuple):
    """`computed` is None where this run does not cover the claim."""

    claim: str
    paper: str
    computed: float | str | None
    tolerance: Tolerance
    note: str

    @property
    def verdict(self) -> str:
        if self.computed is None:
            return NOT_TESTED
        return REPRODUCED if self.tolerance.holds(self.paper, self.computed) else NOT_REPRODUCED


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    rows = [(*claim[:3], claim.verdict, claim.note, claim.tolerance.wording) for claim in claims]
    columns = ["claim", "paper", "computed", "verdict", "note", "tolerance"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def claims_markdown(table: pd.DataFrame, run_name: str) -> str:
    counts = ", ".join(f"{n} {verdict}" for verdict, n in table["verdict"].value_counts().items())
    lines = [
        "# The paper's numbers beside ours",
        "",
        f"Run `{run_name}`: {counts}. Each verdict is computed from the tolerance in its row.",
    ]
    if run_name != "paper":
        lines.append("Only the run `paper` has the paper's sizes.")
    lines += ["", "| Claim | Paper | Computed | Tolerance | Verdict | Note |", "|---" * 6 + "|"]
    for row in table.itertuples():
        verdict = f"**{row.verdict}**" if row.verdict == NOT_REPRODUCED else row.verdict
        digits = 10 if row.tolerance == LAST_DIGIT.wording else 3
        cells = (f"`{row.claim}`", row.paper, _shown(row.computed, digits), row.tolerance, verdict)
        lines.append("| " + " | ".join([*cells, row.note.replace("|", r"\|")]) + " |")
    return "\n".join(lines) + "\n"


def _shown(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "never" if math.isinf(value) else f"{value:.{digits}g}"
    return "" if value is None else str(value)
