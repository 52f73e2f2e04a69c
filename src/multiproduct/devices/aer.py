"""Aer, ideal or noisy, behind Qiskit's sampler interface."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveJob, PrimitiveResult
from qiskit.primitives.containers import SamplerPub, SamplerPubResult
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from multiproduct.circuits.builder import REGISTER
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.lowering import Lowering, simulated_target
from multiproduct.seeds import seed_for


class AerBackend:
    def __init__(self, experiment: Experiment) -> None:
        target = simulated_target(experiment)
        self.lowering = Lowering(experiment, target, fused=target is None)
        self._sampler = SeededSampler(noise_model(target) if target else None)

    def prepare(self, circuit: QuantumCircuit, need: Need) -> QuantumCircuit:
        # The key covers the study's seed; the offset makes added shots independent.
        state = seed_for(need.offset, need.key).generate_state(1, np.uint64)
        circuit.metadata = {"seed": int(state[0] >> 2)}
        return circuit

    @contextmanager
    def batch(self) -> Iterator[Any]:
        yield lambda tag: self._sampler


class SeededSampler(BaseSamplerV2):
    """Runs each circuit alone, with the seed in its metadata.

    Within one call Aer derives nearby seeds for its circuits and again for their noisy shots, so
    that circuits would get shifted copies of each other's randomness.
    """

    def __init__(self, noise: NoiseModel | None) -> None:
        method = "density_matrix" if noise else "statevector"
        self._simulator = AerSimulator(method=method, noise_model=noise, max_memory_mb=-1)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        results = PrimitiveResult([self._sample(SamplerPub.coerce(pub, shots)) for pub in pubs])
        job = PrimitiveJob(lambda: results)
        job._submit()
        return job

    def _sample(self, pub: SamplerPub) -> SamplerPubResult:
        circuit = pub.circuit
        job = self._simulator.run(circuit, shots=pub.shots, seed_simulator=circuit.metadata["seed"])
        counts, size = job.result().data()["counts"], (circuit.num_clbits + 7) // 8
        packed = b"".join(int(outcome, 16).to_bytes(size) * n for outcome, n in counts.items())
        bits = BitArray(np.frombuffer(packed, np.uint8).reshape(-1, size), circuit.num_clbits)
        return SamplerPubResult(DataBin(**{REGISTER: bits}))


def noise_model(target: Target) -> NoiseModel | None:
    """Gate errors, relaxation during gates, and readout errors, as Aer derives them."""
    model = NoiseModel(basis_gates=list(target.operation_names))
    relaxes = target.qubit_properties is not None
    for name, qubits, error in basic_device_gate_errors(target=target, thermal_relaxation=relaxes):
        model.add_quantum_error(error, name, qubits)
    for qubits, error in basic_device_readout_errors(target=target):
        model.add_readout_error(error, qubits)
    return None if model.is_ideal() else model
