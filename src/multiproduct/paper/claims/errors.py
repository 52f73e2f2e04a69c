"""What the paper says about the errors on its chain, and the steps that they imply."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from multiproduct.circuits.size import depth_rule
from multiproduct.paper.chain import STAIRCASE, STATED, paper_chain
from multiproduct.paper.claims.verdicts import (
    DISPUTED,
    EQUAL,
    FACTOR,
    READING,
    SLIP,
    TEN_PERCENT,
    Claim,
    finding,
)
from multiproduct.paper.figure_tables import BENCHMARK_SIZE, BENCHMARK_TOLERANCE
from multiproduct.paper.fits import fitted, fitted_constants
from multiproduct.paper.laws import PAPER_CONSTANTS, trotter_steps_needed
from multiproduct.paper.size_laws import line_of

_BENCHMARK = {2: ("3000", "40000"), 4: ("50", "1250")}
_ON_A_STAIRCASE = "On a staircase, a reading found by trying alternatives"


def fit_claims(fits: pd.DataFrame, laws: pd.DataFrame, late: pd.DataFrame) -> Iterator[Claim]:
    for order, constants in PAPER_CONSTANTS.items():
        formulas = {
            "a1": ("a₁/n²", constants.a1, (2, 2 * order + 2, -2 * order)),
            "trotter": (
                "Trotter error × k^p/(n t^(p+1))",
                constants.trotter,
                (1, order + 1, -order),
            ),
        }
        for quantity, (meaning, constant, exponents) in formulas.items():
            name = f"{quantity}_order{order}"
            row = fitted(fits, order, quantity)
            note = f"{meaning}, n = {row['min_n']:.0f} to {row['max_n']:.0f}; {_interval(row)}."
            claim = Claim(name, str(constant), float(row["value"]), FACTOR, note)
            if len(rows := late.query("order == @order and quantity == @quantity")):
                claim = _unless_staircase(claim, rows.set_index("grouping"))
            yield claim
            for variable, exponent in zip(("n", "t", "scale"), exponents, strict=True):
                row = fitted(fits, order, quantity, f"{variable}_exponent")
                ours = float(row["value"])
                note = f"Fitted freely; {_interval(row)}."
                claim = Claim(f"{name}_{variable}_exponent", str(exponent), ours, TEN_PERCENT, note)
                yield _unless_a_line(claim, laws, order, quantity) if variable == "n" else claim


def law_findings(laws: pd.DataFrame) -> Iterator[Claim]:
    for order in PAPER_CONSTANTS:
        line = line_of(laws, order, "a1")
        by_law = laws.query("order == @order and quantity == 'a1'").set_index("law")
        missed = by_law["prediction_error"].map("{:.0%}".format)
        note = (
            f"a₁ = {line['a']:.3g} n {line['b']:+.3g}; 95% interval {line['a_low']:.3g} to "
            f"{line['a_high']:.3g}. "
        ) + (
            f"Sizes left out are missed by {missed['line']}, by {missed['power']} with a free "
            f"power, and by {missed['square']} with n²."
            if by_law["prediction_error"].notna().all()
            else "There are too few sizes to leave some out."
        )
        yield finding(f"a1_order{order}_linear_slope", float(line["a"]), note)


def cost_claims(
    estimates: pd.DataFrame,
    on_staircase: pd.DataFrame,
    fits: pd.DataFrame,
    staircase_fits: pd.DataFrame,
    steps: Mapping[int, Sequence[int]],
) -> Iterator[Claim]:
    deepest, staircase = (
        table[table["method"] == "mpf"].set_index(["source", "order"])["steps"]
        for table in (estimates, on_staircase)
    )
    stages = _step_depth(4) / _step_depth(2)
    note = "The two-qubit depth that an order-4 step adds to a circuit, over an order-2 step's."
    yield Claim("order4_step_depth", "5", f"{stages:g}", EQUAL, note)
    a1 = fitted_constants(staircase_fits, 4).a1
    reading = f"{_ON_A_STAIRCASE}, whose a₁/n² is {a1:.2g} in our window"
    for source, tolerance, whose in [
        ("paper", TEN_PERCENT, "the paper's a₁"),
        ("fit", FACTOR, "our a₁ ∝ n²"),
        ("line", FACTOR, "our line for a₁"),
    ]:
        claim_of = partial(
            Claim, tolerance=tolerance, note=f"n = t = 100, error 0.001, by {whose}."
        )
        claims = []
        for order, (scale, count) in _BENCHMARK.items():
            for name, paper, unit in [("lambda", scale, steps[order][-1]), ("steps", count, 1)]:
                ours = int(deepest[source, order]) // unit
                claim = claim_of(f"{name}_order{order}_by_{source}", paper, ours)
                if source == "paper":
                    claim = _unless_a_slip(claim, order, steps[order][-1])
                elif (source, order) in staircase:
                    claim = claim.unless(READING, int(staircase[source, order]) // unit, reading)
                claims.append(claim)
        ratio = float(deepest[source, 2] / (stages * deepest[source, 4]))
        claim = claim_of(f"depth_reduction_by_{source}", "6", ratio)
        claims.append(_unless_a_slip(claim, 2, steps[2][-1]) if source == "paper" else claim)
        for claim in claims:  # the line is our law, so its numbers are no test of the paper
            yield finding(claim.claim, claim.computed, claim.note) if source == "line" else claim
    constant = fitted_constants(fits, 4).trotter
    ours = trotter_steps_needed(4, constant, BENCHMARK_SIZE, BENCHMARK_TOLERANCE)
    note = f"Order-4 Trotter steps, quoted from Childs et al. for their setting; {ours} in ours."
    yield Claim("quoted_trotter_steps_order4", "5000", None, FACTOR, note)


def _step_depth(order: int) -> int:
    chain = paper_chain(4, 1)
    depth = depth_rule(chain, chain.formula(order))
    return depth(3) - depth(2)


def _unless_staircase(claim: Claim, by_grouping: pd.DataFrame) -> Claim:
    row = by_grouping.loc[STAIRCASE]
    control = by_grouping.loc[STATED, "value"]
    is_met = (
        FACTOR.holds(claim.paper, row["value"]) or row["least"] <= float(claim.paper) <= row["most"]
    )
    evidence = (
        f"{_ON_A_STAIRCASE}, with the paper's steps at late times: {row['value']:.2g}, and "
        f"{row['least']:.2g} to {row['most']:.2g} over {row['seeds']} draws of the fields. "
        f"The stated order of gates has {control:.2g} there."
    )
    return claim.explained(READING, is_met, evidence)


def _unless_a_line(claim: Claim, laws: pd.DataFrame, order: int, quantity: str) -> Claim:
    """The line has a parameter more, so only sizes that were left out of the fit can tell."""
    missed = laws.set_index(["order", "quantity", "law"])["prediction_error"][order, quantity]
    if missed.isna().any():
        return claim
    subject = "a₁" if quantity == "a1" else "the squared Trotter constant"
    evidence = (
        f"On sizes left out of the fit, a line in n misses {subject} by {missed['line']:.0%}, and "
        f"the paper's n² by {missed['square']:.0%}."
    )
    return claim.explained(DISPUTED, missed["line"] < missed["square"], evidence)


def _unless_a_slip(claim: Claim, order: int, deepest: int) -> Claim:
    scale, printed = _BENCHMARK[order]
    product = deepest * int(scale)
    evidence = f"The paper takes {deepest} × {scale} = {product} to be {printed}."
    return claim.explained(SLIP, not TEN_PERCENT.holds(printed, product), evidence)


def _interval(row: pd.Series) -> str:
    return f"95% interval {row['low']:.3g} to {row['high']:.3g}"
