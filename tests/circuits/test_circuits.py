import numpy as np
import pytest
from helpers import CHAIN, allows, dense_state, random_problem
from qiskit.quantum_info import Statevector

from multiproduct import evolve, load_study, trotter_circuit
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.size import circuit_size
from multiproduct.problem.formula import Segment, product_formula


def layers_study(*layers, order=1):
    return load_study(CHAIN | {"hamiltonian": {"layers": list(layers)}, "order": order})


@pytest.mark.parametrize("seed", range(12))
def test_circuits_match_dense_matrices(seed):
    order = [1, 2, 4][seed % 3]
    problem = random_problem(np.random.default_rng(seed), 4, max_weight=2 + 2 * (seed % 2))
    builder, formula = CircuitBuilder(problem), product_formula(3, order)
    left, right = ((Segment(formula, 0.7, steps),) for steps in (2, 3))
    states = [dense_state(problem, 0.7, order, steps) for steps in (2, 3)]
    np.testing.assert_allclose(Statevector(builder.evolution(left)).data, states[0], atol=1e-12)
    for other, expected in [(right, abs(np.vdot(*states)) ** 2), (left, 1)]:
        circuit = builder.overlap(left, other)
        assert circuit.count_ops()["barrier"] == 1
        circuit.remove_final_measurements()
        assert Statevector(circuit).probabilities()[0] == pytest.approx(expected, abs=1e-12)


@allows("gives stripes")
@pytest.mark.parametrize(
    ("bond", "gates"),
    [
        ("0.3 [X0 X2] + 0.5 [Y0 Y2] - 0.9 [Z0 Z2]", 3),
        ("0.3 [X0 X2] + 0.5 [Y0 Y2]", 2),
        ("0.3 [X0 X2] + 0.5 [Z0 Z2]", 2),
        ("0.3 [Y0 Y2] + 0.5 [Z0 Z2] + 2 []", 2),
        ("1e-5 [X0 X2] + 1e-5 [Y0 Y2] + 1e-5 [Z0 Z2]", 3),
    ],
)
def test_a_bond_is_exact_and_costs_at_most_three_cx(bond, gates):
    study = layers_study("0.4 [X0] + 0.7 [Y2]", bond)
    circuit = trotter_circuit(study, 1.0, 1)
    assert circuit.count_ops()["cx"] == circuit_size(circuit)["two_qubit_gates"] == gates
    np.testing.assert_allclose(Statevector(circuit).data, evolve(study, 1.0, 1), atol=1e-14)


def test_a_hundred_qubit_chain_has_constant_depth():
    sizes = [
        circuit_size(trotter_circuit(load_study(CHAIN | {"hamiltonian": model}), 1.0, 4))
        for model in ({"model": "heisenberg", "n": 100, "seed": 1}, {"model": "ising", "n": 100})
    ]
    assert sizes[0]["two_qubit_gates"] == 3 * (5 * 49 + 4 * 50)
    assert [size["two_qubit_depth"] for size in sizes] == [3 * 9, 2 * 2 * 5]
