"""Sums of strings that share their shots, against shots drawn from Qiskit's own states."""

import warnings

import numpy as np
import pytest
from helpers import allows, assert_covered, dense, dense_state, random_problem
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from multiproduct import InputError, design_experiment, evolve, load_study
from multiproduct.circuits.program import Program
from multiproduct.circuits.runs import Run
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.noise.model import no_noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import collect, pauli_term

DRAWS = 60


def squared_magnetisation(n):
    mean = SparsePauliOp.from_sparse_list([("Z", [q], 1 / n) for q in range(n)], n)
    return (mean @ mean).simplify()


def ring(n, **design):
    hamiltonian = {"model": "ising", "n": n, "field": 0.6, "lattice": "ring"}
    observables = {"it": squared_magnetisation(n)}
    return {"hamiltonian": hamiltonian, "times": 1, "observables": observables, "design": design}


def projector(label, **design):
    return {
        "hamiltonian": {"model": "ising", "n": len(label), "field": 0.5},
        "times": 1,
        "observables": {"it": SparseObservable(label)},
        "device": {"noise": {"two_qubit": 0.003}},
        "design": {"max_steps": 8} | design,
    }


def diagonal(study):
    """The observable's value for each outcome."""
    outcomes = np.arange(2**study.num_qubits)
    (terms,) = study.observables.values()
    return sum(t.coefficient * (-1.0) ** np.bitwise_count(outcomes & t.z) for t in terms)


def chances(circuit, rate):
    if not rate:
        return Statevector(circuit).probabilities()
    (noise := NoiseModel()).add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    (circuit := circuit.copy()).save_probabilities()
    result = AerSimulator(method="density_matrix", noise_model=noise).run(circuit).result()
    return result.data()["probabilities"].clip(0)


def trial(settings, *, with_errors=False):
    """The design, and its RMS error over draws of the shots. Its bars must cover nine in ten."""
    design, rng = design_experiment(study := load_study(settings)), np.random.default_rng(0)
    rate, values = settings.get("device", {}).get("noise", {}).get("two_qubit"), diagonal(study)
    exact, shots = abs(evolve(study, 1)) ** 2 @ values, design.table["shots"].to_numpy()
    rows, misses, bars = [chances(circuit, rate) for circuit in design.circuits], [], []
    for _ in range(DRAWS):
        shares = np.array(
            [rng.multinomial(n, p / p.sum()) / n for n, p in zip(shots, rows, strict=True)]
        )
        means = shares @ values
        errors = np.sqrt((shares @ values**2 - means**2).clip(0) / shots) if with_errors else None
        (found,) = design.estimate(means, errors).itertuples()
        misses.append(found.value - exact)
        bars.append(found.error_bar)
    error = np.sqrt(np.mean(np.square(misses)))
    assert_covered(misses, 0, np.array(bars), below=4 * error, share=0.9)
    return design, error


@pytest.mark.slow
@allows("one circuit alone is best")
def test_a_tolerance_buys_the_shots_that_one_shots_deviation_calls_for():
    design, error = trial(ring(8, tolerance=0.005))
    assert design.table["shots"].sum() == pytest.approx((0.353 / 0.005) ** 2, rel=0.3)
    assert error == pytest.approx(0.005, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("trusts", [False, True])
@pytest.mark.parametrize("label", ["000000", "IIII0000II"])
def test_a_projector_meets_its_tolerance(label, trusts):
    _, error = trial(projector(label, tolerance=0.01, trust_noise=trusts, patch_qubits=8))
    assert 0.004 < error < 0.0125


@pytest.mark.slow
@pytest.mark.parametrize("trusts", [False, True])
def test_a_projectors_true_standard_errors_are_believed(trusts):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*standard errors are")
        trial(projector("000000", shots=1000, trust_noise=trusts), with_errors=True)


def test_a_projector_that_no_patch_holds_is_refused():
    with pytest.raises(InputError, match="acts on too many qubits"):
        design_experiment(projector("0" * 11, shots=10**5))


def variance(problem, terms, steps):
    noise = no_noise(problem.num_qubits)
    variances = SumVariances([terms], noise, Readout(noise.readout, is_corrected=False))
    return variances.of([Run(Program.trotter(problem, problem.formula(2), 1.0, steps))]).item()


@pytest.mark.slow
def test_a_variance_from_patches_is_the_whole_systems():
    study = load_study(ring(20, shots=1000))
    shares, values = abs(evolve(study, 1, 4)) ** 2, diagonal(study)
    assert variance(study.problem, study.observables["it"], 4) == pytest.approx(
        shares @ values**2 - (shares @ values) ** 2, rel=0.15
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_variance_of_any_sum_in_one_basis(seed):
    rng = np.random.default_rng(seed)
    problem, letters = random_problem(rng, 4), rng.choice([*"XYZ"], 4)
    supports = (np.sort(rng.choice(4, rng.integers(1, 5), replace=False)) for _ in range(8))
    terms = collect(pauli_term("".join(letters[s]), s.tolist(), rng.normal()) for s in supports)
    state, matrix = dense_state(problem, 1.0, 2, 3), dense(terms, 4)
    expected = np.linalg.norm(matrix @ state) ** 2 - np.vdot(state, matrix @ state).real ** 2
    assert variance(problem, terms, 3) == pytest.approx(expected, rel=0.1)
