"""An Aer `NoiseModel` as a device: its gates, and how often each fails."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from qiskit.transpiler import Target

_ANYWHERE = None
_MEASURE = "measure"
_LEAST_TURN = 0.003  # radians
# By instruction, and then by its qubits or `_ANYWHERE`.
_Errors = Mapping[str, Mapping[tuple[int, ...] | None, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class AerNoise:
    """Aer simulates the model itself. Estimates take each of its errors as depolarising."""

    model: Any

    def __repr__(self) -> str:
        return f"AerNoise({self.key})"

    @cached_property
    def key(self) -> str:
        """Aer's own description has random names in it."""
        matrices = [
            (name, place, (np.round(matrix, 11) + 0j).tolist())
            for errors in (self._channels, {"readout": self._readouts})
            for name, by_place in sorted(errors.items())
            for place, matrix in sorted(by_place.items(), key=lambda entry: entry[0] or ())
        ]
        described = repr([sorted(self.model.basis_gates), matrices])
        return hashlib.sha256(described.encode()).hexdigest()[:32]

    @property
    def has_readout_errors(self) -> bool:
        return bool(self._readouts) or _MEASURE in self._channels

    @cached_property
    def has_coherent_errors(self) -> bool:
        """Whether a two-qubit gate's error turns some Pauli strings into others."""
        from qiskit.quantum_info import PTM, SuperOp

        channels = (matrix for by_place in self._channels.values() for matrix in by_place.values())
        transfers = (
            PTM(SuperOp(matrix)).data.real[1:, 1:] for matrix in channels if len(matrix) == 16
        )
        # Relaxation of one qubit moves strings too, but only one way.
        return any((transfer * transfer.T).min() < -(_LEAST_TURN**2) for transfer in transfers)

    def infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """A gate's average one, or a measurement's chance of a flip.

        A gate that the model does not know has the mean of its gates on these qubits.
        """
        if name == _MEASURE:
            return self._chance_of_flip(qubits)
        # Aer lists CX in every model.
        is_known = name in self._channels or (name != "cx" and name in self.model.basis_gates)
        channels = [
            channel
            for known in ([name] if is_known else self._channels.keys() - {_MEASURE, "reset"})
            for place in (qubits, qubits[::-1])
            if (channel := _at(self._channels.get(known, {}), place)) is not None
            and len(channel) == 4 ** len(qubits)
        ]
        if not channels:
            return 0.0
        channels = channels[:1] if is_known else channels
        fidelity = fmean(np.trace(channel).real / len(channel) for channel in channels)
        return max((1 - fidelity) / (1 + 0.5 ** len(qubits)), 0)

    def target(self, num_qubits: int) -> "Target":
        """A two-qubit gate is only where it has an error, unless none has any.

        Otherwise a transpiler would find a way round the noise.
        """
        from qiskit.circuit import Gate
        from qiskit.circuit.library import get_standard_gate_name_mapping
        from qiskit.transpiler import InstructionProperties, Target

        standard = get_standard_gate_name_mapping()
        gates = [standard[name] for name in self.model.basis_gates if name in standard]
        gates = [gate for gate in gates if isinstance(gate, Gate) and gate.num_qubits in (1, 2)]
        noisy = [gate for gate in gates if gate.num_qubits == 2 and gate.name in self._channels]
        size = max(num_qubits, 1 + max(self.model.noise_qubits, default=0))
        target = Target(num_qubits=size)
        for gate in [*gates, standard[_MEASURE]]:
            places: list[Any] = list(permutations(range(size), gate.num_qubits))
            if gate.num_qubits == 2 and noisy:
                stated = self._channels.get(gate.name, {})
                places = places if _ANYWHERE in stated else list(stated)
            errors = {p: InstructionProperties(0.0, self.infidelity(gate.name, p)) for p in places}
            if errors:
                target.add_instruction(gate, errors)
        return target

    def _chance_of_flip(self, qubits: tuple[int, ...]) -> float:
        chances = _at(self._readouts, qubits)
        kept = 1 if chances is None else np.trace(chances) - 1
        if (before := _at(self._channels.get(_MEASURE, {}), qubits)) is not None:
            kept *= (before[0, 0] + before[3, 3]).real - 1
        return float(1 - kept) / 2

    @cached_property
    def _channels(self) -> _Errors:
        """As superoperators. Aer has no public way to list a model's errors."""
        found: dict[str, dict[tuple[int, ...] | None, Any]] = {}
        for name, error in self.model._default_quantum_errors.items():
            found[name] = {_ANYWHERE: error.to_quantumchannel().data}
        for name, by_place in self.model._local_quantum_errors.items():
            for place, error in by_place.items():
                found.setdefault(name, {})[place] = error.to_quantumchannel().data
        return found

    @cached_property
    def _readouts(self) -> Mapping[tuple[int, ...] | None, Any]:
        errors = {_ANYWHERE: self.model._default_readout_error} | self.model._local_readout_errors
        return {place: error.probabilities for place, error in errors.items() if error is not None}


def _at(by_place: Mapping[tuple[int, ...] | None, Any], qubits: tuple[int, ...]) -> Any:
    return by_place.get(qubits, by_place.get(_ANYWHERE))
