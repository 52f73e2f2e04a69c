"""Hubbard chains on a line of qubits."""

import numpy as np
import pytest
from helpers import allows, dense, dense_state
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from multiproduct import InputError, evolve, load_study, run_study, trotter_circuit
from multiproduct.devices.transpile.routing import coupled_pairs

MODEL = {"model": "hubbard", "interaction": 4, "grouping": "swap_network"}


def chain(sites, state="checkerboard", order=2, **keys):
    settings = {"hamiltonian": MODEL | {"n": sites} | keys, "initial_state": state, "order": order}
    return load_study(settings | {"steps": [2, 4], "times": 1})


@pytest.mark.parametrize("sites", [2, 3, 6, 11])
def test_a_step_takes_at_most_ten_cx_a_site_between_neighbours(sites):
    circuits = [trotter_circuit(chain(sites), 1, steps) for steps in (4, 5)]
    fewer, more = (circuit.count_ops()["cx"] for circuit in circuits)
    assert more - fewer <= 10 * sites and more <= 5.4 * 10 * sites
    assert {abs(a - b) for a, b in coupled_pairs(circuits[0])} == {1}


@allows("does not evolve")
@pytest.mark.parametrize("seed", range(12))
def test_circuits_end_in_the_studys_order_with_the_right_signs(seed):
    rng = np.random.default_rng(seed)
    sites, order = 2 + seed % 3, [1, 2, 4][seed // 4]
    state = {"ones": np.flatnonzero(rng.random(2 * sites) < 0.5).tolist()}
    if seed % 2:
        state = QuantumCircuit(2 * sites)
        for qubit in range(2 * sites):
            state.u(*rng.normal(size=3), qubit)
    keys = {"couplings": rng.normal(size=sites - 1), "fields": rng.normal(size=sites)}
    keys["interaction"] = rng.choice([0, 3, 3])
    if seed % 3 == 0:
        keys["schedule"] = {"interaction": [[0, 0], [0.5, 0], [1, 2]], "coupling": [[0, 1], [1, 0]]}
    study = chain(sites, state, order, **keys)
    for steps in (1, 2, 3):
        state_of_circuit = Statevector(trotter_circuit(study, 0.9, steps)).data
        np.testing.assert_allclose(state_of_circuit, evolve(study, 0.9, steps), atol=1e-12)
    plain = chain(sites, state, order, **keys, grouping=None)
    np.testing.assert_allclose(evolve(study, 0.9), evolve(plain, 0.9), atol=1e-10)


def test_it_is_the_same_hamiltonian_and_a_true_product_formula():
    ours, plain = (chain(3, grouping=grouping).problem for grouping in ("swap_network", None))
    np.testing.assert_allclose(dense(ours.hamiltonian.terms, 6), dense(plain.hamiltonian.terms, 6))
    state = Statevector(trotter_circuit(chain(3), 1, 3)).data
    np.testing.assert_allclose(state, dense_state(ours, 1, 2, 3), atol=1e-12)


@pytest.mark.slow
@allows("is biased for")
def test_overlap_circuits_and_other_engines_agree():
    settings = chain(3).document.data | {"methods": ["minimax"], "times": [0.5, 1]}
    settings["observables"] = ["double occupancy"]
    exact = run_study(settings)
    sampled = run_study(settings | {"device": {"shots": 10**5}}).overlaps
    np.testing.assert_allclose(sampled["value"], exact.overlaps["value"], atol=0.01)
    mps = run_study(settings | {"engine": "mps"}).overlaps
    np.testing.assert_allclose(mps["value"], exact.overlaps["value"], atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"lattice": "ring"}, "needs a chain"), ({"grouping": "listed"}, "does not apply")],
)
def test_other_uses_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        chain(4, **keys)
