"""Time-dependent Hamiltonians, against an ODE solver on dense matrices."""

import warnings
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import PAULI, allows, cli, dense, write_study
from qiskit import qpy
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.integrate import solve_ivp

from multiproduct import (
    InputError,
    bound_constants,
    evolve,
    load_study,
    run_study,
    static_coefficients,
    trotter_circuit,
)
from multiproduct.circuits.keys import problem_key
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.progress import ResultWarning
from multiproduct.study.run.cost_table import cost_table
from multiproduct.study.run.feasibility import checked_experiment

UP, DOWN = [[0, 0], [2, 1]], [[0, 1], [2, 0]]
ZIGZAG = [[0, 0.3], [0.5, -1], [1, 0], [1.5, 0], [2, 1.4]]  # with a pause
ANNEAL = {
    "hamiltonian": {"model": "ising", "n": 4, "schedule": {"coupling": UP, "field": DOWN}},
    "initial_state": "plus",
    "steps": [4, 8],
    "times": [1, 2],
    "observables": ["[Z1 Z2]", "[X0]"],
}
# The parameters of each model that act alone if the others are 0, and the rest of its keys.
MODELS = {
    "ising": ({"coupling": 0.8, "field": 1.1, "longitudinal_field": 0.4}, {"n": 4}),
    "heisenberg": ({"coupling": 0.8, "field": 1.1}, {"n": 4, "seed": 1}),
    "hubbard": ({"coupling": 0.8, "field": 0.3, "interaction": 3}, {"n": 3, "seed": 1}),
    "xxz": ({"anisotropy": 1.5, "field": 1.1}, {"n": 4, "seed": 1}),
}


