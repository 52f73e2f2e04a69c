"""Aer, ideal or noisy."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, pauli_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from multiproduct.devices.backends.ideal import IdealSampler
from multiproduct.devices.backends.simulated import SimulatedBackend
from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.experiment import Need
from multiproduct.devices.ledger.store import Counts, Job
from multiproduct.devices.transpile.lowering import ADDED_NOISE, placed
from multiproduct.engines.statevector.demand import BYTES_PER_AMPLITUDE
from multiproduct.memory import require_memory
from multiproduct.noise.learned import GateErrors
from multiproduct.progress import Pace, report, tracked
from multiproduct.seeds import seed_for

_LONG_CIRCUIT = 2**30  # gates times entries of the density matrix: some seconds
_TRIAL_GATES = 60
_NOT_IN_AER = {"crx", "cry", "crz", "iswap"}  # for density matrices


class AerBackend(SimulatedBackend):
    def check(self) -> None:
        size = 2**self._experiment.problem.num_qubits
        require_memory(2 * BYTES_PER_AMPLITUDE * size, "Aer", "use `source: shots`")
        _ = self.lowering, self.learned_errors

    def build(self, need: Need) -> tuple[Any, list[int]]:
        if self.lowering.target is None:
            return need.task, list(range(self._experiment.problem.num_qubits))
        circuit, qubits = super().build(need)
        if _NOT_IN_AER.intersection(circuit.count_ops()):
            circuit = _with_matrices(circuit)
        if self._experiment.device.noise_model and self.target and self.layout:
            circuit = placed(circuit, self.layout, self.target.num_qubits)  # where its errors are
        return circuit, qubits

    def run(self, job: Job, circuits: list[Any]) -> Iterator[Counts]:
        """Each circuit runs alone. Within one call Aer derives nearby seeds for its circuits and
        again for their noisy shots, so they would get shifted copies of each other's randomness."""
        tallies = []
        for circuit, record in zip(tracked(circuits, "circuits"), job.circuits, strict=True):
            # The key covers the study's seed; the offset makes added shots independent.
            seed = int(seed_for(record.offset, record.key).generate_state(1, np.uint64)[0] >> 2)
            tallies.append([Tally.of_integers(self._sample(circuit, job.shots, seed))])
        yield Counts(job=job, tallies=tallies)

    @cached_property
    def _sample(self) -> Callable[[Any, int, int], Mapping[int, int]]:
        if self.lowering.target is None:
            return IdealSampler(self._experiment.problem).counts
        return lambda circuit, *run: self._noisy(circuit.metadata.get(ADDED_NOISE, 0)).counts(
            circuit, *run
        )

    def _noisy(self, added: float) -> "_NoisySampler":
        """Aer adds noise exactly, as infinitely many random circuits would."""
        if added not in self._samplers:
            errors = {pair: (1 + added) * rates for pair, rates in self.learned_errors.items()}
            given = self._experiment.device.noise_model
            noise = given.model if given else noise_model(self.lowering.target, errors)
            method = "density_matrix" if noise else "statevector"
            self._samplers[added] = _NoisySampler(
                AerSimulator(method=method, noise_model=noise, max_memory_mb=-1)
            )
        return self._samplers[added]

    @cached_property
    def _samplers(self) -> dict[float, "_NoisySampler"]:
        return {}


def _with_matrices(circuit: QuantumCircuit) -> QuantumCircuit:
    """A matrix gets the noise of the gate that its label names."""
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name in _NOT_IN_AER:
            gate = gate.replace(operation=UnitaryGate(gate.operation.to_matrix(), label=gate.name))
        result._append(gate)
    return result


class _NoisySampler:
    """Aer says nothing during a circuit, so a long one's time is forecast from its first gates."""

    def __init__(self, simulator: AerSimulator) -> None:
        self._simulator, self._seconds_per_gate = simulator, 0.0

    def counts(self, circuit: QuantumCircuit, shots: int, seed: int) -> dict[int, int]:
        if is_long := len(circuit) * 4**circuit.num_clbits > _LONG_CIRCUIT:
            self._seconds_per_gate = self._seconds_per_gate or self._trial(circuit)
            report("this circuit", Pace(0, 1, self._seconds_per_gate * len(circuit)))
        started = time.monotonic()
        result = self._simulator.run(circuit, shots=shots, seed_simulator=seed).result()
        if is_long:
            self._seconds_per_gate = (time.monotonic() - started) / len(circuit)
            report("this circuit", Pace(1, 1))
        return {int(outcome, 16): count for outcome, count in result.data()["counts"].items()}

    def _trial(self, circuit: QuantumCircuit) -> float:
        first = circuit.copy_empty_like()
        for instruction in circuit.data[:_TRIAL_GATES]:
            first.append(instruction)
        for measurement in circuit.get_instructions("measure"):
            first.append(measurement)  # or Aer leaves out the qubits that are still idle
        started = time.monotonic()
        self._simulator.run(first, shots=1).result()
        return (time.monotonic() - started) / _TRIAL_GATES


def noise_model(target: Target, learned: GateErrors | None = None) -> NoiseModel | None:
    """Gate errors, relaxation during gates, and readout errors, as Aer derives them.

    `learned` errors take the place of the first two.
    """
    model = NoiseModel(basis_gates=list(target.operation_names))
    relaxes = target.qubit_properties is not None
    derived = () if learned else basic_device_gate_errors(target=target, thermal_relaxation=relaxes)
    for name, qubits, error in derived:
        model.add_quantum_error(error, name, qubits)
    for name, pair in product(target.operation_names, learned or ()):
        if learned and pair in target[name]:
            model.add_quantum_error(_pauli_channel(learned[pair]), name, pair)
    for qubits, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, qubits)
    return None if model.is_ideal() else model


def _pauli_channel(rates: np.ndarray) -> QuantumError:
    """Aer's own `PauliLindbladError` drops tiny probabilities, and then refuses their sum."""
    labels = [second + first for first, second in product("IXZY", repeat=2)]
    chances = np.eye(1, len(labels))[0]
    for error, rate in enumerate(rates.flat):  # a product of two errors is an exclusive or
        flip = -np.expm1(-2 * rate) / 2
        chances = (1 - flip) * chances + flip * chances[np.arange(len(labels)) ^ error]
    return pauli_error(list(zip(labels, chances, strict=True)))
