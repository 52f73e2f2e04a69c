"""A recalibration, a lost store or an edit neither mixes counts nor pays for them twice."""

import json
import shutil

import numpy as np
import pytest
from hardware import CIRCUITS, OFF, SHOTS, assert_right, experiment, run
from helpers import allows
from qiskit_aer.noise import NoiseModel, ReadoutError
from stand_in import DEVICE

from multiproduct import InputError, load_study, run_study
from multiproduct.devices.ledger import jobs, splitting
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.devices.ledger.store import Store
from multiproduct.exceptions import RunError
from multiproduct.study.run.feasibility import checked_experiment

pytestmark = allows(
    "disagree with the stated noise",
    "is worse than the best single circuit",
    "paid shots, of which",
    "show no amplification",
)


def study(folder, observables=("[Z1]",), shots=20_000, **changes):
    device = {"name": DEVICE, "account": "stand-in", "store": folder / "store", "options": OFF}
    return {
        "hamiltonian": {"model": "ising", "n": 4},
        "times": 0.8,
        "observables": list(observables),
        "device": device | {"mitigation": "readout"},
        "design": {"shots": shots, "max_steps": 3},
    } | changes


def paid(settings):
    return run_study(settings, allow_hardware=True)


def paid_without_references(settings):
    """As the release that had no `trust_noise` did."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("multiproduct.design.request.DesignRequest.distrusts", False)
        return paid_without_trimming(settings)


def paid_without_trimming(settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("multiproduct.design.trotter_family.measured_axes", lambda *_: None)
        patch.setattr("multiproduct.devices.experiment.Experiment.trimmed", lambda _: set())
        return paid(settings)


def scale_errors(servers, factor):
    couplers = servers.fake.target["cx"].items()
    servers.errors = {tuple(sorted(pair)): factor * stated.error for pair, stated in couplers}


def as_from_an_earlier_release(servers, folder):
    """Without the designs and graphs that jobs carry, and without a choice's purchase."""
    for job in servers.jobs():
        carried = job["params"]["quantum_program"]["passthrough_data"]["post_processor"]
        record = json.loads((first := carried["circuits_metadata"][0])["multiproduct"])
        del record["designs"], record["graph"], record["job"]["calibration"]
        first["multiproduct"] = json.dumps(record)
        servers.save(job)
    for path in (folder / "store/designs").glob("*"):
        record = json.loads(path.read_text())
        del record["purchase"]
        path.write_text(json.dumps(record))


@pytest.mark.slow
@pytest.mark.slow
def test_one_budget_for_a_curve_is_paid_once(tmp_path, servers):
    curve = {"times": [0, 0.4, 0.8], "design": {"total_shots": 24_000, "max_steps": 3}}
    first = paid(study(tmp_path, **curve))
    assert servers.paid_shots() == 24_000
    shutil.rmtree(tmp_path / "store")
    again = paid(study(tmp_path, ["[Z1]", "[Z2]"], **curve))
    columns = ["time", "steps", "noise_factor", "shots", "circuit_kind"]
    assert again.design.table[columns].equals(first.design.table[columns])
    values = again.observables.pivot(index=["time", "observable"], columns="method")
    misses = abs(values["value"]["design"] - values["value"]["exact"])
    assert (misses <= values["error_bar"]["design"] + 1e-12).all() and misses.max() < 0.08
    assert servers.paid_shots() == 24_000


@allows("an earlier design is kept")
@pytest.mark.parametrize("is_earlier", [False, True])
def test_an_observable_in_a_paid_basis_needs_no_new_shot(tmp_path, servers, is_earlier):
    first = paid_without_references(study(tmp_path)) if is_earlier else paid(study(tmp_path))
    shots = servers.paid_shots()
    if is_earlier:
        as_from_an_earlier_release(servers, tmp_path)
    more = study(tmp_path, ["each Z", "[Z1 Z2]"])
    more["design"]["patch_qubits"] = 8
    second = run_study(more)
    assert second.design.table["shots"].equals(first.design.table["shots"])
    values = second.observables.pivot(index="observable", columns="method")
    assert (abs(values["value"]["design"] - values["value"]["exact"]) < 0.15).all()
    scale_errors(servers, 1.5)
    third = paid(more)
    assert servers.paid_shots() == shots
    assert is_earlier or third.observables.equals(second.observables)
    for changed in (study(tmp_path, ["[Z1]", "[X2]"]), study(tmp_path, shots=30_000)):
        with pytest.raises(InputError, match="allow-hardware"):
            run_study(changed)


@pytest.mark.slow
def test_what_was_paid_for_is_kept_whether_or_not_the_noise_is_trusted(tmp_path, servers):
    def trusting(folder):
        return study(folder, design=study(folder)["design"] | {"trust_noise": True})

    first = paid_without_references(study(old := tmp_path / "old"))
    assert run_study(trusting(old)).observables.equals(first.observables)
    with pytest.warns(UserWarning, match="earlier design is kept, which trusts"):
        assert run_study(study(old)).observables.equals(first.observables)
    settings = study(new := tmp_path / "new", times=0.7)
    doubting, trusted = paid(settings), run_study(trusting(new) | {"times": 0.7})
    assert trusted.design.table["shots"].equals(doubting.design.table["shots"])
    assert trusted.design.choices[0].prior.trusts_noise
    assert servers.paid_shots() == 40_000


