"""Aer, ideal or noisy."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from multiproduct.devices.experiment import Experiment
from multiproduct.devices.lowering import Lowering, simulated_target
from multiproduct.devices.store import Counts, Job
from multiproduct.progress import tracked
from multiproduct.seeds import seed_for


class AerBackend:
    def __init__(self, experiment: Experiment) -> None:
        target, self.layout = simulated_target(experiment)
        self.lowering = Lowering(experiment, target, fused=target is None)
        noise = noise_model(target) if target else None
        method = "density_matrix" if noise else "statevector"
        self._simulator = AerSimulator(method=method, noise_model=noise, max_memory_mb=-1)

    def run(self, job: Job, circuits: list[QuantumCircuit]) -> Counts:
        """Each circuit runs alone. Within one call Aer derives nearby seeds for its circuits and
        again for their noisy shots, so they would get shifted copies of each other's randomness."""
        tallies = []
        for circuit, record in zip(tracked(circuits, "circuits"), job.circuits, strict=True):
            # The key covers the study's seed; the offset makes added shots independent.
            seed = int(seed_for(record.offset, record.key).generate_state(1, np.uint64)[0] >> 2)
            run = self._simulator.run(circuit, shots=job.shots, seed_simulator=seed)
            counts = run.result().data()["counts"]
            tallies.append(dict(sorted(counts.items(), key=lambda item: int(item[0], 16))))
        return Counts(job=job, counts=tallies)


def noise_model(target: Target) -> NoiseModel | None:
    """Gate errors, relaxation during gates, and readout errors, as Aer derives them."""
    model = NoiseModel(basis_gates=list(target.operation_names))
    relaxes = target.qubit_properties is not None
    for name, qubits, error in basic_device_gate_errors(target=target, thermal_relaxation=relaxes):
        model.add_quantum_error(error, name, qubits)
    for qubits, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, qubits)
    return None if model.is_ideal() else model
