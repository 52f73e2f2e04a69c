"""The simulated device that designs are measured against, checked against Qiskit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import DensityMatrix, Kraus, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error, pauli_error

from multiproduct.circuits.folding import amplified
from multiproduct.paper.faulty_device import Faults, FaultyDevice

STRINGS = [[("Z", 0)], [("X", 1), ("Y", 2)], [("Y", 0), ("Z", 1), ("X", 3)]]


def random_circuit(rng):
    circuit = QuantumCircuit(4)
    for _ in range(12):
        circuit.u(*rng.uniform(0, 3, 3), rng.integers(4))
        circuit.cx(*rng.choice(4, 2, replace=False))
    return circuit


@pytest.mark.parametrize("factor", [1, 3])
def test_it_agrees_with_a_density_matrix(factor):
    rate, circuit = 0.02, random_circuit(np.random.default_rng(factor))
    faults = Faults(unamplified=0.3, flips=(0.04, 0.04), damping=0.5, coherent=0.2)
    state, damping = DensityMatrix.from_label("0000"), Kraus(amplitude_damping_error(0.5 * rate))
    for qubit in range(4):
        state = state.evolve(Kraus(pauli_error([("X", 0.04), ("I", 0.96)])), [qubit])
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        for repeat in range(factor if len(qubits) == 2 else 1):
            state = state.evolve(gate.operation, qubits)
            if len(qubits) == 2:
                state = state.evolve(RZZGate(2 * np.sqrt(15 / 16 * 0.2 * rate)), qubits)
                lost = -np.expm1(-rate * (0.7 if repeat else 1))
                state = state.evolve(Kraus(depolarizing_error(lost, 2)), qubits)
                state = state.evolve(damping.tensor(damping), qubits)
    terms = (("".join(dict(string)), [qubit for _, qubit in string], 1) for string in STRINGS)
    expected = [state.expectation_value(SparsePauliOp.from_sparse_list([t], 4)) for t in terms]
    found = FaultyDevice(4, rate, faults, 0).means(amplified(circuit, factor), STRINGS)
    np.testing.assert_allclose(found, np.real(expected), atol=1e-12)


def test_a_leaked_qubit_reads_one_and_stops_its_gates():
    (circuit := QuantumCircuit(2)).cx(0, 1)
    circuit.x(0)
    circuit.cx(0, 1)
    device = FaultyDevice(2, 1e-9, Faults(leakage=1e8), 0)
    # The target reads 0 only if the control leaked at the first gate, and it never leaked itself.
    assert device.means(circuit, [[("Z", 1)]])[0] == pytest.approx(2 * 0.1 * 0.9**2 - 1, abs=1e-6)