@pytest.mark.slow
def test_a_designs_circuits_take_turns_within_its_jobs(tmp_path, servers, monkeypatch):
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 10)
    settings = study(tmp_path, shots=40_000)
    del settings["device"]["options"]
    paid(settings)
    sent = sorted(
        checked_experiment(load_study(settings), tmp_path).jobs(), key=lambda j: j.created
    )
    keys = np.array([circuit.key for job in sent for circuit in job.circuits])
    assert servers.paid_shots() == 40_000 and [len(job.circuits) for job in sent] == [10] * 4
    # A drift that is linear in time then gives every circuit nearly the same mean.
    assert all(abs(np.flatnonzero(keys == key).mean() - 19.5) < 4 for key in set(keys))


@pytest.mark.slow
def test_a_new_design_shares_counts_only_under_the_same_calibration(tmp_path, servers):
    def shared(settings):
        sampled = checked_experiment(load_study(settings), tmp_path)
        return sum(map(len, sampled.samples().values()))

    first = paid(study(tmp_path))
    larger = study(tmp_path, shots=30_000)
    assert shared(larger)
    scale_errors(servers, 1.5)
    assert not shared(larger)
    paid(larger)
    assert servers.paid_shots() == 50_000
    assert run_study(study(tmp_path)).observables.equals(first.observables)


@pytest.mark.slow
def test_later_shots_of_a_designs_circuits_do_not_enter_it(tmp_path, servers):
    def estimate(result):
        return result.observables.query("method == 'design'")["value"].item()

    settings = study(tmp_path, steps=[2, 3], design={"shots": 20_000, "max_noise_factor": 1})
    first = paid(settings)
    scale_errors(servers, 1.5)
    settings["device"]["shots"] = 40_000
    with pytest.warns(UserWarning, match="calibrations whose errors differ by up to 4[0-9]%"):
        assert estimate(paid(settings | {"methods": "static"})) == estimate(first)


@allows("calibrations whose errors differ")
@pytest.mark.parametrize(("steps", "shots"), [([1, 2], 2000), ([1], 4000)])
def test_each_calibration_has_its_own_readout_correction(tmp_path, servers, steps, shots):
    settings = study(tmp_path, ["[Z1]"], design=None, steps=[1], times=0.1)
    settings["device"]["shots"] = 2000
    paid(settings)
    servers.errors, servers.noise = {(qubit,): 0.2 for qubit in range(16)}, NoiseModel()
    servers.noise.add_all_qubit_readout_error(ReadoutError([[0.8, 0.2], [0.2, 0.8]]))
    settings["device"]["shots"] = shots
    forecast = make_plan(checked_experiment(load_study(settings | {"steps": steps}), tmp_path))
    table = paid(settings | {"steps": steps}).observables.set_index("method")
    assert servers.paid_shots() == 6000 + forecast.shots_to_send == 12_000
    last = table.loc[f"trotter_{steps[-1]}"]
    assert abs(last["value"] - table["value"]["exact"]) < 4 * last["std_error"] < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["", "designs"])
def test_a_lost_design_comes_back_from_the_service(tmp_path, servers, lost):
    first, shots = paid(study(tmp_path)), servers.paid_shots()
    shutil.rmtree(tmp_path / "store" / lost)
    scale_errors(servers, 2)
    assert paid(study(tmp_path)).observables.equals(first.observables)
    assert servers.paid_shots() == shots


@pytest.mark.slow
def test_jobs_that_carry_no_design_are_named_before_any_is_sent(tmp_path, servers):
    paid_without_trimming(study(tmp_path))
    as_from_an_earlier_release(servers, tmp_path)
    shutil.rmtree(tmp_path / "store")
    paid(study(tmp_path))
    shutil.rmtree(tmp_path / "store")
    scale_errors(servers, 2)
    with pytest.raises(InputError, match="lacked the jobs job-000.*Nothing was sent"):
        paid(study(tmp_path))
    assert servers.paid_shots() == 20_000
    paid(study(tmp_path))
    assert servers.paid_shots() == 40_000


@allows("left their regime")
@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_lost_lattice_comes_back_though_a_coupler_has_died(tmp_path, servers, is_earlier):
    settings = study(tmp_path, design=None, steps=[1, 2])
    settings["hamiltonian"] = {"model": "ising", "lattice": DEVICE}
    settings["device"]["shots"] = 50
    first, shots = paid(settings), servers.paid_shots()
    if is_earlier:
        as_from_an_earlier_release(servers, tmp_path)
    shutil.rmtree(tmp_path / "store")
    servers.errors = {(1, 4): 1.0}
    with pytest.warns(UserWarning, match="that job's lattice is kept"):
        assert paid(settings).observables.equals(first.observables)
    assert servers.paid_shots() == shots
    settings["device"]["store"], settings["hamiltonian"]["field"] = tmp_path / "other", 0.5
    assert len(load_study(settings).problem.hamiltonian.layers[0]) == 15


