"""Initial states: basis states, circuits of standard gates, and amplitudes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_SYNTHESISED_QUBITS

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

BASIS_GATES = (
    *("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "p", "u", "cx", "cz"),
)
# How far a circuit's state may be from the one that it stands for.
STATE_TOLERANCE = 1e-8


class Gate(NamedTuple):
    """One of Qiskit's standard gates."""

    name: str
    qubits: tuple[int, ...]
    parameters: tuple[float, ...]


@dataclass(frozen=True)
class InitialState:
    """The qubits `ones` in |1>, or the state that `gates` prepare, or `amplitudes`."""

    ones: tuple[int, ...] = ()
    gates: tuple[Gate, ...] = ()
    global_phase: float = 0.0
    amplitudes: bytes = field(default=b"", repr=False)  # complex128, as bytes so that it hashes

    @property
    def is_basis_state(self) -> bool:
        return not (self.gates or self.amplitudes)

    def past_of(self, qubits: Iterable[int]) -> set[int]:
        """Those qubits, and all that the preparing gates tie to them."""
        past = set(qubits)
        for gate in reversed(self.gates):
            if past.intersection(gate.qubits):
                past.update(gate.qubits)
        return past

    def vector(self, num_qubits: int) -> np.ndarray:
        if self.amplitudes:
            return np.frombuffer(self.amplitudes, np.complex128).copy()
        if self.is_basis_state:
            return np.eye(1, 2**num_qubits, sum(1 << qubit for qubit in self.ones), complex)[0]
        from qiskit.quantum_info import Statevector

        return np.array(Statevector(self.circuit(num_qubits)).data)

    def lone_qubits(self, num_qubits: int) -> dict[int, np.ndarray]:
        """The states of the qubits that are known to be in no entangling gate."""
        ones = set(self.ones)
        kets = dict[int, np.ndarray]()
        if self.amplitudes:
            return kets
        for qubit in range(num_qubits):
            kets[qubit] = np.eye(2, dtype=complex)[int(qubit in ones)]
        for qubit in (q for gate in self.gates if len(gate.qubits) > 1 for q in gate.qubits):
            kets.pop(qubit, None)
        for gate in self.gates:
            qubit = gate.qubits[0]
            if qubit in kets:
                kets[qubit] = gate_matrix(gate.name, gate.parameters) @ kets[qubit]
        return kets

    def as_gates(self, num_qubits: int) -> "InitialState":
        """With the gates that a device would prepare it by, and be noisy in."""
        if not self.amplitudes:
            return self
        circuit = self.circuit(num_qubits)
        return InitialState(
            gates=tuple(
                Gate(gate.name, tuple(map(circuit.qubits.index, gate.qubits)), tuple(gate.params))
                for gate in circuit.data
            )
        )

    def circuit(self, num_qubits: int) -> "QuantumCircuit":
        from qiskit import QuantumCircuit

        if self.amplitudes:
            return synthesise(self.vector(num_qubits))
        circuit = QuantumCircuit(num_qubits, global_phase=self.global_phase)
        for qubit in self.ones:
            circuit.x(qubit)
        for name, qubits, parameters in self.gates:
            getattr(circuit, name)(*parameters, *qubits)
        return circuit


def gate_matrix(name: str, parameters: Sequence[float] = ()) -> np.ndarray:
    return np.asarray(standard_gate(name, parameters).to_matrix())


def standard_gate(name: str, parameters: Sequence[float] = ()) -> Any:
    return _standard_gates()[name].base_class(*parameters)


@cache
def _standard_gates() -> dict[str, Any]:
    """Qiskit builds every gate anew on each call."""
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return dict(get_standard_gate_name_mapping())


def neel_state(num_qubits: int) -> InitialState:
    return InitialState(ones=tuple(range(0, num_qubits, 2)))


def checkerboard_state(num_qubits: int, bonds: Iterable[tuple[int, int]]) -> InitialState | None:
    """Opposite spins on every bond, if the lattice allows that.

    The lowest qubit of each connected part is as in the Néel state.
    """
    import rustworkx

    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(num_qubits))
    graph.add_edges_from_no_data(list(bonds))
    if (colours := rustworkx.two_color(graph)) is None:
        return None
    parts = ((min(part), part) for part in rustworkx.connected_components(graph))
    ones = (q for first, part in parts for q in part if (colours[q] ^ colours[first]) == first % 2)
    return InitialState(ones=tuple(sorted(ones)))


def check_synthesisable(num_qubits: int) -> None:
    if num_qubits > MAX_SYNTHESISED_QUBITS:
        raise InputError(
            f"a circuit for the amplitudes of {num_qubits} qubits is past the limit of "
            f"{MAX_SYNTHESISED_QUBITS} qubits; give the initial state as a circuit"
        )


def synthesise(amplitudes: np.ndarray) -> "QuantumCircuit":
    """A checked circuit for these amplitudes, after Möttönen et al. (quant-ph/0407010).

    Its angles are closed formulas. Qiskit's own synthesis is shorter, but it diagonalises
    matrices, and on some symmetric states returns a wrong circuit.
    """
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import UCRYGate, UCRZGate
    from qiskit.quantum_info import Statevector

    num_qubits = len(amplitudes).bit_length() - 1
    check_synthesisable(num_qubits)
    is_real = not amplitudes.imag.any()
    sizes = amplitudes.real if is_real else np.abs(amplitudes)
    phases = np.zeros(len(sizes)) if is_real else np.angle(amplitudes)
    circuit = QuantumCircuit(num_qubits)
    rotations = []
    for qubit in range(num_qubits):
        rotations.append((qubit, UCRZGate, phases[1::2] - phases[::2]))
        rotations.append((qubit, UCRYGate, 2 * np.arctan2(sizes[1::2], sizes[::2])))
        sizes, phases = np.hypot(sizes[::2], sizes[1::2]), (phases[::2] + phases[1::2]) / 2
    circuit.global_phase = float(phases[0])
    for qubit, kind, angles in reversed(rotations):
        if angles.any():
            circuit.append(kind(angles.tolist()), range(qubit, num_qubits))
    circuit = transpile(circuit, basis_gates=list(BASIS_GATES), optimization_level=0)
    if (distance := np.linalg.norm(Statevector(circuit).data - amplitudes)) > STATE_TOLERANCE:
        raise InputError(f"the circuit for the initial state's amplitudes is {distance:.1e} off")
    return circuit
