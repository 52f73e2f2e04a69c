"""Named observables and states, on basis states whose values can be counted by hand."""

import numpy as np
import pytest
from helpers import allows

from multiproduct import InputError, evolve, load_study, run_study

SPINS = {"model": "ising", "n": 4}
FERMIONS = {"model": "hubbard", "n": 4, "interaction": 2}
# Site 0 holds both spins, site 1 none, site 2 an up and site 3 a down.
MIXED = {"ones": [0, 1, 4, 7]}


def study(hamiltonian, state, *observables):
    settings = {
        "hamiltonian": hamiltonian,
        "initial_state": state,
        "observables": list(observables),
    }
    return load_study(settings | {"steps": 1, "times": 0})


@pytest.mark.parametrize(
    ("hamiltonian", "state", "text", "values"),
    [
        (FERMIONS, MIXED, "each density", [2, 0, 1, 1]),
        (FERMIONS, MIXED, "density", [1]),
        (FERMIONS, MIXED, "each double occupancy", [1, 0, 0, 0]),
        (FERMIONS, MIXED, "Mean double_occupancy", [0.25]),
        (FERMIONS, MIXED, "each magnetisation", [0, 0, 1, -1]),
        (FERMIONS, MIXED, "each staggered magnetization", [0, 0, 1, 1]),
        (FERMIONS, "neel", "staggered magnetisation", [1]),
        (FERMIONS, "domain_wall", "each magnetisation", [1, 1, -1, -1]),
        (SPINS, "domain wall", "each density", [1, 1, 0, 0]),
        (SPINS, "domain_wall", "each defect density", [0, 1, 0]),
        (SPINS, "domain_wall", "staggered magnetisation", [0]),
        (SPINS, "neel", "staggered magnetisation", [1]),
        ({"model": "ising", "shape": [2, 2]}, "checkerboard", "staggered magnetisation", [1]),
        (SPINS, "plus", "defect density", [0.5]),
    ],
)
def test_values(hamiltonian, state, text, values):
    table = run_study(study(hamiltonian, state, text)).observables.query("method == 'exact'")
    assert list(table["value"]) == pytest.approx(values)


def test_names_and_the_plus_state():
    loaded = study(SPINS, "plus", "each defect density", "density")
    assert list(loaded.observables)[::3] == ["defect density 0-1", "density"]
    np.testing.assert_allclose(evolve(loaded, 0), 0.25)


@allows("leaves the neighbouring qubits")
@pytest.mark.parametrize(
    ("hamiltonian", "text", "message"),
    [
        (SPINS, "double occupancy", "model: hubbard"),
        (FERMIONS, "defect density", "not fermions"),
        (SPINS | {"n": 3, "lattice": "ring"}, "staggered magnetisation", "bipartite"),
        (SPINS, "desnity", "did you mean 'density'"),
        (SPINS, "each desnity", "or one of density"),
    ],
)
def test_refusals(hamiltonian, text, message):
    with pytest.raises(InputError, match=message):
        study(hamiltonian, "neel", text)
