import json

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import allows, assert_covered, cli, local_profile
from qiskit import qasm3, qpy, transpile
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from stand_in import DEVICE

from multiproduct import InputError, design_experiment, evolve, load_design, load_study, run_study
from multiproduct.files.tables import read_table
from multiproduct.paper.faulty_device import ROUGH
from multiproduct.paper.rivals import NEARLY_AS_STATED, Trial

pytestmark = pytest.mark.slow

CHAIN = {
    "hamiltonian": {"model": "ising", "n": 8, "field": 1.2},
    "times": 1.6,
    "observables": ["[Z3 Z4]", "[Z3]"],
}
LIMITS = {"shots": 10**6, "max_steps": 12, "patch_qubits": 6}
SMALL = {
    "hamiltonian": {"model": "ising", "n": 4},
    "times": [0.6, 1.2],
    "observables": {"z": "2 [Z1] + 3 []", "mixed": "[X1] + 0.5 [Z1 Z2]"},
    "device": {"noise": {"one_qubit": 2e-4, "two_qubit": 3e-3, "readout": 0.01}},
    "design": {"shots": 100_000, "max_steps": 6},
}


def stated(rate, **limits):
    return load_study(CHAIN | {"device": {"noise": {"two_qubit": rate}}, "design": LIMITS | limits})


def trial(rate):
    return Trial(stated(rate), rate, NEARLY_AS_STATED, seed=5)


@pytest.fixture(scope="module", params=[False, True], ids=["doubting", "trusting"])
def design(request):
    return design_experiment(stated(1e-3, trust_noise=request.param))


@pytest.mark.parametrize("rate", [1e-3, 3e-3])
def test_a_design_beats_its_rivals_and_its_bars_and_forecast_hold(rate):
    """At the default settings, on a rough device. The rivals are tuned in hindsight."""
    settings = CHAIN | {"device": {"noise": {"two_qubit": rate}}, "design": {"shots": 10**6}}
    study = load_study(settings | {"observables": ["each Z", "each ZZ"]})
    rough = Trial(study, rate, ROUGH, seed=5)
    found = rough.score(design_experiment(study))
    found |= rough.rivals(study.settings.design.candidates(()), 10**6)
    assert found["one circuit"] > 4 * found["design"]
    assert min(found["polynomial ZNE"], found["exponential ZNE"]) > 1.5 * found["design"]
    assert found["static MPF with ZNE"] > found["design"]
    assert found["design"] < 1.3 * found["static MPF with ZNE and references"]  # which can win
    assert found["coverage"] >= 0.9 and found["error_bar"] < 4 * found["design"]
    assert 0.5 < found["forecast"] / found["design"] < 2


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-3, 3e-3])
def test_so_does_one_that_trusts_a_device_which_is_as_stated(rate):
    design = design_experiment(study := stated(rate, trust_noise=True))
    assert set(design.table["circuit_kind"]) == {"trotter"}
    found = trial(rate).score(design)
    found |= trial(rate).rivals(study.settings.design.candidates(()), LIMITS["shots"])
    assert found["one circuit"] > 8 * found["design"]
    assert min(found["polynomial ZNE"], found["exponential ZNE"]) > 1.5 * found["design"]
    assert found["coverage"] >= 0.9 and found["error_bar"] < 4 * found["design"]
    assert 0.5 < found["forecast"] / found["design"] < 2 and not found["warned"]


def test_the_estimate_follows_the_measurements_where_the_patch_is_far_off():
    settings = {"hamiltonian": {"model": "heisenberg", "n": 14, "seed": 3}, "initial_state": "neel"}
    settings |= {"times": 1.6, "observables": ["[Z7]"]}
    design = design_experiment(settings | {"design": {"shots": 10**7, "patch_qubits": 4}})
    study, z = (
        load_study(settings | {"steps": 1}),
        SparsePauliOp.from_sparse_list([("Z", [7], 1)], 14),
    )
    exact, *means = (
        Statevector(evolve(study, 1.6, k)).expectation_value(z).real
        for k in (None, *design.table["steps"])
    )
    (row,) = design.estimate(means).itertuples()
    assert abs(design.choices[0].patch_values[0] - exact) > 0.05
    assert_covered(row.value, exact, row.error_bar, below=0.002)
    assert abs(row.value - exact) < 0.005
    assert design.estimate(np.zeros(len(means)))["value"][0] == 0
    assert design.estimate(np.add(means, 0.1))["value"][0] == pytest.approx(
        row.value + 0.1, abs=1e-3
    )


