"""Circuits as a user would bring them, and Qiskit's and Aer's own values of them."""

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp, Statevector, random_unitary
from qiskit_aer.noise import depolarizing_error

STANDARD = get_standard_gate_name_mapping()


def kicked(n, kick=0.5, coupling=0.7, steps=3):
    """Its kicks alternate, and its last step is shorter."""
    circuit = QuantumCircuit(n)
    for step in range(steps):
        length = 0.5 if step == steps - 1 else 1
        (circuit.ry if step % 2 else circuit.rx)(length * kick, range(n))
        for first in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
            circuit.cx(first, first + 1)
            circuit.rz(length * coupling, first + 1)
            circuit.cx(first, first + 1)
    return circuit


def random_circuit(rng, n, names, gates=14):
    circuit = QuantumCircuit(n)
    for _ in range(gates):
        pair, name = rng.choice(n, 2, replace=False).tolist(), rng.choice(names)
        for _ in range(rng.integers(1, 4)):
            circuit.u(*rng.normal(size=3), int(rng.choice(pair)))
            if name == "unitary":
                circuit.unitary(random_unitary(4, seed=rng), pair)
            else:
                angles = rng.normal(size=len(STANDARD[name].params))
                circuit.append(STANDARD[name].base_class(*angles), rng.permutation(pair).tolist())
    return circuit


def chain_hamiltonian(n):
    bonds = [(letter * 2, [q, q + 1], 0.5) for q in range(n - 1) for letter in "XYZ"]
    return SparsePauliOp.from_sparse_list([*bonds, *(("Z", [q], 0.3 * q) for q in range(n))], n)


def label(name, n):
    """From "[Z0 X2]" to Qiskit's."""
    letters = {int(word[1:]): word[0] for word in name.strip("[]").split()}
    return Pauli("".join(letters.get(qubit, "I") for qubit in reversed(range(n))))


def values(circuit, names, rate=0):
    """After each two-qubit gate, a string on its qubits shrinks by exp(-rate)."""
    n = circuit.num_qubits
    state = DensityMatrix.from_int(0, 2**n) if rate else Statevector(circuit)
    channel = depolarizing_error(-np.expm1(-rate), 2).to_quantumchannel() if rate else None
    for gate in circuit.data if rate else ():
        if not gate.is_directive():
            qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            state = state.evolve(gate.operation, qubits)
            state = state.evolve(channel, qubits) if len(qubits) == 2 else state
    return np.array([state.expectation_value(label(name, n)).real for name in names])


def measured(circuits, names, rate, factors=(1, 2, 3), std_error=0.001):
    rng = np.random.default_rng(0)
    rows = [
        (circuit, factor, name, rng.normal(value, std_error), std_error)
        for circuit, gates in circuits.items()
        for factor in factors
        for name, value in zip(names, values(gates, names, factor * rate), strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["circuit", "noise_factor", "observable", "value", "std_error"]
    )
