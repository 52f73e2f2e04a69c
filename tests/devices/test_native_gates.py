"""Designs on devices whose entangler takes any angle, and on Aer's noise models."""

import numpy as np
import pytest
from hardware import OFF
from helpers import allows, assert_covered, dense_values
from own_cases import values
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend
from stand_in import DEVICE

from multiproduct import (
    Estimator,
    InputError,
    design_experiment,
    load_design,
    load_study,
    run_study,
)
from multiproduct.devices.noise import device_noise

NAMES = ["[Z1]", "[Z1 Z2]"]
STUDY = {"hamiltonian": {"model": "ising", "n": 4, "field": 0.9}, "times": 1, "observables": NAMES}
STUDY |= {"order": 1, "trim": False, "design": {"shots": 10**5, "max_steps": 6}}


def bonds_by_step(design):
    rows = design.table.query("circuit_kind == 'trotter'")
    return set(rows["two_qubit_gates"] / rows["steps"] / rows["noise_factor"])


class Recording(GenericBackendV2):
    """Qiskit's own gives a gate with a free angle any error up to 1."""

    def __init__(self, gates, free_error=0.003):
        super().__init__(4, [*gates, "rz", "sx", "x"], seed=0)
        self.sent = []
        for name in {*gates} - {"cz"}:
            for stated in list(self.target[name]):
                properties = InstructionProperties(1e-7, free_error)
                self.target.update_instruction_properties(name, stated, properties)

    def run(self, circuits, **options):
        self.sent += [circuit.count_ops() for circuit in circuits]
        return super().run(circuits, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "backend, setting, by_step",
    [
        (Recording(["cz", "rzz"]), None, 3),
        (Recording(["rxx"]), None, 3),
        (Recording(["cz", "rxx"]), None, 3),
        (Recording(["cz", "rzz"]), False, 6),
        (Recording(["cz", "rzz"], free_error=0.05), None, 6),
    ],
)
@allows("one circuit alone")
def test_a_bond_is_one_gate_where_the_target_has_a_free_angle(tmp_path, backend, setting, by_step):
    device = {"backend": backend, "mitigation": "readout", "store": tmp_path}
    study = STUDY | {"design": {"shots": 10**5, "max_steps": 3}}
    design = design_experiment(study | {"device": device | {"fractional_gates": setting}})
    assert bonds_by_step(design) == {by_step}


def test_a_device_without_such_a_gate_is_refused(tmp_path):
    device = {"backend": GenericBackendV2(4, seed=0), "mitigation": "readout", "store": tmp_path}
    with pytest.raises(InputError, match="fractional_gates: the device has no entangler with"):
        design_experiment(STUDY | {"device": device | {"fractional_gates": True}})


@pytest.mark.slow
def test_the_model_counts_each_rzz_in_circuits_and_in_references(tmp_path):
    device = {"noise": {"two_qubit": 0.01}, "fractional_gates": True}
    design_experiment(STUDY | {"device": device}).save(tmp_path)
    design = load_design(tmp_path)
    assert bonds_by_step(design) == {3} and "zero_angles" in set(design.table["circuit_kind"])
    gates = [gate for c in design.circuits for gate in c.data if not gate.is_directive()]
    assert all(0 < g.params[0] <= np.pi / 2 for g in gates if len(g.qubits) == 2)
    found = design.estimate([values(c, NAMES, 0.01) for c in design.circuits], report=True)
    np.testing.assert_allclose(found["noise_level"], 1, atol=0.03)
    assert_covered(found["value"], dense_values(STUDY), found["error_bar"], below=0.04)


@pytest.mark.slow
@allows("suggest .* times as much")
def test_twirled_copies_have_the_designs_gates(tmp_path):
    backend = Recording(["cz", "rzz"])
    device = {"backend": backend, "mitigation": "readout", "store": tmp_path}
    study = STUDY | {"device": device, "design": {"shots": 2000, "max_steps": 6}}
    result = run_study(study, allow_hardware=True)
    sent = backend.sent
    assert len(sent) <= 40 and not any("cz" in gates for gates in sent)
    assert {gates.get("rzz", 0) for gates in sent} == {0, *result.design.table["two_qubit_gates"]}
    found = result.observables.query("method == 'design'")
    assert_covered(found["value"], dense_values(STUDY), found["error_bar"], below=0.2)


def noise_model(gate="cx", pairs=None):
    model = NoiseModel()
    if pairs is None:
        model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), gate)
    for pair, rate in (pairs or {}).items():
        model.add_quantum_error(depolarizing_error(rate, 2), gate, pair)
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return model


def test_a_noise_models_rates_are_found_on_the_layout():
    model = noise_model("cz", {(5, 4): 0.01, (4, 3): 0.02, (3, 2): 0.04, (2, 1): 0.3})
    model.add_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "measure", [5])
    study = load_study(STUDY | {"device": {"noise": model, "layout": [5, 4, 3, 2]}})
    noise, _ = device_noise(study.device, study.problem, study.grid.formula)
    rates = [noise.of_pair(qubit, qubit + 1)[0] for qubit in range(3)]
    np.testing.assert_allclose(rates, -np.log1p(-np.array([0.01, 0.02, 0.04])))
    np.testing.assert_allclose(noise.readout, [(1 - 0.8 * 0.96) / 2, 0.02, 0.02, 0.02])


def test_equal_noise_models_share_their_counts_and_others_do_not():
    models = [noise_model(), noise_model(), noise_model("cz")]
    first, same, other = (load_study(STUDY | {"device": {"noise": m}}).device for m in models)
    assert first.identity == same.identity != other.identity


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, by_step",
    [(noise_model("rzz"), 3), (noise_model("cz", {(q, q + 1): 0.004 * q for q in (2, 3, 4)}), 6)],
)
def test_a_run_on_a_noise_model_meets_its_noise(model, by_step):
    result = run_study(STUDY | {"device": {"noise": model, "mitigation": "readout"}})
    assert bonds_by_step(result.design) == {by_step}
    found = result.observables.query("method == 'design'")
    np.testing.assert_allclose(found["noise_level"], 1, atol=0.2)
    assert_covered(found["value"], dense_values(STUDY), found["error_bar"], below=0.06)


@pytest.mark.slow
@allows("suggest .* times as much", "show no amplification")
def test_ibms_fractional_gates_serve_a_design_and_the_estimator(tmp_path, servers):
    servers.fake = FakeFractionalBackend()
    device = {"name": DEVICE, "account": "stand-in", "fractional_gates": True, "store": tmp_path}
    device |= {"mitigation": "readout", "options": OFF}
    budget = {"shots": 4000, "max_steps": 3, "max_circuits": 4}
    study = STUDY | {"hamiltonian": STUDY["hamiltonian"] | {"n": 3}, "times": 0.5}
    result = run_study(study | {"device": device, "design": budget}, allow_hardware=True)
    rows = result.design.table.query("circuit_kind == 'trotter'")
    assert list(rows["two_qubit_gates"]) == list(2 * rows["steps"] * rows["noise_factor"])
    found = result.observables.query("method == 'design'")
    assert_covered(found["value"], dense_values(study), found["error_bar"], below=0.2)

    circuit = QuantumCircuit(3)
    circuit.ry(0.9, range(3))
    circuit.rzz(-2.0, [0, 1], [1, 2])  # an angle that the device refuses
    job = Estimator(device, budget, allow_hardware=True).run([(circuit, "IXI")])
    data = job.result()[0].data
    assert_covered(data.evs, values(circuit, ["[X1]"]), data.error_bars, below=0.2)
