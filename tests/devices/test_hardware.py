import json
import os
import shutil
import signal

import matplotlib
import numpy as np
import pytest
from hardware import CIRCUITS, SHOTS, assert_right, experiment, run, study_file
from helpers import ROOT, allows, cli
from qiskit_ibm_runtime.accounts import AccountNotFoundError

from multiproduct import InputError, load_study, run_study
from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.ledger import jobs
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.exceptions import RunError
from multiproduct.files.tables import read_table

pytestmark = pytest.mark.usefixtures("servers")


def test_nothing_is_sent_or_even_connected_without_the_opt_in(tmp_path, monkeypatch):
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", None)
    with pytest.raises(InputError, match="2,400 shots of 6 circuits would go to ibm_standin"):
        run_study(load_study(study_file(tmp_path)))


@pytest.mark.slow
def test_one_batch_one_layout_and_no_shot_twice(tmp_path, servers, monkeypatch):
    plan = make_plan(experiment(tmp_path))
    assert not servers.jobs()
    assert_right(first := run(tmp_path))
    assert (len(servers.jobs()), servers.paid_shots()) == (plan.jobs, plan.total_shots) == (3, 2400)
    assert len({(job["session_id"], *job["qubits"]) for job in servers.jobs()}) == 1
    assert len(servers.jobs()[0]["qubits"]) == 4
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", None)
    assert run_study(load_study(study_file(tmp_path))).overlaps.equals(first)


@pytest.mark.slow
@allows("paid shots, of which")
def test_more_shots_add_on_the_same_qubits_and_fewer_lose_none(tmp_path, servers, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr("multiproduct.devices.transpile.placement.choose_layout", None)
    assert_right(run(tmp_path, shots=1000), 1000)
    assert_right(run(tmp_path, shots=100), 1000)
    assert servers.paid_shots() == CIRCUITS * 1000


@pytest.mark.parametrize("fault", ["refused", "reply lost"])
@pytest.mark.parametrize("number", [0, 2])
def test_an_interrupted_submission_continues(tmp_path, servers, fault, number):
    servers.set_faults({number: fault})
    with pytest.raises(RunError, match="submitting failed"):
        run(tmp_path)
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS


@pytest.mark.slow
@allows("paid shots, of which")
def test_a_job_that_is_slow_to_be_listed_is_waited_for(tmp_path, servers, monkeypatch):
    servers.set_faults({1: "reply lost"})
    with pytest.raises(RunError):
        run(tmp_path)
    monkeypatch.setattr(jobs, "LISTING_DELAY_SECONDS", 600)
    assert make_plan(experiment(tmp_path)).shots_to_send == 4 * SHOTS
    store = experiment(tmp_path).store
    for job in store.jobs():  # as after a very slow upload
        store.save_job(job.model_copy(update={"created": job.created - 1000}))
    servers.unlisted_looks = 3
    assert_right(run(tmp_path, shots=500), 500)
    assert servers.paid_shots() == CIRCUITS * 500


@pytest.mark.slow
@pytest.mark.parametrize("writes", range(10))
def test_a_stop_before_any_write_to_the_store(tmp_path, servers, monkeypatch, writes):
    from multiproduct.devices.ledger import store

    write, budget = store.write_text, iter(range(writes, -100, -1))

    def stopping(*arguments):
        if next(budget) == 0:
            raise KeyboardInterrupt
        write(*arguments)

    monkeypatch.setattr(store, "write_text", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS


def test_a_lost_store_finds_its_jobs_again(tmp_path, servers):
    first = run(tmp_path)
    shutil.rmtree(tmp_path / "hardware-counts")
    assert run(tmp_path).equals(first) and len(servers.jobs()) == 3


def test_failed_and_cancelled_jobs_are_reported_and_retried_alone(tmp_path, servers):
    servers.set_faults({0: "fails", 2: "cancelled"})
    for _ in range(2):
        with pytest.raises(RunError, match="job-000: .*device fault") as failure:
            run(tmp_path)
        assert "job-002: it was cancelled" in str(failure.value) and len(servers.jobs()) == 3
    sampled = experiment(tmp_path)
    with pytest.raises(InputError, match="'job-001' is not a failed job"):
        jobs.submit(sampled, allow_hardware=True, retry=["job-001"])
    assert jobs.submit(sampled, allow_hardware=True, retry=["job-002"]) == 1
    with pytest.raises(RunError, match="^job job-000[^;]*; device fault. All other"):
        jobs.collect(sampled)
    assert jobs.submit(sampled, allow_hardware=True, retry=["all"]) == 1
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS


def test_a_job_that_the_service_lacks_can_turn_up_or_be_retried(tmp_path, servers):
    servers.hidden = {"job-000", "job-001"}
    with pytest.raises(RunError, match="does not have it"):
        run(tmp_path)
    servers.hidden = {"job-001"}
    servers.set_faults({3: "refused"})
    sampled = experiment(tmp_path)
    with pytest.raises(RunError, match="submitting failed"):
        jobs.submit(sampled, allow_hardware=True, retry=["job-001"])
    assert jobs.submit(sampled, allow_hardware=True, retry=["job-001"]) == 1
    assert_right(run(tmp_path))
    assert len(servers.jobs()) == 4


def test_collection_is_a_separate_step_that_outlasts_an_outage(tmp_path, servers):
    sampled = experiment(tmp_path)
    jobs.submit(sampled, allow_hardware=True)
    assert jobs.collect(sampled, wait=False) == 3
    servers.outages = 7
    assert jobs.collect(sampled) == 0
    assert set(analyse_counts(sampled).overlaps["shots"]) == {SHOTS}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:50], "is damaged"),
        (lambda text: text.replace('"shots":400', '"shots":401'), "do not add up"),
        (lambda text: text.replace('"format":1', '"format":2'), "has format 2"),
    ],
)
def test_an_unreadable_record_stops_the_run_instead_of_paying_again(
    tmp_path, servers, spoil, message
):
    run(tmp_path)
    path = next((tmp_path / "hardware-counts/counts").iterdir())
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
        run(tmp_path)
    assert len(servers.jobs()) == 3


