"""Saved designs: they open whole, keep their values, and are never overwritten."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import INPUTS

from multiproduct import InputError, design_experiment, load_design, run_study
from multiproduct.problem.formula import Formula
from multiproduct.progress import ResultWarning

STUDY = yaml.safe_load((INPUTS / "five_sites.yaml").read_text())


@pytest.fixture(scope="module")
def design():
    return design_experiment(STUDY)


def test_a_design_from_before_these_checks_gives_the_values_that_it_gave():
    """Both files were written by the release b8620bf."""
    record = json.loads((INPUTS / "design_format_1/estimate.json").read_text())
    design = load_design(INPUTS / "design_format_1")
    found = design.estimate(record["values"])[["value", "std_error", "error_bar"]]
    np.testing.assert_allclose(found, record["estimate"], rtol=1e-7)
    assert design.to_json() == (INPUTS / "design_format_1/design.json").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("case", ["as stated", "reversed", "noisier", "noiseless"])
def test_a_design_that_trusts_its_device_gives_what_its_release_gave(case):
    """Both files were written by the release 5aa6266."""
    record = json.loads((INPUTS / "design_trusting/estimates.json").read_text())[case]
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = load_design(INPUTS / "design_trusting").estimate(record["values"])
    np.testing.assert_allclose(found[["value", "std_error", "error_bar"]], record["estimate"], 1e-7)
    assert [str(warning.message) for warning in caught[:1]] == record["warnings"][:1]


def test_a_saved_design_holds_its_formula(tmp_path, design):
    """Here one that no order names: its layers act the other way round."""
    formula = Formula.of(((1 - layer, weight) for layer, weight in design.formula), 2)
    other = replace(design, formula=formula)
    other.save(path := tmp_path / "design.json")
    assert load_design(path).circuits == other.circuits != design.circuits
    path.write_text(json.dumps(json.loads(path.read_text()) | {"formula": [[0, 1], [1, 0.5]]}))
    with pytest.raises(InputError, match="damaged"):
        load_design(path)


def test_whatever_save_writes_is_opened(tmp_path, design):
    design.save(tmp_path)
    with (tmp_path / "design.json").open("a") as file:
        file.write(" " * 101 * 2**20)
    assert load_design(tmp_path).choices == design.choices


@pytest.mark.slow
def test_a_design_is_never_deleted_or_overwritten(tmp_path, design):
    run_study(STUDY).save(tmp_path)
    with pytest.warns(ResultWarning, match="design.json is an earlier study's design"):
        run_study(STUDY | {"design": None, "device": None, "steps": [4, 8]}).save(tmp_path)
    assert load_design(tmp_path).choices == design.choices
    other = run_study(STUDY | {"times": 0.9})
    for save, folder in [(other.save, tmp_path), (other.design.save, tmp_path / "own")]:
        design.save(folder / "design.json")
        with pytest.warns(ResultWarning, match="held another design"):
            save(folder)
        (kept,) = folder.glob("design.*.json")
        assert load_design(kept).choices == design.choices
