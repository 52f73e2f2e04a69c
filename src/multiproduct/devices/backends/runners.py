"""One call to the user's backend or sampler, and what it returns, not yet interpreted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2

from multiproduct.devices.device import Device


@dataclass(frozen=True)
class BackendRunner:
    """It asks for counts: not every backend gives `memory`, and its form differs among them."""

    backend: Any
    options: Mapping[str, Any]

    @property
    def name(self) -> str:
        return _described(self.backend)

    @property
    def is_seeded(self) -> bool:
        seeds = [self.options.get("seed_simulator")]
        seeds += [
            getattr(self.backend.options, n, None) for n in ("seed_simulator", "sampler_seed")
        ]
        return any(isinstance(seed, int) for seed in seeds)

    def run(self, circuits: list[QuantumCircuit], shots: int) -> list[Any]:
        """For each circuit its counts, or None if it failed, or else a text of what came back."""
        result = self.backend.run(circuits, shots=shots, **self.options).result()
        experiments = getattr(result, "results", None)
        if not isinstance(experiments, list):
            return [_counts_or_text(result, index, result) for index in range(len(circuits))]
        returned = [
            _counts_or_text(result, index, experiment) if _has_run(experiment) else None
            for index, experiment in enumerate(experiments)
        ]
        if not any(returned):
            raise RuntimeError(getattr(result, "status", None) or "it gave no counts")
        return returned


@dataclass(frozen=True)
class SamplerRunner:
    sampler: Any

    @property
    def name(self) -> str:
        backend = getattr(self.sampler, "backend", None)
        backend = backend() if callable(backend) else backend  # a method, on IBM's sampler
        name = f"the sampler {_class_name(self.sampler)}"
        return f"{name} on {_described(backend)}" if hasattr(backend, "name") else name

    @property
    def is_seeded(self) -> bool:
        options = getattr(self.sampler, "options", None)
        seeds = getattr(self.sampler, "seed", None), getattr(options, "seed_simulator", None)
        return any(isinstance(seed, int) for seed in seeds)

    def run(self, circuits: list[QuantumCircuit], shots: int) -> list[Any]:
        """As a `BackendRunner` does."""
        result = self.sampler.run([(circuit,) for circuit in circuits], shots=shots).result()
        returned: list[Any] = []
        for pub in result:
            try:
                (bits,) = pub.data.values()
                returned.append(_plain(bits.get_counts()))
            except Exception:  # it was paid for, whatever it is
                returned.append(_as_text(getattr(pub, "data", pub)))
        return returned


Runner = BackendRunner | SamplerRunner


def runner_for(device: Device) -> Runner:
    sampler = device.sampler
    if sampler is None:
        return BackendRunner(device.backend, {})
    if type(sampler) is not BackendSamplerV2:
        return SamplerRunner(sampler)
    # Qiskit's own wrapper reads all `memory` as hexadecimal, so only its options are taken.
    options = dict(sampler.options.run_options or {})
    if sampler.options.seed_simulator is not None:
        options["seed_simulator"] = sampler.options.seed_simulator
    return BackendRunner(sampler.backend, options)


def _described(backend: Any) -> str:
    """An emulator can have its device's name, and a simulator keeps its name under any noise."""
    kinds = (kind for kind in type(backend).__mro__ if "qiskit" in kind.__module__)
    provided = next(kinds, type(backend))  # a user's subclass is still that device
    text = f"the {provided.__name__} named {backend.name}"
    noise = getattr(getattr(backend, "options", None), "noise_model", None)
    if isinstance(noise, str):
        return f"{text}, with the noise model {noise}"
    if noise is not None and provided.__module__.startswith("qiskit_aer"):
        return f"{text}, with a noise model"
    return text


def _class_name(value: Any) -> str:
    """With its package, since several call theirs `SamplerV2`. A script's name does not count."""
    package = type(value).__module__.partition(".")[0]
    return f"{package}.{type(value).__name__}" if "qiskit" in package else type(value).__name__


def _has_run(experiment: Any) -> bool:
    return getattr(experiment, "success", True) is not False


def _counts_or_text(result: Any, index: int, experiment: Any) -> Any:
    try:
        return _plain(result.get_counts(index))
    except Exception:  # it was paid for, whatever it is
        return _as_text(experiment)


def _plain(counts: Mapping[Any, Any]) -> dict[str, Any]:
    """As JSON can hold it. A key that is a number must not turn into a string of bits."""
    return {
        key if isinstance(key, str) else hex(key): count.item() if hasattr(count, "item") else count
        for key, count in counts.items()
    }


def _as_text(value: Any) -> str:
    """In full: NumPy would leave out the middle of a long array."""
    with np.printoptions(threshold=np.iinfo(np.int64).max):
        if hasattr(value, "to_dict"):
            return repr(value.to_dict())
        if hasattr(value, "items"):
            return repr({name: getattr(part, "array", part) for name, part in value.items()})
        return repr(getattr(value, "__dict__", value))
