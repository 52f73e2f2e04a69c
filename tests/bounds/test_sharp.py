"""Our bounds against dense matrices. One that is ever too small is the worst fault."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CHAIN, allows, dense, dense_layers, dense_step, random_problem, random_term
from scipy.linalg import expm, logm

from multiproduct import InputError, error_norms, run_study, static_coefficients
from multiproduct.bounds import effective
from multiproduct.bounds.effective import step_models
from multiproduct.bounds.operators import PackedSum, WorkBudget
from multiproduct.bounds.series import SeriesBuilder
from multiproduct.bounds.sharp import circuit_angle, distance_of, mpf_distance, sharp_bound
from multiproduct.bounds.widths import WidthBounds
from multiproduct.paper.chain import paper_chain
from multiproduct.paper.scan import scan_errors
from multiproduct.problem.hamiltonian import layered
from multiproduct.problem.pauli import Term, collect, pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import Gate, InitialState


def random_sum(rng, n, count=6, weight=None):
    return collect(random_term(rng, n, weight) for _ in range(count))


def half_width(matrix):
    return np.ptp(np.linalg.eigvalsh(matrix)) / 2


def random_start(rng, n, kind):
    if kind == "product":
        return InitialState((), tuple(Gate("u", (q,), tuple(rng.normal(size=3))) for q in range(n)))
    if kind == "entangled":
        vector = rng.normal(size=2**n) + 1j * rng.normal(size=2**n)
        return InitialState(amplitudes=(vector / np.linalg.norm(vector)).tobytes())
    return InitialState(tuple(np.flatnonzero(rng.random(n) < 0.5).tolist()))


def true_error(problem, order, time, steps, coefficients):
    layers, start = dense_layers(problem), problem.initial_state.vector(problem.num_qubits)
    states = [np.linalg.matrix_power(dense_step(layers, order, time / k), k) @ start for k in steps]
    states.append(expm(-1j * time * sum(layers)) @ start)
    weights = [*map(float, coefficients), -1]
    difference = sum(c * np.outer(s, s.conj()) for c, s in zip(weights, states, strict=True))
    return abs(np.linalg.eigvalsh(difference)).sum()


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 62, 126])
def test_commutators_also_across_words(shift):
    rng, n = np.random.default_rng(shift), 4
    sums = [random_sum(rng, n, 30) for _ in range(2)]
    left, right = (
        PackedSum.of([Term(x << shift, z << shift, c) for x, z, c in terms], n + shift)
        for terms in sums
    )
    commutator = left.commutator(right, WorkBudget(np.inf))
    ours = dense([Term(x >> shift, z >> shift, c) for x, z, c in commutator.terms()], n)
    a, b = (dense(terms, n) for terms in sums)
    np.testing.assert_allclose(ours, 1j * (a @ b - b @ a), atol=1e-12)
    assert commutator.one_norm <= left.commutator_one_norm(right)


@pytest.mark.parametrize("seed", range(12))
def test_windows_bound_the_half_width_and_deviations_are_right(seed):
    rng, n, kind = np.random.default_rng(seed), 6, ["basis", "product", "entangled"][seed % 3]
    problem = replace(random_problem(rng, n, 3, 2), initial_state=random_start(rng, n, kind))
    terms = random_sum(rng, n, 25, 4)
    operator, matrix = PackedSum.of(terms, n), dense(terms, n)
    assert WidthBounds(problem, 5).half_width(operator) == pytest.approx(
        half_width(matrix), rel=1e-10
    )
    assert half_width(matrix) <= WidthBounds(problem, 3).half_width(operator) <= operator.one_norm
    moved = matrix @ (start := problem.initial_state.vector(n))
    deviation = np.linalg.norm(moved - np.vdot(start, moved) * start)
    expected = half_width(matrix) if kind == "entangled" else deviation
    assert WidthBounds(problem, 5).deviation(operator) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_the_series_is_within_its_rest_of_the_true_generator(seed):
    rng, n = np.random.default_rng(seed), 3
    powers = [rng.choice([1, 2, 3], rng.integers(1, 3), replace=False).tolist() for _ in range(3)]
    exponents = [{power: random_sum(rng, n, 3) for power in some} for some in powers]
    builder = SeriesBuilder(
        2 + seed % 4, WorkBudget(np.inf), lambda op: half_width(dense(op.terms(), n))
    )
    series = builder.generator_of(
        {power: PackedSum.of(terms, n) for power, terms in exponent.items()}
        for exponent in exponents
    )

    def product(s):
        matrices = (sum(s**q * dense(terms, n) for q, terms in e.items()) for e in exponents)
        return np.linalg.multi_dot([expm(-1j * matrix) for matrix in matrices][::-1])

    for s in (-1.5, -0.2, 0.03, 0.1, 0.7):
        generator = 1j * (product(s + 1e-6) - product(s - 1e-6)) / 2e-6 @ product(s).conj().T
        ours = sum(s**q * dense(operator.terms(), n) for q, operator in series.terms.items())
        rest = sum(abs(s) ** q * size for q, size in series.rest.items())
        assert half_width(generator - ours) <= rest + 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_no_bound_of_any_model_is_below_the_true_error(seed):
    """From short steps to long ones, and up to many periods."""
    rng, order = np.random.default_rng(seed), [1, 2, 4, 2, 6][seed % 5]
    n = int(rng.integers(1, 5))
    problem = random_problem(rng, n, int(rng.integers(2, 4)), min(n, 2 + seed % 2))
    start = random_start(rng, n, ["basis", "product", "entangled"][seed % 3])
    problem = replace(problem, initial_state=start)
    models = step_models(problem, problem.formula(order))
    assert models
    for time in 10 ** rng.uniform(-2, 2, 6):
        fewest = int(time / 10 ** rng.uniform(-2.5, 0)) + 1
        steps = sorted((fewest * rng.choice(np.arange(1, 7), 3, replace=False)).tolist())
        static = static_coefficients(steps, order=order, symmetric=order > 1)
        for coefficients in (static, rng.normal(size=3), [0, 0, 1]):
            error = true_error(problem, order, time, steps, coefficients)
            round_off = (
                1e-15 * len(problem.formula(order)) * steps[-1] * float(sum(map(abs, coefficients)))
            )
            bounds = [mpf_distance(model, time, steps, coefficients) for model in models]
            bounds.append(sharp_bound(models, time, steps, coefficients).distance)
            assert error <= min(bounds) + round_off
        angle = min(circuit_angle(model, time, steps[-1]) for model in models)
        assert error <= distance_of(angle) + round_off


@pytest.mark.slow
@pytest.mark.parametrize(("order", "time"), [(1, 0.01), (2, 0.01), (4, 0.01), (2, 300), (4, 300)])
def test_on_one_qubit_some_start_all_but_reaches_the_bound(order, time):
    """A state across the error's axis has the error's whole half-width as its deviation."""
    hamiltonian = layered(1, [[pauli_term("X", [0], 0.7)], [pauli_term("Z", [0], 1.1)]])
    steps, rng, ratios = int(time / 0.01), np.random.default_rng(0), []
    for _ in range(40):
        problem = Problem(hamiltonian, random_start(rng, 1, "product"))
        bound = sharp_bound(step_models(problem, problem.formula(order)), time, [steps], [1])
        ratios.append(true_error(problem, order, time, [steps], [1]) / bound.distance)
    assert 0.95 < max(ratios) <= 1


def test_an_mpf_all_but_reaches_its_bound():
    """At long times the qubit precesses at the wrong rate, which is all that the bound sees."""
    hamiltonian = layered(1, [[pauli_term("X", [0], 1)], [pauli_term("Z", [0], 1)]])
    problem = Problem(hamiltonian, InitialState((), (Gate("sx", (0,), ()),)))
    steps = [10**5, 2 * 10**5]
    coefficients = static_coefficients(steps, order=2, symmetric=True)
    bound = sharp_bound(step_models(problem, problem.formula(2)), 1000, steps, coefficients)
    assert 0.9 < true_error(problem, 2, 1000, steps, coefficients) / bound.distance <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("order", "most"), [(2, 4), (4, 6)])
def test_the_papers_chain_is_within_its_targets(order, most):
    problem = paper_chain(10, 1)
    models = step_models(problem, problem.formula(order))
    grid = {1.0: [10, 50], 4.0: [40, 200], 10.0: [100, 500]}
    for row in scan_errors(problem, order=order, steps=[1], grid=grid).itertuples():
        bound = sharp_bound(models, row.time, [row.scale], [1]).distance
        assert 1 <= bound / row.trotter_error <= most
    if order == 2:
        base, grid = [4, 13, 17], {2.0: [5, 50], 4.0: [10, 50], 14.0: [35, 100]}
        coefficients = static_coefficients(base, order=2)
        for row in scan_errors(problem, order=2, steps=base, grid=grid).itertuples():
            bound = sharp_bound(models, row.time, [row.scale * k for k in base], coefficients)
            assert 1 <= bound.distance / row.mpf_error <= 40


GRID = {"model": "xxz", "shape": [2, 4], "anisotropy": 0.5, "seed": 2}
GRAPH = {
    "model": "ising",
    "n": 11,
    "edges": [[q, (3 * q + 5) % 11, 0.2 * q - 0.9] for q in range(11) if q != 3],
}


@pytest.mark.slow
@allows("gives stripes", "leaves the neighbouring qubits")
@pytest.mark.parametrize(("hamiltonian", "order"), [(GRID, 1), (GRID, 2), (GRAPH, 2), (GRAPH, 4)])
def test_grids_and_graphs_lie_between_the_error_and_the_papers_bound(hamiltonian, order):
    study = CHAIN | {"hamiltonian": hamiltonian, "order": order, "steps": [80, 120, 200]}
    bounds = run_study(study | {"bounds": True, "engine": "none"}).bounds
    table = bounds.merge(run_study(study).errors, on=["time", "method"])
    assert table["sharp_bound"].between(table["trace_norm"], table["bound"] / 2).all()
    assert table["sharp_basis"].str.startswith("our theorem").all()


def test_without_any_model_the_papers_bound_stands(monkeypatch):
    monkeypatch.setattr(effective, "_MOST_PAIRS", 0)
    bounds = run_study(CHAIN | {"bounds": True, "engine": "none", "times": [0.01]}).bounds
    assert bounds["sharp_bound"].equals(bounds["bound"])
    assert bounds["sharp_basis"].equals(bounds["basis"])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_energy_does_not_matter(unit):
    def bounds(scale):
        hamiltonian = CHAIN["hamiltonian"] | {"coupling": scale, "field": scale}
        study = {"hamiltonian": hamiltonian, "times": 0.2 / scale, "bounds": True, "engine": "none"}
        return run_study(CHAIN | study).bounds["sharp_bound"].tolist()

    assert bounds(unit) == pytest.approx(bounds(1), rel=1e-3)


@pytest.mark.parametrize("n", [4, 6])
def test_the_mean_error_over_bit_strings_is_within_theorem_6(n):
    """E and E′ come from the logarithm of a step, so this uses none of the bounds' code."""
    layers, time, counts = dense_layers(paper_chain(n, 1)), 3, [300, 600]
    steps = np.array([0.01, 0.02])
    slopes = [(1j * logm(dense_step(layers, 2, s)) / s - sum(layers)) / s**2 for s in steps]
    later = (slopes[1] - slopes[0]) / np.diff(steps**2)

    def norm(matrix, power):
        return np.mean(abs(np.linalg.eigvalsh(matrix)) ** power) ** (1 / power)

    limit = time**2 * (norm(slopes[0], 2) ** 2 + norm(slopes[0], 4) ** 2) + 2 * time * norm(
        later, 2
    )
    unitaries = [np.linalg.matrix_power(dense_step(layers, 2, time / k), k) for k in counts]
    exact, weights = expm(-1j * time * sum(layers)), [-1 / 3, 4 / 3]
    errors = [
        error_norms(exact[:, start], [u[:, start] for u in unitaries], weights).trace_norm
        for start in range(2**n)
    ]
    assert limit / 100 < np.mean(errors) / abs(weights @ (time / np.array(counts)) ** 4) < limit


@allows("does not evolve")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_layers_that_cancel_and_a_time_past_the_limit():
    study = {"steps": [10, 20], "times": 1, "order": 1, "bounds": True, "engine": "none"}
    study["hamiltonian"] = {"layers": ["[X0]", "[Z0]", "-1 [X0]", "-1 [Z0]"]}
    errors = run_study(study | {"engine": "statevector"}).errors["trace_norm"]
    assert (errors <= run_study(study).bounds["sharp_bound"]).all()
    with pytest.raises(InputError, match="times.*check the units"):
        run_study(study | {"times": 1e40})
