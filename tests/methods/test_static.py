from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest

from multiproduct import InputError, search_steps, static_coefficients
from multiproduct.methods.least_squares import minimise, minimise_within_cap
from multiproduct.methods.programs import least_error, solve


@pytest.mark.parametrize(
    ("steps", "order", "symmetric", "printed"),
    [
        # qiskit-addon-mpf, test/costs/test_exact.py
        ([1, 3], 1, False, "-1/2 3/2"),
        ([1, 2, 6], 1, False, "1/5 -1 9/5"),
        ([3, 4, 5, 6, 7], 1, False, "27/8 -128/3 625/4 -216 2401/24"),
        ([1, 2, 4], 2, True, "1/45 -4/9 64/45"),
        ([1, 2, 3], 4, True, "1/336 -32/105 729/560"),
        # Tangelo
        (
            [1, 2, 3, 5, 17],
            2,
            True,
            "1/165888 -256/89775 6561/179200 -390625/2128896 6975757441/6067353600",
        ),
    ],
)
def test_published_fractions(steps, order, symmetric, printed):
    ours = static_coefficients(steps, order=order, symmetric=symmetric)
    assert ours == [Fraction(text) for text in printed.split()]


@pytest.mark.parametrize(
    ("steps", "symmetric", "cap", "printed", "tolerance"),
    [
        # Qiskit's multi-product formula tutorial
        ([1, 2, 4], False, None, [0.04761905, -0.57142857, 1.52380952], 1e-8),
        # qiskit-addon-mpf, costs/exact.py and how_tos/using_approximate_model.ipynb
        ([1, 2, 3], True, None, [0.04166667, -1.06666667, 2.025], 1e-8),
        ([8, 12, 19], True, 3, [0.10925065, -1.0, 1.89074935], 1e-7),
    ],
)
def test_published_decimals(steps, symmetric, cap, printed, tolerance):
    ours = static_coefficients(steps, order=2, symmetric=symmetric, max_condition_number=cap)
    np.testing.assert_allclose(np.array(ours, float), printed, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("steps", "order"),
    [
        (50 * np.array([2, 9, 17, 23, 25]), 4),
        ([1, 5, 10, 15, 20, 23, 24], 6),
        ([7], 2),
        ([9, 2], 2),
    ],
)
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_conditions_hold_exactly(steps, order, symmetric):
    exact = static_coefficients(steps, order=order, symmetric=symmetric)
    assert sum(exact) == 1
    for index in range(len(steps) - 1):
        power = order + index * (2 if symmetric else 1)
        assert sum(c / int(k) ** power for c, k in zip(exact, steps, strict=True)) == 0


@pytest.mark.parametrize(
    ("steps", "order", "named"),
    [([0, 2], 2, "not 0"), ([3, 3], 2, "3 is repeated"), ([-4], 2, "-4"), ([2.5], 2, "2.5"),
     ([1, 2], 3, "not 3"), ([True], 2, "True"), ([], 2, "not 0"), ([10**7], 2, "limit")],
)  # fmt: skip
def test_bad_values_are_named(steps, order, named):
    with pytest.raises(InputError, match=named):
        static_coefficients(steps, order=order)


def solve_exactly(rows):
    """Gauss-Jordan elimination of an augmented matrix of fractions; None if it is singular."""
    for column in range(len(rows)):
        pivot = next((r for r in range(column, len(rows)) if rows[r][column]), None)
        if pivot is None:
            return None
        rows[column], rows[pivot] = rows[pivot], rows[column]
        lead = rows[column] / rows[column][column]
        rows = [lead if r == column else row - row[column] * lead for r, row in enumerate(rows)]
    return [row[-1] for row in rows]


