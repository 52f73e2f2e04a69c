"""Faults of the service and of the user's side that could lose or repeat paid shots."""

import contextlib
import errno
import os
import random
import shutil

import pytest
from hardware import CIRCUITS, SHOTS, assert_right, experiment, run
from helpers import allows
from qiskit_aer.noise import NoiseModel
from stand_in import DEVICE

from multiproduct import InputError, load_study, run_study
from multiproduct.circuits.keys import digest
from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.ledger import jobs, splitting
from multiproduct.devices.ledger.store import Store
from multiproduct.exceptions import RunError
from multiproduct.study.run.feasibility import checked_experiment


def submit(sampled, **options):
    return jobs.submit(sampled, allow_hardware=True, **options)


def recalibrate(servers):
    """Makes the qubits in use the worst."""
    servers.errors = {(qubit,): 0.2 for qubit in servers.jobs()[-1]["qubits"]}


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [0, SHOTS])
def test_a_job_that_is_retried_during_the_wait_is_waited_for(
    tmp_path, servers, monkeypatch, earlier
):
    if earlier:
        run(tmp_path)
    first = len(servers.jobs())
    servers.set_faults({first: "fails"})
    submit(sampled := experiment(tmp_path, shots=1000))
    servers.polls[f"job-{first:03}"] = 9
    monkeypatch.setattr(jobs.time, "sleep", lambda _: submit(sampled, retry=["all"]))
    assert jobs.collect(sampled) == 0
    assert set(analyse_counts(sampled).overlaps["shots"]) == {1000}
    assert servers.paid_shots() == CIRCUITS * 1000


def test_a_lost_reply_is_found_in_another_instance(tmp_path, servers):
    servers.instances = ["first", "second"]
    servers.set_faults({1: "reply lost"})
    with pytest.raises(RunError):
        run(tmp_path)
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS


@pytest.mark.slow
@pytest.mark.parametrize(("allowed", "is_refused"), [(5, False), (2, True)])
def test_jobs_are_paced_and_sent_again_after_a_429(
    tmp_path, servers, monkeypatch, allowed, is_refused
):
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 1)
    servers.jobs_a_minute = allowed
    assert_right(run(tmp_path))
    assert (len(servers.jobs()), bool(servers.refusals)) == (CIRCUITS, is_refused)


def test_endless_429s_end_in_a_message(tmp_path, servers):
    servers.jobs_a_minute = 0
    with pytest.raises(RunError, match="too many requests"):
        run(tmp_path)


@pytest.mark.slow
@allows("paid shots, of which")
def test_a_lost_store_gets_its_layout_and_all_top_ups_back(tmp_path, servers):
    run(tmp_path)
    run(tmp_path, shots=600)
    shutil.rmtree(tmp_path / "hardware-counts")
    recalibrate(servers)
    assert_right(run(tmp_path, shots=1000), 1000)
    assert servers.paid_shots() == CIRCUITS * 1000
    assert len({tuple(job["qubits"]) for job in servers.jobs()}) == 1
    run(tmp_path, seed=1)
    assert servers.jobs()[-1]["qubits"] != servers.jobs()[0]["qubits"]


@pytest.mark.slow
@allows("paid shots, of which")
def test_jobs_that_carry_no_record_give_their_layout_back_too(tmp_path, servers):
    run(tmp_path)
    for record, job in zip(servers.jobs(), experiment(tmp_path).jobs(), strict=True):
        tag = digest([(circuit.key, 0, SHOTS, 0) for circuit in job.circuits])
        servers.save(record | {"tags": [f"multiproduct-{tag}"]})
    shutil.rmtree(tmp_path / "hardware-counts")
    recalibrate(servers)
    assert_right(run(tmp_path))
    assert_right(run(tmp_path, shots=1000), 1000)
    assert servers.paid_shots() == CIRCUITS * 1000
    assert len({tuple(job["qubits"]) for job in servers.jobs()}) == 1


