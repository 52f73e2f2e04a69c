import numpy as np
import pytest
from helpers import CHAIN, ROOT, allows
from scipy.linalg import expm

from multiproduct import InputError, load_study, run_study, static_coefficients, trotter_circuit
from multiproduct.circuits.size import circuit_size
from multiproduct.cost import step_finder as cost
from multiproduct.files.document import read_document
from multiproduct.study.run.cost_table import cost_table

pytestmark = pytest.mark.slow


def chain(n, steps, time, **changes):
    hamiltonian = {"model": "heisenberg", "n": n, "seed": 1}
    return CHAIN | {"hamiltonian": hamiltonian, "steps": steps, "times": [time]} | changes


def shipped(name):
    settings = read_document(ROOT / f"config/studies/{name}.yaml").data
    if "file" in settings["hamiltonian"]:
        settings["hamiltonian"]["file"] = ROOT / "config/studies/hydrogen.txt"
    return settings | {"methods": ["static"], "times": load_study(settings).times[-1]}


def true_ratios(settings, tolerance, found_by):
    table = cost_table(load_study(settings), tolerance).query("basis == 'estimate'")
    assert list(table["method"]) == ["trotter", "static"] and found_by in set(table["found_by"])
    return [
        run_study(load_study(settings | {"steps": steps})).errors["trace_norm"][0] / tolerance
        for steps in table["steps"]
    ]


SYMMETRIC, WALL = {"static": {"symmetric": True}}, {"initial_state": {"ones": range(8)}}


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        (chain(10, [8, 20, 26, 30, 34], 4, **SYMMETRIC), 1e-4),
        (chain(10, [8, 26, 34], 4.5, **SYMMETRIC), 1e-4),
        (chain(16, [4, 13, 17], 4, **WALL), 1e-4),
        (chain(8, [1, 2], 2), 1e-5),
        (chain(8, [2, 3, 4], 2, order=1), 1e-3),
        (chain(8, [2, 3, 4], 3, order=4, **SYMMETRIC), 1e-6),
        (chain(8, [3, 4, 5], 2, static={"symmetric": True, "max_condition_number": 4}), 1e-4),
        *((shipped(name), 1e-2) for name in ("xxz_grid", "hydrogen", "ising_quench")),
    ],
)
def test_the_recommended_steps_reach_the_tolerance(settings, tolerance):
    assert all(0.1 <= ratio <= 1 for ratio in true_ratios(settings, tolerance, cost.SIMULATED))


def test_steps_past_the_budget_are_extrapolated(monkeypatch):
    monkeypatch.setattr(cost, "_WORK", 4e7)
    ratios = true_ratios(chain(8, [1, 2], 2), 1e-8, cost.EXTRAPOLATED)
    assert all(0.5 <= ratio <= 1.2 for ratio in ratios)


@pytest.mark.parametrize(
    "changes", [{}, WALL, {"hamiltonian": {"model": "ising", "shape": [4, 4]}}]
)
def test_pieces_stand_in_for_a_large_problem(monkeypatch, recwarn, changes):
    monkeypatch.setattr(cost, "_MAX_WHOLE_DIMENSION", 0)
    monkeypatch.setattr(cost, "_PIECE_SIZES", (8,))
    ratios = true_ratios(chain(16, [4, 13, 17], 1.5, **changes), 1e-4, cost.FROM_PIECES)
    assert all(0.1 <= ratio <= 1.5 for ratio in ratios)
    assert any("pieces disagree" in str(w.message) for w in recwarn) == (changes is WALL)


def test_a_strong_bond_gets_a_piece(monkeypatch):
    monkeypatch.setattr(cost, "_MAX_WHOLE_DIMENSION", 0)
    monkeypatch.setattr(cost, "_PIECE_SIZES", (4,))
    hamiltonian = {"model": "ising", "n": 16, "couplings": [1] * 4 + [30] + [1] * 10}
    settings = chain(16, [2, 3], 1, hamiltonian=hamiltonian, initial_state="zeros")
    assert all(ratio <= 1.5 for ratio in true_ratios(settings, 1e-2, cost.FROM_PIECES))


