import warnings

import numpy as np
import pytest
from helpers import CHAIN, allows, cli, dense_state, local_profile, write_study
from qiskit import QuantumCircuit
from scipy.linalg import expm

from multiproduct import InputError, load_study, run_study
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.files.tables import read_table
from multiproduct.paper.chain import paper_chain
from multiproduct.problem.formula import Segment, fine_formula

pytestmark = allows("lie below what truncation")

OBSERVABLES = {"local": "[Z1] + 0.5 [X0 Y1] + 2 []", "far": "[Y0 Z2 X5] + [Z0 Z5]"}


def lopsided(n, conserving):
    """Short-range terms that reflection does not preserve."""
    rng = np.random.default_rng(n)
    words = (
        ["{c} [X{a} Y{b}] - {c} [Y{a} X{b}] + 0.3 [Z{a} Z{b}]"]
        if conserving
        else ["{c} [X{a} Z{b}]", "{c} [Y{a}]"]
    )
    terms = [w.format(c=rng.uniform(0.3, 0.8), a=j, b=j + 1) for j in range(n - 1) for w in words]
    far = "0.3 [X1 Z2 X4] + 0.3 [Y1 Z2 Y4]" if conserving else "0.3 [X1 Z2 Y4]"
    return {"operator": " + ".join([*terms, far, "0.2 [Z0 Z2] + 0.4 [Z3] + 1.5 []"])}


def both(settings, **mps):
    return (
        run_study(load_study(CHAIN | settings | extra))
        for extra in ({}, {"engine": "mps", "mps": mps})
    )


def test_the_fine_formula_has_order_8():
    engine, exact = StateVectorSimulator(paper_chain(4, 1)), dense_state(paper_chain(4, 1), 1.0)
    errors = [
        np.linalg.norm(
            engine.amplitudes(engine.evolve((Segment(fine_formula(3), 1.0, k),))) - exact
        )
        for k in (5, 10)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.4)


@pytest.mark.slow
@allows("leaves the neighbouring qubits")
@pytest.mark.parametrize(
    ("n", "order", "conserving", "route"),
    [
        (12, 2, True, "auto"),
        (8, 1, False, "auto"),
        (7, 4, False, "mps"),
        (6, 1, True, "mpo"),
        (6, 2, False, "mpo"),
    ],
)
def test_agrees_with_the_state_vector_engine(n, order, conserving, route):
    settings = {
        "hamiltonian": lopsided(n, conserving),
        "order": order,
        "steps": [1, 2, 3],
        "times": [0, 0.9],
    }
    settings |= {"methods": ["static", "dynamic", "minimax", "auto"], "observables": OBSERVABLES}
    settings |= {"minimax": {"k0": 1, "epsilon": 0.01}}
    expected, ours = both(settings, route=route)
    assert expected.overlaps["value"].min() < 0.9999
    np.testing.assert_allclose(
        ours.overlaps["value"], expected.overlaps["value"], atol=1e-8, rtol=0
    )
    for name, column in [("observables", "value"), ("errors", "frobenius")]:
        difference = abs(ours[name][column] - expected[name][column])
        # Fits amplify differences: minimax through its solver, the others by regularising.
        fitted = ours[name]["method"].isin(["dynamic", "minimax", "auto"])
        assert difference[~fitted].max() < 1e-8 and difference.max() < 1e-4


@pytest.mark.parametrize("route", ["mps", "mpo"])
def test_a_shallow_circuit_as_the_initial_state(route):
    circuit = QuantumCircuit(6)
    circuit.ry(0.7, range(6))
    circuit.cx([0, 3, 2], [1, 2, 5])
    circuit.t(2)
    settings = {"hamiltonian": {"model": "heisenberg", "n": 6, "seed": 1}, "initial_state": circuit}
    expected, ours = both(settings | {"times": [0.3], "observables": OBSERVABLES}, route=route)
    for name in ("overlaps", "observables"):
        np.testing.assert_allclose(ours[name]["value"], expected[name]["value"], atol=1e-8, rtol=0)