@allows("disagree with the stated noise", "far from all that small")
def test_values_that_disagree_with_the_model_widen_the_bar_and_warn(design):
    usual = design.estimate(means := (truth := trial(1e-3)).means(design.circuits))
    with pytest.warns(UserWarning, match=r"suggest (1\.[89]|[23]\.\d) times"):
        noisier = design.estimate(trial(3e-3).means(design.circuits))
    assert_covered(noisier["value"], truth.exact, noisier["error_bar"], below=0.02)
    assert (noisier["error_bar"] > usual["error_bar"]).all()
    with pytest.warns(UserWarning, match="disagree with the design's model"):
        erratic = design.estimate(
            means + 0.1 * (-1) ** np.arange(len(means))[:, None] * (means < 0.8)
        )
    assert (erratic["error_bar"] > 2 * usual["error_bar"]).all()


@allows("like those of Trotter circuits", "show no amplification", "have the wrong sign")
@pytest.mark.parametrize("trusts", [False, True])
@pytest.mark.parametrize("trims", [False, True])
def test_reversed_values_widen_the_bar_and_warn(trusts, trims):
    design = design_experiment(stated(1e-3, trust_noise=trusts).document.data | {"trim": trims})
    usual = design.estimate(means := trial(1e-3).means(design.circuits))
    with pytest.warns(UserWarning, match="disagree with the design's model"):
        shuffled = design.estimate(means[::-1])
    assert (shuffled["error_bar"] > 2 * usual["error_bar"]).all()


def test_amplified_noise_survives_transpiling_and_export(tmp_path):
    (path := tmp_path / "s.yaml").write_text(yaml.safe_dump(SMALL | {"times": 1.2, "trim": False}))
    printed = json.loads(cli("design", path, "--json", "--out", tmp_path / "out").stdout)
    table, study = read_table(tmp_path / "out/design.csv"), load_study(path)
    assert [row["shots"] for row in printed["table"]] == list(table["shots"])
    assert table["shots"].sum() == 100_000 and table["noise_factor"].max() > 1
    for row in table.query("circuit_kind == 'trotter'").itertuples():
        with (tmp_path / f"out/{row.file}.qpy").open("rb") as file:
            copies = [*qpy.load(file), qasm3.load(tmp_path / f"out/{row.file}.qasm")]
        for circuit in copies:
            assert Statevector(circuit).equiv(Statevector(evolve(study, row.time, row.steps)))
            lowered = transpile(circuit, FakeGuadalupeV2(), optimization_level=3, seed_transpiler=0)
            assert lowered.count_ops()["cx"] == 6 * (row.steps + 1) * row.noise_factor


