import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import multiproduct
from multiproduct.files.tables import read_table


def test_the_tutorial_runs_and_its_estimates_agree_with_the_simulation(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks:
        if language == "yaml":
            (tmp_path / "quench.yaml").write_text(text)
        else:
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    table = read_table(tmp_path / "estimates.csv").set_index("method")
    run = read_table(tmp_path / "quench/observables.csv").set_index("method")
    for own in (table, run):
        misses = abs(own["value"] - run["value"]["exact"])
        assert (
            misses["design"] < own["error_bar"]["design"] < misses.filter(like="trotter").min() / 5
        )


@pytest.mark.parametrize("name", ["ising_quench", "xxz_grid", "hydrogen"])
def test_in_each_example_the_dynamic_mpf_beats_the_deepest_circuit(name):
    study = multiproduct.load_study(ROOT / f"config/studies/{name}.yaml")
    errors = multiproduct.run_study(study).errors
    errors = errors.pivot(index="time", columns="method", values="frobenius")
    assert (errors["dynamic"] < errors[f"trotter_{study.steps[-1]}"]).all()


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs/api.md").read_text()
    for name in multiproduct.__all__:
        assert f"`{getattr(multiproduct, name).__name__}" in page


@pytest.mark.parametrize("page", ["backends", "estimates"])
def test_a_pages_example_runs_and_covers_the_exact_value(tmp_path, monkeypatch, capsys, page):
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    exec(block, names := {})
    assert "[Z1]" in capsys.readouterr().out
    if "table" in names:
        exact = multiproduct.run_study(names["study"] | {"steps": 1, "device": None}).observables
        (row,) = names["table"].itertuples()
        assert abs(row.value - exact.query("method == 'exact'")["value"].item()) < row.error_bar


def test_the_notebook_page_runs_and_its_mpf_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/qiskit.md").read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    exact = names["result"].observables.query("method == 'exact'")["value"].to_numpy()
    estimate, deepest = names["estimate"], names["results"][-1].data.evs
    assert (abs(estimate.value - exact) < 0.002 + 3 * estimate.std_error).all()
    assert np.linalg.norm(estimate.value - exact) < np.linalg.norm(deepest - exact) / 2
    assert (tmp_path / "quench/figures/observables.png").exists()
    assert names["result"].plot()._repr_png_().startswith(b"\x89PNG")
