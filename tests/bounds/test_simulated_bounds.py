"""Bounds from simulated states, against state vectors."""

import numpy as np
import pytest
from helpers import CHAIN, allows, cli, dense_values, local_profile, write_study
from qiskit import QuantumCircuit

from multiproduct import load_study, run_study
from multiproduct.engines.mps.centred import CentredChain
from multiproduct.engines.mps.gates import GateMaker
from multiproduct.files.tables import read_table

pytestmark = pytest.mark.slow

STUDY = {
    "hamiltonian": {"model": "heisenberg", "n": 8, "seed": 1},
    "initial_state": "neel",
    "steps": [3, 4, 6],
    "times": [0, 0.6, 1],
    "methods": ["static", "dynamic", "minimax"],
    "observables": {"z": "[Z3]", "sum": "2 [X1 X4] - 0.5 [Y6 Y7] + 3 []"},
}


def vector_of(chain):
    vector = np.ones((1, 1))
    for tensor in chain.tensors:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[-1])
    return vector.ravel()


@pytest.mark.parametrize("max_bond", [2, 5, 12])
@pytest.mark.parametrize(
    ("hamiltonian", "charges"),
    [
        (STUDY["hamiltonian"], [0, 1]),
        ({"model": "ising", "n": 8}, [0, 0]),
        ({"model": "hubbard", "n": 4, "interaction": 3}, [0, 1]),
    ],
)
def test_truncation_moves_a_centred_chain_by_at_most_its_angle(hamiltonian, charges, max_bond):
    study = load_study(STUDY | {"hamiltonian": hamiltonian})
    gates = GateMaker(study.problem).gates(study.grid.formula.circuit(0.7, 3))
    vectors = [np.eye(2)[int(q in study.problem.initial_state.ones)] for q in range(8)]
    whole, cut = (CentredChain(vectors, charges, max_bond=bond) for bond in (16, max_bond))
    whole, cut = whole.evolved(gates, 0), cut.evolved(gates, 1e-8)
    assert np.linalg.norm(vector_of(cut)) == pytest.approx(1, abs=1e-12) and whole.angle < 1e-11
    angle = np.arccos(abs(np.vdot(vector_of(whole), vector_of(cut))))
    assert angle <= cut.angle <= 8 * angle


def ratios(study, **changes):
    """Of each bound to the true error: for the states, and for the observables."""
    truth, result = run_study(study), run_study(study | {"bounds": True} | changes)
    states = result.bounds.merge(truth.errors, on=["time", "method"]).query("time > 0")
    exact = truth.observables.query("method == 'exact'")[["time", "observable", "value"]]
    values = result.observables.merge(exact, on=["time", "observable"], suffixes=("", "_exact"))
    values = values.query("time > 0 and method != 'exact'")
    assert set(states["method"]) == set(truth.errors["method"])
    assert (states["sharp_bound"] <= states["bound"]).all()
    errors = abs(values["value"] - values["value_exact"])
    return states["sharp_bound"] / states["trace_norm"], values["error_bound"] / errors


@pytest.mark.parametrize("engine", ["statevector", "mps"])
def test_any_coefficients_get_a_bound_close_to_their_error(engine):
    of_states, of_values = ratios(STUDY, engine=engine)
    assert of_states.between(1, 1.5).all() and (of_values >= 1).all() and of_values.median() < 1.2


@allows("have not converged", "lie below what truncation")
@pytest.mark.parametrize("mps", [{"max_bond": 2}, {"max_bond": 10}, {"tolerance": 1e-3}])
def test_the_bounds_hold_where_the_engine_has_not_converged(mps):
    of_states, of_values = ratios(STUDY, engine="mps", mps=mps)
    assert (of_states >= 1).all() and (of_values >= 1).all()


@allows("left their regime")
def test_an_entangled_start_and_long_terms():
    start = QuantumCircuit(8)
    start.h(0)
    for qubit in range(7):
        start.cx(qubit, qubit + 1)
        start.ry(0.3 * qubit, qubit)
    hamiltonian = " + ".join(
        f"0.6 [X{q} Z{q + 1} X{q + 2}] + 0.9 [Z{q} Z{q + 1}]" for q in range(6)
    )
    study = STUDY | {"hamiltonian": hamiltonian, "initial_state": start, "steps": [1, 2, 3]}
    of_states, of_values = ratios(study, engine="mps")
    assert of_states.between(1, 1.5).all() and (of_values >= 1).all()


def test_the_workflow_gives_the_same_tables(tmp_path):
    changes = {"engine": "mps", "bounds": True, "methods": ["dynamic"], "observables": ["[Z1]"]}
    path = write_study(tmp_path, **changes)
    finished = cli("run", path, "--out", tmp_path / "out", *local_profile(tmp_path))
    assert finished.returncode == 0, finished.stderr
    result = run_study(CHAIN | changes)
    assert read_table(tmp_path / "out/bounds.csv").equals(result.bounds)
    assert read_table(tmp_path / "out/observables.csv").equals(result.observables)


@allows("have a condition number", "have not converged", "lie below what truncation")
@pytest.mark.parametrize(
    "changes",
    [
        {"times": 3, "steps": [4, 5, 6], "engine": "mps", "mps": {"max_bond": 2}},
        {"times": 0.01, "steps": [20, 21, 22, 23, 24, 25]},
    ],
    ids=["no certificate", "round-off"],
)
def test_a_constant_in_an_observable_does_not_break_its_bound(changes):
    observables = {"shifted": "[Z2] - 1000 []", "plain": "[Z0]", "constant": "5 []"}
    study = CHAIN | {"hamiltonian": STUDY["hamiltonian"], "observables": observables} | changes
    table = run_study(study | {"bounds": True}).observables.query("method == 'static'")
    assert (abs(table["value"] - dense_values(study)) <= table["error_bound"]).all()
