"""The reference that shows qubits which start flipped, in designs of Trotter circuits."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_covered, random_problem
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from multiproduct import design_experiment, load_design, load_study, run_study
from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.program import Program
from multiproduct.circuits.references import reference_circuit
from multiproduct.estimation.references import zero_angle_curves
from multiproduct.noise.model import no_noise
from multiproduct.paper.faulty_device import Faults
from multiproduct.paper.rivals import Trial
from multiproduct.problem.pauli import pauli_term

RATE = 0.001
ANNEAL = {
    "hamiltonian": {
        "model": "ising",
        "n": 5,
        "schedule": {"coupling": [[0, 0], [3, 1]], "field": [[0, 1], [3, 0]]},
    },
    "initial_state": "plus",
    "times": 3,
    "observables": ["each ZZ"],
    "device": {"noise": {"two_qubit": RATE}},
    "design": {"shots": 2 * 10**6},
}


@pytest.fixture(scope="module")
def design():
    return design_experiment(ANNEAL)


def checks_of(design):
    return design.table.query("circuit_kind == 'start_check'")


@pytest.mark.parametrize("is_native", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_its_values_and_their_slopes_are_those_of_state_vectors(seed, is_native):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 4)
    strings = [pauli_term("".join(rng.choice([*"XYZ"], 2)), [q, q + 1], 1) for q in range(3)]
    strings += [pauli_term("Z", [q], 1) for q in range(4)]
    bare = Program.trotter(problem, problem.formula(2), 1.0, 0, is_native=is_native)
    check = bare.as_start_check(PauliAxes.of(strings))
    built = reference_circuit(check)
    assert built.count_ops()["rzz" if is_native else "cx"] == check.cx_count > 0

    def values(*flipped):
        start = QuantumCircuit(4)
        for qubit in flipped:
            start.x(qubit)
        state = Statevector(start.compose(built))
        by_string = (zip(*string.letters, strict=True) for string in strings)
        operators = [
            SparsePauliOp.from_sparse_list([("".join(letters), qubits, 1)], 4)
            for letters, qubits in by_string
        ]
        return np.array([state.expectation_value(operator).real for operator in operators])

    known = zero_angle_curves(check, no_noise(4), [(s,) for s in strings], highest=3)
    np.testing.assert_allclose(known.values[:, 0], values(), atol=1e-9)
    # A readout calibration divides out 2 for each of a string's own qubits.
    divided_out = 2 * np.array([string.support.bit_count() for string in strings])
    slopes = divided_out + sum(values(qubit) / values() - 1 for qubit in range(4))
    np.testing.assert_allclose(known.flip_gains, slopes, atol=1e-9)
    assert known.flip_gains.min() <= -2


def test_flips_that_a_calibration_hides_are_corrected(design, tmp_path):
    design.save(tmp_path)
    trial = Trial(load_study(ANNEAL), RATE, Faults(flips=(0.015, 0.015), flips_divided_out=True), 0)
    means = trial.means(load_design(tmp_path).circuits)
    found = load_design(tmp_path).estimate(means)
    assert_covered(found["value"], trial.exact, found["error_bar"], below=0.02)
    means[checks_of(design).index] = np.nan
    with pytest.warns(UserWarning, match="reference circuits are missing"):
        blind = design.estimate(means)
    assert abs(found["value"] - trial.exact).max() < abs(blind["value"] - trial.exact).max() / 3


@pytest.mark.parametrize("chance", [0.03, 0.05])
def test_qubits_that_are_badly_reset_are_covered(design, chance):
    faults = Faults(flips=(chance, chance), flips_divided_out=True)
    trial = Trial(load_study(ANNEAL), RATE, faults, 0)
    found = design.estimate(trial.means(design.circuits))
    assert_covered(found["value"], trial.exact, found["error_bar"], below=2 * chance)


def test_one_qubits_bad_start_widens_its_neighbours_bars():
    study = load_study(ANNEAL | {"initial_state": "zeros", "observables": ["each Z"]})
    design, trial = design_experiment(study), Trial(study, RATE, Faults(), 0)
    flipped = [QuantumCircuit(circuit.num_qubits) for circuit in design.circuits]
    for start, circuit in zip(flipped, design.circuits, strict=True):
        start.x(2)
        start.compose(circuit, inplace=True)
    found = design.estimate(0.95 * trial.means(design.circuits) + 0.05 * trial.means(flipped))
    assert_covered(found["value"], trial.exact, found["error_bar"], below=0.3)
    assert found["error_bar"][[1, 3]].min() > 1.5 * found["error_bar"][[0, 4]].max()


def test_a_device_without_flips_gets_narrower_bars(design):
    trial = Trial(load_study(ANNEAL), RATE, Faults(), 0)
    found = design.estimate(means := trial.means(design.circuits))
    assert_covered(found["value"], trial.exact, found["error_bar"], below=0.006)
    means[checks_of(design).index] = np.nan
    with pytest.warns(UserWarning, match="reference circuits are missing"):
        assert (design.estimate(means)["error_bar"] > 2 * found["error_bar"]).all()


@pytest.mark.parametrize(
    ("limits", "factors"),
    [
        ({"noise_factors": [1, 2, 3]}, [3]),
        ({"noise_factors": [1, 1.5, 2]}, []),
        ({"max_noise_factor": 1}, []),
        ({"trust_noise": True}, []),
    ],
)
def test_it_keeps_to_the_noise_factors_that_folding_gives_one_gate(limits, factors):
    limited = design_experiment(ANNEAL | {"design": ANNEAL["design"] | {"max_steps": 6} | limits})
    assert checks_of(limited)["noise_factor"].tolist() == factors


@pytest.mark.slow
def test_a_run_samples_it_beside_the_bare_start(design):
    assert {"start_check", "bare_start"} <= set(design.table["circuit_kind"])
    seeded = (ANNEAL | {"device": ANNEAL["device"] | {"seed": seed}} for seed in range(3))
    table = pd.concat(run_study(study).observables for study in seeded)
    found, exact = (table[table["method"] == method] for method in ("design", "exact"))
    assert_covered(found["value"], exact["value"], found["error_bar"], below=0.01, share=0.9)
