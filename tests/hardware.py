"""A small study on the stand-in for IBM's service."""

from helpers import CHAIN, write_study
from stand_in import DEVICE

from multiproduct import load_study, run_study
from multiproduct.study.run.feasibility import checked_experiment

SETTINGS = {"steps": [1, 2], "methods": ["minimax"], "minimax": {"k0": 1}}
CIRCUITS, SHOTS = 6, 400
OFF = {
    "twirling": {"enable_gates": False, "enable_measure": False},
    "dynamical_decoupling": {"enable": False},
}


def study_file(folder, **overlaps):
    source = {"source": "ibm", "device": DEVICE, "account": "stand-in", "shots": SHOTS}
    return write_study(folder, **SETTINGS, overlaps=source | overlaps)


def experiment(folder, **overlaps):
    return checked_experiment(load_study(study_file(folder, **overlaps)), folder)


def run(folder, **overlaps):
    return run_study(load_study(study_file(folder, **overlaps)), allow_hardware=True).overlaps


def assert_right(table, shots=SHOTS):
    exact = run_study(load_study(CHAIN | SETTINGS)).overlaps
    assert set(table.query("kind != 'L'")["shots"]) == {shots}
    assert (abs(table["value"] - exact["value"]) <= 4 * table["std_error"] + 1e-12).all()
