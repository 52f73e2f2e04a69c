"""Programs as they were written for earlier releases."""

import numpy as np
import pytest
from helpers import allows, assert_covered
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import multiproduct

RATE = 0.004
TILTED = QuantumCircuit(5)
TILTED.ry(0.7, range(5))
TILTED.cx(1, 2)


def operator(terms):
    return SparsePauliOp.from_sparse_list([(*term, 1) for term in terms], 5)


def measured(circuit, noise_factor, observables):
    """The user's own amplification and device."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(1 - (1 - RATE) ** noise_factor, 2), "cx")
    circuit.save_density_matrix()
    result = AerSimulator(method="density_matrix", noise_model=noise).run(circuit).result()
    return [result.data()["density_matrix"].expectation_value(o).real for o in observables]


@pytest.mark.slow
@allows("like those of Trotter circuits")
@pytest.mark.parametrize("time", [0.15, 0.4, 1.2])
@pytest.mark.parametrize("start", ["neel", "plus", TILTED])
@pytest.mark.parametrize("string", [("Z", [2]), ("X", [2]), ("YZ", [1, 2])])
def test_a_program_of_b8620bf_builds_each_rows_circuit_from_its_steps(time, start, string):
    observables = {"it": operator([string])}
    study = multiproduct.load_study(
        {
            "hamiltonian": {"model": "ising", "n": 5},
            "initial_state": start,
            "times": time,
            "observables": observables,
            "device": {"noise": {"two_qubit": RATE}},
            "design": {"shots": 10**6, "max_steps": 8},
        }
    )
    design = multiproduct.design_experiment(study)
    values = [
        measured(
            multiproduct.trotter_circuit(study, row.time, row.steps),
            row.noise_factor,
            observables.values(),
        )
        for row in design.table.itertuples()
    ]
    (found,) = design.estimate(np.array(values)).itertuples()
    exact = Statevector(multiproduct.evolve(study, time)).expectation_value(observables["it"]).real
    assert_covered(found.value, exact, found.error_bar, below=0.12)
    assert abs(found.value - exact) < 0.02


def test_a_circuit_of_no_steps_prepares_the_initial_state():
    study = {"hamiltonian": {"model": "ising", "n": 5}, "initial_state": TILTED, "times": 1}
    assert Statevector(multiproduct.trotter_circuit(study, 1, 0)).equiv(Statevector(TILTED))
    assert Statevector(multiproduct.evolve(study, 1, 0)).equiv(Statevector(TILTED))
