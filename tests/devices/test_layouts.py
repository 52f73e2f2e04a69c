"""Layouts beside Qiskit's, and what happens when parts of the device are dead."""

import shutil

import pytest
from hardware import assert_right, experiment, run
from helpers import allows
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeFez

from multiproduct import InputError, load_study, run_study, trotter_circuit
from multiproduct.devices.backends.backend import open_backend
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.devices.transpile.layout import choose_layout, first_guess
from multiproduct.devices.transpile.routing import best_routing, coupled_pairs, entangles
from multiproduct.devices.transpile.targets import fake_target, restrict
from multiproduct.study.run.feasibility import checked_experiment

pytestmark = pytest.mark.slow

RING = {"hamiltonian": {"model": "ising", "n": 10, "lattice": "ring"}, "times": 1, "steps": [4]}


@pytest.fixture(scope="module")
def fez():
    return FakeFez().target


@pytest.mark.parametrize(
    "shape",
    [{"n": 90}, {"n": 10, "lattice": "ring"}, {"n": 30, "lattice": "ring"}, {"shape": [4, 4]}],
)
def test_circuits_are_as_small_as_qiskits_and_avoid_dead_couplers(fez, shape):
    study = load_study(RING | {"hamiltonian": {"model": "ising"} | shape, "engine": "none"})
    circuit, layout = trotter_circuit(study, 1, 4), choose_layout(study.problem, fez, 156)
    ours, _ = best_routing(circuit, restrict(fez, layout))
    theirs = [
        transpile(circuit, target=fez, optimization_level=1, seed_transpiler=s) for s in range(3)
    ]
    assert ours.size(entangles) <= sorted(circuit.size(entangles) for circuit in theirs)[1]
    assert ours.depth(entangles) <= sorted(circuit.depth(entangles) for circuit in theirs)[1]
    assert all(fez["cz"][layout[a], layout[b]].error < 1 for a, b in coupled_pairs(ours))


@allows("is biased for")
def test_bits_that_are_read_on_spare_qubits_are_corrected_there(tmp_path):
    settings = RING | {"hamiltonian": {"model": "ising", "n": 3}, "steps": [1], "times": 0.3}
    settings |= {"observables": ["[Z0]", "[Z1]", "[Z2]"]}
    device = {"name": "fake_manila", "layout": [0, 2, 4, 1, 3], "mitigation": "readout"}
    exact, found = (
        run_study(variant).observables.query("method == 'trotter_1'")["value"]
        for variant in (settings, settings | {"device": device | {"shots": 10**5}})
    )
    assert abs(exact - found).max() < 0.07  # what the swaps' noise leaves


def test_simulated_counts_without_a_recorded_layout_keep_the_first_guess(tmp_path):
    settings = RING | {"hamiltonian": RING["hamiltonian"] | {"n": 4}, "observables": ["[Z0]"]}
    study = load_study(settings | {"device": {"name": "fake_guadalupe", "store": str(tmp_path)}})
    run_study(study)
    sampled = checked_experiment(study, tmp_path)
    guess = first_guess(study.problem, fake_target(study.device))
    assert open_backend(sampled).layout == sampled.store.layout(sampled.setting_key) != guess
    shutil.rmtree(tmp_path / "layouts")
    assert open_backend(sampled).layout == guess
    for path in (tmp_path / "counts").iterdir():
        path.write_text(path.read_text().replace('"twirls":null,', ""))
    later = load_study(study.document.data | {"times": 7.0})
    assert open_backend(checked_experiment(later, tmp_path)).layout == guess


@allows("paid shots, of which")
def test_a_qubit_that_is_not_operational_is_named(tmp_path, servers):
    run(tmp_path)
    servers.withdrawn = {qubit := servers.jobs()[0]["qubits"][0]}
    with pytest.raises(InputError, match=f"qubit {qubit} of the layout is dead"):
        run(tmp_path, shots=500)


@allows("calibrations whose errors differ", "paid shots, of which")
@pytest.mark.parametrize("size", [1, 2])
def test_what_died_under_a_stored_layout_is_named_and_nothing_is_sent(tmp_path, servers, size):
    run(tmp_path)
    sampled = experiment(tmp_path, shots=500)
    place = tuple(sorted(sampled.store.layout(sampled.setting_key)[1 : 1 + size]))
    servers.errors = {place: 1.0}
    name = f"{['qubit', 'the coupler'][size - 1]} {'-'.join(map(str, place))}"
    assert name in make_plan(sampled).warnings[0]
    with pytest.raises(InputError, match=f"signal of 0.*{name}.*Nothing was sent"):
        run(tmp_path, shots=500)
    assert len(servers.jobs()) == 3
    with pytest.warns(UserWarning, match=name):
        assert_right(run(tmp_path, shots=500, min_signal=0), 500)
    run(tmp_path, seed=1)
    assert not set(place) <= set(servers.jobs()[-1]["qubits"])


def test_a_local_observable_keeps_its_signal_on_many_qubits(tmp_path):
    settings = RING | {"hamiltonian": {"model": "ising", "n": 90}, "engine": "none"}
    study = load_study(settings | {"observables": ["[Z40]"], "device": {"name": "fake_fez"}})
    plan = make_plan(checked_experiment(study, tmp_path))
    assert plan.rows[0]["signal"] > 0.5 and not plan.warnings
