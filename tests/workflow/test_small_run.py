"""The small workflow, run on a copy of the project so that its code can be edited."""

import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import ROOT, assert_covered, dense_state, run_module

from multiproduct.files.tables import read_table
from multiproduct.paper.chain import paper_chain

pytestmark = pytest.mark.slow  # they share one run of the workflow


def run(project, *arguments):
    environment = os.environ | {"PYTHONPATH": str(project / "src")}
    options = ["--cores", "all", "--configfile", "config/ci.yaml"]
    return run_module("snakemake", *options, *arguments, cwd=project, env=environment)


def target(project, name):
    return run(project, "--", name)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name in ("src", "workflow", "config", "envs"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    finished = run(folder)
    assert finished.returncode == 0, finished.stderr
    return folder


@contextmanager
def edited(path, old, new):
    text, times = path.read_text(), path.stat()
    assert old in text
    path.write_text(text.replace(old, new))
    try:
        yield
    finally:
        path.write_text(text)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def rules_to_rerun(project):
    plan = run(project, "--dry-run")
    assert plan.returncode == 0, plan.stderr
    return set(re.findall(r"^ *(?:local)?rule (\w+):", plan.stdout + plan.stderr, re.MULTILINE)) - {
        "all"
    }


def test_every_figure_is_there(project):
    for name in [*(f"fig{number}" for number in range(1, 8)), "a1_vs_n"]:
        assert (project / f"results/ci/figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (project / f"results/ci/figures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_every_rule_is_described(project):
    lines = run(project, "--list-rules").stdout.splitlines()
    assert {"hamiltonian", "simulate", "coefficients"} < {line.split()[0] for line in lines}
    assert [line for line in lines if not re.fullmatch(r"\w+ \(.{15,}\)", line)] == []


def test_figure_2_matches_dense_matrices(project):
    row = read_table(project / "results/ci/tables/fig2.csv").query("time == 10").iloc[0]
    states = [dense_state(paper_chain(8, 1), 10, 2, steps) for steps in (None, 200, 650, 850)]
    system = np.array([[1, 1, 1], *(np.array([4.0, 13, 17]) ** -power for power in (2, 3))])
    weights = [-1, *np.linalg.solve(system, [1, 0, 0])]
    difference = sum(w * np.outer(s, s.conj()) for w, s in zip(weights, states, strict=True))
    assert row["mpf_error"] == pytest.approx(np.linalg.norm(difference, "nuc"), rel=1e-6)


def test_the_claims(project):
    claims = read_table(project / "results/ci/claims.csv").set_index("claim")
    assert list(claims.columns[:4]) == ["paper", "computed", "verdict", "note"]
    # The ranges of an independent computation, widened for these small sizes.
    ranges = {"a1_order2": (0.03, 0.1), "trotter_order2": (0.5, 0.9)}
    ranges |= {"a1_order4": (0.001, 0.02), "trotter_order4": (0.15, 0.35)}
    for name, (low, high) in ranges.items():
        assert low < float(claims["computed"][name]) < high
    assert set(claims["verdict"].filter(regex="^c_(order2|three|five)")) == {"reproduced"}
    assert claims["verdict"]["trotter_order4"] == "not reproduced"
    assert claims["verdict"]["fig1_order6_steps"] == "not tested"
    has_cause = claims["cause"].fillna("") != ""
    assert has_cause.equals(claims["verdict"] == "not reproduced")
    assert claims["cause"]["trotter_order4"] == "another reading"
    assert claims["cause"]["steps_order2_by_paper"] == "a slip in the paper's arithmetic"
    assert set(claims["verdict"].filter(regex="_tight_|linear_slope|^sharp_")) == {"our finding"}


def test_the_staircase_matches_dense_matrices(project):
    row = read_table(project / "results/ci/tables/staircase_fig4.csv").query("time == 10").iloc[0]
    exact, circuit = (dense_state(paper_chain(8, 1, "staircase"), 10, 4, k) for k in (None, 250))
    difference = np.outer(exact, exact.conj()) - np.outer(circuit, circuit.conj())
    assert row["trotter_error"] == pytest.approx(np.linalg.norm(difference, "nuc"), rel=1e-6)


def test_figure_7_and_its_aer_samples(project):
    errors = read_table(project / "results/ci/tables/fig7.csv").pivot(
        index="time", columns="method", values="frobenius"
    )
    assert (errors.drop(columns="dynamic").min(axis=1) > errors["dynamic"]).all()
    assert errors["minimax_aer"][3.5] < errors["trotter"][3.5]
    sampled = read_table(project / "results/ci/studies/paper_figure7_aer/overlaps.csv")
    exact = read_table(project / "results/ci/work/studies/paper_figure7/overlaps/exact_0.csv")
    both = sampled.merge(exact, on=["time", "kind", "row_steps", "column_steps"]).query(
        "0.01 < value_y < 0.99"
    )
    scores = (both["value_x"] - both["value_y"]) / both["std_error_x"]
    assert len(scores) > 100 and abs(scores.mean()) < 0.3 and 0.8 < scores.std() < 1.2


def test_the_structure_factor_lies_in_its_band(project):
    table = read_table(project / "results/ci/tables/structure_factor.csv")
    bars = (table["high"] - table["low"]) / 2
    assert_covered(table["low"] + bars, table["exact"], bars, below=0.2, share=0.9)
    peaks = table.loc[table.groupby("wave_number")["exact"].idxmax(), "frequency"]
    assert peaks.is_monotonic_increasing and peaks.iloc[-1] > 4


def test_a_change_reruns_just_what_depends_on_it(project):
    source = project / "src/multiproduct"
    assert rules_to_rerun(project) == set()
    with edited(source / "paper/figures/dynamic.py", '"Static MPF"', '"Static"'):
        assert rules_to_rerun(project) == {"plot_fig7", "plot_fig7_noise", "plot_shots"}
    with edited(source / "engines/statevector/rows.py", "ROW = 2 * LANES", "ROW = LANES * 2"):
        rules = rules_to_rerun(project)
        assert {"simulate", "scan", "exact_overlaps"} <= rules
        assert not {"chains", "search_steps"} & rules
        plan = run(project, "--dry-run")  # only a design's circuits depend on simulations
        submitted = re.findall(
            r"output: .*studies/(\w+)/overlaps/submitted", plan.stdout + plan.stderr
        )
        assert set(submitted) == {"paper_spin_wave"}
    with edited(project / "config/ci.yaml", "draws: 5", "draws: 6"):
        rules = rules_to_rerun(project)
        assert (
            "noise_draws" in rules
            and not {"simulate", "scan", "submit_circuits", "plot_fig2"} & rules
        )
    with edited(project / "config/studies/figure7_small.yaml", "k0: 26", "k0: 20"):
        rules = rules_to_rerun(project)
        assert "submit_circuits" in rules and "simulate" not in rules
        plan = run(project, "--dry-run")
        assert set(re.findall(r"output: .*coefficients/(\w+)", plan.stdout + plan.stderr)) == {
            "minimax"
        }
    with edited(source / "methods/minimax.py", "import numpy as np", "import numpy as np, os"):
        rules = rules_to_rerun(project)
        assert "coefficients" in rules and not {"simulate", "scan"} & rules


@pytest.mark.parametrize(
    ("new", "message"),
    [("drows: 5", "ci.yaml, line .*did you mean 'draws'"), ("draws: 5\n    draws: 6", "repeated")],
)
def test_bad_config_is_refused(project, new, message):
    with edited(project / "config/ci.yaml", "draws: 5", new):
        refused = run(project, "--dry-run")
    assert refused.returncode and re.search(message, refused.stderr)


def test_verify_notices_a_changed_number(project):
    assert target(project, "update_reference").returncode == 0
    assert target(project, "verify").returncode == 0
    table = project / "results/reference/ci/tables/fig2.csv"
    changed = read_table(table)
    changed.loc[4, "mpf_error"] *= 1.001
    changed.to_csv(table, index=False)
    failed = target(project, "verify")
    assert failed.returncode and "fig2.csv, line 6: mpf_error" in failed.stderr


def test_the_report_holds_every_figure(project):
    finished = run(project, "--report", "report.html")
    assert finished.returncode == 0, finished.stderr
    page = (project / "report.html").read_text()
    assert all(f"fig{number}.png" in page and f"Figure {number}." in page for number in range(1, 8))
