"""Braket's local simulator."""

import pytest
from helpers import cli, dense_values, write_study
from provider_cases import PROBLEM, UNTWIRLED, assert_circuit_is_right

from multiproduct.devices.job_limits import stated_limits

provider = pytest.importorskip("qiskit_braket_provider")
FEW_TWIRLS = {"twirling": {"num_randomizations": 8}}


@pytest.mark.parametrize("options", [FEW_TWIRLS, UNTWIRLED], ids=["twirled", "untwirled"])
def test_the_local_simulator(tmp_path, options):
    backend = provider.BraketLocalBackend()
    assert_circuit_is_right(tmp_path, backend=backend, options=options, layout=[5, 2, 7])


def test_its_limits_are_found():
    limits = stated_limits(provider.BraketLocalBackend())
    assert (limits.max_circuits, limits.max_job_shots) == (100, 200_000)


def test_exported_files_run_as_the_guide_says(tmp_path):
    from braket.devices import LocalSimulator
    from qiskit import qpy
    from qiskit_braket_provider import to_braket

    study = write_study(tmp_path, **PROBLEM, steps=[2])
    assert cli("export", study, "--out", tmp_path / "out").returncode == 0
    with (tmp_path / "out/circuits/t0.5_k2.qpy").open("rb") as file:
        (circuit,) = qpy.load(file)
    shots = LocalSimulator().run(to_braket(circuit), shots=4000).result().measurements
    assert 1 - 2 * shots.mean(axis=0) == pytest.approx(dense_values(PROBLEM, 2), abs=0.07)