@pytest.mark.slow
def test_a_quota_in_resource_units_is_respected(tmp_path, servers):
    for limit, cause in [(10, "has 1 QPU seconds left"), (1000, "last hundredth")]:
        servers.usage = {"usage_limit_ru": limit, "usage_consumed_ru": 0.999 * limit}
        with pytest.raises(InputError, match=cause):
            run(tmp_path)
    assert not servers.jobs()
    assert_right(run(tmp_path, max_qpu_seconds=60))


def test_only_the_devices_own_instance_has_to_list_its_jobs(tmp_path, servers):
    servers.instances, servers.forbidden = ["unrelated", "own"], {"own"}
    with pytest.raises(RunError, match="searching for jobs failed"):
        run(tmp_path)
    servers.forbidden = {"unrelated"}
    with pytest.warns(UserWarning, match="instance 'unrelated', so it is passed over"):
        assert_right(run(tmp_path))


@pytest.mark.parametrize(("plan", "batches"), [("open", 2), (None, 2), ("premium", 1)])
def test_no_job_is_built_or_held_back_inside_a_short_batch(
    tmp_path, servers, monkeypatch, plan, batches
):
    from stand_in import time

    def slowly(*arguments):
        for built in build(*arguments):
            time.sleep(400)
            yield built

    build, servers.plan, servers.jobs_a_minute = jobs.built_jobs, plan, 5
    monkeypatch.setattr(jobs, "built_jobs", slowly)
    monkeypatch.setattr(splitting, "MAX_CIRCUITS", 1)
    jobs.submit(experiment(tmp_path), allow_hardware=True)
    sent = servers.jobs()
    assert len({job["session_id"] for job in sent}) == batches and not servers.refusals
    longest = max(job["sent"] - servers.batches[job["session_id"]] for job in sent)
    assert (longest < 60) == (plan != "premium")


def test_a_batch_that_has_ended_is_followed_by_another(tmp_path, servers):
    servers.set_faults({1: "batch ended"})
    assert_right(run(tmp_path))
    assert servers.paid_shots() == CIRCUITS * SHOTS and len(servers.batches) == 2


def gates_sent(settings, folder):
    experiment = checked_experiment(load_study(settings), folder)
    return max(row["two_qubit_gates"] for row in make_plan(experiment).rows)


@pytest.mark.slow
@pytest.mark.parametrize("designed", [False, True])
@pytest.mark.parametrize("lost", [False, True])
def test_whole_circuits_that_were_paid_for_stay_whole(tmp_path, servers, designed, lost):
    def settings(folder, shots=1000):
        with_design = study(folder)
        plain = {
            "design": None,
            "steps": [2, 4],
            "device": with_design["device"] | {"shots": shots},
        }
        return with_design if designed else with_design | plain

    trimmed = gates_sent(settings(tmp_path), tmp_path)
    first, shots = paid_without_trimming(settings(tmp_path)), servers.paid_shots()
    if lost:
        shutil.rmtree(tmp_path / "store")
    assert paid(settings(tmp_path)).observables.equals(first.observables)
    assert run_study(settings(tmp_path) | {"trim": False}).observables.equals(first.observables)
    paid(settings(tmp_path, 2000))
    assert (servers.paid_shots() == shots) == designed
    assert not any(record.is_trimmed for record in Store(tmp_path / "store").circuits())
    assert designed or (trimmed, gates_sent(settings(tmp_path), tmp_path)) == (18, 30)


@pytest.mark.slow
def test_trimmed_counts_never_stand_for_whole_circuits(tmp_path, servers):
    paid(plain := study(tmp_path, design=None, steps=[2, 4]))
    with pytest.raises(InputError, match="has counts of the trimmed circuits"):
        paid(plain | {"trim": False})
    paid(study(tmp_path))
    with pytest.raises(InputError, match="allow-hardware"):
        run_study(study(tmp_path, trim=False))


@pytest.mark.slow
def test_counts_of_a_light_cone_serve_no_observable_outside_it(tmp_path, servers):
    def settings(*observables):
        return study(tmp_path, observables, hamiltonian={"model": "ising", "n": 10})

    paid(settings("[Z0]", "[Z1]"))
    run_study(settings("[Z0 Z1]"))
    with pytest.raises(InputError, match="allow-hardware"):
        run_study(settings("[Z0]", "[Z8]"))


@pytest.mark.slow
def test_a_whole_design_under_a_depth_limit_serves_another_observable(tmp_path, servers):
    limits = {"design": {"shots": 20_000, "max_depth": 40, "max_noise_factor": 1}, "times": 4}
    first = paid_without_trimming(study(tmp_path, **limits)).design.table
    assert 9 in set(first["steps"])  # no candidate for trimmed circuits
    again = run_study(study(tmp_path, ["[Z1]", "[Z2]"], **limits)).design.table
    assert again["two_qubit_gates"].equals(first["two_qubit_gates"])
