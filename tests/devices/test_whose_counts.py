"""Counts belong to the circuits and to what ran them, and not to what a study believes."""

import json
import re
import warnings

import pytest
from helpers import allows
from provider_cases import PROBLEM
from qiskit.primitives import StatevectorSampler
from quirky import Quirky

from multiproduct import InputError, load_study, run_study
from multiproduct.devices.backends.by_files import FileBackend
from multiproduct.study.run.feasibility import checked_experiment

pytestmark = allows(
    "disagree with the stated noise",
    "holds counts from a device called",
    "takes the values as uncorrected",
)

DESIGN = {"shots": 8000, "max_steps": 4, "max_circuits": 4}
RAMP = [[0, 0], [1, 1]]


@pytest.fixture
def backend():
    return Quirky()


@pytest.fixture
def run(tmp_path, backend):
    def run(study, allow_hardware=True, **device):
        options = {"twirling": {"num_randomizations": 8}}
        device = {"backend": backend, "store": tmp_path, "options": options} | device
        study = PROBLEM | study | {"device": device}
        return run_study(study, allow_hardware=allow_hardware).observables

    return run


def ramped(points, **study):
    hamiltonian = PROBLEM["hamiltonian"] | {"schedule": {"fields": points}}
    return {"hamiltonian": hamiltonian, "times": 1} | study


def learned(folder, rate):
    error = {"paulis": [["X", [0], rate]], "num_qubits": 2}
    layers = [{"qubits": pair, "gates": [pair], "error": error} for pair in ([0, 1], [1, 2])]
    (folder / "noise.json").write_text(json.dumps(layers))
    return {"file": folder / "noise.json"}


def test_a_rehearsals_counts_are_not_given_as_the_devices(run, backend):
    run({"steps": 2}, sampler=StatevectorSampler())
    with pytest.raises(InputError, match="from the sampler .*StatevectorSampler.*has .* quirky"):
        run({"steps": 2})
    assert not backend.calls


@pytest.mark.slow
@allows("show no amplification", "states no gate errors", "worse than the best single circuit")
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"two_qubit": 0.004}, {"two_qubit": 0.016}),
        ({"two_qubit": 0.004}, {"two_qubit": 0.004, "readout": 0.02}),
        (None, {"two_qubit": 0.01}),
        ({"two_qubit": 0.01}, None),
    ],
)
def test_restated_noise_analyses_the_paid_counts_anew(run, before, after):
    first = run({"design": DESIGN}, noise=before).query("method == 'design'")
    second = run({"design": DESIGN}, allow_hardware=False, noise=after).query("method == 'design'")
    assert (first["error_bar"] != second["error_bar"]).all()
    again = run({"design": DESIGN}, allow_hardware=False, noise=before).query("method == 'design'")
    assert again["value"].tolist() == pytest.approx(first["value"].tolist(), abs=1e-9)


@pytest.mark.slow
def test_a_refreshed_noise_file_and_other_patches_buy_nothing(run, backend, tmp_path):
    first = run({"design": DESIGN}, noise=learned(tmp_path, 0.003))
    paid = backend.shots
    second = run({"design": DESIGN | {"patch_qubits": 5}}, noise=learned(tmp_path, 0.006))
    assert backend.shots == paid and not first.equals(second)


@pytest.mark.slow
@pytest.mark.parametrize("circuits", [{"steps": 2}, {"design": DESIGN}])
def test_a_schedule_counts_only_as_far_as_the_circuits_reach(run, circuits):
    device = {"noise": {"two_qubit": 0.004}} if "design" in circuits else {}
    first = run(ramped([*RAMP, [3, 0]], **circuits), **device)
    for points in (RAMP, [*RAMP, [2, 1]]):
        again = run(ramped(points, **circuits), allow_hardware=False, **device)
        assert again["value"].tolist() == pytest.approx(first["value"].tolist(), abs=1e-6)
    with pytest.raises(InputError, match="would go to"):
        run(ramped([[0, 0], [1, 0.9]], **circuits), allow_hardware=False, **device)


def test_new_shots_beside_paid_ones_are_announced_with_their_cause(run, backend):
    run({"steps": 2}, shots=800)
    cause = "holds 800 paid shots, of which this study uses 0; it needs 800 new.*`initial_state`"
    with pytest.raises(InputError, match=cause):
        run({"steps": 2, "initial_state": "011"}, allow_hardware=False, shots=800)
    paid = backend.shots
    with warnings.catch_warnings(), pytest.raises(UserWarning, match=cause):
        warnings.filterwarnings("error", ".*paid shots")
        run({"steps": 2, "initial_state": "011"}, shots=800)
    assert backend.shots == paid


