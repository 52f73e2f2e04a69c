"""QPU seconds: the estimate, the cap, the quota, and the commands that watch and stop jobs."""

import json
import shutil

import pytest
from hardware import CIRCUITS, SHOTS, assert_right, experiment, run, study_file
from helpers import allows
from stand_in import SHOT_SECONDS

from multiproduct import InputError
from multiproduct.cli import hardware
from multiproduct.devices.backends.ibm import IbmBackend
from multiproduct.devices.ledger import jobs, splitting
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.exceptions import RunError


def test_the_estimate_follows_ibms_formula_and_jobs_fit_the_limit(tmp_path, servers, monkeypatch):
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 300)
    plan = make_plan(sampled := experiment(tmp_path, shots=10**6))
    # 250 µs between shots, and circuits of under 50 µs with their reset and readout
    assert 250 < (plan.qpu_seconds - 2 * plan.jobs) / CIRCUITS < 300
    forecast = IbmBackend(sampled).forecast
    split = forecast.jobs(sampled.missing())
    assert max(map(forecast.job_seconds, split)) <= 242
    assert sum(need.shots for job in split for need in job) == CIRCUITS * 10**6
    options = {"execution": {"rep_delay": 5e-4}, "max_execution_time": 100}
    slow = make_plan(experiment(tmp_path, shots=10**6, options=options))
    assert 500 < (slow.qpu_seconds - 2 * slow.jobs) / CIRCUITS < 550
    assert slow.qpu_seconds / slow.jobs <= 42


@pytest.mark.slow
def test_jobs_keep_within_the_studys_limits(tmp_path, servers):
    table = run(tmp_path, limits={"min_shots": 120, "max_shots": 150, "max_circuits": 1})
    shots = [job["executions"] for job in servers.jobs()]
    assert sorted(set(shots)) == [120, 150] and len(shots) == 3 * CIRCUITS
    assert_right(table, 150 + 150 + 120)


@allows("paid shots, of which")
def test_the_cap_counts_what_was_used_and_the_store_records_it(tmp_path, servers):
    with pytest.raises(InputError, match="max_qpu_seconds: about 7 QPU seconds.*Nothing was sent"):
        run(tmp_path, max_qpu_seconds=5)
    assert not servers.jobs()
    run(tmp_path, max_qpu_seconds=10)
    with pytest.raises(InputError, match="after 7 for the store's earlier jobs"):
        run(tmp_path, shots=500, max_qpu_seconds=10)
    with pytest.raises(InputError, match="after 7 for"):
        run(tmp_path, seed=1, max_qpu_seconds=10)
    record = json.loads(next((tmp_path / "hardware-counts/counts").iterdir()).read_text())
    assert record["job"]["qpu_seconds"] == pytest.approx(2 + 2 * SHOTS * SHOT_SECONDS)
    qubit = servers.jobs()[0]["qubits"][0]
    error = servers.fake.target["measure"][qubit,].error
    assert record["calibration"]["errors"][f"measure {qubit}"] == error


@pytest.mark.slow
def test_an_exhausted_quota_ends_in_a_message(tmp_path, servers):
    servers.instances = ["first", "second"]
    servers.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 597}
    assert "3 QPU seconds left" in make_plan(experiment(tmp_path)).warnings[0]
    with pytest.raises(InputError, match="3 QPU seconds left"):
        run(tmp_path)
    servers.usage = {}
    jobs.submit(experiment(tmp_path), allow_hardware=True)
    servers.usage = {"usage_limit_reached": True}
    with pytest.raises(RunError, match="used up its QPU time"):
        run(tmp_path)
    servers.usage = {}
    assert_right(run(tmp_path))
    assert len(servers.jobs()) == 3


def test_status_and_cancel(tmp_path, servers, capsys):
    def states():
        capsys.readouterr()
        hardware.status(path, as_json=True)
        return [job["state"] for job in json.loads(capsys.readouterr().out)["jobs"]]

    path = study_file(tmp_path)
    jobs.submit(sampled := experiment(tmp_path), allow_hardware=True)
    servers.polls["job-000"] = 9
    assert states() == ["done", "queued", "queued"]
    servers.polls |= {"job-001": 0, "job-002": -9}
    with pytest.raises(InputError, match="no job 'job-9'"):
        hardware.cancel(path, ["job-9"])
    assert jobs.cancel(sampled, ["job-001"]) == 1
    assert jobs.cancel(sampled) == 1
    with pytest.raises(RunError, match="cancelled"):
        jobs.collect(sampled)
    assert states() == ["collected", "cancelled", "cancelled"]
    hardware.status(path)
    assert "QPU seconds, used or expected: 2" in capsys.readouterr().out


def test_jobs_stay_in_sight_after_an_edit_or_without_the_store(tmp_path, servers):
    jobs.submit(experiment(tmp_path), allow_hardware=True)
    with pytest.warns(UserWarning, match="before an edit: .*job-001"):
        hardware.cancel(study_file(tmp_path, seed=1))
    shutil.rmtree(tmp_path / "hardware-counts")
    servers.polls = dict.fromkeys(["job-000", "job-001", "job-002"], -99)
    assert "has 3 jobs of this study" in make_plan(sampled := experiment(tmp_path)).warnings[0]
    assert [state for _, state in jobs.job_states(sampled)] == ["queued"] * 3
    assert jobs.cancel(sampled) == 3


@allows("paid shots, of which")
def test_a_finished_job_counts_once_against_the_quota(tmp_path, servers):
    jobs.submit(experiment(tmp_path), allow_hardware=True)
    servers.polls = dict.fromkeys(["job-000", "job-001", "job-002"], 9)
    servers.usage = {"usage_limit_seconds": 17, "usage_consumed_seconds": 7}
    assert_right(run(tmp_path, shots=500), 500)
