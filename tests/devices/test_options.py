"""Twirling, dynamical decoupling and fractional gates, through the runtime's own client."""

import numpy as np
import pytest
from hardware import OFF, SETTINGS, assert_right, experiment, run
from helpers import CHAIN, allows, random_problem
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Operator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend
from stand_in import DEVICE

from multiproduct import InputError, load_study, run_study
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.devices.experiment import Need
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.options import SUPPRESSION, twirls
from multiproduct.problem.formula import Segment, product_formula

QUENCH = {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4], "times": 1.0}
QUENCH |= {"observables": ["[Y1]", "[Y0]"], "methods": ["static"]}


def sampled(tmp_path, **device):
    device = {"name": DEVICE, "store": str(tmp_path), "shots": 1000} | device
    table = run_study(QUENCH | {"device": device}, allow_hardware=True).observables
    return table.query("method == 'trotter_4'")


def noiseless():
    return run_study(QUENCH).observables.query("method == 'trotter_4'")["value"].to_numpy()


def test_the_device_section_twirls_and_decouples_and_its_rounded_shots_count(tmp_path, servers):
    table = sampled(tmp_path, mitigation=["readout"])
    assert (abs(table["value"] - noiseless()) < 4 * table["std_error"]).all()
    assert servers.paid_shots() == 3 * 1008
    sent = servers.jobs()[0]["params"]["quantum_program"]["passthrough_data"]["post_processor"]
    assert all(
        sent["options"][name].items() >= section.items() for name, section in SUPPRESSION.items()
    )
    assert sampled(tmp_path, mitigation=["readout"]).equals(table)
    assert servers.paid_shots() == 3 * 1008


@pytest.mark.slow
@allows("is biased for", "paid shots, of which")
def test_twirling_removes_a_coherent_bias_and_its_spread_is_in_the_error(tmp_path, servers):
    servers.noise = NoiseModel()
    error = coherent_unitary_error(RZZGate(0.06).to_matrix())
    servers.noise.add_all_qubit_quantum_error(error, "cx")
    plain = sampled(tmp_path, shots=40_000, options=OFF)
    twirled = sampled(tmp_path, shots=40_000, options={"twirling": {"num_randomizations": 32}})
    assert (abs(plain["value"] - noiseless()) / plain["std_error"]).max() > 15
    assert (abs(twirled["value"] - noiseless()) < 4 * twirled["std_error"]).all()
    assert (twirled["std_error"].to_numpy() / plain["std_error"].to_numpy()).max() > 2


def test_options_are_part_of_the_key_and_overlaps_keep_theirs(tmp_path):
    def identity(**device):
        return load_study(CHAIN | SETTINGS | {"device": {"name": DEVICE} | device}).device.identity

    released = {"source": "ibm", "seed": 0, "device": DEVICE}
    assert experiment(tmp_path).device.identity == released
    assert identity(options=OFF | {"max_execution_time": 60}) == released
    assert identity() == released | {"options": SUPPRESSION}
    written = {"dynamical_decoupling": {"sequence_type": "XX"}, "execution": {"rep_delay": None}}
    assert identity(options=written | {"twirling": {"num_randomizations": "auto"}}) == identity()
    measuring = experiment(tmp_path, options={"twirling": {"enable_measure": True}}).device.identity
    assert identity(options=OFF | {"twirling": {"enable_gates": False}}) == measuring
    assert identity(options={"dynamical_decoupling": {"sequence_type": "XY4"}}) != identity()


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"options": {"twirl": {}}}, "options.twirl: unknown key"),
        ({"options": {"twirling": True}}, "options.twirling: must be a mapping"),
        ({"options": {"twirling": {"enable_gates": "no"}}}, "options.twirling.enable_gates"),
        ({"options": {"twirling": {"shots_per_randomization": 9}}}, "follows from `shots`"),
        ({"options": {"execution": {"delay": 1}}}, "options.execution.delay"),
        ({"options": {"twirling": {"group": "pauli"}}, "fractional_gates": True}, "local_pauli"),
        ({"options": {"twirling": {"num_randomizations": 1}}}, "at least 8"),
        ({"options": {"max_execution_time": 0}}, "at least 10 seconds"),
        ({"options": {"execution": {"rep_delay": 250}}}, "rep_delay: is in seconds"),
        ({"options": {"execution": {"rep_delay": float("nan")}}}, "finite numbers"),
        ({"options": {"experimental": {"a": {1}}}}, "experimental: takes only text"),
        ({"name": "fake_fez", "options": OFF}, "options: applies only to a real device"),
    ],
)
def test_bad_options_are_refused_when_the_study_is_read(device, message):
    with pytest.raises(InputError, match=message):
        load_study(CHAIN | {"device": {"name": DEVICE} | device})


def test_rounded_shots_divide_among_their_twirls():
    rng = np.random.default_rng(0)
    for shots in [1, 15, 17, 2047, 16383, *(10 ** rng.uniform(0, 8, 300)).astype(int).tolist()]:
        options = {"twirling": {"num_randomizations": ["auto", "auto", 7, 300][rng.integers(4)]}}
        jobs = split([Need(None, "", 0, shots)], options=options)
        pieces = [need.shots for job in jobs for need in job]
        assert all(piece % twirls(options, piece) == 0 and piece <= 10**7 for piece in pieces)
        assert 0 <= sum(pieces) - shots < 300


@pytest.mark.parametrize("seed", range(5))
def test_fractional_circuits_are_the_same_operator_with_allowed_angles(seed):
    problem = random_problem(np.random.default_rng(seed), 4) if seed else load_study(CHAIN).problem
    evolution = (Segment(product_formula(problem.num_layers, 2), 7.3, 2),)
    circuit = CircuitBuilder(problem, fractional=True).evolution(evolution)
    assert Operator(circuit) == Operator(CircuitBuilder(problem).evolution(evolution))
    assert all(0 < gate.params[0] <= np.pi / 2 for gate in circuit.get_instructions("rzz"))


def test_fractional_gates_run_with_twirling(tmp_path, servers):
    with pytest.raises(InputError, match="does not support fractional gates"):
        run(tmp_path, fractional_gates=True)
    servers.fake = FakeFractionalBackend()
    table = sampled(tmp_path, fractional_gates=True)
    assert (abs(table["value"] - noiseless()) < 4 * table["std_error"]).all()
    assert_right(run(tmp_path, fractional_gates=True))
