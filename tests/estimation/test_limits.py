"""What `estimate` and `design` refuse before they start."""

import resource

import pandas as pd
import psutil
import pytest
from helpers import allows

from multiproduct import InputError, design_experiment, estimate, memory
from multiproduct.estimation import ensemble

STUDY = {
    "hamiltonian": {"model": "ising", "n": 4},
    "times": [0.5, 1],
    "observables": ["[Z1]"],
    "device": {"noise": {"two_qubit": 0.003}},
}
STRONG = {"hamiltonian": {"model": "ising", "n": 4, "coupling": 1e9}}


def values(steps=(4,), **columns):
    table = pd.DataFrame({"steps": steps, "time": 1, "observable": "Z1", "value": 0.3})
    return table.assign(**{"std_error": 0.01} | columns)


@pytest.fixture(autouse=True)
def no_patch_is_simulated(monkeypatch):
    monkeypatch.setattr(ensemble, "simulate_variant", None)


@pytest.mark.slow
@allows("has no values at the times")
@pytest.mark.parametrize(
    ("changes", "message"), [(STRONG, "check the units"), ({"order": 12}, "Pauli rotations")]
)
def test_endless_work(changes, message):
    with pytest.raises(InputError, match=message):
        estimate(STUDY | changes, values([200]))
    with pytest.raises(InputError, match=f"references\\[0\\]: .*{message}"):
        estimate(STUDY, values(), references=[(STUDY | changes, values([200]))])
    with pytest.raises(InputError, match=message):
        design_experiment(STUDY | changes | {"design": {"shots": 1000, "max_steps": 200}})


@allows("has no values at the times")
def test_more_than_fits_in_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**29)
    with pytest.raises(InputError, match="from 301 circuits needs about 1.6 GiB"):
        estimate(STUDY, values(), references=[(STUDY, values())] * 300)
    large = {
        "hamiltonian": {"model": "ising", "n": 12},
        "design": {"shots": 900, "patch_qubits": 11},
    }
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**28)
    with pytest.raises(InputError, match="patches of 11 qubits needs"):
        design_experiment(STUDY | large)


def test_a_cap_on_the_process_or_its_group_counts(monkeypatch, tmp_path):
    (job := tmp_path / "job/step").mkdir(parents=True)
    for folder, limit in [(job, "max"), (job.parent, "3000")]:
        (folder / "memory.max").write_text(f"{limit}\n")
        (folder / "memory.stat").write_text("anon 1000\nfile 1900\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    cap = psutil.Process().memory_info().vms + 2**27
    with monkeypatch.context() as patch:
        patch.setattr(resource, "getrlimit", lambda _: (cap, cap))
        assert 0 < memory.available_bytes() < 2**28
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.available_bytes() == 2000


@pytest.mark.parametrize("column", ["std_error", "variance"])
def test_an_error_too_large_to_square(column):
    with pytest.raises(InputError, match=f"row 0: {column}: 1e\\+300 is too large"):
        estimate(STUDY, values(**{"std_error": None, column: 1e300}))


def test_tables_that_differ_in_their_correction_even_if_no_readout_is_stated():
    references = [(STUDY, values(readout_corrected=True))]
    with pytest.raises(
        InputError, match="all tables must be corrected for readout errors, or none"
    ):
        estimate(STUDY, values(readout_corrected=False), references=references)


def test_a_table_that_lacks_its_observables():
    table = values([4, 4], value=[0.3, 0.2]).drop(columns="observable")
    with pytest.raises(InputError, match="has no column `observable`"):
        estimate(STUDY | {"observables": ["[Z1]", "[Z2]"]}, table)
