"""`grouping: staircase` applies a chain's bonds one after another, and then the fields."""

import numpy as np
import pytest
from helpers import CHAIN
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from multiproduct import InputError, evolve, load_study, run_study, trotter_circuit

FIELDS = [0.3, -0.8, 0.5, 0.1]


def staircase(**hamiltonian):
    return CHAIN | {"hamiltonian": {"n": 4, "grouping": "staircase"} | hamiltonian}


def test_a_step_goes_up_the_bonds_and_back():
    study = staircase(model="xxz", anisotropy=0.5, fields=FIELDS)
    half = QuantumCircuit(4)
    for site in range(3):
        half.rxx(0.4, site, site + 1)
        half.ryy(0.4, site, site + 1)
        half.rzz(0.2, site, site + 1)
    for site, field in enumerate(FIELDS):
        half.rz(0.4 * field, site)
    expected = Statevector.from_label("0101").evolve(half).evolve(half.reverse_ops())
    np.testing.assert_allclose(evolve(study, 0.4, 1), expected.data, atol=1e-12)
    assert Statevector(trotter_circuit(study, 0.4, 1)).equiv(expected)


@pytest.mark.parametrize(
    "hamiltonian",
    [
        {"model": "ising", "longitudinal_field": 0.4, "schedule": {"field": [[0, 0], [1, 1]]}},
        {"model": "xxz", "anisotropy": 2, "schedule": {"anisotropy": [[0, 1], [1, 0]]}},
        {"model": "heisenberg", "seed": 3, "couplings": [1, 0, 2]},
    ],
)
def test_it_changes_the_circuits_and_not_the_evolution(hamiltonian):
    study = staircase(**hamiltonian) | {"steps": [20, 30], "observables": ["each Z"]}
    usual = study | {"hamiltonian": {"n": 4} | hamiltonian}
    ours, theirs = (run_study(s).observables.set_index("method")["value"] for s in (study, usual))
    np.testing.assert_allclose(ours["exact"], theirs["exact"], atol=1e-10)
    np.testing.assert_allclose(ours["trotter_30"], theirs["exact"], atol=0.01)


@pytest.mark.parametrize(
    ("hamiltonian", "cause"),
    [
        ({"model": "ising", "lattice": "ring"}, "needs a chain"),
        ({"model": "hubbard", "interaction": 1}, "only to a spin model"),
        ({"operator": "[Z0 Z1]"}, "only to a spin model"),
    ],
)
def test_anything_but_a_spin_chain_is_refused(hamiltonian, cause):
    with pytest.raises(InputError, match=f"grouping.*{cause}"):
        load_study(staircase(**hamiltonian))
