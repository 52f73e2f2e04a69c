from itertools import product
from math import factorial, pi, prod

import numpy as np
import pytest
from helpers import CHAIN, allows, dense, dense_layers, random_problem, random_term
from scipy.linalg import expm

from multiproduct import InputError, bound_constants, load_study
from multiproduct.bounds.algebra import Adjoint, as_strings
from multiproduct.bounds.commutators import CommutatorNorms
from multiproduct.bounds.constants import CommutatorExpansion, compute_constants
from multiproduct.bounds.locality import ANY_LAYER, LightCones
from multiproduct.bounds.norms import cluster_norms
from multiproduct.paper.appendix_b import AppendixNorms, locality_of
from multiproduct.paper.chain import paper_chain
from multiproduct.problem.formula import product_formula
from multiproduct.problem.pauli import Term, collect, one_norm, operator_text


def norm(matrix):
    return np.linalg.norm(matrix, 2)


def ad(a, b, times=1):
    for _ in range(times):
        b = a @ b - b @ a
    return b


def matrix_of(strings, n):
    return dense([Term(x, z, c) for (x, z), c in strings.items()], n)


def splits(total, parts):
    if parts <= 1:
        return [(total,)] if parts else [()] * (total == 0)
    return [
        (first, *rest) for first in range(total + 1) for rest in splits(total - first, parts - 1)
    ]


def dense_sum(factors, m, outer=lambda x: x, last=()):
    """Σ_a α_comm(m; *last, F_d, …, F_a; F_{a-1}), with `outer` inside the norm."""
    total = 0
    for a, inner in enumerate(factors):
        later = [*factors[a + 1 :], *last]
        for powers in splits(m, len(later)):
            nested = inner
            for factor, power in zip(later, powers, strict=True):
                nested = ad(factor, nested, power)
            total += factorial(m) / prod(map(factorial, powers)) * norm(outer(nested))
    return total


def factors_of(problem, order):
    layers = dense_layers(problem)
    return [weight * layers[layer] for layer, weight in product_formula(len(layers), order)]


def expansion_of(problem, order, **options):
    formula = product_formula(problem.num_layers, order)
    norms = CommutatorNorms(problem.hamiltonian, [layer for layer, _ in formula], order, **options)
    return CommutatorExpansion(formula, norms, 2 * order)


def test_the_papers_closed_form_for_alpha_2():
    problem = random_problem(np.random.default_rng(3), 4, num_layers=2)
    first, second, _ = factors_of(problem, 2)
    expected = norm(ad(second, first, 2)) + 3 * norm(ad(first, second, 2))
    assert expected > 1
    assert compute_constants(problem.hamiltonian, 2).alpha == pytest.approx(expected)


def test_alpha_2_of_the_chain_matches_an_independent_value():
    hamiltonian = paper_chain(10, 1).hamiltonian
    assert compute_constants(hamiltonian, 2).alpha == pytest.approx(615.33, abs=0.005)
    assert 615.33 < compute_constants(hamiltonian, 2, exact_norms=False).alpha < 700


@pytest.mark.parametrize(("order", "layers"), [(1, 4), (2, 3), (2, 4), (4, 2)])
def test_alpha_matches_dense_commutators(order, layers):
    problem = random_problem(np.random.default_rng(order + layers), 3, layers)
    expected = dense_sum(factors_of(problem, order), order)
    assert compute_constants(problem.hamiltonian, order).alpha == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2])