@pytest.mark.parametrize("reverse", [False, True])
def test_inverted_bits_in_a_file_are_refused_in_either_order(tmp_path, reverse):
    study = PROBLEM | {"steps": 2, "device": {"by_files": True, "store": tmp_path / "store"}}
    files = FileBackend(checked_experiment(load_study(study), tmp_path))
    counts = {name: {"110": 100} for name, _, _ in files.to_run()}
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    with pytest.raises(InputError, match="inverted.*exchange 0 and 1.*Nothing was stored"):
        files.take([tmp_path / "counts.json"], reverse=reverse)


@pytest.mark.slow
@allows("is biased for")
@pytest.mark.parametrize("circuits", [{"steps": 2}, {"design": DESIGN}])
@pytest.mark.parametrize("order", [1, -1], ids=["added", "removed"])
def test_a_ramp_that_starts_after_the_circuits_buys_nothing(run, circuits, order):
    device = {"noise": {"two_qubit": 0.004}} if "design" in circuits else {}
    before, after = [{"times": 1} | circuits, ramped([[0, 1], [1, 1], [2, 0]], **circuits)][::order]
    first, again = run(before, **device), run(after, allow_hardware=False, **device)
    assert again["value"].tolist() == pytest.approx(first["value"].tolist(), abs=1e-4)
    with pytest.raises(InputError, match="would go to"):
        run(ramped([[0, 1], [0.9, 1], [2, 0]], **circuits), allow_hardware=False, **device)


@pytest.mark.slow
def test_a_methods_setting_that_needs_new_shots_is_announced(run):
    study = {"steps": [1, 2], "times": [0.3, 0.6], "methods": ["minimax"]}
    run(study, shots=160)
    with pytest.warns(UserWarning, match="paid shots.*needs 640 new"):
        run(study | {"minimax": {"k0": 3}}, shots=160)


@pytest.mark.slow
# The backend has none of the noise that the design trusts it to have.
@allows("each twirl draws its own", "is worse than the best single circuit", "paid shots, of which")
def test_errors_that_were_drawn_from_one_model_are_not_read_with_another(run, backend, tmp_path):
    design = DESIGN | {"amplification": "probabilistic", "trust_noise": True}
    first = run({"design": design}, noise=learned(tmp_path, 0.01))
    with pytest.warns(UserWarning, match="drawn from the earlier model"):
        again = run({"design": design}, allow_hardware=False, noise=learned(tmp_path, 0.02))
    assert again["value"].tolist() == pytest.approx(first["value"].tolist(), abs=1e-9)
    paid = backend.shots
    run({"design": design | {"shots": 9600}}, noise=learned(tmp_path, 0.02))
    assert backend.shots - paid >= 9600


def test_a_least_number_of_shots_does_not_multiply_a_designs_budget(run, backend):
    device = {"noise": {"two_qubit": 0.004}, "limits": {"min_shots": 500}}
    study = {"design": DESIGN | {"shots": 4000}}
    with pytest.raises(InputError, match="shots of") as refusal:
        run(study, allow_hardware=False, **device)
    announced = int(re.search(r"([\d,]+) shots of", str(refusal.value))[1].replace(",", ""))
    run(study, **device)
    assert announced <= 5000 and backend.shots == pytest.approx(announced + 3 * 500, abs=20)


@allows("ended without its whole result")
def test_a_failure_near_the_end_of_a_circuit_is_made_up_for(run, backend, monkeypatch):
    def fail_once(circuits, shots):
        if len(circuits) == 2 and not failed:
            failed.append(shots)
            raise ConnectionError
        return Quirky.run(backend, circuits, shots)

    failed, twirls = [], {"twirling": {"num_randomizations": 32}}
    monkeypatch.setattr(backend, "run", fail_once)
    device = {"shots": 3200, "limits": {"max_circuits": 3}, "options": twirls}
    with pytest.raises(RuntimeError, match="sends only the rest"):
        run({"steps": 2}, **device)
    paid = backend.shots
    run({"steps": 2}, **device)
    assert backend.shots - paid == pytest.approx(200, abs=32)