def solved(matrix_at, start, time):
    def slope(t, state):
        return -1j * matrix_at(t) @ state

    edges = np.unique(np.minimum([0, 0.5, 1, 1.5, 2], time))
    for span in pairwise(edges):
        start = solve_ivp(slope, span, start + 0j, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return start


def factor(points, time):
    return np.interp(time, *np.transpose(points))


@cache
def annealed(time):
    bonds = SparsePauliOp(["ZZII", "IZZI", "IIZZ"]).to_matrix()
    fields = SparsePauliOp(["XIII", "IXII", "IIXI", "IIIX"]).to_matrix()
    return solved(lambda t: t / 2 * bonds + (1 - t / 2) * fields, np.full(16, 0.25), time)


def annealed_values(time):
    state = Statevector(annealed(time))
    return [state.expectation_value(SparsePauliOp(label)).real for label in ("IZZI", "IIIX")]


def scheduled(model, names, **more):
    """The study, and H(t) from studies that have no schedule."""
    parameters, keys = MODELS[model]
    schedule = dict(zip(names, [ZIGZAG, UP, DOWN], strict=False))

    def study(**changes):
        hamiltonian = {"model": model} | keys | parameters | more | changes
        return load_study(
            {"hamiltonian": hamiltonian, "initial_state": "neel", "steps": 4, "times": 2}
        )

    def matrix(**changes):
        hamiltonian = study(**changes).problem.hamiltonian
        return dense(hamiltonian.terms, hamiltonian.num_qubits)

    whole = matrix()
    parts = {name: matrix(**{name: 2 * parameters[name]}) - whole for name in names}
    return study(
        schedule=schedule
    ), lambda t: whole + sum((factor(schedule[name], t) - 1) * parts[name] for name in names)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("which", [slice(None), slice(1), slice(-1, None)])
def test_exact_evolution_and_circuits_follow_each_parameter(model, which):
    study, matrix_at = scheduled(model, list(MODELS[model][0])[which])
    for time in (0.7, 2):
        exact = solved(matrix_at, evolve(study, 0), time)
        np.testing.assert_allclose(evolve(study, time), exact, atol=1e-10)
        np.testing.assert_allclose(evolve(study, time, 2000), exact, atol=2e-5)
        state = Statevector(trotter_circuit(study, time, 4)).data
        np.testing.assert_allclose(state, evolve(study, time, 4), atol=1e-12)


def test_layers_count_from_zero_and_an_empty_one_keeps_its_number():
    layers = ["0 [Z0]", "[X0]", "0.7 [Z0]"]
    settings = {"hamiltonian": {"layers": layers, "schedule": {2: ZIGZAG}}, "steps": 4, "times": 2}
    exact = solved(lambda t: PAULI["X"] + 0.7 * factor(ZIGZAG, t) * PAULI["Z"], np.eye(2)[0], 2)
    np.testing.assert_allclose(evolve(study := load_study(settings), 2), exact, atol=1e-10)
    pasted = load_study(settings | yaml.safe_load(layers_text(study.problem.hamiltonian)))
    assert pasted.problem == study.problem


@pytest.mark.parametrize(
    ("order", "ratios", "power"),
    [
        (1, [1], 1),
        (2, [1], 2),
        (4, [1], 4),
        (1, [1, 2], 2),
        (2, [1, 2], 4),
        (2, [1, 2, 3], 6),
        (4, [1, 2], 6),
    ],
)
@pytest.mark.parametrize("points", [UP, ZIGZAG])
def test_formulas_and_static_mpfs_keep_their_order(order, ratios, power, points):
    hamiltonian = ANNEAL["hamiltonian"] | {"schedule": {"coupling": DOWN, "field": points}}
    study = load_study(ANNEAL | {"hamiltonian": hamiltonian, "order": order})
    weights = [*map(float, static_coefficients(ratios, order=order, symmetric=order > 1)), -1]

    def error(scale):
        states = [evolve(study, 2, steps) for steps in (*(scale * ratio for ratio in ratios), None)]
        return np.linalg.norm(np.einsum("c,ca,cb->ab", weights, states, np.conj(states)))

    assert np.log2(error(16) / error(32)) == pytest.approx(power, abs=0.15)


@pytest.mark.parametrize(
    ("engine", "tolerance"), [("statevector", 1e-10), ("mps", 1e-6), ("pauli", 2e-3)]
)
def test_every_engine_stops_the_same_ramp_at_each_time(engine, tolerance):
    table = run_study(ANNEAL | {"engine": engine}).observables.set_index(["method", "time"])
    study = load_study(ANNEAL)
    for time in (1, 2):
        values = table.sort_index(kind="stable")["value"]
        np.testing.assert_allclose(values["exact", time], annealed_values(time), atol=tolerance)
        state = Statevector(trotter_circuit(study, time, 4))
        wanted = [state.expectation_value(SparsePauliOp(label)).real for label in ("IZZI", "IIIX")]
        np.testing.assert_allclose(values["trotter_4", time], wanted, atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_mps_engine_follows_kinks(model):
    study, _ = scheduled(model, list(MODELS[model][0]))
    settings = study.document.data | {"times": [0.7, 2], "observables": ["each Z", "mean XX"]}
    ours, exact = (run_study(settings | {"engine": e}).observables for e in ("mps", "statevector"))
    np.testing.assert_allclose(ours["value"], exact["value"], atol=1e-6)


def test_fitted_methods_beat_their_deepest_circuit():
    times = {"start": 0.25, "stop": 2, "step": 0.25}
    changes = {
        "methods": ["static", "dynamic", "minimax", "auto"],
        "steps": [6, 8, 12],
        "times": times,
    }
    table = run_study(ANNEAL | changes).observables.query("time == 2")
    errors = table.groupby("method")["value"].agg(lambda v: abs(v - annealed_values(2)).max())
    assert errors[changes["methods"]].max() < errors["trotter_12"] / 5


@pytest.mark.slow
def test_a_device_and_exported_files_run_the_ramp(tmp_path):
    table = run_study(ANNEAL | {"device": {"shots": 10**5}}).observables
    rows = table.query("method == 'static' and time == 2")
    assert (abs(rows["value"] - annealed_values(2)) < 4 * rows["std_error"] + 0.01).all()
    assert cli("export", write_study(tmp_path, **ANNEAL), "--out", tmp_path / "out").returncode == 0
    with (tmp_path / "out/circuits/t2.0_k8.qpy").open("rb") as file:
        state = Statevector(qpy.load(file)[0]).data
    np.testing.assert_allclose(state, evolve(load_study(ANNEAL), 2, 8), atol=1e-12)


def test_bounds_are_refused_and_cost_is_estimated():
    study = load_study(ANNEAL)
    for refused in (lambda: bound_constants(study), lambda: run_study(ANNEAL | {"bounds": True})):
        with pytest.raises(InputError, match="proved for a constant Hamiltonian"):
            refused()
    with pytest.warns(ResultWarning, match="no rigorous bound"):
        (steps,), _ = cost_table(study, 1e-3)["steps"]
    distances = [
        2 * np.sqrt(1 - abs(np.vdot(annealed(2), evolve(study, 2, k))) ** 2)
        for k in (steps, int(0.85 * steps))
    ]
    assert distances[0] <= 1e-3 < distances[1]


def test_a_kink_inside_a_step_is_warned_of():
    def loaded(points, steps):
        hamiltonian = ANNEAL["hamiltonian"] | {"schedule": {"field": points}}
        return load_study(ANNEAL | {"hamiltonian": hamiltonian, "times": 2, "steps": steps})

    with pytest.warns(ResultWarning, match=r"kink at 0.5 .*6 steps.*multiples of 4 steps"):
        loaded(ZIGZAG, [4, 6])
    with warnings.catch_warnings(action="error"):
        loaded(ZIGZAG, [4, 8])
        loaded([[0, 0], [0.3, 0.15], [2, 1]], [4, 6])  # on one line


@allows("no rigorous bound")
def test_a_plan_sees_that_a_pause_makes_a_later_circuit_shorter(tmp_path):
    hamiltonian = ANNEAL["hamiltonian"] | {"schedule": {"coupling": [[0, 1], [1, 0], [8, 0]]}}
    settings = ANNEAL | {"hamiltonian": hamiltonian, "steps": 16, "trim": False, "device": {}}
    experiment = checked_experiment(load_study(settings | {"times": [1, 8]}), tmp_path)
    assert [row["two_qubit_gates"] for row in make_plan(experiment).rows] == [6 * 17]
    lowering = Lowering(experiment, None)
    assert {lowering.example(task).count_ops()["cx"] for task in experiment.shots} == {
        6 * 17,
        6 * 3,
    }
    with pytest.warns(ResultWarning, match="depths are too high"):
        cost_table(load_study(settings), 0.1)


def test_a_time_outside_the_schedule_is_refused():
    with pytest.raises(InputError, match="times: the time 2.5 is outside the schedule"):
        load_study(ANNEAL | {"times": [1, 2.5]})
    for function in (evolve, trotter_circuit):
        for time in (-1, 3):
            with pytest.raises(InputError, match="outside the schedule"):
                function(load_study(ANNEAL), time, 2)


def test_the_schedule_is_in_the_keys():
    schedules = [
        None,
        {"field": UP},
        {"coupling": UP},
        {"field": DOWN},
        {"field": [[0, 0], [3, 1]]},
    ]
    studies = (ANNEAL | {"hamiltonian": ANNEAL["hamiltonian"] | {"schedule": s}} for s in schedules)
    assert len({problem_key(load_study(settings).problem) for settings in studies}) == len(
        schedules
    )


def test_energy_is_that_at_the_one_time():
    table = run_study(ANNEAL | {"times": 2, "observables": ["energy", "mean ZZ"]}).observables
    energy, bonds = table.query("method == 'exact'")["value"]
    assert energy == pytest.approx(3 * bonds)
    with pytest.raises(InputError, match="another operator at each time"):
        load_study(ANNEAL | {"observables": ["energy"]})


ISING = {"model": "ising", "n": 3}


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        (ISING | {"schedule": UP}, "schedule: must map a parameter"),
        (ISING | {"schedule": {"feild": UP}}, "did you mean 'field'"),
        (ISING | {"schedule": {0: UP}}, "no such parameter"),
        (ISING | {"schedule": {"field": UP, "fields": UP}}, "one parameter"),
        (ISING | {"schedule": {"longitudinal_field": UP}}, "0 unless it is stated"),
        (ISING | {"schedule": {"field": [0, 1]}}, r"schedule.field: must list \[time, factor\]"),
        (ISING | {"schedule": {"field": [[0, 1]]}}, "must have 2 to"),
        (ISING | {"schedule": {"field": [[1, 1], [2, 0]]}}, "at the time 0"),
        (ISING | {"schedule": {"field": [[0, 1], [1, 1], [1, 0], [2, 0]]}}, "give a jump"),
        (ISING | {"schedule": {"field": [[0, 1], [2, float("nan")]]}}, "finite"),
        (
            {
                "model": "xxz",
                "n": 3,
                "anisotropy": 2,
                "schedule": {"coupling": UP, "anisotropy": UP},
            },
            "not be linear",
        ),
        ({"layers": ["[X0]", "[Z0]"], "schedule": {2: UP}}, "from 0 to 1"),
        ({"operator": "[X0] + [Z0]", "schedule": {0: UP}}, "give its parts as `layers`"),
    ],
)
def test_a_bad_schedule_is_refused(hamiltonian, message):
    with pytest.raises(InputError, match=message):
        load_study({"hamiltonian": hamiltonian, "steps": 2, "times": 1})


