import cvxpy
import numpy as np
import pytest
from helpers import CHAIN, dense_state
from scipy.optimize import minimize

from multiproduct import load_study, run_study
from multiproduct.coefficients.dynamic import dynamic_from_overlaps
from multiproduct.coefficients.minimax import minimax_coefficients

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
    np.testing.assert_allclose(dynamic_from_overlaps(gram, exact), expected, atol=1e-10)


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
    minimax = minimax_coefficients(pair, pair, np.array([0, 0, 1.0]), epsilon=0.01)[1]
    for solution in (minimax, dynamic_from_overlaps(INDEFINITE, np.array([0.98, 0.995, 0.999]))):
        assert solution.sum() == pytest.approx(1) and np.abs(solution).sum() < 10


@pytest.mark.parametrize("seed", range(5))
def test_minimax_minimises_algorithm_1s_objective(seed):
    rng = np.random.default_rng(seed)
    grams, transfers = rng.uniform(0.9, 1, (2, 4, 3, 3))
    ours = minimax_coefficients(grams, transfers, np.array([0.1, -1.1, 2.0]), epsilon=0.05)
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
    monkeypatch.setattr(cvxpy.Problem, "status", "optimal_inaccurate")
    with pytest.raises(RuntimeError, match="optimal_inaccurate"):
        minimax_coefficients(
            np.ones((2, 2, 2)), np.ones((2, 2, 2)), np.array([0, 1.0]), epsilon=0.1
        )
