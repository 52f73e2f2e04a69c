"""`circuits` in a study, through `estimate`, a design and the pipeline."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import allows, assert_covered, cli, dense_values, local_profile
from own_cases import kicked, measured, values
from qiskit import QuantumCircuit, qpy
from quirky import Quirky

from multiproduct import (
    InputError,
    design_experiment,
    estimate,
    evolve,
    load_design,
    run_study,
    trotter_circuit,
)
from multiproduct.files.tables import read_table
from multiproduct.paper.faulty_device import ROUGH, Faults, FaultyDevice

NAMES = ["[Z1]", "[Z1 Z2]"]
DEVICE = {"noise": {"two_qubit": 0.01}}
CHAIN = {"hamiltonian": {"model": "ising", "n": 4, "field": 0.9}, "times": 1, "observables": NAMES}


def on_device(design, device, strings):
    return np.array([device.means(circuit, strings) for circuit in design.circuits])


def test_an_easy_circuit_is_a_reference_by_itself():
    """The device has twice the stated noise, and no circuit is amplified."""
    circuits = {"=deep": kicked(5), "easy": kicked(5, kick=0)}
    table, study = measured(circuits, NAMES, 0.02, [1]), {"observables": NAMES, "device": DEVICE}
    found = estimate(study | {"circuits": circuits}, table, twirled=True)
    assert list(found) == ["circuit", "observable", "value", "std_error", "error_bar"]
    deep, easy = found[:2], found[2:]
    truth = values(circuits["=deep"], NAMES)
    assert_covered(deep["value"], truth, deep["error_bar"], below=0.2)
    assert abs(deep["value"] - truth).max() < 0.25 * abs(table["value"][:2] - truth).max()
    np.testing.assert_allclose(easy[["value", "error_bar"]], [[1, 0]] * 2)
    alone = estimate(study | {"circuits": {"=deep": circuits["=deep"]}}, table[:2], twirled=True)
    assert (abs(deep["value"] - truth) < abs(alone["value"] - truth) / 3).all()


@allows("far from all that small simulations predict")
def test_the_estimate_follows_the_values_and_not_the_circuit():
    study = {"circuits": {"a": kicked(5)}, "observables": NAMES, "device": DEVICE}
    found = estimate(study, measured({"a": kicked(5, kick=0.8)}, NAMES, 0.01))
    other = values(kicked(5, kick=0.8), NAMES)
    assert abs(other - values(kicked(5), NAMES)).min() > 0.15
    assert abs(found["value"] - other).max() < 0.03


def ghz(n, tilt):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    for qubit in range(1, n):
        circuit.cx(qubit - 1, qubit)
        circuit.rz(tilt, qubit)
    return circuit


def test_a_string_of_40_qubits_is_served_by_a_clifford_reference():
    """X on all qubits meets each gate once, and has the value cos(39 × tilt)."""
    n, name = 40, f"[{' '.join(f'X{qubit}' for qubit in range(40))}]"
    tilted = ghz(n, 0.02)
    rows = {"circuit": ["tilted", "clifford"], "observable": "all X", "std_error": 0.001}
    table = pd.DataFrame(rows | {"value": np.array([np.cos(0.78), 1]) * np.exp(-39 * 0.018)})
    study = {"circuits": {"tilted": tilted, "clifford": ghz(n, 0)}, "observables": {"all X": name}}
    found = estimate(study | {"device": DEVICE}, table).set_index("circuit").loc["tilted"]
    assert_covered(found["value"], np.cos(0.78), found["error_bar"], below=0.35)
    assert abs(found["value"] - np.cos(0.78)) < 0.05


def trotter_table(steps, study=CHAIN):
    circuits = {f"k{k}": trotter_circuit(study, study["times"], k) for k in steps}
    return circuits, measured(circuits, NAMES, 0.005, std_error=2e-4)


def test_circuits_of_several_depths_are_combined_as_the_study_would():
    circuits, table = trotter_table([2, 3, 4])
    study = CHAIN | {"device": {"noise": {"two_qubit": 0.005}}, "design": {"trust_noise": True}}
    found = estimate(study | {"circuits": circuits}, table)
    assert list(found["time"]) == [1, 1]
    assert_covered(found["value"], dense_values(CHAIN), found["error_bar"], below=0.008)
    assert abs(values(circuits["k4"], NAMES) - dense_values(CHAIN)).max() > 0.008
    as_study = estimate(study, table.assign(steps=table.pop("circuit").str[1:]))
    assert abs(found["value"] - as_study["value"]).max() < 0.003


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"times": 0.5}, "approach other values"),
        ({"initial_state": "neel"}, "'k8', the deepest"),
        ({"hamiltonian": {"model": "ising", "n": 4, "field": 0.8}}, "approach other values"),
    ],
)
def test_circuits_of_another_evolution_are_refused(change, cause):
    circuits = {f"k{k}": trotter_circuit(CHAIN | change, change.get("times", 1), k) for k in (6, 8)}
    rows = {"circuit": list(circuits), "observable": NAMES[0], "value": 0.1, "std_error": 0.01}
    study = CHAIN | {"circuits": circuits, "observables": NAMES[:1], "device": DEVICE}
    with pytest.raises(InputError, match=f"do not approach the exact evolution.*{cause}"):
        estimate(study, pd.DataFrame(rows))
    with pytest.raises(InputError, match="approach"):
        design_experiment(study | {"design": {"shots": 10**5}})


def test_a_lone_circuit_with_half_the_angles_is_refused():
    study = CHAIN | {"circuits": {"a": trotter_circuit(CHAIN, 0.5, 8)}, "observables": NAMES[:1]}
    with pytest.raises(InputError, match="'a', the deepest, is 0.33 off"):
        design_experiment(study | {"design": {"shots": 10**5}})


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda t: t.assign(circuit="b"), "has no circuit 'b'"),
        (lambda t: t.drop(columns="circuit"), "circuit"),
        (lambda t: pd.concat([t, t[:1]]), "repeats the row .* for the circuit 'a'"),
    ],
)
def test_a_table_must_name_its_circuits(change, message):
    circuits = {"a": kicked(3)}
    study = {"circuits": circuits, "observables": NAMES, "device": DEVICE}
    with pytest.raises(InputError, match=message):
        estimate(study, change(measured(circuits, NAMES, 0.01)))


def test_what_needs_a_hamiltonian_or_a_design_says_so():
    study = {"circuits": {"a": kicked(3)}, "observables": NAMES}
    with pytest.raises(InputError, match="hamiltonian: this key is required here"):
        evolve(study, 1)
    with pytest.raises(InputError, match="design: this section is required"):
        run_study(study)


@pytest.mark.slow
@allows("suggest .* times as much")
def test_a_design_beyond_its_patches_on_a_rough_device(tmp_path):
    circuit, names = kicked(9, steps=4), [f"[Z{qubit}]" for qubit in range(9)]
    study = {"circuits": {"Deep/1": circuit}, "observables": ["each Z"], "device": DEVICE}
    design = design_experiment(study | {"design": {"shots": 10**6, "patch_qubits": 6}})
    table = design.table
    assert set(table["circuit_kind"]) == {"own", "clifford", "bare_start", "start_check"}
    gated = table[table["circuit_kind"].isin(["own", "clifford"])]
    assert list(gated["two_qubit_gates"]) == list(64 * gated["noise_factor"])
    means = on_device(design, FaultyDevice(9, 0.01, ROUGH, 0), [[("Z", q)] for q in range(9)])
    found, truth = design.estimate(means), values(circuit, names)
    assert_covered(found["value"], truth, found["error_bar"], below=0.1, share=0.85)
    assert np.linalg.norm(found["value"] - truth) < np.linalg.norm(means[0] - truth) / 5

    design.save(tmp_path)
    opened = load_design(tmp_path)
    assert opened.circuits == design.circuits
    wide = table[["circuit", "noise_factor"]].join(pd.DataFrame(means, columns=names))[::-1]
    long = wide.melt(["circuit", "noise_factor"], var_name="observable")
    by_name = pd.DataFrame(means, [c.name for c in design.circuits], names)[::-1]
    for form in (wide, long, by_name, wide.set_index(["circuit", "noise_factor"])):
        pd.testing.assert_frame_equal(opened.estimate(form), found)


@pytest.mark.slow
def test_a_design_takes_out_flipped_starts_that_the_calibration_hides():
    circuit, names = kicked(6, kick=1.2), [f"[Z{qubit}]" for qubit in range(6)]
    study = {"circuits": {"a": circuit}, "observables": names, "design": {"shots": 10**7}}
    design = design_experiment(study | {"device": {"noise": {"two_qubit": 0.002}}})
    device = FaultyDevice(6, 0.002, Faults(flips=(0.02, 0.02), flips_divided_out=True), 0)
    means = on_device(design, device, [[("Z", qubit)] for qubit in range(6)])
    found, truth = design.estimate(means), values(circuit, names)
    means[design.table["circuit_kind"] == "start_check"] = np.nan
    with pytest.warns(UserWarning, match="reference circuits are missing"):
        unchecked = design.estimate(means)
    assert_covered(found["value"], truth, found["error_bar"], below=0.03)
    assert np.linalg.norm(found["value"] - truth) < np.linalg.norm(unchecked["value"] - truth) / 2


@pytest.mark.slow
def test_a_design_serves_a_string_that_no_patch_holds():
    circuit, name = kicked(9, kick=0.25), "[Z0 Z1 Z2 Z3 Z4 Z5 Z6]"
    study = {"circuits": {"a": circuit}, "observables": [name, "[Z4]"], "device": DEVICE}
    design = design_experiment(study | {"design": {"shots": 10**6}})
    device = FaultyDevice(9, 0.01, Faults(level=(1.4, 1.4), bond_spread=1.3), 0)
    means = on_device(design, device, [[("Z", q) for q in range(7)], [("Z", 4)]])
    found, truth = design.estimate(means), values(circuit, [name, "[Z4]"])
    assert_covered(found["value"], truth, found["error_bar"], below=0.1)
    assert abs(found["value"][0] - truth[0]) < abs(means[0, 0] - truth[0]) / 8


@pytest.mark.slow
def test_a_design_gives_each_circuit_to_its_time(tmp_path):
    times = [0.5, 1.0]
    circuits = {f"${t} {k}$": trotter_circuit(CHAIN, t, k) for t in times for k in (2, 3, 5)}
    study = CHAIN | {
        "times": times,
        "circuits": circuits,
        "device": {"noise": {"two_qubit": 0.003}},
    }
    result = run_study(study | {"design": {"shots": 10**5}})
    table = result.design.table
    assert all(row.circuit.startswith(f"${row.time} ") for row in table.itertuples())
    found = result.observables.query("method == 'design'")
    truth = np.ravel([dense_values(CHAIN | {"times": time}) for time in times])
    assert_covered(found["value"], truth, found["error_bar"], below=0.04)
    result.save(tmp_path)
    assert (tmp_path / "figures/observables.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_pipeline_gives_what_one_process_does(tmp_path):
    circuits = {"=1+1": kicked(3), "007": kicked(3, kick=0.9)}
    for number, circuit in enumerate(circuits.values()):
        with (tmp_path / f"{number}.qpy").open("wb") as file:
            qpy.dump(circuit, file)
    study = {"circuits": {name: f"{number}.qpy" for number, name in enumerate(circuits)}}
    study |= {"observables": NAMES, "device": DEVICE, "design": {"shots": 10**5}}
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    ran = cli("run", path, "--out", tmp_path / "out", *local_profile(tmp_path))
    assert ran.returncode == 0, ran.stderr
    assert "'=1+1," in (tmp_path / "out/observables.csv").read_text()
    table = read_table(tmp_path / "out/observables.csv")
    pd.testing.assert_frame_equal(table, run_study(path).observables, check_dtype=False)
    found = table.query("method == 'design'")
    truth = np.ravel([values(circuit, NAMES) for circuit in circuits.values()])
    assert_covered(found["value"], truth, found["error_bar"], below=0.04)


@pytest.mark.slow
@allows("holds counts from a device called", "show no amplification", "suggest .* times as much")
def test_paid_shots_serve_other_observables_and_never_other_circuits(tmp_path):
    backend, circuits = Quirky(3), {"a": kicked(3), "b": kicked(3, kick=1.2)}
    device = DEVICE | {"backend": backend, "store": tmp_path, "mitigation": "readout"}
    study = {
        "circuits": circuits,
        "observables": NAMES,
        "device": device,
        "design": {"shots": 2000},
    }
    run_study(study, allow_hardware=True)
    paid = backend.shots
    found = run_study(study | {"observables": ["[Z0]"]}).observables.query("method == 'design'")
    truth = np.ravel([values(circuit, ["[Z0]"]) for circuit in circuits.values()])
    assert_covered(found["value"], truth, found["error_bar"], below=0.2)
    assert backend.shots == paid
    with pytest.raises(InputError, match="2,000 shots of .* would go to quirky"):
        run_study(study | {"circuits": circuits | {"b": kicked(3, kick=1.3)}})