def test_a_saved_design_gives_the_same_estimate_from_arrays_and_from_a_file(tmp_path, design):
    design.save(path := tmp_path / "design.json")
    values, errors = trial(1e-3).means(design.circuits), np.full((len(design.table), 2), 0.003)
    expected = design.estimate(values, errors)
    assert load_design(tmp_path).estimate(values, errors).equals(expected)
    assert load_design(path).circuits == design.circuits
    rows = design.table[["steps", "noise_factor"]].merge(expected[["observable"]], how="cross")
    rows = rows.assign(value=values.ravel(), std_error=0.003)
    rows[::-1].to_csv(tmp_path / "v.csv", index=False)
    (tmp_path / "e.csv").write_text(cli("combine", tmp_path / "v.csv", "--design", path).stdout)
    assert read_table(tmp_path / "e.csv")[:2].drop(columns="method").equals(expected)
    rows[1:].to_csv(tmp_path / "v.csv", index=False)
    assert "is missing" in cli("combine", tmp_path / "v.csv", "--design", path).stderr
    for text, cause in [
        (json.dumps(json.loads(path.read_text()) | {"format": 6}), "format 6"),
        ("{}", "damaged"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_design(path)
    for wrong, cause in [(values.T, "shape"), (100 * values, "check the units")]:
        with pytest.raises(InputError, match=cause):
            design.estimate(wrong)


@pytest.mark.parametrize("mitigation", [[], ["readout"]])
def test_a_run_on_aer_lands_within_its_bars(tmp_path, mitigation):
    settings = SMALL | {"device": SMALL["device"] | {"mitigation": mitigation}}
    result = run_study(settings)
    table = result.observables.pivot(index=["time", "observable"], columns="method")
    misses = abs(table["value"]["design"] - table["value"]["exact"])
    assert_covered(misses, 0, table["error_bar"]["design"], below=0.05)
    assert misses.max() < 0.04
    assert result.design.table["shots"].sum() == (180_000 if mitigation else 200_000)
    if mitigation:
        (path := tmp_path / "s.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
        finished = cli("run", path, "--out", tmp_path / "out", *local_profile(tmp_path))
        assert finished.returncode == 0 and finished.stdout.count(" ± 0.0") == 4, finished.stderr
        pd.testing.assert_frame_equal(
            read_table(tmp_path / "out/observables.csv"), result.observables
        )
        assert load_design(tmp_path / "out").table.equals(result.design.table)


@allows("disagree with the stated noise")
def test_a_recalibration_keeps_the_design_that_was_paid_for(tmp_path, monkeypatch, servers):
    device = {"name": DEVICE, "account": "stand-in", "store": tmp_path, "mitigation": "readout"}
    settings = SMALL | {"device": device, "times": 0.6, "observables": ["[Z1]"]}
    settings["design"] = {"shots": 2000, "max_steps": 3}
    first = run_study(settings, allow_hardware=True)
    assert 2000 <= servers.paid_shots() < 2100  # twirling rounds them up
    monkeypatch.setattr("multiproduct.devices.noise.depolarising_probability", lambda *_: 0.05)
    assert run_study(settings).observables.equals(first.observables)
    assert design_experiment(settings).table.equals(first.design.table)
    elsewhere = settings | {"device": device | {"seed": 1}}
    assert not design_experiment(elsewhere).table.equals(first.design.table)


def test_limits_on_depth_and_steps_and_a_tolerance():
    def made(steps=None, **limits):
        return design_experiment(SMALL | {"times": 1.2, "steps": steps, "design": limits})

    assert made(shots=10**6, max_depth=50).table["two_qubit_depth"].max() <= 50
    assert set(made([3, 5], shots=10**6).table.query("weight != 0")["steps"]) <= {3, 5}
    errors = made(tolerance=0.02, max_steps=6).forecast.query("method == 'design'")
    assert 0.019 < errors["predicted_error"].max() <= 0.02
    with pytest.warns(UserWarning, match="meets its tolerance only on a device that is as stated"):
        made(tolerance=0.004, max_steps=6)
    with pytest.raises(InputError, match="no number of shots .* suffices"):
        made(tolerance=1e-6, max_steps=3)
    with pytest.raises(InputError, match="no candidate"):
        made(shots=1000, max_depth=2)


def test_it_says_when_one_circuit_is_best_and_when_no_signal_is_left():
    with pytest.warns(UserWarning, match="one circuit alone is best"):
        design = design_experiment(
            SMALL | {"times": 0.3, "device": None, "design": {"shots": 1000}}
        )
    assert len(design.table) == 1
    assert list(design.estimate([[4.5, 0.7]], [[0.03, 0.03]])["value"]) == [4.5, 0.7]
    with pytest.warns(UserWarning, match="no signal is left"):
        design_experiment(SMALL | {"times": 6, "device": {"noise": {"two_qubit": 0.3}}})


def test_a_large_problem_and_an_extensive_observable():
    mean = " + ".join(f"{1 / 150} [Z{q}]" for q in range(150))
    settings = {"hamiltonian": {"model": "ising", "shape": [10, 15]}, "times": 0.5}
    settings |= {"observables": {"mean": mean}, "device": {"noise": {"two_qubit": 1e-3}}}
    design = design_experiment(settings | {"design": LIMITS | {"max_steps": 4, "patch_qubits": 5}})
    ours, single = design.forecast["predicted_error"]
    assert ours < single / 3 and design.circuits[0].num_qubits == 150


ALL_PAIRS = " + ".join(f"[X{a} X{b}] + [Z{a}]" for a in range(20) for b in range(a))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hamiltonian": {"operator": ALL_PAIRS}}, "no useful patch for 'mixed'.*molecule"),
        (
            {"hamiltonian": {"model": "ising", "n": 20}, "observables": ["Z" * 20]},
            "too many qubits",
        ),
        ({"observables": {}}, "design: the study has no observables"),
        ({"design": {}}, "design.shots: this key is required"),
        ({"design": {"shots": 1000, "max_noise_factor": 2}}, "must be odd"),
        ({"design": {"shots": 1000, "noise_factors": [1.5, 2]}}, "must list 1"),
        ({"design": {"shots": 1000, "target": "circuit"}}, "steps: give one count"),
        ({"design": {"shots": 1000, "amplification": "probabilistic"}}, "needs a learned model"),
        ({"design": None, "steps": 1}, "design: this section is required"),
        ({"methods": "static"}, "steps: this key is required"),
    ],
)
def test_what_cannot_be_designed_is_told_so(changes, message):
    with pytest.raises(InputError, match=message):
        design_experiment(SMALL | changes)
