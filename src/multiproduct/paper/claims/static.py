"""What the paper prints about static coefficients."""

from collections.abc import Iterator

import pandas as pd

from multiproduct.methods.static import static_coefficients
from multiproduct.paper.claims.verdicts import (
    EQUAL,
    LAST_DIGIT,
    READING,
    SLIP,
    TEN_PERCENT,
    Claim,
    within,
)
from multiproduct.paper.laws import PAPER_CONSTANTS, base_weight

_FIGURE_1 = {
    2: ("4 13 17", "5", "13"),
    4: ("2 9 17 23 25", "15", "52"),
    6: ("1 5 10 15 20 23 24", "44", "176"),
}
# name: (order, symmetric, steps, the printed coefficients without their bracketed digits)
_COEFFICIENTS = {
    "order2": (2, False, [4, 13, 17], "0.016088 -1.794934 2.778846"),
    "order4": (
        4,
        False,
        [2, 9, 17, 23, 25],
        "1.77273114e-8 -0.00267812 0.50036771 -6.7785310 7.2808414",
    ),
    "three_circuits": (2, True, [8, 26, 34], "0.00612895 -1.55561002 2.54948107"),
    "five_circuits": (
        2,
        True,
        [8, 20, 26, 30, 34],
        "8.93717538e-05 -7.30297487e-01 1.14983897e+01 -2.73719522e+01 1.76037706e+01",
    ),
}
_CONDITION_NUMBERS = {"three_circuits": "5", "five_circuits": "57"}
_LAW_PREFACTORS = {2: "7.5e-6", 4: "3e-14"}
_ROUNDING = 1e-6
_ALL_PRINTED = "Both factors are the paper's own."


def tuple_claims(tuples: pd.DataFrame) -> Iterator[Claim]:
    rows = {(row["objective"], row["order"]): row for row in tuples.to_dict("records")}
    for order, (steps, kappa, prefactor) in _FIGURE_1.items():
        best, caption = (rows.get((name, order), {}) for name in ("prefactor", "error_weight"))
        name = f"fig1_order{order}"
        note = "Steps that minimise k_r^2p Σ|c_i|/k_i^2p."
        yield Claim(f"{name}_steps", steps, best.get("steps"), EQUAL, note)
        note = "Steps that minimise Σ|c_i|/k_i^2p, as the caption has it."
        claim = Claim(f"{name}_caption", steps, caption.get("steps"), EQUAL, note)
        yield claim.unless(
            READING, best.get("steps"), "With the factor k_r^2p, as its table has it"
        )
        yield Claim(f"{name}_kappa", kappa, best.get("condition_number"), within(1), "Σ|c_i|.")
        note = "k_r^2p Σ|c_i|/k_i^2p."
        yield Claim(f"{name}_prefactor", prefactor, best.get("prefactor"), within(1), note)


def coefficient_claims() -> Iterator[Claim]:
    for name, (order, symmetric, steps, printed) in _COEFFICIENTS.items():
        exact = static_coefficients(steps, order=order, symmetric=symmetric)
        powers = "even powers" if symmetric else "powers p to 2p - 1"
        for count, paper, ours in zip(steps, printed.split(), map(float, exact), strict=True):
            difference = abs(float(paper) / ours - 1)
            note = f"Cancels the {powers} of 1/k; relative difference {difference:.0e}."
            claim = Claim(f"c_{name}_k{count}", paper, ours, LAST_DIGIT, note)
            yield claim.explained(SLIP, difference < _ROUNDING, "Only its last digits are off.")
        if name in _CONDITION_NUMBERS:
            kappa = float(sum(map(abs, exact)))
            note = f"Σ|c_i| for the steps {tuple(steps)}."
            claim = Claim(f"kappa_{name}", _CONDITION_NUMBERS[name], kappa, TEN_PERCENT, note)
            of_printed = sum(abs(float(paper)) for paper in printed.split())
            evidence = f"Its own printed coefficients give {of_printed:.3g}."
            yield claim.explained(SLIP, abs(of_printed / kappa - 1) < _ROUNDING, evidence)
    for order, paper in _LAW_PREFACTORS.items():
        a1 = PAPER_CONSTANTS[order].a1
        steps = _COEFFICIENTS[f"order{order}"][2]
        note = f"The paper's own a₁/n² = {a1} times Σ|c_i|/k_i^{2 * order}."
        product = a1 * base_weight(order, steps)
        claim = Claim(f"fit_prefactor_order{order}", paper, product, TEN_PERCENT, note)
        yield claim.explained(SLIP, True, _ALL_PRINTED)
