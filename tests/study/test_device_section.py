import shutil

import pytest
from hardware import OFF
from helpers import CHAIN, ROOT, allows, write_study

from multiproduct import InputError, load_study, run_study
from multiproduct.files.document import read_document
from multiproduct.study.run.feasibility import checked_experiment

OBSERVED = CHAIN | {"observables": {"z": "[Z0]"}}


@pytest.mark.parametrize(
    ("released", "device"),
    [
        ({"source": "aer"}, {}),
        (
            {"source": "aer", "noise": {"readout": 0.1}, "seed": 3},
            {"noise": {"readout": 0.1}, "seed": 3},
        ),
        ({"source": "aer", "device": "fake_fez"}, {"name": "fake_fez"}),
        (
            {"source": "ibm", "device": "ibm_fez", "layout": [3, 2, 1, 0], "mitigation": "mirror"},
            {"name": "ibm_fez", "layout": [3, 2, 1, 0], "mitigation": "mirror", "options": OFF},
        ),
    ],
)
def test_both_spellings_ask_for_the_same_counts(tmp_path, released, device):
    settings = OBSERVED | {"methods": ["auto", "minimax"]}
    old, new = (
        checked_experiment(load_study(settings | changes), tmp_path)
        for changes in (
            {"overlaps": released | {"shots": 70, "observable_shots": 50}},
            {"device": device | {"shots": 50}, "overlaps": {"shots": 70}},
        )
    )
    assert list(old.keys.values()) == list(new.keys.values()) and old.shots == new.shots


def test_a_released_store_opens_through_the_device_section(tmp_path, monkeypatch):
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", None)
    folder = shutil.copytree(ROOT / "tests/devices/store_format_1", tmp_path / "moved")
    settings = read_document(folder / "study.yaml").data | {"overlaps": None}
    device = {"name": "ibm_standin", "shots": 100, "mitigation": ["readout", "mirror"]}
    device["options"] = OFF
    ours = run_study(write_study(folder, "new.yaml", **settings, device=device))
    assert ours.observables.equals(run_study(folder / "study.yaml").observables)


@allows("is worse than the best single circuit")
@pytest.mark.parametrize("changes", [{}, {"methods": "minimax", "overlaps": {"source": "exact"}}])
def test_no_overlap_is_sampled_unless_a_method_needs_it_from_the_device(tmp_path, changes):
    study = load_study(OBSERVED | {"device": {"shots": 100}} | changes)
    assert {task.kind for task in checked_experiment(study, tmp_path).shots} == {"observable"}
    result = run_study(study)
    assert not result.overlaps["shots"].any() and result.observables["std_error"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"device": {}, "overlaps": {"source": "aer"}}, "overlaps.source: the `device` section"),
        ({"device": {"name": "fake_fez", "noise": {}}}, "device.noise: give either `name`"),
        ({"device": {"name": "fake_fes"}}, "device.name: unknown device"),
        ({"device": {"name": "fake_manila", "layout": [0]}}, "device.layout: must list 4"),
        ({"device": {"account": "mine"}}, "device.account: applies only to a real device"),
    ],
)
def test_bad_device_sections(changes, message):
    with pytest.raises(InputError, match=message):
        run_study(OBSERVED | changes)
