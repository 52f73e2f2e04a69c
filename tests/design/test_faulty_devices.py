"""Designs that distrust their device, on a simulator that shares no code with their prior."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, allows, assert_covered, random_problem
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from multiproduct import (
    InputError,
    design_experiment,
    evolve,
    load_design,
    load_study,
    run_study,
    trotter_circuit,
)
from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.program import Program
from multiproduct.circuits.references import reference_circuit
from multiproduct.paper.faulty_device import ROUGH, Faults
from multiproduct.paper.rivals import Trial
from multiproduct.problem.pauli import pauli_term

pytestmark = pytest.mark.slow

RATE, KEYS = 3e-3, ["time", "steps", "noise_factor"]
LIMITS = {"shots": 2 * 10**6, "max_steps": 12, "patch_qubits": 6}
CHAIN = {
    "hamiltonian": {"model": "ising", "n": 7, "field": 0.8},
    "times": 1.9,
    "observables": ["each Z", "each ZZ"],
    "device": {"noise": {"two_qubit": RATE}},
    "design": LIMITS,
}


def limited(**limits):
    return CHAIN | {"design": LIMITS | limits}


def on(faults, settings=CHAIN):
    return Trial(load_study(settings), RATE, faults, seed=3)


@pytest.fixture(scope="module")
def design():
    return design_experiment(CHAIN)


@pytest.fixture(scope="module")
def diagnostic():
    """A fifth Trotter circuit helps to tell one fault from another."""
    return design_experiment(limited(max_circuits=9))


@pytest.fixture(scope="module")
def trusting():
    return design_experiment(limited(trust_noise=True))


@pytest.mark.parametrize(
    "faults",
    [
        Faults(unamplified=0.1),
        Faults(unamplified=0.3),
        Faults(flips=(0.005, 0.015)),
        Faults(flips=(0.005, 0.015), flips_divided_out=True),
        Faults(readout=0.005),
        Faults(scatter=0.1),
        Faults(worst_bond=5),
        Faults(level=(0.5, 0.5), damping=0.45),
        Faults(idle_dephasing=0.3),
        Faults(leakage=0.05),
    ],
)
def test_the_bar_holds_for_each_fault(design, faults):
    found = on(faults).score(design)
    assert found["coverage"] >= 0.9 and found["design"] < 0.015 and found["error_bar"] < 0.025


def test_distrust_gains_much_on_a_rough_device_and_costs_little_otherwise(design, trusting):
    rough, blind = on(ROUGH).score(design), on(ROUGH).score(trusting)
    assert rough["coverage"] >= 0.9 > blind["coverage"] and rough["design"] < blind["design"] / 2
    assert rough["error_bar"] < 3.5 * rough["design"]
    stated = on(Faults()).score(design)
    assert stated["design"] < 1.75 * on(Faults()).score(trusting)["design"] and not stated["warned"]
    assert design.table["shots"].sum() == LIMITS["shots"] and len(design.table) <= 8
    assert not design.table.duplicated(KEYS).any()


def test_standard_errors_that_leave_out_the_spread_between_twirls(diagnostic):
    means = (truth := on(Faults(unamplified=0.1))).means(diagnostic.circuits)
    errors = np.sqrt((1.01 - means**2) / diagnostic.table[["shots"]].to_numpy())
    with pytest.warns(UserWarning, match="scatter several times more"):
        found = diagnostic.estimate(np.random.default_rng(0).normal(means, 6 * errors), errors)
    assert_covered(found["value"], truth.exact, found["error_bar"], below=0.05, share=0.91)


def test_it_reports_the_device_that_it_met(diagnostic):
    means = on(Faults(level=(1.5, 1.5), unamplified=0.25)).means(diagnostic.circuits)
    found = diagnostic.estimate(means, report=True).median(numeric_only=True)
    assert found["noise_level"] == pytest.approx(1.5, abs=0.1)
    assert found["unamplified_share"] == pytest.approx(0.25, abs=0.05)
    assert found["contrast"] == pytest.approx(1, abs=0.02)


def test_each_qubits_contrast_is_learned(design):
    contrasts = np.ones(len(design.observables))
    contrasts[[3, 9, 10]] = 0.9  # qubit 3, and its two bonds
    truth = on(Faults())
    found = design.estimate(truth.means(design.circuits) * contrasts, report=True)
    np.testing.assert_allclose(found["contrast"], contrasts, atol=0.025)
    assert_covered(found["value"], truth.exact, found["error_bar"], below=0.12)


def test_without_its_references_the_bar_is_wider_and_says_why(design):
    truth, table = on(Faults(unamplified=0.2)), design.table
    means, is_trotter = truth.means(design.circuits), table["circuit_kind"] == "trotter"
    wide = table[KEYS].join(pd.DataFrame(means, columns=list(design.observables)))
    long = wide.melt(KEYS, var_name="observable")
    is_kept = long["steps"].isin(table["steps"][is_trotter])
    found = []
    for given in [
        np.where(is_trotter.to_numpy()[:, None], means, np.nan),
        wide[is_trotter],
        long[is_kept],
        long.assign(value=long["value"].where(is_kept)),
    ]:
        with pytest.warns(UserWarning, match="values of the reference circuits are missing"):
            found.append(design.estimate(given))
        pd.testing.assert_frame_equal(found[-1], found[0])
    assert (found[0]["error_bar"] > design.estimate(means)["error_bar"]).all()
    assert_covered(found[0]["value"], truth.exact, found[0]["error_bar"], below=0.06)
    means[0, 0] = np.nan
    with pytest.raises(InputError, match="values"):
        design.estimate(means)


def test_trotter_circuits_in_the_references_place_are_left_out(design):
    study, rows = load_study(CHAIN), design.table.itertuples()
    rebuilt = [amplified(trotter_circuit(study, r.time, r.steps), r.noise_factor) for r in rows]
    with pytest.warns(UserWarning, match="like those of Trotter circuits"):
        found = design.estimate((truth := on(Faults())).means(rebuilt))
    assert_covered(found["value"], truth.exact, found["error_bar"], below=0.07)
    assert abs(found["value"] - truth.exact).max() < 0.015


def test_the_estimate_follows_data_from_other_couplings(design):
    other = CHAIN | {"hamiltonian": CHAIN["hamiltonian"] | {"field": 0.68}}
    rebuilt = replace(design, problem=load_study(other).problem)
    stated, truth = on(Faults()), on(Faults(), other)
    with warnings.catch_warnings(action="ignore"):
        change = design.estimate(truth.means(rebuilt.circuits))["value"] - stated.exact
    true_change = truth.exact - stated.exact
    assert abs(true_change).mean() > 0.05
    assert change @ true_change / (true_change @ true_change) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("seed", range(6))
def test_a_reference_has_the_trotter_circuits_gates_and_known_values(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 4)
    strings = [pauli_term("".join(rng.choice([*"XYZ"], 2)), [q, q + 1], 1) for q in range(3)]
    formula, axes = problem.formula(1 + seed % 2), PauliAxes.of(strings)
    for steps in (0, 1, 2, 5):
        program = Program.trotter(problem, formula, 1.0, steps)
        state = Statevector(reference_circuit(program.at_zero_angles(axes)))
        for string in strings:
            letters, qubits = zip(*string.letters, strict=True)
            operator = SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], 4)
            known = axes.value(problem, string)
            assert state.expectation_value(operator) == pytest.approx(known) and abs(known) > 0.3
    study = load_study(CHAIN)
    program = Program.trotter(study.problem, study.grid.formula, 1.0, seed + 1)
    circuit = reference_circuit(program.at_zero_angles(PauliAxes(0, 0, 0)))
    assert circuit.count_ops()["cx"] == trotter_circuit(study, 1, seed + 1).count_ops()["cx"]


@pytest.mark.parametrize("factor", [1.2, 1.6, 2, 4.5])
def test_partial_folding_gives_each_pair_its_factor(factor):
    folded = amplified(plain := trotter_circuit(load_study(CHAIN), 1, 9), factor)
    assert Operator(folded) == Operator(plain)
    for qubit in range(6):
        count = sum(gate.qubits[0] == plain.qubits[qubit] for gate in folded.get_instructions("cx"))
        assert abs(count - 20 * factor) < 2


def test_fractional_factors_and_the_circuit_as_the_target(tmp_path):
    limits = {"shots": 10**7, "target": "circuit", "noise_factors": [1, 1.5, 2.2]}
    settings = CHAIN | {"steps": 4, "order": 1, "times": 3.2, "design": limits}
    design_experiment(settings).save(tmp_path)
    design, study = load_design(tmp_path), load_study(settings)
    assert set(design.table.query("weight != 0")["steps"]) == {4}
    assert 2.2 in set(design.table["noise_factor"])
    state = Statevector(evolve(study, 3.2, 4))
    spins = [state.probabilities([qubit]) @ [1, -1] for qubit in range(7)]
    truth = on(Faults(unamplified=0.2), settings)
    found = design.estimate(truth.means(design.circuits))[:7]
    assert_covered(found["value"], spins, found["error_bar"], below=0.01)
    assert abs(found["value"] - spins).max() < 0.015
    assert abs(truth.exact[:7] - spins).max() > 0.05


@allows("takes the values as uncorrected")
def test_like_observables_share_their_patches_on_a_large_device():
    pytest.importorskip("pauli_prop")
    settings = {"hamiltonian": {"model": "ising", "lattice": "fake_guadalupe"}, "times": 0.6}
    settings |= {"observables": ["each Z", "each X", "each ZZ"], "engine": "pauli"}
    settings |= {"device": {"name": "fake_guadalupe"}, "design": LIMITS | {"max_steps": 4}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("multiproduct.estimation.likeness._MOST_GROUPS", 8)
        result = run_study(settings)
    assert len(result.design.choices[0].prior.prior.signals) <= 8
    table = result.observables.pivot(index="observable", columns="method")
    misses = abs(table["value"]["design"] - table["value"]["exact"])
    assert_covered(misses, 0, table["error_bar"]["design"], below=0.04, share=0.9)
    assert misses.mean() < 0.01


def test_a_damaged_prior_is_refused(tmp_path, design):
    record = json.loads(design.to_json())
    assert record["format"] == 5
    prior = record["choices"][0]["prior"]["prior"]
    for position, wrong in [(0, [1]), (1, prior[1][1:]), (1, [["AAAA", *prior[1][0][1:]]] * 13)]:
        damaged = json.loads(design.to_json())
        damaged["choices"][0]["prior"]["prior"][position] = wrong
        (tmp_path / "design.json").write_text(json.dumps(damaged))
        with pytest.raises(InputError, match="damaged"):
            load_design(tmp_path)


@allows("disagree with the stated noise")
@pytest.mark.parametrize("number", [2, 3, 4])
def test_a_saved_design_with_references_keeps_its_estimate(number):
    record = json.loads((INPUTS / f"design_format_{number}/estimate.json").read_text())
    found = load_design(INPUTS / f"design_format_{number}").estimate(record["values"])
    np.testing.assert_allclose(found[["value", "std_error", "error_bar"]], record["estimate"], 1e-3)
    with pytest.warns(UserWarning, match="`twirled=False` is not used"):
        said = load_design(INPUTS / f"design_format_{number}").estimate(
            record["values"], twirled=False
        )
    assert said.equals(found)


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        ({"model": "hubbard", "n": 4, "interaction": 4, "grouping": "swap_network"}, "neel"),
        ({"model": "ising", "n": 8, "schedule": {"field": [[0, 1], [0.5, 1], [1, 0]]}}, "plus"),
        ({"model": "xxz", "n": 8, "anisotropy": 1.5, "coupling": 0.5}, "domain_wall"),
    ],
)
def test_patches_serve_swaps_ramps_and_fronts(hamiltonian, state):
    settings = {"hamiltonian": hamiltonian, "initial_state": state, "times": 1}
    settings |= {
        "observables": ["[Z3]", "[Z3 Z4]", "[Z4 Z5]"],
        "device": {"noise": {"two_qubit": 0.002}},
    }
    study = load_study(settings | {"design": {"shots": 10**6, "max_steps": 6, "patch_qubits": 6}})
    faults = Faults(level=(1.5, 2), bond_spread=1.6, pauli_spread=2.7, unamplified=0.2)
    trial = Trial(study, 0.002, faults, seed=0)
    found = trial.score(design_experiment(study), 30)
    deepest = np.sqrt(np.mean((trial.means(trial.circuits([6])) - trial.exact) ** 2))
    assert found["coverage"] >= 0.9 and 2 * found["design"] < deepest
    assert found["error_bar"] < 0.6 * deepest


@pytest.mark.parametrize("twirled", [False, None])
def test_small_coherent_errors_that_pass_for_other_couplings_widen_the_bars(design, twirled):
    means = (truth := on(Faults(coherent=0.01))).means(design.circuits)
    with pytest.warns(UserWarning, match="grows faster than its factor"):
        found = design.estimate(means, twirled=twirled)
    assert_covered(found["value"], truth.exact, found["error_bar"], below=0.1)


def test_a_wrong_angle_that_folding_undoes_is_covered_if_gates_are_said_to_be_untwirled():
    native = CHAIN | {"device": CHAIN["device"] | {"fractional_gates": True}}
    design, truth = design_experiment(native), on(Faults())
    circuits = [circuit.copy() for circuit in design.circuits]
    for circuit in circuits:
        for index, gate in enumerate(circuit.data):
            if gate.name == "rzz":
                circuit.data[index] = gate.replace(operation=RZZGate(1.02 * gate.params[0]))
    means = truth.means(circuits)
    said, unsaid = design.estimate(means, twirled=False), design.estimate(means)
    assert_covered(said["value"], truth.exact, said["error_bar"], below=0.15)
    assert (abs(unsaid["value"] - truth.exact) > unsaid["error_bar"]).any()