def test_beta_and_the_theorems_constants(order):
    problem = random_problem(np.random.default_rng(5), 3)
    factors, expansion = factors_of(problem, order), expansion_of(problem, order)
    whole, beta = sum(factors), expansion.beta
    for m in range(order, 2 * order + 1):
        assert beta(m, 0) == pytest.approx(dense_sum(factors, m, last=[whole]))
        ell = 2 * order - m
        assert beta(m, ell) >= dense_sum(
            factors, m, lambda x, ell=ell: ad(whole, x, ell), [whole]
        ) * (1 - 1e-12)
    ours, alpha = compute_constants(problem.hamiltonian, order), expansion.alpha(order)
    if order == 1:
        expected = [2 * alpha**2, 2 * beta(2, 0) + 4 / pi * beta(1, 1), 2 * beta(1, 0)]
    else:
        expected = [
            2 / 9 * alpha**2,
            beta(4, 0) / 6 + beta(2, 2) / pi**2,
            beta(3, 0) / 3 + beta(2, 1) / 6,
        ]
    assert [ours.a1, ours.a2, ours.a3] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_light_cones_bound_any_unitary_of_gamma_and_any_deeper_commutator(seed):
    rng = np.random.default_rng(seed)
    problem = paper_chain(7, seed) if seed % 2 else random_problem(rng, 7, max_weight=2)
    layers, sequence = dense_layers(problem), [0, 1, 2, 1, 0]
    norms = CommutatorNorms(problem.hamiltonian, sequence, 1, exact_norms=False)
    appendix = AppendixNorms(problem.hamiltonian, sequence)
    for word in product(range(3), repeat=2):
        nested = ad(layers[word[1]], layers[word[0]])
        deeper = ad(layers[seed % 3], ad(layers[2], nested))
        assert norm(deeper) <= norms.norm((*word, 2, ANY_LAYER)) + 1e-9
        for layer in sequence:
            unitary = expm(-1j * rng.uniform(0, 3) * layers[layer])
            nested = unitary @ nested @ unitary.conj().T
        assert (
            norm(ad(sum(layers), nested, 2)) - 1e-9 <= norms.norm(word, 2) <= appendix.norm(word, 2)
        )


def test_a_light_cone_grows_by_one_bond_a_layer():
    light_cones = LightCones(paper_chain(12, 1).hamiltonian)
    assert light_cones.cone(1 << 5, [0, 1, 2, 1, 0]) == 0b111111000


@pytest.mark.parametrize("seed", range(6))
def test_commutators_norms_and_proposition_1(seed):
    rng, n = np.random.default_rng(seed), 8
    first, second = (collect(random_term(rng, n, 3) for _ in range(25)) for _ in range(2))
    ours = Adjoint(first)(as_strings(second))
    expected = 1j * ad(dense(first, n), dense(second, n))
    np.testing.assert_allclose(matrix_of(ours, n), expected, atol=1e-12)
    exact, local = (sum(cluster_norms(ours, width).values()) for width in (n, 5))
    assert exact == pytest.approx(norm(expected), rel=1e-8)
    assert exact <= local < one_norm(Term(*string, c) for string, c in ours.items())
    allowed = locality_of(as_strings(first)).commutator(locality_of(as_strings(second)))
    found = locality_of(ours)
    assert found.qubits <= allowed.qubits and found.strength <= allowed.strength


@allows("does not evolve")
@pytest.mark.parametrize(
    "layers", [["[Z0 Z1] + [Z2]"], ["[X0 X1] + [Y0 Y1]", "[Z0] + [Z1]", "2 []"], ["[Z0]", "[Z99]"]]
)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_commuting_layers_give_zero(layers, order):
    ours = bound_constants(load_study(CHAIN | {"hamiltonian": {"layers": layers}, "order": order}))
    assert (ours.alpha, ours.a1, ours.a2, ours.a3) == (0, 0, 0, 0)


def test_the_constants_grow_linearly():
    values = [
        bound_constants(load_study(CHAIN | {"hamiltonian": {"model": "ising", "n": n}}))
        for n in (30, 60, 120)
    ]
    for name in ("alpha", "a2", "a3"):
        small, middle, large = (getattr(value, name) for value in values)
        assert (large - middle) / (middle - small) == pytest.approx(2, rel=0.05)


@allows("leaves the neighbouring qubits")
def test_exploding_commutators_are_refused_before_any_is_computed(monkeypatch):
    rng = np.random.default_rng(0)
    text = operator_text(random_term(rng, 14) for _ in range(2000))
    monkeypatch.setattr(Adjoint, "__call__", None)
    with pytest.raises(InputError, match="Pauli products, past the limits"):
        bound_constants(load_study(CHAIN | {"hamiltonian": {"operator": text}}))


@pytest.mark.parametrize(
    ("hamiltonian", "order"),
    [
        (
            {
                "operator": operator_text(paper_chain(100, 1).hamiltonian.terms),
                "grouping": "listed",
            },
            2,
        ),
        ({"layers": ["[X0 X1]", "[Z0]", "[Y1]"]}, 10),
        ({"layers": ["1e90 [X0]", "[Z0]"]}, 2),
    ],
)
def test_too_many_layers_too_high_an_order_and_extreme_units_are_refused(hamiltonian, order):
    with pytest.raises(InputError, match="past the limits|double precision"):
        bound_constants(load_study(CHAIN | {"hamiltonian": hamiltonian, "order": order}))
