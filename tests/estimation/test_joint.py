"""Curves, draws and conserved sums: what all of an estimate's values share."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, allows, assert_covered, dense, dense_values, random_problem, random_term
from scipy.linalg import hadamard, null_space

from multiproduct import (
    InputError,
    design_experiment,
    estimate,
    load_design,
    load_study,
    run_study,
    trotter_circuit,
)
from multiproduct.estimation.conserved import conserved_sums
from multiproduct.estimation.smoothing import smoothed
from multiproduct.files.tables import read_table
from multiproduct.paper.faulty_device import ROUGH, Faults, FaultyDevice
from multiproduct.problem.pauli import pauli_term

N, RATE = 4, 0.003
TIMES = [round(0.15 * step, 2) for step in range(11)]
CURVE = {
    "hamiltonian": {"model": "ising", "n": N, "field": 0.6},
    "times": TIMES,
    "observables": ["each Z", "[Z0 Z3]"],
    "device": {"noise": {"two_qubit": RATE}},
    "design": {"total_shots": 100_000, "max_steps": 6, "max_circuits": 5},
}
WALSH = hadamard(2**N)
EVERY_STRING = [[("Z", q) for q in range(N) if mask >> q & 1] for mask in range(2**N)]


def exact(study):
    """[time, observable]"""
    return np.array([dense_values(study | {"times": time}) for time in study["times"]])


def sampled(design, faults, seed):
    """[circuit, observable], from whole shots, so that the observables share their noise."""
    device, rng = FaultyDevice(N, RATE, faults, seed), np.random.default_rng(seed)
    signs, values = WALSH[[term.z for (term,) in design.observables.values()]], []
    for circuit, shots in zip(design.circuits, design.table["shots"], strict=True):
        chances = (WALSH @ device.means(circuit, EVERY_STRING)).clip(0)
        values.append(signs @ rng.multinomial(shots, chances / chances.sum()) / shots)
    return np.array(values)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def design():
    return design_experiment(CURVE)


def test_one_budget_buys_one_set_of_references_and_nothing_at_the_start(design, tmp_path):
    table = design.table
    assert table["shots"].sum() == 100_000 and sorted({*table["time"]}) == TIMES[1:]
    assert {*table.query("circuit_kind != 'trotter'")["time"]} == {TIMES[-1]}
    assert table.groupby("time").size().max() <= 5
    found = design.estimate(values := sampled(design, Faults(), 0))
    assert found[:5][["time", "value", "error_bar"]].to_numpy().tolist() == [[0, 1, 0]] * 5
    assert_covered(
        found["value"], exact(CURVE).ravel(), found["error_bar"] + 1e-12, below=0.04, share=0.9
    )
    design.save(tmp_path)
    assert load_design(tmp_path).estimate(values).equals(found)


def test_the_budget_is_for_all_bases_and_the_calibration():
    study = CURVE | {"times": [0.5, 1], "observables": ["[Z1]", "[X1]"]}
    study["device"] = {"noise": {"two_qubit": RATE, "readout": 0.01}, "mitigation": ["readout"]}
    design = design_experiment(study)
    calibration = sum(2 * choice.calibration_shots for choice in design.choices)
    assert 2 * design.table["shots"].sum() + 2 * calibration == 100_000


@pytest.mark.slow
@allows("disagree with the stated noise")
def test_a_curve_beats_its_times_taken_alone(design):
    limits = {"shots": 10_000, "max_steps": 6, "max_circuits": 5}
    singles = [design_experiment(CURVE | {"times": time, "design": limits}) for time in TIMES[1:]]
    truth, together, alone = exact(CURVE)[1:].ravel(), [], []
    for seed in range(4):
        together.append(design.estimate(sampled(design, Faults(), seed))["value"][5:] - truth)
        by_time = [d.estimate(sampled(d, Faults(), 99 * seed + i)) for i, d in enumerate(singles)]
        alone.append(pd.concat(by_time)["value"] - truth)
    assert rms(together) < 0.75 * rms(alone)


@allows("far from all that small")
def test_a_curve_follows_data_from_other_couplings(design):
    other = CURVE | {"hamiltonian": {"model": "ising", "n": N, "field": 0.75}}
    values = sampled(design, Faults(), 0)
    strings = [term.letters for (term,) in design.observables.values()]
    for row in design.table.query("circuit_kind == 'trotter'").itertuples():
        noisier = FaultyDevice(N, RATE * row.noise_factor, Faults(), 0)
        ours, theirs = (trotter_circuit(study, row.time, row.steps) for study in (CURVE, other))
        values[row.Index] += noisier.means(theirs, strings) - noisier.means(ours, strings)
    change = (exact(other) - exact(CURVE)).ravel()
    assert rms(change) > 0.1
    assert rms(design.estimate(values)["value"] - exact(other).ravel()) < 0.1 * rms(change)


@allows("far from all that small")
@pytest.mark.parametrize("times", [[0.9], [0.9, 1.05], [1.05, 1.2, 1.35, 1.5]])
def test_a_sharp_feature_that_no_patch_predicts_stays(design, times):
    values = sampled(design, Faults(), 0)
    usual = design.estimate(values)
    values[design.table.eval("time in @times and circuit_kind == 'trotter'"), 1] *= 0.8
    at = usual.eval("time in @times and observable == '[Z1]'")
    changes = design.estimate(values)["value"] - usual["value"]
    np.testing.assert_allclose(changes[at], -0.2 * usual["value"][at], atol=0.025)
    assert abs(changes[~at]).max() < 0.025


@pytest.mark.parametrize("frequency", [1, 3, 40])
def test_smoothing_states_its_own_error(frequency):
    """The last curve is too fast to be smoothed."""
    rng, times, errors, deviations = np.random.default_rng(frequency), np.arange(50) / 10, [], []
    for _ in range(12):
        truth = np.cos(
            rng.uniform(0.5, 1, (4, 1)) * frequency * times + rng.normal(size=(4, 1))
        ).sum(0)
        found = smoothed(times, rng.normal(truth, 0.02), np.full(50, 0.02**2))
        errors.append(found.values - truth)
        deviations.append(np.sqrt(np.diagonal(found.covariance)))
    assert 0.8 < rms(np.divide(errors, deviations)) < 1.15
    assert rms(errors) < (0.022 if frequency > 10 else 0.014)


def test_draws_agree_with_the_table(design):
    table = design.estimate(values := sampled(design, Faults(), 1))
    draws = design.estimate(values, draws=3000)
    assert draws.columns.names == ["time", "observable"] and len(draws) == 3000
    assert list(draws.columns) == list(zip(table["time"], table["observable"], strict=True))
    is_inner = table["value"] + 2 * table["error_bar"] < 1  # and so never clipped
    inside = (abs(draws - table["value"].to_numpy()) <= table["error_bar"].to_numpy()).mean()
    assert is_inner.sum() > 30 and inside[is_inner.to_numpy()].between(0.925, 0.975).all()
    assert (draws[0.0] == 1).all(axis=None) and draws.equals(design.estimate(values, draws=3000))


@pytest.mark.slow
@allows("disagree with the stated noise")
def test_bars_on_a_connected_correlator_and_on_a_mean():
    study = CURVE | {"times": [1.0], "design": {"shots": 10**6, "max_steps": 8}}
    design = design_experiment(study)
    truth = pd.Series(exact(study)[0], design.observables)
    quantities = {
        "connected": lambda x: x["[Z0 Z3]"] - x["[Z0]"] * x["[Z3]"],
        "mean": lambda x: sum(x[f"[Z{q}]"] for q in range(N)) / N,
    }
    draws = [design.estimate(sampled(design, ROUGH, seed), draws=500)[1.0] for seed in range(20)]
    for quantity in quantities.values():
        low, high = np.quantile([quantity(x) for x in draws], [0.025, 0.975], axis=1)
        middles, bars = (low + high) / 2, (high - low) / 2
        assert np.mean(abs(middles - quantity(truth)) < bars) >= 0.9
        assert np.median(bars) < 4 * rms(middles - quantity(truth))


def test_draws_of_an_estimate_keep_constants_and_refuse_bad_counts():
    study = CURVE | {"times": 0.5, "observables": {"a": "2 [] + [Z1]", "b": "3 []"}, "design": None}
    values = pd.DataFrame({"steps": [4], "observable": "a", "value": 2.8, "std_error": 0.01})
    draws = estimate(study, values, twirled=True, draws=200)[0.5]
    assert (draws["b"] == 3).all() and abs(draws["a"].median() - 2.84) < 0.03
    for options, cause in [
        *(({"draws": wrong}, "positive whole number") for wrong in (0, -1, 2.5, True, "9")),
        ({"draws": 10**12}, "ask for fewer draws"),
        ({"draws": 5, "report": True}, "two calls"),
        ({"twirled": "no"}, "True, False or None"),
    ]:
        with pytest.raises(InputError, match=cause):
            estimate(study, values, **options)


@allows("disagree with the stated noise")
def test_earlier_designs_give_draws_if_they_hold_a_prior():
    record = json.loads((INPUTS / "design_format_3/estimate.json").read_text())
    draws = load_design(INPUTS / "design_format_3").estimate(record["values"], draws=2000)
    values, _, bars = np.transpose(record["estimate"])
    np.testing.assert_allclose((abs(draws - values) < bars).mean(), 0.95, atol=0.02)
    oldest = load_design(INPUTS / "design_format_1")
    record = json.loads((INPUTS / "design_format_1/estimate.json").read_text())
    with pytest.raises(InputError, match="no prior to draw from"):
        oldest.estimate(record["values"], draws=10)


def test_a_series_at_a_fixed_step_is_run_and_its_draws_are_saved(tmp_path):
    limits = {"target": "circuit", "step_size": 0.5, "total_shots": 30_000, "max_noise_factor": 3}
    study = CURVE | {"times": [0, 0.5, 1.5], "observables": {"=z": "[Z1]"}, "design": limits}
    result = run_study(study)
    main = result.design.table.query("circuit_kind == 'trotter'")
    assert (main["steps"] == 2 * main["time"]).all()
    truth = [
        1,
        *(
            dense_values(study | {"times": t, "design": None}, k)[0]
            for t, k in [(0.5, 1), (1.5, 3)]
        ),
    ]
    found = result.observables.query("method == 'design'")
    assert_covered(found["value"], truth, found["error_bar"] + 1e-12, below=0.04)
    result.save(tmp_path)
    assert "'=z" in (tmp_path / "draws.csv").read_text()
    saved = read_table(tmp_path / "draws.csv").set_index(["time", "observable"]).T
    assert saved.columns.equals(result.draws.columns)
    np.testing.assert_allclose(saved, result.draws, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"design": {"total_shots": 10**4, "shots": 10**4}}, "either this, or `shots`"),
        ({"design": {"total_shots": 900}}, "at least 1,000"),
        ({"times": [0]}, "nothing to measure"),
        ({"design": {"shots": 10**4, "step_size": 0.15}}, "needs `target: circuit`"),
        ({"design": {"shots": 10**4, "step_size": 0.2, "target": "circuit"}}, "0.15 is no whole"),
        ({"design": {"shots": 10**4, "step_size": 1e-9, "target": "circuit"}}, "more than 200"),
        ({"steps": 3, "design": {"shots": 900, "step_size": 0.15, "target": "circuit"}}, "follow"),
    ],
)
def test_a_budget_or_a_step_that_cannot_be_met_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        design_experiment(CURVE | changes)


@pytest.mark.parametrize("seed", range(6))
def test_conserved_sums_are_those_of_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 3)
    terms = [*problem.hamiltonian.terms, *(random_term(rng, 3) for _ in range(20))]
    strings = [
        (t._replace(coefficient=1.0),) for t in {t.masks: t for t in terms if t.support}.values()
    ]
    energy, matrices = dense(problem.hamiltonian.terms, 3), [dense(s, 3) for s in strings]
    kernel = null_space(np.transpose([(energy @ m - m @ energy).ravel() for m in matrices]))
    found = conserved_sums(problem, strings, by_layer=False)
    projector = found.coefficients.T @ found.coefficients
    np.testing.assert_allclose(projector, kernel @ kernel.conj().T, atol=1e-5)
    start = problem.initial_state.vector(3)
    at_start = [np.vdot(start, matrix @ start).real for matrix in matrices]
    np.testing.assert_allclose(found.values, found.coefficients @ at_start, atol=1e-9)


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_an_observables_units_do_not_change_what_is_conserved(size):
    hamiltonian = {"model": "xxz", "n": 3, "anisotropy": 0.5}
    study = load_study({"hamiltonian": hamiltonian, "initial_state": "001", "times": 1, "steps": 1})
    spins = [(pauli_term("Z", [qubit], 1 if qubit else size),) for qubit in range(3)]
    (found,), (value,), _ = conserved_sums(study.problem, spins, by_layer=False)
    np.testing.assert_allclose(found / value, [1 / size, 1, 1])


@allows("no signal is left")
@pytest.mark.parametrize("most", [1, 2, 3])
@pytest.mark.parametrize("are_own", [False, True])
def test_one_budget_keeps_to_the_most_circuits(most, are_own):
    study = CURVE | {"times": [0.5, 1], "design": {"total_shots": 20_000, "max_circuits": most}}
    if are_own:
        circuits = {f"k{k}": trotter_circuit(CURVE, 1, k) for k in (2, 3)}
        study = {"circuits": circuits} | {k: study[k] for k in ("observables", "device", "design")}
    design = design_experiment(study)
    assert design.table["shots"].sum() == 20_000
    for choice in design.choices:
        assert choice.main_steps and len(choice.circuits) <= most


def test_draws_at_the_end_of_the_range_reach_as_far_as_the_bar():
    study = CURVE | {"times": 0.05, "observables": ["[Z1]"], "design": None}
    values = pd.DataFrame({"steps": [4], "value": 1.0, "std_error": 0.01})
    (found,) = estimate(study, values, twirled=True).itertuples()
    low, high = np.quantile(estimate(study, values, twirled=True, draws=4000), [0.025, 0.975])
    assert high == 1 and found.value - low == pytest.approx(found.error_bar, rel=0.15)


def test_a_circuit_does_not_conserve_the_energy():
    study = load_study(CURVE | {"observables": ["energy"]})
    observables = [*study.observables.values(), (pauli_term("Z", [0], 1),)]
    assert len(conserved_sums(study.problem, observables, by_layer=False).values) == 1
    assert not len(conserved_sums(study.problem, observables, by_layer=True).values)


@allows("disagree with the stated noise", "far from all that small")
def test_a_conserved_sum_is_a_reference():
    """One circuit, with twice the stated noise, and nothing else to show that."""
    study = {"hamiltonian": {"model": "xxz", "n": N, "anisotropy": 0.5}, "times": [0.3]}
    study |= {"initial_state": {"ones": [1]}, "observables": ["each Z"], "design": None}
    study["device"] = {"noise": {"two_qubit": 0.005}}
    circuit, names = trotter_circuit(study, 0.3, 6), [f"[Z{qubit}]" for qubit in range(N)]
    means = FaultyDevice(N, 0.01, Faults(), 0).means(circuit, [[("Z", q)] for q in range(N)])
    table = pd.DataFrame({"steps": 6, "observable": names, "value": means, "std_error": 0.002})
    truth, every = exact(study)[0], estimate(study, table, twirled=True)
    some = estimate(study | {"observables": names[1:]}, table[1:], twirled=True)
    assert every["value"].sum() == pytest.approx(2)
    assert rms(every["value"][1:] - truth[1:]) < rms(some["value"] - truth[1:]) / 2
    assert_covered(every["value"], truth, every["error_bar"], below=some["error_bar"].max())
    with pytest.warns(UserWarning, match="far from a value that the evolution conserves"):
        estimate(study, table.assign(value=-means), twirled=True)
