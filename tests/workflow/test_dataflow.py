"""The rules, the plan and the run in one process agree on what each step depends on."""

import re

from helpers import CHAIN, ROOT

from multiproduct import load_study
from multiproduct.study.run.in_process import _ACTIONS
from multiproduct.study.run.plan import Plan

DESIGNED = {"observables": ["[Z0]"], "design": {"shots": 1000}}


def test_each_rule_shows_its_steps_inputs_and_settings(tmp_path):
    (tmp_path / "overlaps.csv").write_text("time\n")
    studies = [
        DESIGNED | {"device": {"name": "ibm_fez"}},
        DESIGNED | {"engine": "pauli"},
        {"overlaps": {"source": "shots"}, "engine": "mps", "bounds": True},
        {"overlaps": {"source": "file", "file": tmp_path / "overlaps.csv"}},
    ]
    steps = {
        step.rule: step
        for changes in studies
        for step in Plan(load_study(CHAIN | changes), tmp_path).steps
    }
    _, *parts = re.split(
        r"^rule (\w+):", (ROOT / "workflow/rules/studies.smk").read_text(), flags=re.M
    )
    rules = dict(zip(parts[::2], parts[1::2], strict=True))
    assert rules.keys() == steps.keys() == _ACTIONS.keys()
    for name, text in rules.items():
        inputs = re.findall(rf'(\w+)=planned\("{name}", "\1"\)', text)
        settings = re.findall(rf'(\w+)=setting\("{name}", "\1"\)', text)
        assert {*inputs} == {*steps[name].inputs} and {*settings} == {*vars(steps[name].settings)}
        assert f'fingerprint("{name}")' in text and f"scripts/{name}.py" in text
