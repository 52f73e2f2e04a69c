"""A noiseless backend with the habits of real providers, each of which can be switched on."""

from types import SimpleNamespace

import numpy as np
from qiskit.primitives import StatevectorSampler
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.result import Result


class Quirky(BackendV2):
    """`key` turns an outcome, as text with qubit 0 last, into the key of its count."""

    def __init__(self, width=3, *, key=str, memory=False, share=1, flips=(0, 0), limits=None):
        super().__init__(name="quirky")
        self._target = GenericBackendV2(width, noise_info=False).target
        self.key, self.memory, self.share, self.flips = key, memory, share, flips
        self.limits = {"min_shots": 1, "max_shots": 10**9, "max_circuits": 10**9} | (limits or {})
        self.calls, self.rng = [], np.random.default_rng(0)

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    @property
    def shots(self):
        return sum(circuits * shots for circuits, shots in self.calls)

    def run(self, circuits, shots, **_):
        limits = SimpleNamespace(**self.limits)
        if not limits.min_shots <= shots <= limits.max_shots or len(circuits) > limits.max_circuits:
            raise ValueError("the job is outside the limits")
        self.calls.append((len(circuits), shots))
        results = [self._result(circuit, int(self.share * shots)) for circuit in circuits]
        result = Result.from_dict({"results": results, "success": True, "backend_name": self.name})
        return SimpleNamespace(result=lambda: result)

    def _result(self, circuit, shots):
        (pub,) = StatevectorSampler(seed=self.rng).run([circuit], shots=shots).result()
        bits = pub.join_data().to_bool_array()
        bits ^= self.rng.random(bits.shape) < np.where(bits, self.flips[1], self.flips[0])
        rows, counts = np.unique(bits, axis=0, return_counts=True)
        keys = [self.key("".join(str(int(bit)) for bit in row)) for row in rows]
        data = {"counts": dict(zip(keys, counts.tolist(), strict=True))}
        if self.memory:
            data["memory"] = np.repeat(keys, counts).tolist()
        return {"shots": shots, "success": True, "data": data}
