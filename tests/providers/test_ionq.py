"""IonQ's package has no offline backend, so a stand-in takes the place of its HTTP client.

The requests and the results still pass through the package's own code.
"""

import json
from types import SimpleNamespace

import pytest
from helpers import allows
from provider_cases import UNTWIRLED, assert_circuit_is_right, assert_design_is_right
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

ionq = pytest.importorskip("qiskit_ionq")
QISKIT_NAMES = {"v": "sx", "vi": "sxdg", "si": "sdg", "ti": "tdg", "not": "x"}
QISKIT_NAMES |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}


class Client:
    """It runs the JSON that IonQ would get, without noise."""

    def __init__(self):
        self.requests = []

    def submit_job(self, job):
        text = ionq.helpers.qiskit_to_ionq(job.circuit, job.backend(), job._passed_args)
        self.requests.append(json.loads(text))
        return {"id": "latest"}

    def retrieve_job(self, job_id):
        request = self.requests[-1]
        sizes = {
            "qubits": request["input"]["qubits"],
            "circuits": len(request["input"]["circuits"]),
        }
        return {"status": "completed", "metadata": request["metadata"], "stats": sizes}

    def get_results(self, **options):
        program = self.requests[-1]["input"]
        states = (state(entry["circuit"], program) for entry in program["circuits"])
        return [{str(i): p for i, p in enumerate(s.probabilities().tolist()) if p} for s in states]


def state(gates, program):
    circuit = QuantumCircuit(program["qubits"])
    for gate in gates:
        name, controls = gate["gate"], gate.get("controls", [])
        qubits = controls + gate.get("targets", [gate.get("target")])
        if program["gateset"] == "qis":
            name = "p" if name == "z" and "rotation" in gate else QISKIT_NAMES.get(name, name)
            method = getattr(circuit, "c" * len(controls) + name)
            method(*[gate[key] for key in gate.keys() & {"rotation"}], *qubits)
        elif name == "ms":
            circuit.append(ionq.MSGate(*gate["phases"], gate["angle"]), qubits)
        else:
            circuit.append(
                {"gpi": ionq.GPIGate, "gpi2": ionq.GPI2Gate}[name](gate["phase"]), qubits
            )
    return Statevector(circuit)


@pytest.fixture
def open_backend(monkeypatch):
    monkeypatch.setattr(ionq.ionq_backend, "get_n_qubits", lambda name: 4)  # or it asks the service

    def opened(kind, gateset):
        backend = getattr(ionq.ionq_backend, kind)(SimpleNamespace(), gateset=gateset)
        backend._client = Client()
        return backend

    return opened


@pytest.mark.parametrize("gateset", ["qis", "native"])
def test_the_simulator_gives_counts_alone(tmp_path, open_backend, gateset):
    backend = open_backend("IonQSimulatorBackend", gateset)
    assert_circuit_is_right(tmp_path, backend=backend, layout=[3, 0, 2])


def test_a_device_rounds_probabilities_to_counts_within_its_limit(tmp_path, open_backend):
    backend = open_backend("IonQQPUBackend", "qis")
    assert_circuit_is_right(tmp_path, backend=backend, shots=25_000, options=UNTWIRLED)
    assert max(request["shots"] for request in backend.client.requests) == 10_000


@allows("show no amplification", "disagree with the stated", "takes the values as uncorrected")
def test_a_design_needs_native_gates_to_keep_its_repeats(tmp_path, open_backend):
    noise, backend = {"two_qubit": 0.01}, open_backend("IonQSimulatorBackend", "qis")
    with pytest.warns(UserWarning, match='gateset="native"'):
        assert_design_is_right(tmp_path / "qis", backend=backend, noise=noise, options=UNTWIRLED)
    backend = open_backend("IonQSimulatorBackend", "native")
    design = assert_design_is_right(tmp_path, backend=backend, noise=noise, options=UNTWIRLED)
    circuits = (c for request in backend.client.requests for c in request["input"]["circuits"])
    sizes = {sum(gate["gate"] == "ms" for gate in entry["circuit"]) for entry in circuits}
    assert sizes == {0, *design.table["two_qubit_gates"]}
