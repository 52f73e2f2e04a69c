import os
from math import comb

import numpy as np
import pytest
from helpers import allows, dense, dense_state, random_problem, random_term
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from scipy.sparse.linalg import expm_multiply

from multiproduct import evolve, load_study
from multiproduct.engines.norms import triangular_factor
from multiproduct.engines.statevector.demand import dimension
from multiproduct.engines.statevector.generators import MAGNETISATION, NOTHING, PARITY
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.paper.chain import paper_chain
from multiproduct.problem.formula import Segment, exponentials, product_formula
from multiproduct.problem.pauli import pauli_term


def study_of(layers, ones=(), order=2, **hamiltonian):
    state = ones if isinstance(ones, QuantumCircuit) else {"ones": list(ones)}
    settings = {"hamiltonian": {"layers": layers, **hamiltonian}, "initial_state": state}
    return load_study(settings | {"order": order, "steps": [1], "times": [1]})


def trotter(engine, problem, order, time, steps):
    formula = product_formula(problem.num_layers, order)
    return engine.amplitudes(engine.evolve((Segment(formula, time, steps),)))


def sparse(terms, n):
    entries = [
        ("".join(p for p, _ in t.letters), [q for _, q in t.letters], t.coefficient) for t in terms
    ]
    return SparsePauliOp.from_sparse_list(entries, n)


def plain_trotter(problem, order, time, steps):
    """Term by term: exp(-iθP) = cos θ - i sin θ P."""
    state = np.zeros(2**problem.num_qubits, complex)
    state[sum(1 << qubit for qubit in problem.initial_state.ones)] = 1
    strings = np.arange(len(state))
    formula = product_formula(problem.num_layers, order)
    for layer, duration in exponentials((Segment(formula, time, steps),)):
        for x, z, coefficient in problem.hamiltonian.layers[layer]:
            signs = 1 - 2.0 * (np.bitwise_count(strings & z) & 1)
            flipped = (1j ** (x & z).bit_count() * signs * state)[strings ^ x]
            state = (
                np.cos(duration * coefficient) * state
                - 1j * np.sin(duration * coefficient) * flipped
            )
    return state


@pytest.mark.parametrize("seed", range(24))
def test_random_hamiltonians_match_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    n, order = 1 + seed % 7, [1, 2, 4, 6][seed % 4]
    problem = random_problem(rng, n, max_weight=min(n, 2) if seed % 3 == 0 else None)
    engine = StateVectorSimulator(problem)
    expected = dense_state(problem, 0.9, order, 3)
    np.testing.assert_allclose(trotter(engine, problem, order, 0.9, 3), expected, atol=1e-12)
    for time, state in zip([0, 0.4, 30], engine.exact_states([0, 0.4, 30]), strict=True):
        np.testing.assert_allclose(engine.amplitudes(state), dense_state(problem, time), atol=1e-12)


@pytest.mark.parametrize(("n", "max_weight"), [(13, 2), (14, 4), (17, 17)])
def test_many_tiles_and_long_strings_match_a_plain_loop(n, max_weight):
    problem = random_problem(np.random.default_rng(n), n, 6, max_weight)
    state = trotter(StateVectorSimulator(problem), problem, 2, 0.8, 2)
    assert np.abs(state).max() < 0.9
    np.testing.assert_allclose(state, plain_trotter(problem, 2, 0.8, 2), atol=1e-13)


@pytest.mark.parametrize(("n", "ones"), [(2, [0]), (5, []), (11, [1, 2, 7]), (17, [0, 16])])
def test_a_parity_halves_the_state(n, ones):
    model = {"model": "xyz", "lattice": "ring" if n > 2 else "chain", "n": n, "seed": n}
    settings = {"hamiltonian": model | {"anisotropy": [1, 0.4, -0.7]}, "steps": 1, "times": 1}
    problem = load_study(settings | {"initial_state": {"ones": ones}}).problem
    engine = StateVectorSimulator(problem)
    assert engine.basis.dimension == 2 ** (n - 1)
    expected = plain_trotter(problem, 2, 0.6, 2)
    np.testing.assert_allclose(trotter(engine, problem, 2, 0.6, 2), expected, atol=1e-13)
    matrix = sparse(problem.hamiltonian.terms, n).to_matrix(sparse=True)
    exact = expm_multiply(-0.2j * matrix, engine.amplitudes(engine.initial_state()))
    (state,) = engine.exact_states([0.2])
    np.testing.assert_allclose(engine.amplitudes(state), exact, atol=1e-13)
    for terms in ([pauli_term("XY", [0, 1], 1)], [pauli_term("XZ", [0, 1], 1)]):
        mean = np.vdot(exact, sparse(terms, n).to_matrix(sparse=True) @ exact).real
        assert engine.expectation(state, terms) == pytest.approx(mean, abs=1e-13)


