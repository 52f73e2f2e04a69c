"""Learned Pauli-Lindblad models: their file, and the noise that they stand for."""

import json
import sys

import numpy as np
import pytest
from helpers import allows, assert_covered
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import PauliLindbladMap, PauliList
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError
from qiskit_ibm_runtime import RuntimeEncoder
from samplomatic.transpiler import generate_boxing_pass_manager

from multiproduct import InputError, design_experiment, load_study, run_study
from multiproduct.circuits.twirling import twirled
from multiproduct.devices.backends.aer import _pauli_channel
from multiproduct.devices.noise import device_noise
from multiproduct.readers.learned_noise import read_learned_layers

QUBITS = [1, 2, 3, 5, 8]  # a line on Guadalupe
LAYERS = [
    (
        [(0, 1), (3, 2)],
        {"IIIIX": 0.002, "IIIZZ": 0.004, "IYIII": 0.001, "XIIII": 0.003, "IIZZI": 0.0005},
    ),
    ([(1, 2), (3, 4)], {"IIXYI": 0.006, "IIIIY": 0.001, "ZIIII": 0.002}),
]
STUDY = {"hamiltonian": {"model": "ising", "n": 5}, "times": 1.0, "observables": ["each Z"]}


def saved(folder, edit=lambda record: None):
    """As the runtime's own encoder writes circuits, Pauli lists and arrays."""
    data = []
    for gates, errors in LAYERS:
        circuit = QuantumCircuit(5)
        for pair in gates:
            circuit.ecr(*pair)
        error = {"generators": PauliList(list(errors)), "rates": np.array([*errors.values()])}
        layer = {"circuit": circuit, "qubits": QUBITS, "error": {"__value__": error}}
        data.append(
            {"__type__": "_json", "__module__": "this", "__class__": "x", "__value__": layer}
        )
    text = json.dumps({"data": data, "metadata": {"backend": "ibm_guadalupe"}}, cls=RuntimeEncoder)
    edit(record := json.loads(text))
    (folder / "learned.json").write_text(json.dumps(record))
    return folder / "learned.json"


def test_the_file_is_read_without_importing_what_it_names(tmp_path):
    (first, second), name = read_learned_layers(saved(tmp_path))
    assert "this" not in sys.modules and name == "ibm_guadalupe"
    assert (first.gates, second.gates) == ([(1, 2), (5, 3)], [(2, 3), (5, 8)])
    assert second.errors[0] == ({2: "Y", 3: "X"}, 0.006)


@pytest.mark.parametrize("device", [{"name": "fake_guadalupe"}, {"layout": QUBITS}])
def test_gate_idle_and_crosstalk_terms_all_count(tmp_path, device):
    settings = STUDY | {"steps": 1, "device": device | {"noise": {"file": saved(tmp_path)}}}
    study = load_study(settings)
    noise, layout = device_noise(study.device, study.problem, study.grid.formula)
    order = [QUBITS.index(qubit) for qubit in layout or QUBITS]
    assert order in ([0, 1, 2, 3, 4], [4, 3, 2, 1, 0])
    # Each qubit's errors in both layers, shared among its gates.
    on_qubits = np.array([0.003, 0.0005 / 2, 0.0005 / 2, 0.001 / 2, 0.005]) * 4 / 3
    np.testing.assert_allclose(noise.qubits[:, 0], on_qubits[order])
    assert noise.of_pair(order[1], order[2])[0] == pytest.approx(0.006 * 16 / 15)
    assert noise.readout.any() == ("name" in device)


@pytest.mark.slow
@pytest.mark.parametrize("amplification", ["folding", "probabilistic"])
def test_a_design_on_aer_with_that_noise(tmp_path, amplification):
    device = {"name": "fake_guadalupe", "noise": {"file": saved(tmp_path)}, "mitigation": "readout"}
    limits = {"shots": 10**6, "max_steps": 6, "noise_factors": [1, 1.6, 2.4]}
    result = run_study(
        STUDY | {"device": device, "design": limits | {"amplification": amplification}}
    )
    table = result.observables.pivot(index="observable", columns="method")
    misses = abs(table["value"].sub(table["value"]["exact"], axis=0)).drop(columns="exact")
    assert_covered(misses["design"], 0, table["error_bar"]["design"], below=0.025)
    assert misses["design"].mean() < 0.01 < misses.drop(columns="design").mean().min() / 2


def test_aer_gets_the_lindblad_channel_even_of_tiny_rates():
    rates = 10 ** np.random.default_rng(0).uniform(-7, -2, (4, 4))
    labels = [second + first for first in "IXZY" for second in "IXZY"]
    expected = PauliLindbladError(labels, rates.ravel()).to_quantumchannel()
    np.testing.assert_allclose(
        _pauli_channel(rates).to_quantumchannel().data, expected.data, atol=1e-7
    )