def test_a_store_of_format_1_opens(tmp_path, monkeypatch):
    """Its keys are fixed too: if they changed, users' paid counts would look missing."""
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", None)
    folder = ROOT / "tests/devices/store_format_1"
    result = run_study(load_study(folder / "study.yaml"))
    for name in ("overlaps", "observables"):
        np.testing.assert_allclose(
            result[name]["value"], read_table(folder / f"{name}.csv")["value"], atol=1e-6
        )


def test_unknown_devices_missing_accounts_and_tokens(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no device 'ibm_other'"):
        run(tmp_path, device="ibm_other")
    with pytest.raises(InputError, match="overlaps.token: unknown key") as refusal:
        run(tmp_path, token="SECRET")
    assert "SECRET" not in str(refusal.value)

    def no_account(name):
        raise AccountNotFoundError("none")

    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", no_account)
    with pytest.raises(InputError, match="save_account"):
        run(tmp_path)
    assert "no account is saved" in make_plan(experiment(tmp_path)).warnings[0]


@pytest.mark.slow
def test_the_commands_survive_a_kill_between_sending_and_recording(tmp_path, servers):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if any(word in ' '.join(sys.orig_argv) for word in ('submit', 'collect', 'analyse')):\n"
        "    import stand_in, multiproduct.devices.ledger.jobs as jobs\n"
        f"    stand_in.install({str(servers.folder)!r})\n"
        "    jobs.POLL_SECONDS = 0\n"
    )
    paths = os.pathsep.join([str(tmp_path), str(ROOT / "tests")])
    options = {"env": {"PATH": os.environ["PATH"], "PYTHONPATH": paths, "HOME": str(tmp_path)}}
    options["env"]["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # or it lists the fonts anew
    path, out = study_file(tmp_path), tmp_path / "out"
    assert cli("run", path, "--out", out, **options).returncode == 2
    servers.set_faults({0: "kills"})
    assert cli("submit", path, "--allow-hardware", **options).returncode == -signal.SIGKILL
    (record,) = (tmp_path / "hardware-counts/jobs").iterdir()
    assert json.loads(record.read_text())["job_id"] is None
    assert "jobs under way: 1" in cli("collect", path, **options).stdout
    study_file(tmp_path, shots=600)
    finished = cli("run", path, "--out", out, "--allow-hardware", **options)
    assert finished.returncode == 0, finished.stderr
    assert_right(read_table(out / "overlaps.csv"), 600)
    assert servers.paid_shots() == CIRCUITS * 600
