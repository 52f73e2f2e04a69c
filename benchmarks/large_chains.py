"""Designs on XX chains of 32, far larger than their patches; see docs/explanation/accuracy.md.

The device is exactly as stated. These chains are free fermions, so an observable that is carried
backwards through a noisy circuit stays a sum of at most 2n² Pauli strings. That gives each
circuit's value exactly, with no code of the library's.
"""

import warnings

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import PTM
from scipy.linalg import expm

import multiproduct

QUBITS, SITES = 32, range(8, 24)
LIMITS = {"shots": 2 * 10**6, "max_steps": 24}
CHAINS_BY_TIME_AND_RATE = {(5, 0.003): 6, (6, 0.002): 2, (8, 0.001): 2}
DRAWS = 10
Z = 3  # in the order I, X, Y, Z of a Pauli transfer matrix
ROUND_OFF = 1e-12


def transfer_matrix(gate: Gate) -> np.ndarray:
    """Row i is the gate's image of Pauli i, in the Heisenberg picture."""
    matrix = PTM(gate).data.real
    return np.where(abs(matrix) > ROUND_OFF, matrix, 0)


class Observables:
    """Sums over the same strings: `letters` is [string, qubit], and `weights` [string, sum]."""

    def __init__(self) -> None:
        self.letters = Z * np.eye(QUBITS, dtype=np.uint8)[SITES]
        self.weights = np.eye(len(SITES))

    def through_cx(self, control: int, target: int, rate: float, matrix: np.ndarray) -> None:
        pairs = self.letters[:, control] + 4 * self.letters[:, target]
        images = abs(matrix).argmax(axis=1)[pairs]
        self.weights *= (matrix[pairs, images] * np.where(pairs, 1 - rate, 1))[:, None]
        self.letters[:, target], self.letters[:, control] = np.divmod(images, 4)

    def through_one_qubit_gate(self, qubit: int, matrix: np.ndarray) -> None:
        sources, images = np.nonzero(matrix[self.letters[:, qubit]])
        weights = self.weights[sources] * matrix[self.letters[sources, qubit], images][:, None]
        has_branched = len(sources) > len(self.letters)
        self.letters, self.weights = self.letters[sources], weights
        self.letters[:, qubit] = images
        if has_branched:
            self._add_equal_strings()

    def in_zeros(self) -> np.ndarray:
        return self.weights[np.isin(self.letters, [0, Z]).all(axis=1)].sum(axis=0)

    def _add_equal_strings(self) -> None:
        strings = self.letters.view(f"V{QUBITS}").ravel()
        order = np.argsort(strings)
        starts = np.flatnonzero(np.r_[True, strings[order[1:]] != strings[order[:-1]]])
        weights = np.add.reduceat(self.weights[order], starts)
        kept = abs(weights).max(axis=1) > ROUND_OFF
        self.letters, self.weights = self.letters[order[starts]][kept], weights[kept]


def noisy_values(circuit: QuantumCircuit, rate: float) -> np.ndarray:
    """Of each Z, if each CX depolarises its pair at this rate."""
    observables, cx_matrix = Observables(), transfer_matrix(CXGate())
    for gate in reversed(circuit.data):
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if gate.name == "cx":
            observables.through_cx(*qubits, rate, cx_matrix)
        elif gate.name != "barrier":
            (qubit,) = qubits
            observables.through_one_qubit_gate(qubit, transfer_matrix(gate.operation))
    return observables.in_zeros()


def exact_values(hops: np.ndarray, filled: np.ndarray, time: float) -> np.ndarray:
    chances = abs(expm(-1j * time * (np.diag(hops, 1) + np.diag(hops, -1)))) ** 2
    return (1 - 2 * chances @ filled)[SITES]


def random_chain(time: float, rate: float, rng: np.random.Generator) -> tuple[dict, np.ndarray]:
    """A study and its exact values. The start has blocks of six, with 15% of its sites flipped."""
    hops = rng.uniform(0.8, 1.2, QUBITS - 1)
    filled = (np.arange(QUBITS) // 6 % 2 == 0) ^ (rng.random(QUBITS) < 0.15)
    study = {
        "hamiltonian": {"model": "xxz", "n": QUBITS, "anisotropy": 0, "couplings": list(hops / 2)},
        "initial_state": {"ones": np.flatnonzero(filled).tolist()},
        "times": time,
        "observables": [f"[Z{site}]" for site in SITES],
        "device": {"noise": {"two_qubit": rate}},
    }
    return study, exact_values(hops, filled, time)


def trials(time: float, rate: float, seed: int) -> list[dict]:
    rng, rows = np.random.default_rng(seed), []
    study, exact = random_chain(time, rate, rng)
    for trusts in (False, True):
        design = multiproduct.design_experiment(
            study | {"design": LIMITS | {"trust_noise": trusts}}
        )
        values = np.array([noisy_values(circuit, rate) for circuit in design.circuits])
        shots = design.table["shots"].to_numpy()[:, None]
        for _ in range(DRAWS):
            ones = rng.binomial(shots, np.clip((1 - values) / 2, 0, 1))
            found = design.estimate(1 - 2 * ones / shots)
            errors = found["value"] - exact
            rows.append(
                {"time": time, "rate": rate, "chain": seed, "trust_noise": trusts}
                | {"error": np.sqrt(np.mean(errors**2)), "bar": found["error_bar"].median()}
                | {"covered": np.mean(abs(errors) <= found["error_bar"])}
            )
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [
        (*case, seed) for case, chains in CHAINS_BY_TIME_AND_RATE.items() for seed in range(chains)
    ]
    table = pd.DataFrame([row for case in cases for row in trials(*case)])
    print(table.groupby(["trust_noise", "time", "rate", "chain"]).mean().round(4).to_string())
