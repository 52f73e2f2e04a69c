"""Values for a design: matched by name, and each assumption about them checked or stated."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import INPUTS, assert_covered, cli
from qiskit import transpile
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import multiproduct
from multiproduct import InputError, design_experiment, load_design, run_study
from multiproduct.progress import ResultWarning
from multiproduct.study.run.designing import combine_design

STUDY = yaml.safe_load((INPUTS / "five_sites.yaml").read_text())
NAMES, EXACT, KEYS = ["spin", "bond"], [0.4759, 0.5383], ["time", "steps", "noise_factor"]
SPIN, BOND = SparsePauliOp("IIZII"), SparsePauliOp("IZZII")


def on_aer(circuits, operators=(SPIN, BOND), gate="cx", rate=0.004):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), gate)
    simulator, rows = AerSimulator(method="density_matrix", noise_model=noise), []
    for circuit in circuits:
        (circuit := circuit.copy()).save_density_matrix()
        state = simulator.run(circuit).result().data()["density_matrix"]
        rows.append([state.expectation_value(operator).real for operator in operators])
    return np.array(rows)


def without_repeats(circuit, gate="cx"):
    """As a compiler that drops barriers leaves it."""
    dag = circuit_to_dag(circuit)
    dag.remove_all_ops_named("barrier")
    return transpile(dag_to_circuit(dag), basis_gates=[gate, "u"], optimization_level=2)


@pytest.fixture(scope="module")
def design():
    return design_experiment(STUDY)


@pytest.fixture(scope="module")
def values(design):
    return on_aer(design.circuits)


@pytest.fixture
def wide(design, values):
    return design.table[KEYS].assign(**dict(zip(NAMES, values.T, strict=True)))


@pytest.fixture
def long(wide):
    return wide.melt(KEYS, var_name="observable")


def from_file(table, design, folder, corrected=None):
    table.to_csv(folder / "values.csv", index=False)
    return combine_design(folder / "values.csv", design, corrected).query("method == 'design'")


def assert_exact_within(estimate, below=0.02):
    assert_covered(estimate["value"], EXACT, estimate["error_bar"], below=below)


@pytest.mark.slow
def test_whatever_carries_names_is_matched_by_name(design, values, wide, long):
    expected = design.estimate(values)
    assert_exact_within(expected)
    backwards = wide[::-1].reset_index(drop=True)
    by_name = wide[NAMES[::-1]].set_axis([circuit.name for circuit in design.circuits])[::-1]
    for given in [
        long.pivot(index=["steps", "noise_factor"], columns="observable", values="value"),
        long.pivot(index=["noise_factor", "steps"], columns="observable", values=["value"]),
        long.pivot(index="observable", columns=["steps", "noise_factor"], values="value"),
        long.sample(frac=1, random_state=0),
        long.set_index([*KEYS, "observable"])["value"],
        long.to_dict("records"),
        wide[NAMES[::-1]],
        wide[NAMES[::-1]].T,
        wide[NAMES[::-1]].rename(columns=str.upper),
        wide[NAMES[::-1]].to_dict("list"),
        wide[NAMES[::-1]].to_dict("records"),
        wide[NAMES[::-1]].to_records(index=False),
        backwards,
        backwards.set_index(KEYS[1:])[NAMES].to_dict("index"),
        by_name,
        by_name.to_dict("index"),
        by_name.reset_index(names="circuit"),
        by_name.rename_axis("name"),
        melted := by_name.reset_index(names="circuit").melt("circuit", var_name="observable"),
        by_name.reset_index(drop=True).assign(file=[f"circuits/{n}.qpy" for n in by_name.index]),
        long.pivot(index=KEYS[1:], columns=["time", "observable"], values="value"),
        pd.concat([wide[KEYS], wide], axis=1),
        pd.DataFrame(values),
        pd.DataFrame(values)[[1, 0]],
    ]:
        pd.testing.assert_frame_equal(design.estimate(given), expected)
    with pytest.raises(InputError, match="the circuit 'other' is not in the design"):
        design.estimate(melted.replace(design.circuits[0].name, "other"))
    errors = np.linspace(0.001, 0.004, values.size).reshape(values.shape)
    named = backwards.assign(spin=errors[::-1, 0], bond=errors[::-1, 1])[KEYS + NAMES[::-1]]
    assert design.estimate(by_name, named).equals(design.estimate(values, errors))
    assert design.estimate(backwards, named[NAMES]).equals(design.estimate(values, errors))
    shots = pd.Series(10**4 * np.arange(1, len(wide) + 1))
    expected = design.estimate(values, shots=shots.to_numpy())
    assert design.estimate(wide[::-1], shots=shots[::-1]).equals(expected)
    assert design.estimate(values, shots=shots[::-1]).equals(expected)
    by_observable = design.estimate(values, shots={"bond": 10**4, "spin": 10**4})
    assert by_observable.equals(design.estimate(values, shots=10**4))
    for arguments in ({"std_errors": errors}, {"shots": shots.to_numpy()}):
        with pytest.raises(InputError, match="two meanings"):
            design.estimate(backwards, **arguments)
    with pytest.warns(ResultWarning, match="`total_counts` is not used"):
        design.estimate(wide.assign(total_counts=2000))


def test_row_numbers_out_of_order_are_settled_by_the_fit(design, values, wide):
    for given, order in [
        (wide[NAMES][::-1], "the index order"),
        (wide[NAMES].set_axis(wide.index[::-1]), "their own order"),
    ]:
        with pytest.warns(ResultWarning, match=order):
            assert design.estimate(given).equals(design.estimate(values))


def test_names_that_do_not_match_are_refused(design, wide, long):
    for given, cause in [
        (wide.rename(columns={"spin": "spins"}), "no column 'spin'; did you mean 'spins'"),
        (wide[NAMES].set_axis(["a", "b"], axis=1), "no column 'spin'; it has a, b"),
        (wide[1:], "the circuit .* is missing"),
        (pd.concat([wide, wide]), "is repeated"),
        (long.replace({"spin": "magnet"}), r"'spin' .* is missing; it has \['magnet'\]"),
        (long.assign(run=range(len(long))), "row 1: run: differs from row 0"),
        ({"spin": [0.1], "bond": [0.1, 0.2]}, "as many numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            design.estimate(given)


@pytest.mark.slow
def test_the_shots_that_were_taken_are_used(tmp_path, design, values, wide, long):
    """The scatter of the estimate over repeated experiments is the truth."""
    rng = np.random.default_rng(0)
    draws = (
        2 * rng.binomial(20_000, (1 + values.clip(max=1)) / 2, (200, *values.shape)) / 20_000 - 1
    )
    with warnings.catch_warnings(action="ignore"):
        scatter = np.std([design.estimate(draw, shots=20_000)["value"][0] for draw in draws])
    stated = design.estimate(values, shots=20_000)["std_error"][0]
    assert scatter == pytest.approx(stated, rel=0.15)
    trusting = load_design(INPUTS / "design_trusting")
    released = trusting.estimate(on_aer(trusting.circuits), shots=20_000)["std_error"][0]
    assert released == pytest.approx(0.0061, rel=0.03)
    errors = np.sqrt((1 - long["value"] ** 2).clip(0) / 20_000)
    found = [design.estimate(wide.assign(shots=20_000)), design.estimate(values, shots=20_000)]
    found += [design.estimate(values, shots=design.table[KEYS].assign(shots=20_000)[::-1])]
    columns = ["error", "sem", "sigma", "ensemble_standard_error", "stds", "Std Error"]
    for extra in [
        *({name: errors} for name in columns),
        *({"shots": 20_000}, {"num_shots": 20_000}, {"variance": errors**2}),
        {"sem": errors, "std": errors * 20_000**0.5},
        {"stds": errors, "ensemble_standard_error": errors / 2},
    ]:
        found.append(from_file(long.assign(**extra), design, tmp_path))
    with pytest.warns(ResultWarning, match="divided by the stated shots"):
        per_shot = long.assign(variance=errors**2 * 20_000, shots=20_000)
        found.append(from_file(per_shot, design, tmp_path))
    assert [table["std_error"].iloc[0] for table in found] == pytest.approx(
        [stated] * len(found), 0.05
    )
    for wrong in (0, 2.5, [100, 200]):
        with pytest.raises(InputError, match="shots"):
            design.estimate(values, shots=wrong)


def test_other_spellings_are_read_and_unused_columns_are_named(tmp_path, design, values, long):
    renamed = long.rename(columns={"noise_factor": "scale_factor"}).replace({"spin": "SPIN"})
    assert list(from_file(renamed, design, tmp_path)["value"]) == list(
        design.estimate(values).value
    )
    for table, message in [
        (long.assign(resilience_level=2), "resilience_level.* not used"),
        (long.assign(total_shots=10**5), "`total_shots` is not used"),
        (long.assign(exact=0.5, error=0.1), "`error` is not used"),
        (pd.concat([long, long[:1].assign(steps=99)]), "not in the design"),
    ]:
        with pytest.warns(ResultWarning, match=message):
            from_file(table, design, tmp_path)
    with pytest.raises(InputError, match=r"they differ in \['lambda'\]"):
        from_file(
            long.assign(steps=1)
            .rename(columns={"noise_factor": "lambda"})
            .sort_values("lambda")
            .drop_duplicates(["lambda", "observable"]),
            design,
            tmp_path,
        )


def test_errors_of_the_wrong_kind_draw_a_warning(design, values):
    shots = design.table[["shots"]].to_numpy()
    with warnings.catch_warnings(record=True, action="always") as caught:
        design.estimate(values, np.sqrt(1 - values**2))
        design.estimate(values, (1 - values**2) / shots)
    said = " ".join(str(each.message) for each in caught)
    assert "one shot's standard deviation" in said and "not variances" in said
    assert_exact_within(design.estimate(values, 0 * values))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("gate", ["rzz", "cz", "ecr", "rxx"])
def test_noise_factors_survive_every_transpiler_level(design, gate, level):
    basis = [gate, "rz", "sx", "x", "rx"]
    lowered = transpile(design.circuits, basis_gates=basis, optimization_level=level)
    table = design.table
    gates = 8 * (table.steps - 1).clip(0) + (table.circuit_kind == "start_check")
    assert [c.count_ops().get(gate, 0) for c in lowered] == list(gates * table.noise_factor)
    if (gate, level) == ("rzz", 2):
        assert_exact_within(design.estimate(on_aer(lowered, gate=gate)))


@pytest.mark.parametrize("gate", ["cx", "rzz"])
def test_folds_that_a_compiler_cancels_draw_a_warning_and_a_wider_bar(design, gate):
    bare = [without_repeats(circuit, gate) for circuit in design.circuits]
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_exact_within(design.estimate(on_aer(bare, gate=gate)), below=0.025)
    assert any("show no amplification" in str(each.message) for each in caught)


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", [[], ["readout"]])
def test_whether_readout_was_corrected_can_be_stated(tmp_path, mitigation):
    device = {"noise": {"two_qubit": 0.004, "readout": 0.02}, "mitigation": mitigation}
    design = design_experiment(STUDY | {"device": device})
    corrected = on_aer(design.circuits)
    raw = corrected * [0.96, 0.96**2]
    with pytest.warns(ResultWarning, match=f"taken as {'' if mitigation else 'not '}corrected"):
        design.estimate(corrected if mitigation else raw)
    for values, flag in [(corrected, True), (raw, False)]:
        estimate = design.estimate(values, readout_corrected=flag)
        assert design.estimate(values, readout_corrected=np.bool_(flag)).equals(estimate)
        assert_exact_within(estimate, below=0.025)
        assert list(estimate["value"]) == pytest.approx(EXACT, abs=0.008)
    table = design.table[KEYS].assign(spin=corrected[:, 0], bond=corrected[:, 1])
    table = table.melt(KEYS, var_name="observable")
    assert_exact_within(
        from_file(table.assign(readout_corrected=True), design, tmp_path), below=0.025
    )
    with pytest.raises(InputError, match="says the opposite"):
        from_file(table.assign(readout_corrected="yes"), design, tmp_path, False)
    design.save(tmp_path)
    done = cli("combine", tmp_path / "values.csv", "--design", tmp_path, "--readout-corrected")
    assert done.returncode == 0 and not done.stderr


@pytest.mark.slow
def test_values_far_from_the_patches_draw_a_warning(design, values):
    is_trotter = design.table[["circuit_kind"]].to_numpy() == "trotter"
    for given, message in [
        (
            np.where(is_trotter, -values, values),
            "spin, bond are far from all that small simulations",
        ),
        (-values, "the reference circuits of spin, bond have the wrong sign"),
    ]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            design.estimate(given)
        assert any(message in str(each.message) for each in caught)
    chain = {"hamiltonian": {"model": "ising", "n": 6, "field": 0.6}, "initial_state": "neel"}
    lopsided = design_experiment(STUDY | chain | {"observables": ["[Z0]"]})
    assert lopsided.estimate(on_aer(lopsided.circuits, [SparsePauliOp("IIIIIZ")]))["value"][0] < 0
    with warnings.catch_warnings(record=True, action="always") as caught:
        lopsided.estimate(on_aer(lopsided.circuits, [SparsePauliOp("ZIIIII")]))
    assert any("the qubits" in str(each.message) for each in caught)


def test_values_without_any_noise_draw_a_warning_and_are_covered(design):
    with pytest.warns(ResultWarning, match="show no amplification"):
        assert_exact_within(design.estimate(on_aer(design.circuits, rate=0)), below=0.02)


@pytest.mark.slow
def test_a_constant_is_its_own_estimate(tmp_path, design, values, wide):
    settings = STUDY | {"observables": {"one": "2 []"} | STUDY["observables"]}
    design_experiment(settings).save(tmp_path)
    with_constant = load_design(tmp_path)
    for given in (np.insert(values, 0, 2, axis=1), wide):
        estimate = with_constant.estimate(given)
        assert list(estimate.iloc[0])[1:] == ["one", 2, 0, 0]
        assert estimate[1:].reset_index(drop=True).equals(design.estimate(values))
    assert not with_constant.forecast.query("observable == 'one'")["predicted_error"].any()
    rows = run_study(settings).observables.query("observable == 'one' and method == 'design'")
    assert rows[["value", "error_bar"]].to_numpy().tolist() == [[2, 0]]


@pytest.mark.slow
def test_trusting_the_noise_is_the_same_estimator_as_for_values_from_elsewhere():
    study = STUDY | {"design": STUDY["design"] | {"trust_noise": True}, "trim": True}
    design = design_experiment(study)
    values = on_aer(design.circuits)
    table = design.table[[*KEYS, "shots"]].assign(**dict(zip(NAMES, values.T, strict=True)))
    elsewhere = multiproduct.estimate(study, table.melt([*KEYS, "shots"], var_name="observable"))
    pd.testing.assert_frame_equal(design.estimate(values), elsewhere, atol=1e-5)
    assert_exact_within(elsewhere, below=0.008)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cancelled = design.estimate(on_aer(map(without_repeats, design.circuits)))
    assert any("show no amplification" in str(warning.message) for warning in caught)
    assert_exact_within(cancelled, below=0.015)


@pytest.mark.slow
def test_fewer_shots_than_planned_do_not_look_like_another_order():
    design = design_experiment(STUDY | {"design": {"shots": 10**9, "trust_noise": True}})
    chances, rng = (1 + on_aer(design.circuits).clip(max=1)) / 2, np.random.default_rng(0)
    draws = 2 * rng.binomial(1000, chances, (20, *chances.shape)) / 1000 - 1
    found = pd.concat([design.estimate(values, shots=1000) for values in draws])
    assert_covered(found["value"], EXACT * 20, found["error_bar"], below=0.1, share=0.9)


def test_a_file_for_an_older_design_is_told_that_untwirled_is_not_used(tmp_path):
    older = load_design(INPUTS / "design_format_4")
    values = json.loads((INPUTS / "design_format_4/estimate.json").read_text())["values"]
    table = older.table[KEYS].join(pd.DataFrame(values, columns=list(older.observables)))
    table.melt(KEYS, var_name="observable").to_csv(tmp_path / "values.csv", index=False)
    with pytest.warns(ResultWarning, match="`twirled=False` is not used"):
        combine_design(tmp_path / "values.csv", older, None, twirled=False)