@pytest.mark.slow
def test_jobs_that_carry_no_record_keep_their_readout_correction(tmp_path, servers):
    servers.noise = NoiseModel()
    for qubit, flip in enumerate([0.01, 0.1, 0.03, 0.2]):
        servers.noise.add_readout_error([[1 - flip, flip], [flip, 1 - flip]], [qubit])
    source = {"source": "ibm", "device": DEVICE, "observable_shots": 500, "mitigation": "readout"}
    ring = {"hamiltonian": {"model": "ising", "n": 4, "lattice": "ring"}, "steps": 2, "times": 0.4}
    ring |= {"observables": ["[Z0]", "[Z1]", "[Z2]", "[Z3]"]}
    kept = ring | {"overlaps": source | {"store": tmp_path / "store"}}
    Store(tmp_path / "store").save_layout(
        checked_experiment(load_study(kept), tmp_path).setting_key, [3, 1, 2, 0]
    )
    before = run_study(kept, allow_hardware=True).observables
    for record in servers.jobs():
        job = next(
            stored for stored in Store(tmp_path / "store").jobs() if stored.job_id == record["id"]
        )
        tag = digest([(circuit.key, 0, 500, 0) for circuit in job.circuits])
        servers.save(record | {"tags": [f"multiproduct-{tag}"]})
    shutil.rmtree(tmp_path / "store")
    Store(tmp_path / "store").save_layout(
        checked_experiment(load_study(kept), tmp_path).setting_key, [0, 1, 2, 3]
    )
    after = run_study(kept, allow_hardware=True).observables
    assert servers.paid_shots() == 3 * 500
    assert after["value"].to_numpy() == pytest.approx(before["value"].to_numpy(), abs=1e-12)


def test_an_outage_of_another_instance_is_no_missing_job(tmp_path, servers):
    servers.instances = ["first", "second"]
    submit(sampled := experiment(tmp_path))
    servers.instances, servers.silent = ["first", "second", "third"], {"second"}
    with pytest.raises(RunError, match="does not answer"):
        jobs.collect(sampled)
    assert {job.state for job in sampled.jobs()} == {"submitted"}


def test_a_missing_job_that_is_back_is_not_sent_again(tmp_path, servers):
    submit(sampled := experiment(tmp_path))
    servers.hidden = {"job-000"}
    with pytest.raises(RunError, match="does not have it"):
        jobs.collect(sampled)
    servers.hidden = set()
    assert submit(sampled, retry=["all"]) == 0
    assert_right(run(tmp_path))


@pytest.mark.slow
def test_jobs_on_other_qubits_are_not_pooled(tmp_path, servers):
    run(tmp_path)
    shutil.rmtree(tmp_path / "hardware-counts")
    sampled = experiment(tmp_path)
    sampled.store.save_layout(sampled.setting_key, [0, 1, 2, 3])
    with pytest.warns(UserWarning, match="on other qubits"):
        assert_right(run(tmp_path))
    assert {job.job_id for job in sampled.jobs()} == {"job-003", "job-004", "job-005"}


def test_an_empty_result_is_a_failure_that_can_be_retried(tmp_path, servers):
    servers.set_faults({1: "empty"})
    with pytest.raises(RunError, match="job-001: it finished without a result"):
        run(tmp_path)
    assert submit(experiment(tmp_path), retry=["job-001"]) == 1
    assert_right(run(tmp_path))


def test_a_full_disk_is_not_blamed_on_the_service(tmp_path, servers, monkeypatch):
    def fsync(descriptor):
        if servers.jobs():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space.*hardware-counts"):
        patch.setattr(os, "fsync", fsync)
        run(tmp_path)
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS


@pytest.mark.slow
@allows("calibrations whose errors differ")
@pytest.mark.parametrize("seed", range(6))
def test_random_commands_and_faults_pay_for_every_shot_once(tmp_path, servers, monkeypatch, seed):
    rng, shots = random.Random(seed), 100
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 4)
    servers.instances, servers.jobs_a_minute = ["first", "second"], rng.choice([2, 5])
    for _ in range(14):
        faults = ["refused", "reply lost", "fails", "cancelled", "empty"]
        servers.set_faults({len(servers.jobs()) + rng.randrange(3): rng.choice(faults)})
        servers.outages = rng.choice([0, 0, 0, 2])
        shots += rng.choice([0, 0, 50])
        sampled, command = experiment(tmp_path, shots=shots), rng.randrange(8)
        with contextlib.suppress(RunError, InputError):
            if command < 3:
                submit(sampled, retry=["all"] * (command > 0))
            elif command < 5:
                jobs.collect(sampled, wait=command == 4)
            elif command == 5:
                jobs.cancel(sampled)
            elif servers.jobs():
                recalibrate(servers)
                if command == 7:
                    shutil.rmtree(sampled.store.folder, ignore_errors=True)
    servers.set_faults({})
    servers.outages = 0
    for _ in range(2):
        submit(sampled, retry=["all"])
        with contextlib.suppress(RunError):
            jobs.collect(sampled)
    assert set(analyse_counts(experiment(tmp_path, shots=shots)).overlaps["shots"]) == {shots}
    assert servers.paid_shots() == CIRCUITS * shots
    assert len({tuple(job["qubits"]) for job in servers.jobs()}) == 1