@pytest.mark.slow
def test_sixty_qubits_match_free_fermions():
    n, time, steps = 60, 1.0, [2, 3]
    couplings = np.random.default_rng(0).uniform(0.5, 1.5, n - 1) / 4
    hamiltonian = {"model": "xxz", "n": n, "anisotropy": 0, "couplings": couplings}
    settings = {
        "hamiltonian": hamiltonian,
        "steps": steps,
        "times": [time],
        "observables": {"z": "[Z31]"},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run_study(load_study(CHAIN | settings | {"engine": "mps"}))
    hops = (np.diag(2 * couplings * (np.arange(n - 1) % 2 == parity), 1) for parity in (1, 0))
    odd, even = (hop + hop.T for hop in hops)
    orbitals = {0: expm(-1j * time * (odd + even))[:, ::2]}
    for k in steps:
        half = expm(-0.5j * time / k * odd)
        orbitals[k] = np.linalg.matrix_power(half @ expm(-1j * time / k * even) @ half, k)[:, ::2]
    for row in result.overlaps.itertuples():
        expected = (
            abs(np.linalg.det(orbitals[row.row_steps].conj().T @ orbitals[row.column_steps])) ** 2
        )
        assert abs(row.value - expected) <= row.error_estimate <= 1e-6
    exact = result.observables.set_index("method")["value"]["exact"]
    assert exact == pytest.approx(1 - 2 * np.linalg.norm(orbitals[0][31]) ** 2, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("route", "max_bond"), [("mps", 4), ("mps", 12), ("mpo", 8), ("mpo", 40)])
def test_a_bond_that_is_too_small_is_flagged_and_does_not_inflate_the_coefficients(route, max_bond):
    settings = {"hamiltonian": {"model": "heisenberg", "n": 10, "seed": 1}, "times": [0.8]}
    settings |= {"steps": [4, 5, 6, 7], "methods": ["dynamic"]}
    with pytest.warns(UserWarning) as caught:
        expected, ours = both(settings, route=route, max_bond=max_bond)
    assert all(
        any(word in str(w.message) for w in caught) for word in ("not converged", "can resolve")
    )
    assert (
        abs(ours.overlaps["value"] - expected.overlaps["value"]) <= ours.overlaps["error_estimate"]
    ).all()
    assert ours.overlaps["bond_dimension"].max() == max_bond // (2 if route == "mpo" else 1)
    assert ours.errors["condition_number"].max() < expected.errors["condition_number"].max() / 2


@pytest.mark.slow
@allows("have not converged")
@pytest.mark.parametrize(("time", "steps", "route"), [(0.2, [2, 3], "mps"), (3, [60, 90], "mpo")])
def test_the_default_route_is_the_better_one(time, steps, route):
    settings = {
        "hamiltonian": {"model": "heisenberg", "n": 10, "seed": 1},
        "times": [time],
        "steps": steps,
    }
    table = run_study(
        load_study(CHAIN | settings | {"engine": "mps", "mps": {"max_bond": 12, "tolerance": 1e-3}})
    ).overlaps
    assert set(table["route"]) == {route}


@pytest.mark.slow
@allows("have not converged")
@pytest.mark.parametrize("mps", [{"tolerance": 1e-6}, {"cutoff": 1e-10, "tolerance": 1e-5}])
def test_estimates_hold_when_many_small_steps_lose_the_same_weight(mps):
    settings = {
        "hamiltonian": {"model": "heisenberg", "n": 8, "seed": 1},
        "times": [0.3],
        "bounds": True,
    }
    expected, ours = both(
        settings | {"steps": [100, 325, 425], "observables": {"z": "[Z0]"}}, **mps
    )
    assert (
        abs(ours.errors["frobenius"] - expected.errors["frobenius"]) <= ours.errors["resolution"]
    ).all()
    assert (
        abs(ours.overlaps["value"] - expected.overlaps["value"])
        <= ours.overlaps["error_estimate"] + 1e-14
    ).all()
    values = ours.observables[1:]
    assert (abs(values["value"] - expected.observables["value"][0]) <= values["error_bound"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("n", "circuits"), [(2, 2), (2, 8), (4, 12)])
def test_the_resolution_holds_at_its_floor(n, circuits):
    settings = {"hamiltonian": {"model": "ising", "n": n}, "steps": range(1, circuits + 1)}
    settings |= {"static": {"steps": [1]}, "times": np.geomspace(2e-3, 0.03, 25)}
    expected, ours = (result.errors for result in both(settings))
    assert (abs(ours["frobenius"] - expected["frobenius"]) <= ours["resolution"]).all()


@pytest.mark.slow
@allows("left their regime")
@pytest.mark.parametrize("state", ["neel", "0000011111"])
def test_times_that_share_a_fine_circuit_keep_their_estimates(state):
    settings = {"hamiltonian": {"model": "xxz", "n": 10, "anisotropy": 0.5}, "initial_state": state}
    settings |= {"steps": [2, 3], "times": [0, 0.02, 0.5, 0.55, 1.4], "observables": ["[Z4]"]}
    expected, ours = both(settings, tolerance=1e-5)
    for name, column, estimate in [
        ("overlaps", "value", "error_estimate"),
        ("errors", "frobenius", "resolution"),
    ]:
        assert (
            abs(ours[name][column] - expected[name][column]) <= ours[name][estimate] + 1e-14
        ).all()
    assert ours.overlaps["error_estimate"].max() < 1e-5


@pytest.mark.parametrize("n, field, step", [(2, 1, 0.6), (3, 1, 0.4), (6, 0.3, 0.5)])
def test_the_estimate_covers_the_part_of_the_error_that_does_not_grow_with_time(n, field, step):
    ising = {"model": "ising", "n": n, "field": field}
    times = step * np.arange(1, 6 if n == 2 else 11)
    settings = {"hamiltonian": ising, "steps": [1, 2], "times": times, "methods": ["dynamic"]}
    expected, ours = (result.overlaps for result in both(settings))
    assert (abs(ours["value"] - expected["value"]) <= ours["error_estimate"] + 1e-13).all()


def test_what_is_not_a_short_range_chain_is_refused():
    far, deep = QuantumCircuit(8), QuantumCircuit(8)
    far.h(0)
    far.cx(0, 7)
    for _ in range(30):
        deep.cx(3, 4)
    chain = {"model": "ising", "n": 8}
    for changes, cause in [
        ({"hamiltonian": chain | {"lattice": "ring"}}, r"\[Z0 Z7\] spans 8"),
        ({"hamiltonian": {"model": "ising", "shape": [5, 5]}}, "spans 6"),
        ({"hamiltonian": chain, "initial_state": far}, r"cx on the qubits \(0, 7\)"),
        ({"hamiltonian": chain, "initial_state": deep}, "30 gates cross"),
    ]:
        with pytest.raises(InputError, match=f"engine: .*{cause}"):
            run_study(load_study(CHAIN | changes | {"engine": "mps"}))


@pytest.mark.slow
@allows("have not converged")
def test_each_run_of_times_is_a_job_and_the_command_shows_the_warning(tmp_path):
    changes = {
        "engine": "mps",
        "mps": {"max_bond": 2, "route": "mps"},
        "methods": ["dynamic", "minimax"],
        "steps": [1, 44],
        "times": [0.3, 0.5, 1],
        "minimax": {"k0": 1},
    }
    path = write_study(tmp_path, **changes)
    finished = cli("run", path, "--out", tmp_path / "out", *local_profile(tmp_path))
    assert (
        finished.returncode == 0 and "warning: the overlaps have not converged" in finished.stderr
    )
    assert (
        len(list(tmp_path.rglob("simulation_*.npz")))
        == len(list(tmp_path.rglob("exact_?.csv")))
        == 2
    )
    result = run_study(load_study(path))
    assert all(
        read_table(tmp_path / f"out/{name}.csv").equals(result[name])
        for name in ("errors", "overlaps")
    )
