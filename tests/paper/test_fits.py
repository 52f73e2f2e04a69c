from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import CHAIN, ROOT, dense_state

from multiproduct import InputError, run_study
from multiproduct.files.tables import read_table
from multiproduct.overlaps.noise import with_shot_noise
from multiproduct.paper.chain import paper_chain
from multiproduct.paper.claims.verdicts import (
    FACTOR,
    LAST_DIGIT,
    READING,
    Claim,
    claims_table,
    finding,
)
from multiproduct.paper.fits import classify_points, constants_by_size, fit_constants, fitted
from multiproduct.paper.laws import scale_needed, trotter_steps_needed
from multiproduct.paper.noise_draws import equal_shots
from multiproduct.paper.scan import scan_errors, steps_needed

WINDOW = {"order": 2, "steps": [4, 13, 17], "min_time": 4, "max_step": 0.3, "max_circuit_error": 1}
WEIGHT = 0.01608848668 / 4**4 + 1.794934641 / 13**4 + 2.778846154 / 17**4


def synthetic_scan():
    """The paper's laws with constants 0.05 and 0.7, times 1/2, 1 and 2 for the three seeds."""
    grid = product([4, 8, 12], [0, 1, 2], [2.0, 4, 8, 16], [25, 50, 100])
    scan = pd.DataFrame(grid, columns=["n", "seed", "time", "scale"]).assign(order=2)
    n, time, scale, disorder = scan["n"], scan["time"], scan["scale"], 2.0 ** (scan["seed"] - 1)
    return scan.assign(
        mpf_error=disorder * 0.05 * n**2 * time**6 * WEIGHT / scale**4,
        trotter_error=disorder * 0.7 * n * time**3 / (17 * scale) ** 2,
        shallowest_error=0.1,
        round_off=1e-15,
    )


def test_the_fit_recovers_a_known_law_and_ignores_points_outside_its_window():
    scan = synthetic_scan()
    scan.loc[scan["time"] == 2, "mpf_error"] *= 50
    scan.loc[10, ["mpf_error", "shallowest_error"]] = 1.9
    scan.loc[20, "mpf_error"] = 2e-15
    points = classify_points(scan, **WINDOW)
    assert points["at_floor"].sum() == 1
    fits = fit_constants(points)
    assert list(fits["value"]) == pytest.approx([0.05, 2, 6, -4, 0.7, 1, 3, -2], rel=1e-6)
    spread = 2 ** (4.302653 / 3**0.5)  # Student's t for two degrees of freedom
    assert list(fitted(fits, 2, "a1")[["low", "high"]]) == pytest.approx(
        [0.05 / spread, 0.05 * spread], rel=1e-5
    )
    by_size = constants_by_size(points).query("quantity == 'a1'")
    assert list(by_size["value"]) == pytest.approx([0.8, 3.2, 7.2], rel=1e-6)


def test_an_empty_window_is_refused():
    with pytest.raises(InputError, match="fit window"):
        fit_constants(classify_points(synthetic_scan(), **WINDOW | {"min_time": 99}))


def test_the_round_off_estimate_covers_the_true_floor():
    steps = [2, 9, 17, 23, 25]
    scan = scan_errors(paper_chain(8, 1), order=4, steps=steps, grid={0.1: [10], 0.5: [10, 100]})
    assert (scan["mpf_error"] < 14.6 * scan["round_off"]).all()


def test_steps_needed_is_the_first_count_that_suffices():
    problem = paper_chain(4, 1)
    needed = steps_needed(problem, order=2, steps=[1], time=4, tolerance=0.01)
    exact = dense_state(problem, 4)
    errors = [
        2 * np.sqrt(1 - abs(np.vdot(exact, dense_state(problem, 4, 2, k))) ** 2)
        for k in (needed - 1, needed)
    ]
    assert errors[1] <= 0.01 < errors[0]


def test_step_estimates_invert_the_laws():
    assert trotter_steps_needed(2, 0.6, 100, 0.01) == np.ceil((0.6 * 100**4 / 0.01) ** 0.5)
    assert scale_needed(2, [4, 13, 17], 0.06, 100, 1e-3) == np.ceil((0.06 * WEIGHT * 1e19) ** 0.25)


@pytest.mark.parametrize(
    ("paper", "ours", "tolerance", "verdict"),
    [
        ("0.06", 0.089, FACTOR, "reproduced"),
        ("0.06", 0.039, FACTOR, "not reproduced"),
        ("1.25e-8", 1.259e-8, LAST_DIGIT, "reproduced"),
        ("1.25e-8", 1.262e-8, LAST_DIGIT, "not reproduced"),
        ("5", None, FACTOR, "not tested"),
    ],
)
def test_verdicts_follow_from_the_tolerance(paper, ours, tolerance, verdict):
    assert Claim("name", paper, ours, tolerance, "").verdict == verdict


def test_a_cause_needs_evidence_and_never_changes_the_verdict():
    claim = Claim("name", "10", 1.0, FACTOR, "")
    claims = [
        claim,
        claim.unless(READING, 6.0, "Read otherwise"),
        claim.unless(READING, 6.0, "Read otherwise").unless_disorder([2.0, 7.0]),
        claim.unless(READING, 9.0, "Read otherwise").unless_disorder([2.0, 7.0]),
        claim._replace(computed=9.0).unless(READING, 9.0, "Read otherwise"),
        finding("name", 1.0, ""),
    ]
    table = claims_table(claims)
    assert list(table["cause"]) == ["unknown", "unknown", "the disorder", "another reading", "", ""]
    assert list(table["verdict"]) == ["not reproduced"] * 4 + ["reproduced", "our finding"]
    assert table["evidence"][1] == "Read otherwise: 6."


def test_noise_is_stated_in_the_shots_that_would_cause_it():
    study = CHAIN | {"methods": ["minimax"], "times": {"start": 1, "stop": 3, "step": 0.02}}
    exact = run_study(study).overlaps.query("method == 'minimax'").reset_index(drop=True)
    noisy = with_shot_noise(exact, {"minimax": 5000}, seed=0)
    assert equal_shots(exact, noisy) == pytest.approx(5000, rel=0.15)


def test_the_reproduction_page_counts_the_published_causes():
    page = (ROOT / "docs/explanation/reproduction.md").read_text()
    causes = read_table(ROOT / "results/reference/claims.csv").query("verdict == 'not reproduced'")
    for cause, count in causes["cause"].value_counts(dropna=False).items():
        assert f"| {cause} | {count} |" in page
