"""Circuits for observables leave out gates, and no value changes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import allows, dense, random_problem, random_term
from qiskit import qasm3
from qiskit.quantum_info import Statevector

from multiproduct import design_experiment, load_study, run_study, trotter_circuit
from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.program import Program
from multiproduct.circuits.references import reference_circuit
from multiproduct.problem.pauli import pauli_term
from multiproduct.problem.states import Gate
from multiproduct.study.run.export import Export

ISING = {"hamiltonian": {"model": "ising", "n": 8}, "times": 1, "observables": ["each Z"]}
NOISY = {"device": {"noise": {"two_qubit": 0.004}}, "design": {"shots": 10**6, "max_steps": 4}}
GATES = [("h", ()), ("s", ()), ("x", ()), ("sx", ()), ("ry", (0.3,)), ("rz", (0.7,))]


def cx(circuit):
    return circuit.count_ops().get("cx", 0)


def pairs(circuit):
    gates = (gate for gate in circuit.data if gate.name == "cx")
    return [tuple(circuit.find_bit(qubit).index for qubit in gate.qubits) for gate in gates]


def check_values(problem, evolution, strings):
    """Returns the gates that were saved."""
    build, trim = CircuitBuilder(problem).evolution, PauliAxes.of(strings)
    whole, trimmed = build(evolution), build(evolution, trim)
    states = [Statevector(circuit).data for circuit in (whole, trimmed)]
    for string in strings:
        ours, theirs = (np.vdot(s, dense([string], problem.num_qubits) @ s) for s in states)
        assert ours == pytest.approx(theirs, abs=1e-12)
    reference = reference_circuit(Program(problem, evolution, trim).at_zero_angles(trim))
    assert pairs(reference) == pairs(trimmed)[cx(build(())) :]
    return whole.size() - trimmed.size()


@pytest.mark.slow
def test_trimming_changes_no_value_of_random_problems():
    saved = []
    for rng in map(np.random.default_rng, range(150)):
        problem = random_problem(rng, n := 5, rng.integers(1, 4), rng.integers(1, 4))
        gates = [
            Gate(GATES[i][0], (int(rng.integers(n)),), GATES[i][1])
            for i in rng.integers(6, size=rng.integers(8))
        ]
        gates += [Gate("cx", (0, 1), ())] * (rng.random() < 0.2)
        problem = replace(problem, initial_state=replace(problem.initial_state, gates=tuple(gates)))
        strings = [random_term(rng, n, 3) for _ in range(rng.integers(1, 4))]
        evolution = problem.formula(rng.choice([1, 2, 4])).circuit(0.8, rng.integers(1, 3))
        saved.append(check_values(problem, evolution, strings))
    assert min(saved) >= 0 and np.mean(np.array(saved) > 0) > 0.5


@pytest.mark.slow
@allows("does not evolve")
@pytest.mark.parametrize("state", ["neel", "domain_wall", "plus"])
@pytest.mark.parametrize(
    "model",
    [
        {"model": "xxz", "n": 6, "anisotropy": 2, "schedule": {"anisotropy": [[0, 0], [1, 1]]}},
        {"model": "xyz", "n": 6, "anisotropy": [1, -1, 0.5], "seed": 1},
        {"model": "ising", "shape": [2, 3], "longitudinal_field": 0.3},
        {"model": "hubbard", "n": 3, "interaction": 4},
        {"model": "hubbard", "n": 3, "interaction": 4, "grouping": "swap_network"},
    ],
)
def test_trimming_changes_no_value_of_the_models(model, state):
    settings = {"hamiltonian": model, "initial_state": state, "steps": 1, "times": 1}
    problem, every = load_study(settings).problem, [pauli_term("Z", [q], 1) for q in range(6)]
    for strings in (every, every[:1], [pauli_term("XZX", [1, 2, 3], 1)]):
        for order, steps in [(1, 1), (1, 2), (2, 1), (2, 3)]:
            assert check_values(problem, problem.formula(order).circuit(1, steps), strings) >= 0


@pytest.mark.slow
@allows("one circuit alone is best")
@pytest.mark.parametrize(("steps", "trimmed", "whole"), [(2, 14, 42), (4, 42, 70), (8, 98, 126)])
def test_an_ising_chain_loses_its_first_and_last_layer(steps, trimmed, whole):
    settings = ISING | {"steps": steps, "design": {"shots": 1000}}
    assert list(design_experiment(settings).table["two_qubit_gates"]) == [trimmed]
    assert list(design_experiment(settings | {"trim": False}).table["two_qubit_gates"]) == [whole]
    assert cx(trotter_circuit(load_study(settings | {"trim": True}), 1, steps)) == whole
    for trim, wanted in [(None, whole), (True, trimmed)]:
        files = dict(
            Export(load_study(settings | {"trim": trim}), ["qasm"], overlaps=False).files()
        )
        assert cx(qasm3.loads(files[f"circuits/t1.0_k{steps}.qasm"].decode())) == wanted


def test_a_designs_references_match_its_trimmed_circuits():
    design = design_experiment(ISING | NOISY | {"hamiltonian": {"model": "ising", "n": 5}})
    table = design.table.query("steps > 0")
    assert "zero_angles" in set(table["circuit_kind"])
    assert list(table["two_qubit_gates"]) == list(8 * (table["steps"] - 1) * table["noise_factor"])


@pytest.mark.slow
@allows("one circuit alone is best")
@pytest.mark.parametrize(("sites", "width"), [(8, 8), (40, 7)])
def test_only_a_narrow_light_cone_is_cut_out(sites, width):
    changes = {"hamiltonian": {"model": "ising", "n": sites}, "observables": ["[Z4]"], "steps": 4}
    (circuit,) = design_experiment(ISING | changes | {"design": {"shots": 1000}}).circuits
    assert len({qubit for pair in pairs(circuit) for qubit in pair}) == width


@pytest.mark.slow
@allows("is biased for")
def test_whole_and_trimmed_shots_are_never_pooled(tmp_path):
    def value(store, times, shots, **changes):
        device = {"noise": {"two_qubit": 0.02}, "store": tmp_path / store, "shots": shots}
        settings = {"hamiltonian": {"model": "ising", "n": 4}, "steps": 2, "observables": ["[Z1]"]}
        table = run_study(settings | {"times": times, "device": device} | changes).observables
        return table.query("method == 'trotter_2'")["value"].tolist()

    (whole,), (trimmed,) = value("a", 1, 10**5, trim=False), value("a", 0.5, 10**5)
    assert value("a", [0.5, 1], 2 * 10**5) == pytest.approx([trimmed, whole], abs=0.01)
    assert abs(value("b", 0.5, 10**5, trim=False)[0] - trimmed) > 0.05


def test_patches_model_the_gates_that_follow_amplitudes():
    settings = {"hamiltonian": {"model": "heisenberg", "n": 4}, "steps": 2}
    study = load_study(ISING | settings | {"initial_state": Statevector.from_label("+000")})
    problem, formula, trim = study.problem, study.grid.formula, PauliAxes(0, 0, 15)
    build, evolution = CircuitBuilder(problem).evolution, formula.circuit(1, 2)
    modelled = [
        pair for stage, _ in Program(problem, evolution, trim).stages for pair in stage.pairs
    ]
    assert modelled == pairs(build(evolution, trim))[cx(build(())) :]
