from itertools import combinations

import numpy as np
import pytest
import yaml
from helpers import CHAIN, allows, commute, dense, random_term

from multiproduct import load_study
from multiproduct.paper.chain import paper_chain
from multiproduct.problem.formula import Segment, exponentials, product_formula
from multiproduct.problem.grouping import commuting_layers
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.problem.pauli import collect, pauli_term


def hamiltonian(**settings):
    return load_study(CHAIN | {"hamiltonian": settings}).problem.hamiltonian


def supports(layer):
    return sorted({tuple(qubit for _, qubit in term.letters) for term in layer})


def test_the_chain_has_the_papers_layers():
    odd, fields, even = paper_chain(5, 1).hamiltonian.layers
    assert (supports(odd), supports(even)) == ([(1, 2), (3, 4)], [(0, 1), (2, 3)])
    assert [term.coefficient for term in fields[:2]] == [0.023643249400513433, 0.9009273926518706]


def test_adjacent_exponentials_are_merged():
    factors = list(exponentials((Segment(product_formula(2, 2), 3.0, 3),)))
    assert factors == [(0, 0.5), (1, 1), (0, 1), (1, 1), (0, 1), (1, 1), (0, 0.5)]


@allows("leaves the neighbouring qubits")
@pytest.mark.parametrize(
    ("lattice", "bonds"),
    [
        ({"n": 4}, [(0, 1), (1, 2), (2, 3)]),
        ({"n": 4, "lattice": "ring"}, [(0, 1), (1, 2), (2, 3), (3, 0)]),
        ({"n": 5, "lattice": "ring"}, [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]),
        ({"shape": [2, 3]}, [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]),
    ],
)
@pytest.mark.parametrize(
    ("model", "bond", "axis"),
    [
        ({"model": "heisenberg"}, {"XX": 1, "YY": 1, "ZZ": 1}, "Z"),
        ({"model": "xxz", "anisotropy": 2}, {"XX": 1, "YY": 1, "ZZ": 2}, "Z"),
        ({"model": "ising"}, {"ZZ": 1}, "X"),
    ],
)
def test_models_match_their_definitions(lattice, bonds, model, bond, axis):
    couplings = [0.5 + index for index in range(len(bonds))]
    ours = hamiltonian(**lattice, **model, couplings=couplings, field=0.3)
    n = ours.num_qubits
    terms = [
        pauli_term(w, b, j * s)
        for b, j in zip(bonds, couplings, strict=True)
        for w, s in bond.items()
    ]
    terms += [pauli_term(axis, [site], 0.3) for site in range(n)]
    np.testing.assert_allclose(dense(ours.terms, n), dense(terms, n), atol=1e-14)
    assert all(commute(*pair) for layer in ours.layers for pair in combinations(layer, 2))


def test_grouping_finds_the_even_odd_split_in_any_order():
    terms = list(paper_chain(7, 1).hamiltonian.terms)
    np.random.default_rng(0).shuffle(terms)
    even, odd, fields = commuting_layers(terms)
    assert supports(even) == [(0, 1), (2, 3), (4, 5)]
    assert supports(odd) == [(1, 2), (3, 4), (5, 6)]
    assert len(fields) == 7


@pytest.mark.parametrize(
    ("seed", "n", "count"), [(0, 1, 5), (1, 3, 40), (2, 6, 200), (3, 14, 3000)]
)
def test_grouping_keeps_every_term_commutes_and_is_deterministic(seed, n, count):
    rng = np.random.default_rng(seed)
    terms = [random_term(rng, n) for _ in range(count)]
    layers = commuting_layers(terms)
    assert sorted(term for layer in layers for term in layer) == sorted(collect(terms))
    assert all(commute(*pair) for layer in layers for pair in combinations(layer, 2))
    assert commuting_layers(terms[::-1]) == layers


def test_the_written_layers_read_back_exactly():
    original = hamiltonian(operator="2 [] - 1e-05 [X0 Y3] + 0.1 [Z0]", n=5)
    assert hamiltonian(**yaml.safe_load(layers_text(original))["hamiltonian"]) == original
