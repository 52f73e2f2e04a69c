"""The code in the README, the guides and the notebook runs, and its numbers are right."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import nbformat
import numpy as np
import own_cases
import pytest
import yaml
from helpers import ROOT, allows, assert_covered, dense_values
from nbclient import NotebookClient
from qiskit.primitives import StatevectorEstimator

import multiproduct
from multiproduct.files.tables import read_table


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table in (ROOT / "docs").glob("*.csv"):
        shutil.copy(table, tmp_path)

    def run(page):
        names = {}
        for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
            exec(block, names)
        return names

    return run


def assert_exact_within(estimates, study, below=0.025):
    plain = study | {"steps": 1, "device": None, "design": None}
    exact = multiproduct.run_study(plain).observables.query("method == 'exact'")
    both = estimates.merge(exact, on=["time", "observable"], suffixes=("", "_exact"))
    assert len(both) == len(exact)
    assert_covered(both["value"], both["value_exact"], both["error_bar"], below=below)


@pytest.mark.slow
def test_the_readme_prints_what_it_shows(run_page, capsys):
    data = run_page("README.md")["data"]
    study = {"hamiltonian": {"model": "ising", "n": 6, "field": 0.8}, "times": 2.5}
    (exact,) = dense_values(study | {"observables": ["[Z2 Z3]"]})
    assert_covered(data.evs, exact, data.error_bars, below=0.025)
    text = (ROOT / "README.md").read_text()
    assert f"The exact value is {exact:.3f}" in text
    (shown,) = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    ours, theirs = (np.array(line.split("±"), float) for line in (capsys.readouterr().out, shown))
    np.testing.assert_allclose(ours, theirs, atol=0.006)


@pytest.mark.slow
def test_the_guide_to_the_estimator(run_page):
    names = run_page("docs/how-to/estimator.md")
    with warnings.catch_warnings(action="ignore"):  # of SciPy, on Qiskit's exponential
        exact = StatevectorEstimator().run([names["pub"]]).result()[0].data.evs
    assert_covered(names["data"].evs, exact, names["data"].error_bars, below=0.05)
    assert_exact_within(names["result"].observables.query("method == 'design'"), names["study"])
    assert Path("quench.png").exists()


def test_the_guide_to_designs(run_page):
    names = run_page("docs/how-to/design.md")
    assert_exact_within(names["estimates"], names["study"])


@pytest.mark.slow
def test_the_guide_to_own_data(run_page, caplog):
    names = run_page("docs/how-to/own-data.md")
    found, chain = names["estimates"], names["chain"]
    truth = [own_cases.values(c, chain["observables"]) for c in names["circuits"].values()]
    assert_covered(found["value"], np.ravel(truth), found["error_bar"] + 1e-12, below=0.05)
    assert_exact_within(multiproduct.estimate(chain, "measured.csv"), chain, below=0.06)
    assert_exact_within(names["curves"], chain, below=0.03)
    gates = multiproduct.trotter_circuit(chain, time=0.5, steps=4).count_ops()["cx"]
    with caplog.at_level("INFO", "multiproduct"):
        multiproduct.estimate(chain, read_table("measured.csv").query("steps == 4"))
    assert (
        f"order 2, to begin with the layer of [Z0 Z1], and to evolve with {gates} CX" in caplog.text
    )


@pytest.mark.slow
def test_the_guide_to_ramps(run_page):
    names = run_page("docs/how-to/ramps.md")
    assert_exact_within(names["result"].observables.query("method == 'design'"), names["study"])
    scan = names["scan"].pivot(index="time", columns="method")
    misses = abs(scan["value"].sub(scan["value"]["exact"], axis=0))
    assert_covered(misses["design"], 0, scan["error_bar"]["design"], below=0.02)
    assert misses["design"].max() < misses.filter(like="trotter").iloc[-1].min() / 5


@pytest.mark.slow
def test_the_guide_to_structure_factors(run_page):
    names = run_page("docs/how-to/structure-factor.md")
    bars = (names["high"] - names["low"]) / 2
    assert_covered(names["low"] + bars, names["exact"], bars, below=0.12, share=0.9)
    # The kick gives the correlator, by the chain's one-magnon energies.
    hops = np.diag(np.ones(4), 1) + np.diag(np.ones(4), -1)
    energies, modes = np.linalg.eigh(1.5 * np.diag(hops.sum(axis=0)) - hops)
    correlator = np.cos(np.outer(names["times"], energies)) * modes[2] @ modes.T
    np.testing.assert_allclose(names["structure_factor"](correlator)[0], names["exact"], atol=1e-9)


def test_the_guide_to_hubbard_chains(run_page):
    table = run_page("docs/how-to/hubbard.md")["result"].observables
    values = table.pivot(index="observable", columns="method", values="value")
    np.testing.assert_allclose(values["static"], values["exact"], atol=1e-3)


@pytest.mark.slow
@allows("disagree with the stated noise")
def test_the_guide_to_other_devices(run_page, capsys):
    run_page("docs/how-to/other-devices.md")
    assert re.search(r"\[Z1\] +design", capsys.readouterr().out)


@pytest.mark.slow
def test_the_guide_to_plain_mpfs(tmp_path, run_page):
    names = run_page("docs/how-to/static-mpf.md")
    exact = names["result"].observables.query("method == 'exact'")["value"].to_numpy()
    estimate, deepest = names["estimate"], names["results"][-1].data.evs
    assert (abs(estimate.value - exact) < 0.002 + 3 * estimate.std_error).all()
    assert np.linalg.norm(estimate.value - exact) < np.linalg.norm(deepest - exact) / 2
    assert (tmp_path / "quench/figures/observables.png").exists()
    assert names["result"].plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_notebook_runs_and_its_bars_cover():
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    check = """
by_time = ours.pivot(index="time", columns="method")
values, bars = by_time["value"], by_time["error_bar"]["design"]
assert (abs(values["design"] - values["exact"]) < bars).all() and bars.max() < 0.06
misses = bond["value"] - np.interp(bond["time"], exact["time"], exact["value"])
assert (abs(misses) < bond["error_bar"]).all() and bond["error_bar"].max() < 0.06
"""
    notebook.cells.append(nbformat.v4.new_code_cell("import numpy as np" + check))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": ROOT / "docs"}}).execute()
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2


@pytest.mark.slow
def test_the_tutorial_runs_and_its_estimates_agree_with_the_simulation(tmp_path):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks:
        if language == "yaml":
            (tmp_path / "quench.yaml").write_text(text)
        elif language != "text":
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    table = read_table(tmp_path / "estimates.csv").set_index("method")
    run = read_table(tmp_path / "quench/observables.csv").set_index("method")
    for rows in (table, run):
        misses = abs(rows["value"] - run["value"]["exact"])
        assert (
            misses["design"] < rows["error_bar"]["design"] < misses.filter(like="trotter").min() / 5
        )


@pytest.mark.parametrize("name", ["ising_quench", "xxz_grid", "hydrogen"])
def test_in_each_example_the_dynamic_mpf_beats_the_deepest_circuit(name):
    study = multiproduct.load_study(ROOT / f"config/studies/{name}.yaml")
    errors = multiproduct.run_study(study).errors
    errors = errors.pivot(index="time", columns="method", values="frobenius")
    assert (errors["dynamic"] < errors[f"trotter_{study.steps[-1]}"]).all()


@pytest.mark.parametrize(
    "name",
    [
        *multiproduct.__all__,
        "Design.estimate",
        "Design.save",
        "Estimator.run",
        "StudyResult.plot",
        "StudyResult.save",
    ],
)
def test_everything_public_is_documented(name):
    owner, _, method = name.partition(".")
    assert f"multiproduct.{owner}\n" in (ROOT / "docs/reference/api.md").read_text()
    member = getattr(getattr(multiproduct, owner), method or "", getattr(multiproduct, owner))
    assert ">>> " in member.__doc__
    if not inspect.isclass(member):
        signature = inspect.signature(member)
        assert all(f" {key}: " in member.__doc__ for key in signature.parameters.keys() - {"self"})
        assert signature.return_annotation is None or "Returns:" in member.__doc__


def test_there_is_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert multiproduct.__version__ == project["version"] == citation["version"]
