"""The laws in n, the reason for the line, and the scans behind them."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, dense_state

from multiproduct import error_norms, static_coefficients
from multiproduct.paper.chain import paper_chain
from multiproduct.paper.config import OrderSettings
from multiproduct.paper.error_variance import error_moments
from multiproduct.paper.fits import classify_points
from multiproduct.paper.laws import leading_weight
from multiproduct.paper.scan import scan_errors
from multiproduct.paper.size_laws import compare_laws, line_constants

WINDOW = {"min_time": 1, "max_step": 0.3, "max_circuit_error": 1}


def points_of(law):
    rows = [
        (2, quantity, n, seed, 2.0**seed * constant, True)
        for n in range(4, 17, 2)
        for seed in (-1, 0, 1)
        for quantity, constant in [("a1", law(n) / n**2), ("trotter", law(n) ** 0.5 / n)]
    ]
    return pd.DataFrame(rows, columns=["order", "quantity", "n", "seed", "constant", "in_window"])


@pytest.mark.parametrize(
    ("name", "law", "parameters"),
    [
        ("line", lambda n: 0.9 * n - 3 + 5 * (n < 6), (0.9, -3)),
        ("power", lambda n: 0.3 * n**1.5, (0.3, 1.5)),
        ("square", lambda n: 0.06 * n**2, (0.06, 2)),
    ],
)
def test_the_true_law_is_recovered_and_predicts_best(name, law, parameters):
    for _, rows in compare_laws(points_of(law), 6).groupby("quantity"):
        found = rows.set_index("law").loc[name]
        assert (found["a"], found["b"]) == pytest.approx(parameters)
        assert found["a_low"] < found["a"] < found["a_high"]
        assert found["prediction_error"] < 1e-12 < 0.01 < rows["prediction_error"].max()


def test_the_lines_give_constants_for_the_papers_formulas():
    laws = compare_laws(points_of(lambda n: 0.9 * n - 3), 6)
    assert line_constants(laws, 2, 100) == pytest.approx((87 / 100**2, 87**0.5 / 100))
    assert line_constants(laws, 2, 4) is None


def test_circuits_that_continue_each_other_are_the_dense_ones():
    problem, steps = paper_chain(4, 3), [2, 3, 5]
    scan = scan_errors(problem, order=2, steps=steps, grid={1.0: [2, 3], 2.0: [4], 3.5: [7, 9]})
    assert list(zip(scan["time"], scan["scale"], strict=True))[1:4] == [(1, 3), (2, 4), (3.5, 7)]
    weights = [float(c) for c in static_coefficients(steps, order=2)]
    for row in scan.itertuples():
        states = [dense_state(problem, row.time, 2, row.scale * count) for count in steps]
        norms = error_norms(dense_state(problem, row.time), states, weights)
        assert row.mpf_error == pytest.approx(norms.trace_norm, rel=1e-8)


def test_the_variance_of_the_leading_term_gives_the_errors():
    problem, steps, time, scale = paper_chain(6, 2), [4, 13, 17], 30.0, 4000
    ((variance, double),) = error_moments(problem, [time])
    (row,) = scan_errors(problem, order=2, steps=steps, grid={time: [scale]}).itertuples()
    step = time / scale
    assert row.trotter_error == pytest.approx(2 * variance**0.5 * (step / 17) ** 2, rel=1e-4)
    # The next term of the error operator adds a part that falls as 1/t.
    assert row.mpf_error == pytest.approx(double * leading_weight(2, steps) * step**4, rel=0.02)


def test_the_symmetric_mpf_measures_the_same_a1():
    def a1(steps, scales, symmetric):
        """In the limit of short steps, whose corrections fall as 1/λ²."""
        scanned_steps = symmetric or steps
        scan = scan_errors(
            paper_chain(6, 1),
            order=4,
            steps=scanned_steps,
            grid={6.0: scales},
            symmetric=bool(symmetric),
        ).assign(order=4, n=6, seed=1)
        points = classify_points(scan, order=4, steps=steps, symmetric_steps=symmetric, **WINDOW)
        points = points[points["quantity"] == "a1"]
        assert not points["at_floor"].any()
        return np.polyfit(points["scale"] ** -2.0, points["constant"], 1)[-1]

    steps = [4, 5, 6, 7, 8]
    assert a1(steps, [30, 40], [3, 4, 5]) == pytest.approx(a1(steps, [18, 22], None), rel=0.04)


def test_a_config_with_long_steps_does_not_inherit_the_symmetric_mpf():
    section = yaml.safe_load((ROOT / "config/config.yaml").read_text())["paper"]["order4"]
    assert OrderSettings(**section).scan("fit")["steps"] == [3, 4, 5]
    section["fit"]["step_sizes"] = [0.22, 0.26, 0.3]
    with pytest.warns(UserWarning, match="at most 0.1, not 0.3"):
        settings = OrderSettings(**section)
    assert settings.fit.symmetric_steps is None
    grid = {6: [10, 12, 14], 9: [15, 18, 21], 13: [22, 25, 30]}
    assert settings.scan("fit") == {"steps": [2, 9, 17, 23, 25], "symmetric": False, "grid": grid}
