import numpy as np
import pandas as pd
import pytest
from helpers import CHAIN, ROOT

from multiproduct import load_study, run_study, static_coefficients
from multiproduct.files.tables import write_table
from multiproduct.methods.auto import Auto
from multiproduct.methods.error_model import fit_spread, model_errors
from multiproduct.methods.minimax import Minimax
from multiproduct.methods.static import Static
from multiproduct.overlaps.table import exact_overlaps
from multiproduct.paper.shot_scaling import auto_scores, shot_draws
from multiproduct.study.run.plan import wanted_overlaps

BOTH = CHAIN | {"methods": ["minimax", "auto"], "overlaps": {"source": "shots", "shots": 1000}}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chain_seed12", "ising"])
def test_auto_meets_its_target(name):
    study = load_study(ROOT / f"config/studies/shots/{name}.yaml")
    engine, wanted = study.engine, wanted_overlaps(study)
    draws = shot_draws(
        engine.simulate(study.problem, study.grid, ()),
        exact_overlaps(engine.open(study.problem), wanted.requests()),
        **{kind.name: study.method(kind) for kind in (Static, Minimax, Auto)},
        budgets=[10_000],
        seeds=range(3),
    )
    (score,) = auto_scores(draws.assign(study=name), 1.5).itertuples()
    assert score.gain_over_static >= 1.4
    assert score.gain >= 5 and score.worst_ratio <= 2
    assert score.largest_kappa <= 10 and score.shot_share <= 1


@pytest.mark.parametrize("seed", range(12))
def test_auto_keeps_to_minimaxs_shots_and_depth_and_to_its_cap(seed):
    rng = np.random.default_rng(seed)
    changes = {
        "order": [1, 2, 4][seed % 3],
        "steps": rng.choice(np.arange(1, 12), rng.integers(2, 6), replace=False),
        "times": np.linspace(rng.choice([0, 0.3]), rng.uniform(0.5, 8), rng.integers(2, 14)),
        "minimax": {"k0": rng.integers(1, 9)},
        "auto": {"max_condition_number": 4},
    }
    study = load_study(BOTH | changes)
    result = run_study(study)
    spent = result.overlaps.groupby("method")["shots"].sum()
    assert 0 < spent["auto"] <= spent["minimax"]
    assert set(result.overlaps.query("method == 'auto'")["kind"]) == {"M"}
    depth = {"minimax": 0, "auto": 0}
    for request in wanted_overlaps(study).requests():
        steps = sum(segment.steps for segment in request.left + request.right)
        depth[request.method] = max(depth[request.method], steps)
    assert depth["auto"] <= depth["minimax"]
    by_time = result.coefficients.query("method == 'auto'").groupby("time")["coefficient"]
    np.testing.assert_allclose(by_time.sum(), 1)
    assert result.errors.query("method == 'auto'")["condition_number"].max() <= 4


def test_auto_needs_nothing_but_its_measured_overlaps(tmp_path):
    result = run_study(load_study(BOTH))
    write_table(tmp_path / "o.csv", result.overlaps.query("method == 'auto'"))
    blind = BOTH | {"methods": ["auto"], "engine": "none", "overlaps": {"file": tmp_path / "o.csv"}}
    expected = result.coefficients.query("method == 'auto'").reset_index(drop=True)
    pd.testing.assert_frame_equal(run_study(load_study(blind)).coefficients, expected)


@pytest.mark.parametrize("source", ["exact", "gaussian", "shots", "aer"])
def test_at_early_times_auto_stays_with_the_static_coefficients(source):
    changes = {
        "methods": ["auto"],
        "times": [0, 0.05, 0.1],
        "overlaps": {"source": source, "shots": 1000},
    }
    table = run_study(load_study(BOTH | changes)).coefficients.query("time == 0.1")
    static = np.array(static_coefficients([2, 3, 5], order=2, symmetric=True), float)
    np.testing.assert_allclose(table["coefficient"], static, atol=0.05)


@pytest.mark.parametrize(
    ("steps", "times"), [([3], [1]), ([2, 3], [0]), ([2, 3], [1]), ([1, 2], [50, 90])]
)
def test_degenerate_studies(steps, times):
    table = run_study(load_study(BOTH | {"steps": steps, "times": times})).coefficients
    np.testing.assert_allclose(table.groupby(["time", "method"])["coefficient"].sum(), 1)


def test_the_models_columns_reproduce_its_overlaps():
    x = np.array([4.0, 2.5, 1.0])
    gram, exact = np.exp(-0.2 * np.subtract.outer(x, x) ** 2), np.exp(-0.2 * x**2)
    matrix = model_errors(x, 0.2, np.zeros(3))
    np.testing.assert_allclose(matrix.T @ matrix, gram - exact[:, None] - exact + 1, atol=1e-7)
    assert fit_spread(x, gram, np.zeros((3, 3))) == pytest.approx(0.2)