@pytest.mark.slow
@allows("noise was learned on", "takes the values as uncorrected")
def test_random_errors_amplify_a_samplers_noise(tmp_path):
    """The same layer's errors on the device itself, times the factor, are the truth."""
    rates = np.zeros((4, 4))
    rates[1, 0], rates[2, 3] = 0.1, 0.2  # X on the control; Z on it and Y on the target
    (circuit := QuantumCircuit(2)).cx(0, 1)
    circuit.measure_all()
    rng, options = np.random.default_rng(0), {"gates": True, "flips": 0}
    copies = [twirled(circuit, rng, errors={(0, 1): rates}, **options) for _ in range(3000)]
    counts = AerSimulator().run(copies, shots=1).result().get_counts()
    ones = np.mean([[int(bit) for bit in next(iter(of_copy))[::-1]] for of_copy in counts], axis=0)
    np.testing.assert_allclose(1 - 2 * ones, np.exp([-0.2, -0.4]), atol=0.04)
    limits = {"shots": 4000, "max_steps": 2, "amplification": "probabilistic"}
    (model := NoiseModel()).add_all_qubit_quantum_error(PauliLindbladError(["ZZ"], [0.004]), "cx")
    device = {"noise": {"file": saved(tmp_path)}, "layout": QUBITS, "store": tmp_path}
    sampler = BackendSamplerV2(backend=AerSimulator(noise_model=model, n_qubits=9))
    settings = STUDY | {"design": limits, "device": device | {"sampler": sampler}}
    with pytest.warns(UserWarning, match="each twirl draws its own errors"):
        table = run_study(settings, allow_hardware=True).observables
    table = table.pivot(index="observable", columns="method")
    misses = abs(table["value"]["design"] - table["value"]["exact"])
    assert_covered(misses, 0, table["error_bar"]["design"], below=0.1)
    with pytest.raises(InputError, match="needs a `backend` or `sampler`"):
        run_study(settings | {"device": device | {"by_files": True}})


def in_layer(key, value, part=None):
    def edit(record):
        layer = record["data"][1]["__value__"]
        (layer[part]["__value__"] if part else layer)[key] = value

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda record: record.pop("data"), "learned.json: has no layers"),
        (in_layer("error", {}), r"data\[1\]: generators: is missing"),
        (in_layer("qubits", [1, 1, 2, 3, 4]), "qubits: must be distinct"),
        (in_layer("qubits", QUBITS[1:]), "is not 4 of I, X, Y and Z"),
        (in_layer("circuit", "AAAA"), "circuit: is damaged"),
        (in_layer("rates", [0.1, -0.2, 0], "error"), "must be from 0"),
        (in_layer("rates", [0.1], "error"), "rates.*shape"),
        (in_layer("qubits", [1, 2, 4, 5, 8]), "has no gate on the qubits 2 and 3"),
    ],
)
def test_a_file_that_cannot_be_used(tmp_path, edit, message):
    device = {"noise": {"file": saved(tmp_path, edit)}, "layout": QUBITS}
    with pytest.raises(InputError, match=message):
        design_experiment(STUDY | {"device": device, "design": {"shots": 1000}})


def test_a_layer_without_errors_is_passed_over(tmp_path):
    with pytest.warns(UserWarning, match=r"the layers \[1\] have no errors"):
        layers, _ = read_learned_layers(saved(tmp_path, in_layer("error", None)))
    assert layers == read_learned_layers(saved(tmp_path))[0][:1]


def written(folder, record):
    (folder / "maps.json").write_text(json.dumps(record, cls=RuntimeEncoder))
    return folder / "maps.json"


MAPS = [PauliLindbladMap.from_list(list(errors.items())) for _, errors in LAYERS]
LISTED = {"qubits": QUBITS, "gates": [(1, 2), (5, 3)], "error": MAPS[0]}


def test_maps_with_their_boxes_or_gates_give_what_the_older_learner_does(tmp_path):
    """A box lists its qubits in any order."""
    circuit = QuantumCircuit(9, 5)
    for gates, _ in LAYERS:
        for a, b in gates:
            circuit.ecr(QUBITS[a], QUBITS[b])
        circuit.barrier(QUBITS)
    circuit.measure(QUBITS, range(5))
    boxed = generate_boxing_pass_manager().run(circuit)
    boxes = [box for box in boxed if box.name == "box"]
    of_readout = PauliLindbladMap.from_list([("IIIIX", 0.01)])
    record = [
        {
            "qubits": [boxed.find_bit(qubit).index for qubit in box.qubits],
            "circuit": box.operation.body,
            "error": error,
        }
        for box, error in zip(boxes, [*MAPS, of_readout], strict=True)
    ]
    with pytest.warns(UserWarning, match=r"layers \[2\] have no errors or no two-qubit gates"):
        layers, _ = read_learned_layers(written(tmp_path, record))
    expected, _ = read_learned_layers(saved(tmp_path))
    assert [(sorted(q), sorted(gates), errors) for q, gates, errors in layers] == expected
    assert read_learned_layers(written(tmp_path, [LISTED]))[0] == expected[:1]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (MAPS, "does not say which layer"),
        (MAPS[0], "does not say which layer"),
        ({"r0": MAPS[0]}, "does not say which layer"),
        ([LISTED | {"qubits": [1, 2, 3, 5]}], "lists 4, but the map is on 5"),
        ([LISTED | {"gates": [(0, 1)]}], "gates: must be pairs of the listed qubits"),
        ([LISTED | {"gates": [(1, 2), (2, 3)]}], "no qubit in two"),
        ([LISTED | {"gates": []}], "has no ECR"),
        ([LISTED | {"error": MAPS[0].inverse()}], "must be from 0"),
        ([LISTED | {"error": {"paulis": [["X", [5], 0.1]], "num_qubits": 5}}], "paulis: "),
        ([LISTED | {"error": None}], "has no layer with"),
    ],
)
def test_maps_that_cannot_be_used(tmp_path, record, message):
    with pytest.raises(InputError, match=message):
        read_learned_layers(written(tmp_path, record))