def best_on_the_cap(matrix, cap):
    """The exact optimum of ‖Ac‖² over every sign pattern with Σ|c| = cap."""
    exact = np.vectorize(Fraction)(matrix)
    best = np.inf
    for signs in map(np.array, product((-1, 0, 1), repeat=matrix.shape[1])):
        columns, signs = exact[:, signs != 0], signs[signs != 0].tolist()
        if len(set(signs)) < 2:
            continue
        rows = [[*row, 1, sign, 0] for row, sign in zip(columns.T @ columns, signs, strict=True)]
        rows += [[*[1] * len(signs), 0, 0, 1], [*signs, 0, 0, cap]]
        solution = solve_exactly([np.array([Fraction(x) for x in row]) for row in rows])
        if solution and all(c * s >= 0 for c, s in zip(solution, signs, strict=False)):
            best = min(best, sum((columns @ solution[:-2]) ** 2))
    return float(best) ** 0.5


@pytest.mark.parametrize("seed", range(8))
def test_the_capped_fit_reaches_the_exact_optimum_of_badly_scaled_problems(seed):
    rng = np.random.default_rng(seed)
    steps = sorted(rng.choice(np.arange(4, 40), 4 + seed % 2, replace=False).tolist())
    kappa = float(sum(map(abs, static_coefficients(steps, order=2, symmetric=True))))
    cap = 1 + (kappa - 1) * rng.uniform(0.05, 0.9)
    matrix = np.array([[float(k) ** -q for k in steps] for q in range(2, 2 * len(steps), 2)])
    ours = minimise_within_cap(matrix, cap)
    assert ours.sum() == pytest.approx(1) and np.abs(ours).sum() <= cap * (1 + 1e-12)
    assert np.linalg.norm(matrix @ ours) == pytest.approx(
        best_on_the_cap(matrix, cap), rel=1e-4, abs=0
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_and_the_active_sets_solve_the_stated_program(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(6, 4)) + 5 * rng.normal(size=(6, 1))
    for cap in (1, 1.3, 1000):
        stated = solve(least_error(matrix.shape), errors=matrix, cap=cap)
        np.testing.assert_allclose(minimise(matrix, ridge=1e-14, cap=cap), stated, atol=1e-4)


@pytest.mark.parametrize(
    ("order", "steps", "prefactor"),
    [
        (2, (4, 13, 17), 13.28),
        (4, (2, 9, 17, 23, 25), 51.49),
        (6, (1, 5, 10, 15, 20, 23, 24), 176.52),
    ],
)
def test_the_search_finds_figure_1(order, steps, prefactor):
    best = search_steps(order=order, max_steps=25, relative=True)[0]
    assert best.steps == steps
    assert best.prefactor == pytest.approx(prefactor, abs=0.005)


def test_the_search_finds_the_published_choice():
    # qiskit-addon-mpf, how_tos/choose_trotter_steps.ipynb
    limits = {"min_steps": 8, "max_steps": 19, "max_condition_number": 5, "min_coefficient": 0.01}
    best = search_steps(order=2, symmetric=True, **limits)[0]
    assert best.steps == (8, 14, 19)
    assert best.coefficients == pytest.approx(
        [0.10447913478216586, -1.7638200183654775, 2.6593408835833117]
    )
    assert best.error_weight == pytest.approx(9.182736455463762e-05)


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_search_ranks_as_exact_arithmetic_does(symmetric):
    scored = []
    for steps in combinations(range(2, 13), 3):
        exact = static_coefficients(steps, order=2, symmetric=symmetric)
        if sum(map(abs, exact)) <= 3:
            scored.append((sum(abs(c) / k**4 for c, k in zip(exact, steps, strict=True)), steps))
    ours = search_steps(
        order=2, min_steps=2, max_steps=12, symmetric=symmetric, max_condition_number=3
    )
    assert ours[0].steps == min(scored)[1]
    assert [c.error_weight for c in ours] == pytest.approx(
        [float(s) for s, _ in sorted(scored)[:5]]
    )


def test_a_search_that_is_too_large_or_empty_is_refused():
    with pytest.raises(InputError, match="past the limit"):
        search_steps(order=6, max_steps=500)
    with pytest.raises(InputError, match="meet the limits"):
        search_steps(order=2, max_steps=5, max_condition_number=1.01)
