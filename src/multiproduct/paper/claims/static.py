"""What the paper prints about static coefficients, their errors and their cost."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from multiproduct.methods.static import static_coefficients
from multiproduct.paper.claims.verdicts import EQUAL, FACTOR, LAST_DIGIT, TEN_PERCENT, Claim, within
from multiproduct.paper.figure_tables import BENCHMARK_SIZE, BENCHMARK_TOLERANCE
from multiproduct.paper.fits import fitted, fitted_constants
from multiproduct.paper.laws import PAPER_CONSTANTS, base_weight, trotter_steps_needed
from multiproduct.paper.size_laws import line_of
from multiproduct.problem.formula import product_formula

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
_BENCHMARK = {2: ("3000", "40000"), 4: ("50", "1250")}


def tuple_claims(tuples: pd.DataFrame) -> Iterator[Claim]:
    rows = {(row["objective"], row["order"]): row for row in tuples.to_dict("records")}
    for order, (steps, kappa, prefactor) in _FIGURE_1.items():
        best, caption = (rows.get((name, order), {}) for name in ("prefactor", "error_weight"))
        name = f"fig1_order{order}"
        note = "Steps that minimise k_r^2p Σ|c_i|/k_i^2p."
        yield Claim(f"{name}_steps", steps, best.get("steps"), EQUAL, note)
        note = "Steps that minimise Σ|c_i|/k_i^2p, as the caption has it."
        yield Claim(f"{name}_caption", steps, caption.get("steps"), EQUAL, note)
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
            yield Claim(f"c_{name}_k{count}", paper, ours, LAST_DIGIT, note)
        if name in _CONDITION_NUMBERS:
            kappa, note = float(sum(map(abs, exact))), f"Σ|c_i| for the steps {tuple(steps)}."
            yield Claim(f"kappa_{name}", _CONDITION_NUMBERS[name], kappa, TEN_PERCENT, note)
    for order, paper in _LAW_PREFACTORS.items():
        a1, steps = PAPER_CONSTANTS[order].a1, _COEFFICIENTS[f"order{order}"][2]
        note = f"The paper's own a₁/n² = {a1} times Σ|c_i|/k_i^{2 * order}."
        product = a1 * base_weight(order, steps)
        yield Claim(f"fit_prefactor_order{order}", paper, product, TEN_PERCENT, note)


def fit_claims(fits: pd.DataFrame) -> Iterator[Claim]:
    for order, constants in PAPER_CONSTANTS.items():
        laws = {
            "a1": ("a₁/n²", constants.a1, (2, 2 * order + 2, -2 * order)),
            "trotter": (
                "Trotter error × k^p/(n t^(p+1))",
                constants.trotter,
                (1, order + 1, -order),
            ),
        }
        for quantity, (meaning, constant, exponents) in laws.items():
            name, row = f"{quantity}_order{order}", fitted(fits, order, quantity)
            note = f"{meaning}, n = {row['min_n']:.0f} to {row['max_n']:.0f}; {_interval(row)}."
            yield Claim(name, str(constant), float(row["value"]), FACTOR, note)
            for variable, exponent in zip(("n", "t", "scale"), exponents, strict=True):
                row = fitted(fits, order, quantity, f"{variable}_exponent")
                ours, note = float(row["value"]), f"Fitted freely; {_interval(row)}."
                yield Claim(f"{name}_{variable}_exponent", str(exponent), ours, TEN_PERCENT, note)


def law_claims(laws: pd.DataFrame) -> Iterator[Claim]:
    """The paper has no line, so ours is held to the slope of its n² where it uses that."""
    for order, constants in PAPER_CONSTANTS.items():
        line = line_of(laws, order, "a1")
        own = laws.query("order == @order and quantity == 'a1'").set_index("law")
        missed = own["prediction_error"].map("{:.0%}".format)
        note = (
            f"a₁ = {line['a']:.3g} n {line['b']:+.3g}; 95% interval {line['a_low']:.3g} to "
            f"{line['a_high']:.3g}. The paper's value is its law's slope at n = {BENCHMARK_SIZE}. "
        ) + (
            f"Sizes left out are missed by {missed['line']}, by {missed['power']} with a free "
            f"power, and by {missed['square']} with n²."
            if own["prediction_error"].notna().all()
            else "There are too few sizes to leave some out."
        )
        slope = f"{2 * constants.a1 * BENCHMARK_SIZE:g}"
        yield Claim(f"a1_order{order}_linear_slope", slope, float(line["a"]), FACTOR, note)


def cost_claims(
    estimates: pd.DataFrame, fits: pd.DataFrame, steps: Mapping[int, Sequence[int]]
) -> Iterator[Claim]:
    deepest = estimates[estimates["method"] == "mpf"].set_index(["source", "order"])["steps"]
    # Every layer but the first and last appears twice in an order-2 stage.
    stages = [layer for layer, _ in product_formula(3, 4)].count(1) // 2
    yield Claim("order4_step_depth", "5", stages, EQUAL, "Order-2 stages in an order-4 step.")
    for source, tolerance, whose in [
        ("paper", TEN_PERCENT, "the paper's a₁"),
        ("fit", FACTOR, "our a₁ ∝ n²"),
        ("line", FACTOR, "our line for a₁"),
    ]:
        note = f"n = t = 100, error 0.001, by {whose}."
        claim = partial(Claim, tolerance=tolerance, note=note)
        for order, (scale, count) in _BENCHMARK.items():
            ours = int(deepest[source, order])
            yield claim(f"lambda_order{order}_by_{source}", scale, ours // steps[order][-1])
            yield claim(f"steps_order{order}_by_{source}", count, ours)
        ratio = float(deepest[source, 2] / (stages * deepest[source, 4]))
        yield claim(f"depth_reduction_by_{source}", "6", ratio)
    constant = fitted_constants(fits, 4).trotter
    ours = trotter_steps_needed(4, constant, BENCHMARK_SIZE, BENCHMARK_TOLERANCE)
    note = f"Order-4 Trotter steps, quoted from Childs et al. for their setting; {ours} in ours."
    yield Claim("quoted_trotter_steps_order4", "5000", None, FACTOR, note)


def _interval(row: pd.Series) -> str:
    return f"95% interval {row['low']:.3g} to {row['high']:.3g}"