@allows("does not evolve")
def test_trivial_pieces_give_no_estimate():
    with pytest.warns(UserWarning, match="no estimate"):
        table = cost_table(load_study(chain(40, [1, 2], 1, initial_state="zeros")), 1e-3)
    assert set(table["basis"]) == {"rigorous bound", "guaranteed"}


@pytest.mark.parametrize("base", [[4, 13, 17], [1, 2]])
def test_cost_by_the_bound_is_guaranteed_and_depths_are_the_circuits(base):
    study = load_study(settings := chain(6, [2 * count for count in base], 1))
    for row in cost_table(study, 1e-2).itertuples():
        circuit = trotter_circuit(study, 1, row.steps[-1])
        assert row.two_qubit_depth == circuit_size(circuit)["two_qubit_depth"]
        if row.basis == "rigorous bound":
            shape = base if row.method == "static" else [1]
            fewer = [count - unit for count, unit in zip(row.steps, shape, strict=True)]
            bounds = [
                run_study(load_study(settings | {"steps": steps, "bounds": True})).bounds["bound"][
                    0
                ]
                for steps in (row.steps, fewer)
            ]
            assert bounds[0] <= 1e-2 and (bounds[1] > 1e-2 or "triangle" in row.found_by)


@pytest.mark.parametrize(("order", "base"), [(1, [1, 2]), (2, [4, 13, 17]), (4, [3, 4, 5])])
def test_the_guaranteed_steps_are_the_fewest_that_a_bound_proves(order, base):
    settings = chain(6, base, 2, order=order, static={"symmetric": order == 4})
    table = cost_table(load_study(settings), 1e-4).set_index(["basis", "method"])["steps"]
    for method, shape in {"trotter": [1], "static": base}.items():
        steps = table["guaranteed", method]
        fewer = [count - unit for count, unit in zip(steps, shape, strict=True)]
        enough, too_few = (
            run_study(settings | {"steps": k, "bounds": True, "engine": "none"}).bounds[
                "sharp_bound"
            ][0]
            for k in (steps, fewer)
        )
        error = run_study(settings | {"steps": steps}).errors["trace_norm"][0]
        assert error <= enough <= 1e-4 < too_few
        assert steps[-1] < table["rigorous bound", method][-1]


def test_cost_at_extreme_times():
    steps = cost_table(load_study(CHAIN | {"times": [1e-60]}), 0.1)["steps"]
    assert list(steps) == [[1], [2, 3, 5]] * 3
    with pytest.raises(InputError, match="check the units"):
        cost_table(load_study(CHAIN | {"times": [1e60]}), 0.1)


def free_fermion_error(n, time, steps, coefficients):
    """The trace-norm error for an XX chain from the Néel state, from Slater determinants."""
    odd, even = (np.diag(2.0 * (np.arange(n - 1) % 2 == parity), 1) for parity in (1, 0))
    odd, even = odd + odd.T, even + even.T
    orbitals = [expm(-1j * time * (odd + even))]
    for count in steps:
        half = expm(-0.5j * time / count * odd)
        orbitals.append(
            np.linalg.matrix_power(half @ expm(-1j * time / count * even) @ half, count)
        )
    gram = [[np.linalg.det((a.conj().T @ b)[::2, ::2]) for b in orbitals] for a in orbitals]
    return abs(np.linalg.eigvals(np.diag([-1, *map(float, coefficients)]) @ gram)).sum()


def test_pieces_of_a_long_chain_reach_the_tolerance():
    settings = {"hamiltonian": {"model": "xxz", "anisotropy": 0, "n": 200}, "initial_state": "neel"}
    settings |= {"times": 8, "steps": [1, 2, 3, 4], "static": {"symmetric": True}}
    for row in cost_table(load_study(settings), 1e-3).query("basis == 'estimate'").itertuples():
        coefficients = static_coefficients(row.steps, order=2, symmetric=True)
        error = free_fermion_error(200, 8, row.steps, coefficients)
        assert error < 1e-3 and error == pytest.approx(row.error, rel=0.1)
