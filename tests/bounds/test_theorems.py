import json

import numpy as np
import pytest
from helpers import CHAIN, allows, cli, random_problem, write_study

from multiproduct import load_study, observable_error_bound, run_study
from multiproduct.files.tables import read_table
from multiproduct.methods.interface import coefficient_matrix
from multiproduct.overlaps.table import matrices
from multiproduct.paper.theorem2 import coefficient_bounds, ellipsoids
from multiproduct.problem.pauli import operator_text


def compared(layers, **changes):
    settings = {"hamiltonian": {"layers": layers}, "initial_state": "zeros", "bounds": True}
    result = run_study(load_study(CHAIN | settings | changes))
    return result.bounds.merge(result.errors, on=["time", "method"]).set_index("method")


@pytest.mark.slow
@allows("does not evolve", "left their regime")
@pytest.mark.parametrize("seed", range(45))
def test_the_bound_is_never_below_the_true_error(seed):
    rng, order = np.random.default_rng(seed), [1, 2, 4][seed % 3]
    problem = random_problem(rng, rng.integers(1, 5), rng.integers(2, 4))
    symmetric = order > 1 and seed % 2 == 0
    circuits = (order // 2 if symmetric else order) + rng.integers(0, 3)
    table = compared(
        [operator_text(layer) for layer in problem.hamiltonian.layers],
        order=order,
        steps=rng.choice(np.arange(1, 25), circuits, replace=False) * rng.choice([1, 8]),
        times=np.sort(10 ** rng.uniform(-2, 1.5, 6)),
        static={"symmetric": symmetric, "max_condition_number": 2 if seed % 7 == 0 else None},
    )
    assert len(table) == 6 * (circuits + 1)
    assert (table["trace_norm"] <= table["bound"] + 1e-12 * table["condition_number"]).all()


@allows("left their regime")
@pytest.mark.parametrize("layers", [["[X0]", "10 [Z0]"], ["10 [Z0]", "[X0]"]])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_unequal_layers_in_both_orders(layers, order):
    steps = 100 * np.array([[1, 2], [4, 13, 17], [2, 9, 17, 23, 25]][order // 2])
    table = compared(layers, order=order, steps=steps, times=[1, 100])
    assert (table["trace_norm"] <= table["bound"] + 1e-11).all()


def test_lemma_1_is_tight_at_order_1():
    table = compared(["[X0]", "[Z0]"], order=1, steps=[1, 3], times=[1e-3]).filter(
        like="trotter", axis=0
    )
    np.testing.assert_allclose(table["trace_norm"] / table["bound"], 1, atol=1e-5)


def test_lemma_1_at_order_2_reaches_its_known_share():
    # The error term is t³ [B, [B, A]] / 12, and α₂ t³ / 3! has ‖[B, [B, A]]‖ / 12 as well.
    row = compared(["1e-4 [X0]", "[Z0]"], steps=[1], times=[1e-2]).loc["trotter_1"]
    assert row["trace_norm"] / row["bound"] == pytest.approx(1, abs=1e-3)


def test_theorem_1_worked_by_hand_at_order_1():
    row = compared(["[X0]", "[Z0]"], order=1, steps=[1, 50], times=[1e-3]).loc["static"]
    # α₁ = 2 and β₁₀ = 2 + 2 + 2, so a₃ = 12 dominates.
    assert row["bound"] == pytest.approx(12e-6 * (1 / 49 + 50 / 49 / 2500), rel=0.01)


@pytest.mark.parametrize(
    ("static", "basis"),
    [
        ({}, "theorem 1$"),
        ({"symmetric": True, "steps": [3, 5]}, "even powers"),
        ({"steps": [5]}, "do not meet"),
        ({"max_condition_number": 1.5}, "do not meet"),
    ],
)
def test_the_table_says_what_each_bound_rests_on(static, basis):
    table = compared(["[X0]", "[Z0]"], static=static)
    assert table["basis"]["static"].str.contains(basis).all()
    assert set(table["basis"]["trotter_2"]) == {"lemma 1"}


@allows("is worse than the best single circuit")
def test_observables_lie_within_their_total_bound():
    assert observable_error_bound(0.1, [0.01, 0.02], [-1, 2], norm=3) == pytest.approx(0.35)
    changes = {"bounds": True, "times": [0.05], "observables": {"z": "3 [Z0] + 4 [X0] + 7 []"}}
    result = run_study(
        load_study(CHAIN | changes | {"overlaps": {"source": "aer", "observable_shots": 1000}})
    )
    table, bounds = (
        result.observables.set_index("method"),
        result.bounds.set_index("method")["sharp_bound"],
    )
    statistical = (
        3
        * table["std_error"].filter(like="trotter")
        @ abs(result.coefficients["coefficient"]).to_numpy()
    )
    assert table["error_bound"]["static"] == pytest.approx(5 * bounds["static"] + statistical)
    assert (
        (abs(table["value"] - table["value"]["exact"]) <= table["error_bound"]).drop("exact").all()
    )


@pytest.mark.parametrize("seed", range(4))
def test_theorem_2s_recursion_equals_the_batch_form(seed):
    rng, r, epsilon = np.random.default_rng(seed), 3, 0.3
    grams, transfers, start = (
        rng.normal(size=(5, r, r)),
        rng.normal(size=(5, r, r)),
        rng.normal(size=r),
    )
    for j, ours in enumerate(ellipsoids(grams, transfers, start, epsilon)):
        pick = np.eye((j + 1) * r).reshape(j + 1, r, -1)
        rows = [(pick[0], start)]
        for s in range(j + 1):
            rows += [
                (pick[s].sum(axis=0)[None], [1]),
                (epsilon * (2 if 0 < s < j else 1) ** 0.5 * pick[s], np.zeros(r)),
            ]
            rows += [(grams[s] @ pick[s] - transfers[s] @ pick[s - 1], np.zeros(r))] * (s > 0)
        design, target = (np.concatenate(part) for part in zip(*rows, strict=True))
        solution, (misfit,), *_ = np.linalg.lstsq(design, target)
        np.testing.assert_allclose(ours.centre, solution[-r:], atol=1e-10)
        np.testing.assert_allclose(
            np.linalg.inv(ours.shape), np.linalg.inv(design.T @ design)[-r:, -r:], atol=1e-10
        )
        assert ours.misfit == pytest.approx(misfit)


@pytest.mark.parametrize("noise", [1e-4, 1e-2])
def test_theorem_2_holds(noise):
    times, steps = [1.0, 1.05, 1.1, 1.15], [2, 4]
    settings = CHAIN | {"steps": steps, "times": times, "methods": ["dynamic", "minimax"]}
    exact = run_study(load_study(settings)).overlaps
    noisy = run_study(
        load_study(settings | {"overlaps": {"source": "gaussian", "magnitude": noise}})
    )
    optimal, estimates = (
        coefficient_matrix(rows, steps) for _, rows in noisy.coefficients.groupby("method")
    )
    gram, transfer = (matrices(exact, kind, times, steps) for kind in "MQ")
    errors = [
        0,
        *(np.linalg.norm(gram[j] @ optimal[j] - transfer[j] @ optimal[j - 1]) for j in (1, 2, 3)),
    ]
    measured = (matrices(noisy.overlaps, kind, times, steps) for kind in "MQ")
    bounds = coefficient_bounds(
        *measured,
        estimates=estimates,
        optimal=optimal,
        model_errors=np.array(errors),
        epsilon=noise,
    )
    assert (abs(optimal - estimates) <= bounds).all() and np.isfinite(bounds).all()


@pytest.mark.slow
def test_the_commands_at_a_hundred_qubits(tmp_path):
    path = write_study(tmp_path, hamiltonian={"model": "ising", "n": 100}, bounds=True)
    finished = cli("run", path, "--out", tmp_path / "out")
    assert finished.returncode == 0, finished.stderr
    assert read_table(tmp_path / "out/bounds.csv").equals(run_study(load_study(path)).bounds)
    rows = json.loads(cli("cost", path, "--tolerance", 0.01, "--json").stdout)
    assert [row["basis"] for row in rows] == ["rigorous bound"] * 2 + ["estimate"] * 2 + [
        "guaranteed"
    ] * 2
    assert rows[0]["steps"] > rows[4]["steps"] > rows[2]["steps"]