@pytest.mark.parametrize(("order", "steps"), [(1, 2049), (2, 1000), (4, 333), (10, 3)])
def test_repeated_runs_of_steps_are_the_whole_circuit(order, steps):
    problem = paper_chain(4, 1)
    state = trotter(StateVectorSimulator(problem), problem, order, 30, steps)
    np.testing.assert_allclose(state, dense_state(problem, 30, order, steps), atol=1e-10)


@pytest.mark.parametrize("n", [2, 3, 9, 15])
def test_the_chain_runs_in_its_sector(n):
    problem = paper_chain(n, 3)
    engine = StateVectorSimulator(problem)
    assert engine.basis.dimension == comb(n, n // 2)
    expected = plain_trotter(problem, 4, 1.1, 2)
    np.testing.assert_allclose(trotter(engine, problem, 4, 1.1, 2), expected, atol=1e-13)
    matrix = sparse(problem.hamiltonian.terms, n).to_matrix(sparse=True)
    exact = expm_multiply(-2.5j * matrix, engine.amplitudes(engine.initial_state()))
    assert np.linalg.norm(engine.amplitudes(next(engine.exact_states([2.5]))) - exact) < 1e-12


DOUBLE_EXCITATION = " ".join(
    f"{sign} 0.2 [{a}0 Z1 {b}2 {c}3 {d}5]"
    for sign, (a, b, c, d) in zip(
        "+-++++-+", ["XXXX", "XXYY", "XYXY", "XYYX", "YXXY", "YXYX", "YYXX", "YYYY"], strict=True
    )
)


@allows("does not evolve")
@pytest.mark.parametrize(
    ("layer", "conserved"),
    [
        ("0.7 [X0 Z1 Z2 X3] + 0.7 [Y0 Z1 Z2 Y3]", MAGNETISATION),
        ("0.7 [X1 Y4] - 0.7 [Y1 X4] + 0.2 [Z1 Z4] + 0.3 [Z0 Z2 Z3] + 2 []", MAGNETISATION),
        (DOUBLE_EXCITATION, MAGNETISATION),
        ("0.7 [X1 X4] + 0.7000001 [Y1 Y4]", PARITY),
        ("0.7 [X1 X4] - 0.7 [Y1 Y4] + 0.4 [Z1 Z4]", PARITY),
        ("0.7 [X0 Y2 Z3 X4 X5] + 0.2 [Y0 Y1 X2 Z3 X4]", PARITY),
        ("1e-9 [X2]", NOTHING),
    ],
)
@pytest.mark.parametrize("ones", [(0, 2, 4), (1,), (), (0, 1, 2, 3, 4, 5)])
def test_the_sector_is_detected(layer, conserved, ones):
    hopping = ["[X0 X1] + [Y0 Y1] + [X2 X3] + [Y2 Y3] + 0.5 [Z5]", "[X1 X2] + [Y1 Y2] + [Z4 Z5]"]
    study = study_of([*hopping, layer], ones)
    engine = StateVectorSimulator(study.problem)
    assert engine.basis.sector.mask == conserved and engine.basis.dimension == dimension(
        study.problem
    )
    for steps in (3, None):
        expected = dense_state(study.problem, 1.3, 2, steps)
        np.testing.assert_allclose(evolve(study, 1.3, steps), expected, atol=1e-13)


@pytest.mark.parametrize("singlets", [True, False])
def test_a_prepared_state_is_used_and_its_sector_detected(singlets):
    circuit = QuantumCircuit(4)
    for first in (0, 2):
        circuit.h(first)
        circuit.cx(first, first + 1)
        if singlets:
            circuit.x(first + 1)
    study = study_of(["[X1 X2] + [Y1 Y2]", "0.3 [Z1] + [Z0 Z3]"], circuit)
    assert StateVectorSimulator(study.problem).basis.dimension == (6 if singlets else 8)
    matrix = dense(study.problem.hamiltonian.terms, 4)
    expected = expm_multiply(-1j * matrix, Statevector(circuit).data)
    np.testing.assert_allclose(evolve(study, 1.0), expected, atol=1e-13)


@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_agrees_with_qiskit_synthesis(order):
    problem = paper_chain(5, 2)
    gate = PauliEvolutionGate([sparse(layer, 5) for layer in problem.hamiltonian.layers], 1.5)
    synthesis = LieTrotter(reps=3) if order == 1 else SuzukiTrotter(order, reps=3)
    expected = Statevector.from_label("10101").evolve(synthesis.synthesize(gate)).data
    state = trotter(StateVectorSimulator(problem), problem, order, 1.5, 3)
    np.testing.assert_allclose(state, expected, atol=1e-12)


def test_the_first_layer_acts_first():
    study = study_of(["[X1]", "[Z0 Z1]"], order=1)
    expected = [np.cos(1) * np.exp(-1j), 0, -1j * np.sin(1) * np.exp(1j), 0]
    np.testing.assert_allclose(evolve(study, 1, 1), expected, atol=1e-15)
    assert np.linalg.norm(evolve(study, 1, 1) - evolve(study, 1)) > 0.5


@pytest.mark.parametrize("n", [2, 3, 6, 9, 17])
def test_x_fields_taken_in_pairs_match_a_plain_loop(n):
    rng = np.random.default_rng(n)

    def fields(letters, size=1.0):
        return " + ".join(f"{size * rng.normal()} [{rng.choice(letters)}{q}]" for q in range(n))

    bonds = " + ".join(f"[Z{q} Z{q + 1}]" for q in range(n - 1))
    controlled = "0.4 [X0] + 0.4 [X0 Z1]"
    for layers in [
        [fields(["X"]), bonds],
        [fields(["X"]), fields(["X"]), controlled, fields(["X", "X", "Y", "Z"]), bonds],
        [fields(["X"], 1e-20), "[X0 X1] + [Y0 Y1]", bonds],
    ]:
        problem = study_of(layers, ones=[1]).problem
        state = trotter(StateVectorSimulator(problem), problem, 2, 1.3, 2)
        np.testing.assert_allclose(state, plain_trotter(problem, 2, 1.3, 2), atol=1e-13)


@pytest.mark.parametrize("angle", [1e-9, 0.3, 1.04, np.pi / 3, 1.05, np.pi / 2, 2.5, np.pi, 6.0])
def test_x_fields_keep_their_precision_at_any_angle(angle):
    # The kernel divides by cosines, and multiplies their product back in.
    n, steps = 10, 40
    fields = " + ".join(f"[X{q}]" for q in range(n))
    state = evolve(study_of([fields, fields], ones=[], order=1), steps * angle, steps)
    ones, total = np.bitwise_count(np.arange(2**n)), 2 * steps * angle
    expected = np.cos(total) ** (n - ones) * (-1j * np.sin(total)) ** ones
    np.testing.assert_allclose(state, expected, atol=1e-14 * (1 + total), rtol=0)


def test_round_off_of_x_fields_does_not_add_up():
    # Four million rotations: one recurring rounding error would give 4e-10.
    study = study_of(["0.8 [X0] + 0.7 [X1] + 0.6 [X2] + [X3]", "[Z0 Z1] + [Z2 Z3]"], [0], order=6)
    assert np.linalg.norm(evolve(study, 3, 20_000) - dense_state(study.problem, 3)) < 5e-12


def test_tiny_repeated_coefficients_are_kept():
    state = evolve(study_of([" + ".join(["1e-9 [X0]"] * 1000), "1e-9 [Z0]"]), 1, 50_000)
    assert abs(state[1]) == pytest.approx(1e-6, rel=1e-9)


def test_round_off_does_not_grow_linearly_with_the_steps():
    study = study_of(["[X0 X1] + [Y0 Y1] + [Z0 Z1]", "0.3 [Z0] + 0.8 [Z1]"], [0], order=6)
    assert np.linalg.norm(evolve(study, 3, 20_000) - dense_state(study.problem, 3)) < 5e-13


def test_expectation_values_match_dense_matrices():
    rng = np.random.default_rng(0)
    for problem in (paper_chain(5, 1), random_problem(rng, 5)):
        engine = StateVectorSimulator(problem)
        observable = tuple(random_term(rng, 5) for _ in range(60))
        state = dense_state(problem, 0.7)
        ours = engine.expectation(next(engine.exact_states([0.7])), observable)
        assert ours == pytest.approx(np.vdot(state, dense(observable, 5) @ state).real, abs=1e-12)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
@pytest.mark.parametrize("conserved", [True, False])
def test_results_are_the_same_bits_on_any_number_of_threads(monkeypatch, conserved):
    problem = paper_chain(19, 1) if conserved else random_problem(np.random.default_rng(17), 17, 6)
    results = []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        engine = StateVectorSimulator(problem)
        formula = product_formula(problem.num_layers, 2)
        states = [next(engine.exact_states([0.2])), engine.evolve((Segment(formula, 0.2, 3),))]
        results.append([*states, triangular_factor(states)])
    for one, two in zip(*results, strict=True):
        np.testing.assert_array_equal(one, two)
