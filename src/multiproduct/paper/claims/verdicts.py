"""A claim, the tolerances that it can be held to, and the table of verdicts."""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd

REPRODUCED, NOT_REPRODUCED, NOT_TESTED = "reproduced", "not reproduced", "not tested"
FINDING = "our finding"
# Why a claim is not reproduced.
READING = "another reading"
SLIP = "a slip in the paper's arithmetic"
DISPUTED = "a law that we dispute"
DISORDER, UNKNOWN = "the disorder", "unknown"
CAUSES = (READING, SLIP, DISPUTED, DISORDER, UNKNOWN)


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
_NONE = Tolerance("", lambda paper, ours: True)


class Explanation(NamedTuple):
    """A cause that applies only if this run bears it out."""

    cause: str
    is_borne_out: bool
    evidence: str


class Claim(NamedTuple):
    """`computed` is None where this run does not cover the claim."""

    claim: str
    paper: str
    computed: float | str | None
    tolerance: Tolerance
    note: str
    explanations: tuple[Explanation, ...] = ()

    @property
    def verdict(self) -> str:
        if self.tolerance is _NONE:
            return FINDING
        if self.computed is None:
            return NOT_TESTED
        return REPRODUCED if self.tolerance.holds(self.paper, self.computed) else NOT_REPRODUCED

    @property
    def explanation(self) -> Explanation:
        """The first that is borne out. It never changes the verdict."""
        if self.verdict != NOT_REPRODUCED:
            return Explanation("", False, "")
        tried = " ".join(explanation.evidence for explanation in self.explanations)
        found = (explanation for explanation in self.explanations if explanation.is_borne_out)
        return next(found, Explanation(UNKNOWN, False, tried))

    def explained(self, cause: str, is_borne_out: bool, evidence: str) -> "Claim":
        explanation = Explanation(cause, is_borne_out, evidence)
        return self._replace(explanations=(*self.explanations, explanation))

    def unless(self, cause: str, value: float | str | None, condition: str) -> "Claim":
        """With a cause that holds if the `value` under that condition meets the tolerance."""
        if value is None:
            return self
        is_met = self.tolerance.holds(self.paper, value)
        return self.explained(cause, is_met, f"{condition}: {_shown(value, 3)}.")

    def unless_disorder(self, values: Sequence[float]) -> "Claim":
        """The paper has one draw of the fields, so it is enough that one of ours agrees."""
        is_met = any(self.tolerance.holds(self.paper, value) for value in values)
        evidence = (
            f"Over {len(values)} draws of the fields: {min(values):.3g} to {max(values):.3g}."
        )
        return self.explained(DISORDER, is_met, evidence)


def finding(name: str, computed: float | str | None, note: str) -> Claim:
    """A number of our own, which is not held against the paper."""
    return Claim(name, "", computed, _NONE, note)


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    rows = [
        {
            "claim": claim.claim,
            "paper": claim.paper,
            "computed": claim.computed,
            "verdict": claim.verdict,
            "note": claim.note,
            "tolerance": claim.tolerance.wording,
            "cause": claim.explanation.cause,
            "evidence": claim.explanation.evidence,
        }
        for claim in claims
    ]
    return pd.DataFrame(rows, dtype=object)


def claims_markdown(table: pd.DataFrame, run_name: str) -> str:
    claims = table[table["verdict"] != FINDING]
    counts = ", ".join(f"{n} {verdict}" for verdict, n in claims["verdict"].value_counts().items())
    lines = [
        "# The paper's numbers beside ours",
        "",
        f"Run `{run_name}` checks {len(claims)} claims: {counts}.",
        "Each verdict is computed from the tolerance in its row, for the text's own reading.",
    ]
    if run_name != "paper":
        lines.append("Only the run `paper` has the paper's sizes.")
    for cause in CAUSES:
        lines += _section(f"Not reproduced: {cause}", claims[claims["cause"] == cause])
    for verdict in (REPRODUCED, NOT_TESTED):
        lines += _section(verdict.capitalize(), claims[claims["verdict"] == verdict])
    lines += _section(
        "Our own findings, which the paper does not claim", table[table["verdict"] == FINDING]
    )
    return "\n".join(lines) + "\n"


def _section(title: str, rows: pd.DataFrame) -> list[str]:
    if rows.empty:
        return []
    header = "| Claim | Paper | Computed | Tolerance | Note |"
    lines = ["", f"## {title} ({len(rows)})", "", header, "|---" * 5 + "|"]
    for row in rows.itertuples():
        digits = 10 if row.tolerance == LAST_DIGIT.wording else 3
        note = f"{row.note} {row.evidence}".strip().replace("|", r"\|")
        cells = (f"`{row.claim}`", row.paper, _shown(row.computed, digits), row.tolerance, note)
        lines.append("| " + " | ".join(cells) + " |")
    return lines


def _shown(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "never" if math.isinf(value) else f"{value:.{digits}g}"
    return "" if value is None else str(value)