TENT = pd.DataFrame({"time": np.cumsum([0, 0.1, 0.7]), "field": [0, 2, 0]})


@pytest.mark.parametrize(
    "schedule",
    [
        {"field": TENT.to_numpy()},
        TENT,
        TENT.set_index("time"),
        {"field": TENT[["field", "time"]]},
        {"field": TENT.set_axis(["s", "A(s)"], axis=1)},
        {"field": TENT.set_index("time")["field"]},
    ],
)
def test_a_schedule_may_be_a_table_and_end_a_round_off_early(schedule):
    hamiltonian = {"model": "ising", "n": 3, "schedule": schedule}
    study = {"hamiltonian": hamiltonian, "times": [0.8], "steps": 8, "observables": ["[Z1]"]}
    values = run_study(study).observables.set_index("method")["value"]
    assert values["exact"] == pytest.approx(0.23801, abs=1e-5)
    assert values["trotter_8"] == pytest.approx(0.23801, abs=0.01)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (TENT.set_axis(["s", "field"], axis=1), "one column or index named `time`"),
        ({"field": TENT.assign(coupling=1)}, "one column of factors"),
        ({"field": TENT["field"]}, "times as its index"),
    ],
)
def test_a_table_that_is_no_clear_schedule_is_refused(schedule, message):
    hamiltonian = {"model": "ising", "n": 3, "schedule": schedule}
    with pytest.raises(InputError, match=message):
        load_study({"hamiltonian": hamiltonian, "times": 0.5, "steps": 8})
