from itertools import product

import clarabel
import cvxpy
import numpy as np
import pytest
from helpers import CHAIN, dense_state
from scipy.optimize import minimize

from multiproduct import (
    InputError,
    dynamic_coefficients,
    error_norms,
    load_study,
    minimax_coefficients,
    run_study,
)
from multiproduct.methods import programs

INDEFINITE = np.array([[1, 0.999, 0.99], [0.999, 1, 0.999], [0.99, 0.999, 1]])


def dense_overlaps(study, time):
    states = np.array([dense_state(study.problem, time, 2, k) for k in study.steps])
    exact = dense_state(study.problem, time)
    return np.abs(states.conj() @ states.T) ** 2, np.abs(states @ exact.conj()) ** 2


def test_dynamic_solves_the_papers_normal_equations():
    study = load_study(CHAIN | {"methods": ["dynamic"], "times": [1.5]})
    gram, exact = dense_overlaps(study, 1.5)
    system = np.block([[gram, np.ones((3, 1))], [np.ones((1, 3)), 0]])
    expected = np.linalg.solve(system, [*exact, 1])[:3]
    np.testing.assert_allclose(run_study(study).coefficients["coefficient"], expected, atol=1e-10)
    np.testing.assert_allclose(dynamic_coefficients(gram, exact), expected, atol=1e-10)


@pytest.mark.parametrize("cap", [1, 1.5, 4])
def test_a_cap_on_kappa_gives_the_constrained_optimum(cap):
    settings = {"methods": ["dynamic"], "steps": [4, 6, 7, 8], "times": [1.5]}
    study = load_study(CHAIN | settings | {"dynamic": {"max_condition_number": cap}})
    gram, exact = dense_overlaps(study, 1.5)
    c = cvxpy.Variable(4)
    objective = cvxpy.Minimize(1 + cvxpy.quad_form(c, gram) - 2 * exact @ c)
    optimum = cvxpy.Problem(objective, [sum(c) == 1, cvxpy.norm1(c) <= cap]).solve(cvxpy.CLARABEL)
    row = run_study(study).errors.iloc[0]
    assert row["condition_number"] == pytest.approx(cap)
    assert row["frobenius"] ** 2 == pytest.approx(optimum, abs=1e-7)


def test_dynamic_beats_static_where_the_gram_matrix_is_singular():
    settings = {"steps": [8, 20, 26, 30, 34], "times": [0, 1e-6, 0.1, 0.3, 0.6]}
    result = run_study(load_study(CHAIN | settings | {"methods": ["static", "dynamic"]}))
    errors = result.errors.pivot(index="time", columns="method", values="frobenius")
    assert (errors["dynamic"] <= errors["static"] + 1e-12).all()
    assert errors["dynamic"].max() < 1e-10
    assert result.errors.query("method == 'dynamic'")["condition_number"].max() < 100


def test_an_indefinite_gram_matrix_has_a_solution():
    assert np.linalg.eigvalsh(INDEFINITE)[0] < 0
    pair = np.array([INDEFINITE] * 2)
    minimax = minimax_coefficients(pair[1:], pair[1:], np.array([0, 0, 1.0]), epsilon=0.01)[1]
    for solution in (minimax, dynamic_coefficients(INDEFINITE, np.array([0.98, 0.995, 0.999]))):
        assert solution.sum() == pytest.approx(1) and np.abs(solution).sum() < 10


@pytest.mark.parametrize("seed", range(5))
def test_minimax_minimises_algorithm_1s_objective(seed):
    rng = np.random.default_rng(seed)
    grams, transfers = rng.uniform(0.9, 1, (2, 4, 3, 3))
    ours = minimax_coefficients(grams[1:], transfers[1:], np.array([0.1, -1.1, 2.0]), epsilon=0.05)
    np.testing.assert_array_equal(ours[0], [0.1, -1.1, 2.0])
    for j in range(1, 4):

        def objective(free, j=j):
            x = np.append(free, 1 - free.sum())
            return np.linalg.norm(
                grams[j] @ x - transfers[j] @ ours[j - 1]
            ) + 0.05 * np.linalg.norm(x)

        best = minimize(objective, [0.3, 0.3], method="Nelder-Mead", tol=1e-13)
        np.testing.assert_allclose(ours[j, :2], best.x, atol=1e-4)


def test_a_solver_failure_is_not_taken_for_a_result(monkeypatch):
    (hurried := clarabel.DefaultSettings()).max_iter = 1
    monkeypatch.setattr(clarabel, "DefaultSettings", lambda: hurried)
    with pytest.raises(RuntimeError, match="ended with user_limit"):
        minimax_coefficients(
            np.ones((2, 2, 2)), np.ones((2, 2, 2)), np.array([0, 1.0]), epsilon=0.1
        )


def test_error_norms_match_dense_density_matrices():
    study = load_study(CHAIN)
    exact, *states = (dense_state(study.problem, 1.0, 2, k) for k in (None, *study.steps))
    weights = [0.25, -1.5, 2.25]
    difference = np.einsum("i,ia,ib->ab", weights, states, np.conj(states)) - np.outer(
        exact, exact.conj()
    )
    expected = [np.linalg.norm(difference, norm) for norm in ("nuc", "fro")]
    assert error_norms(exact, states, weights) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dynamic_coefficients(np.eye(3), [1, 1]), r"shape \(2, 2\), not \(3, 3\)"),
        (lambda: dynamic_coefficients([[1, 0.9], [0, 1]], [1, 1]), "both triangles"),
        (lambda: dynamic_coefficients(np.ones((2, 2)), [93, 99]), "a probability"),
        (lambda: dynamic_coefficients(np.ones((2, 2)), [0.9j, 1]), "real numbers"),
        (lambda: minimax_coefficients(np.eye(2), np.eye(2), [0, 1], epsilon=0), "shape"),
        (lambda: minimax_coefficients([np.eye(2)], [np.eye(2)], [1, 1], epsilon=0), "add up to 2"),
        (lambda: error_norms([1, 1], [[1, 0]], [1]), "the norm 1.41"),
        (lambda: error_norms([1, 0], [[1, 0]], [0.5, 0.5]), "coefficients must have the shape"),
    ],
)
def test_the_public_algorithms_refuse_bad_arrays(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_compiled_minimax_step_solves_its_cvxpy_statement(count):
    rng, step = np.random.default_rng(count), programs.minimax_step(count)
    floor = cvxpy.Problem(step.objective, [*step.constraints, step.var_dict["c"] >= -0.1])
    for program, epsilon in product((step, floor), (1e-3, 0.3)):
        data = {"gram": rng.normal(size=(count, count)), "target": rng.normal(size=count)}
        expected = programs.solve(program, epsilon=epsilon, **data)
        found = programs.CompiledSolver(program).solve(epsilon=epsilon, **data)
        np.testing.assert_allclose(found, expected, atol=1e-6)
