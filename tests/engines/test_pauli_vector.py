from dataclasses import replace

import numpy as np
import pytest
from helpers import CHAIN, dense, random_problem, random_term
from qiskit.quantum_info import DensityMatrix, random_statevector
from qiskit_aer.noise import depolarizing_error

from multiproduct import load_study
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.program import ExactEvolution, Program
from multiproduct.engines.pauli_vector.circuits import NoisyProgram
from multiproduct.estimation.variants import simulate_variant
from multiproduct.noise.from_gates import noise_of
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import pauli_term
from multiproduct.problem.states import InitialState


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_pauli_vectors_match_qiskits_density_matrices(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 4) if seed else load_study(CHAIN).problem
    if seed > 3:  # the gates that prepare a state are noisy too
        vector = random_statevector(16, seed).data
        problem = replace(problem, initial_state=InitialState(amplitudes=vector.tobytes()))
    evolution = (Segment(product_formula(problem.num_layers, [2, 1][seed % 2]), 0.7, 2),)
    rates, state = rng.uniform(0, 0.02, (4, 4)), DensityMatrix.from_label("0000")
    circuit = amplified(CircuitBuilder(problem).evolution(evolution), 3)
    for instruction in (i for i in circuit.data if not i.is_directive()):
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        state = state.evolve(instruction.operation, qubits)
        if instruction.name == "cx":
            state = state.evolve(depolarizing_error(rates[qubits], 2).to_quantumchannel(), qubits)
    strings = [random_term(rng, 4)._replace(coefficient=1) for _ in range(30)]
    lanes = np.arange(8)[:, None] * (np.arange(16) > 0)
    ours = NoisyProgram(Program(problem, evolution), lambda *pair: (1 - rates[pair]) ** lanes)
    expected = [np.trace(dense([string], 4) @ state.data).real for string in strings]
    np.testing.assert_allclose(ours.expectations(strings)[:, 3], expected, atol=1e-12)


@pytest.mark.parametrize(("n", "steps"), [(2, 2), (7, 1), (7, 3)])
def test_blocks_of_the_vector_and_light_cones_lose_nothing(n, steps):
    rng = np.random.default_rng(n + steps)
    problem = random_problem(rng, n, max_weight=2)
    evolution = (Segment(product_formula(problem.num_layers, 2), 0.7, steps),)
    circuit, state = CircuitBuilder(problem).evolution(evolution), DensityMatrix.from_label("0" * n)
    channel = depolarizing_error(0.02, 2).to_quantumchannel()
    for instruction in (i for i in circuit.data if not i.is_directive()):
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        state = state.evolve(instruction.operation, qubits)
        state = state.evolve(channel, qubits) if instruction.name == "cx" else state
    ours = NoisyProgram(
        Program(problem, evolution), lambda *_: np.tile(0.98 ** (np.arange(16) > 0), (8, 1))
    )
    for string in (pauli_term(letter, [qubit], 1) for letter in "XZ" for qubit in range(n)):
        expected = np.trace(dense([string], n) @ state.data).real
        np.testing.assert_allclose(ours.expectations([string]), expected, atol=1e-12)


@pytest.mark.parametrize("rate", [3e-4, 1e-2])
def test_levels_between_those_simulated_are_interpolated_well(rate):
    problem = load_study(CHAIN).problem
    noise = noise_of(
        problem, problem.formula(2), lambda circuit: circuit, lambda name, _: rate * (name == "cx")
    )
    programs = [Program.trotter(problem, problem.formula(2), 1.0, steps) for steps in (2, 12)]
    wide, narrow = (
        simulate_variant(
            problem,
            range(4),
            [pauli_term("Z", [1], 1)],
            noise,
            programs=programs,
            target=ExactEvolution(problem, 1.0),
            highest_level=top,
            rng=np.random.default_rng(0),
        ).at(np.array([1.0, 3]))
        for top in (17, 3)
    )
    np.testing.assert_allclose(wide, narrow, atol=rate / 20)
