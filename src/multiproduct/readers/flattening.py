"""A circuit reduced to Qiskit's own gates, with a check wherever its transpiler may be inexact."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    Barrier,
    ControlFlowOp,
    ControlledGate,
    Delay,
    Instruction,
    Measure,
    Reset,
)
from qiskit.circuit.library import (
    Initialize,
    PauliEvolutionGate,
    StatePreparation,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Statevector, random_statevector
from qiskit.synthesis import SuzukiTrotter

from multiproduct.exceptions import InputError, quoted
from multiproduct.problem.pauli import CommutationIndex
from multiproduct.problem.states import (
    BASIS_GATES,
    STATE_TOLERANCE,
    synthesise,
)
from multiproduct.progress import warn
from multiproduct.readers.operators import to_operator
from multiproduct.readers.qasm import OWN_GATE

_STANDARD = get_standard_gate_name_mapping()
MAX_CHECKED_QUBITS, _MAX_UNITARY_QUBITS = 10, 6
_MAX_GATES = 1_000_000  # nested definitions can blow a small file up


class Flattener:
    """Leaves only Qiskit's own gates, since its transpiler takes any gate by its name."""

    def __init__(self, num_qubits: int, place: str) -> None:
        self._flat = QuantumCircuit(num_qubits)
        self._place = place
        self._touched: set[int] = set()
        self._measured: set[int] = set()
        self._visited = 0

    def run(self, circuit: QuantumCircuit, wires: Sequence[int | None]) -> QuantumCircuit:
        self._add_circuit(circuit, wires)
        if self._measured:
            warn(
                f"{self._place}: the final measurements are dropped; qubit j is the circuit's "
                "qubit j, whichever bit it is read into, and a transpiler may have removed "
                "phases before them"
            )
        return self._flat

    def _add_circuit(self, circuit: QuantumCircuit, wires: Sequence[int | None]) -> None:
        self._flat.global_phase += circuit.global_phase
        for instruction in circuit.data:
            self._visited += 1
            if self._visited > _MAX_GATES:
                raise InputError(f"the circuit has more gates than the limit of {_MAX_GATES:,}")
            mapped = [wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
            qubits = [qubit for qubit in mapped if qubit is not None]
            operation = instruction.operation
            if isinstance(operation, Barrier | Delay) or _is_opaque_delay(operation):
                self._flat.append(Barrier(len(qubits)), qubits)  # it bears on the gates' order
            elif isinstance(operation, Measure):
                self._measured.update(qubits)
            elif len(qubits) < len(mapped):
                raise InputError(
                    "the transpiled circuit uses qubits outside its layout; give the circuit as "
                    "it was before transpiling"
                )
            else:
                self._add(operation, qubits, instruction.is_standard_gate())

    def _add(self, operation: Any, qubits: list[int], is_standard: bool) -> None:
        if not self._measured.isdisjoint(qubits):
            raise InputError("the circuit must be unitary, but a gate follows a 'measure'")
        if isinstance(operation, Reset) and self._touched.isdisjoint(qubits):
            self._flat.reset(qubits)  # as in `initialize`; it does nothing to a fresh qubit
        elif isinstance(operation, Reset | ControlFlowOp):
            raise InputError(
                f"the circuit must be a plain list of gates, but it has a {operation.name!r}"
            )
        elif is_standard and not all(map(math.isfinite, operation.params)):
            raise InputError("the circuit has an angle that is NaN or infinite")
        elif is_standard or (meaning := self._meaning(operation)) is operation:
            self._flat.append(operation, qubits)
            self._touched.update(qubits)
        else:
            self._add_circuit(meaning, qubits)

    def _meaning(self, operation: Any) -> Any:
        """A circuit to put in the operation's place, or the operation if it is safe as it is."""
        if isinstance(operation, StatePreparation) and amplitudes_of(operation) is not None:
            return _preparation(operation)
        if isinstance(operation, Initialize):
            return operation.definition
        if _is_exact_evolution(operation):
            return operation
        if isinstance(operation, PauliEvolutionGate) and _has_chosen_synthesis(operation):
            warn(f"{self._place}: its PauliEvolutionGate is the circuit of its own synthesis")
            return reduced(alone(operation))
        if type(operation) is ControlledGate and _misleads(operation.base_gate):
            _check_control(operation)
        module = type(operation).__module__
        is_library = module.startswith("qiskit.circuit.library") and operation.name not in _STANDARD
        if isinstance(operation, UnitaryGate) and operation.num_qubits <= MAX_CHECKED_QUBITS:
            return self._by_matrix(operation)
        if is_library or not isinstance(operation, Instruction):
            return self._exactly(operation)
        if operation.definition is not None:
            return _standard_twin(operation) or operation.definition
        if not hasattr(operation, "__array__"):
            raise InputError(f"the circuit's {quoted(operation.name)} has no definition as gates")
        return alone(UnitaryGate(operation.to_matrix()))

    def _exactly(self, operation: Any) -> Any:
        width = operation.num_qubits
        is_evolution = isinstance(operation, PauliEvolutionGate)
        if width > (_MAX_UNITARY_QUBITS if is_evolution else MAX_CHECKED_QUBITS):
            base = getattr(operation, "base_op", operation)
            numerical = any(
                isinstance(p, np.ndarray | complex) for p in getattr(base, "params", ())
            )
            is_qiskits = type(base).__module__.startswith(
                ("qiskit.circuit.library", "qiskit.quantum")
            )
            if is_qiskits and not numerical and not isinstance(base, PauliEvolutionGate):
                return operation
        elif not _hides_a_name(operation) and _acts_as(
            lambda: reduced(alone(operation)), operation
        ):
            return operation
        elif width <= _MAX_UNITARY_QUBITS:
            circuit = self._by_matrix(operation)
            if is_evolution:
                warn(
                    f"{self._place}: its PauliEvolutionGate is kept exact; for the gate's Trotter "
                    "circuit, give `circuit.decompose()`"
                )
            return circuit
        raise _inexact(operation)

    def _by_matrix(self, operation: Any) -> QuantumCircuit:
        # Offered both CX and CZ, Qiskit picks either, and another in the next process.
        circuit = reduced(alone(UnitaryGate(Operator(operation))), without="cz")
        if not _acts_as(lambda: circuit, operation):
            raise _inexact(operation)
        return circuit


def _inexact(operation: Any) -> InputError:
    return InputError(
        f"no circuit for {quoted(operation.name)} on {operation.num_qubits} qubits can be shown "
        "to be exact; choose a synthesis and give the circuit that it makes, as "
        "`circuit.decompose()` does, or give the amplitudes"
    )


def alone(operation: Any) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def reduced(circuit: QuantumCircuit, without: str = "") -> QuantumCircuit:
    basis = [name for name in (*BASIS_GATES, "reset") if name != without]
    return transpile(circuit, basis_gates=basis, optimization_level=0)


def _acts_as(build: Callable[[], QuantumCircuit], operation: Any) -> bool:
    """Operators that differ do so on a random state."""
    probe = random_statevector(2**operation.num_qubits, seed=0)
    try:
        difference = probe.evolve(build()).data - probe.evolve(alone(operation)).data
    except QiskitError:
        return False
    return bool(np.linalg.norm(difference) <= STATE_TOLERANCE)


def _hides_a_name(operation: Any) -> bool:
    """Whether it is an annotation of a user's gate, which the transpiler may take by its name."""
    base = getattr(operation, "base_op", None)
    return (
        base is not None and base.name in _STANDARD and not alone(base).data[0].is_standard_gate()
    )


def _misleads(gate: Any) -> bool:
    """Whether it holds a gate that Qiskit takes by its name, or only approximates."""
    if alone(gate).data[0].is_standard_gate():
        return False
    if gate.name in _STANDARD or isinstance(gate, PauliEvolutionGate):
        return True
    inner = getattr(gate, "definition", None) or ()
    return any(_misleads(instruction.operation) for instruction in inner)


def _check_control(gate: ControlledGate) -> None:
    meant = gate.base_gate.control(gate.num_ctrl_qubits, ctrl_state=gate.ctrl_state, annotated=True)
    if gate.num_qubits > MAX_CHECKED_QUBITS or not _acts_as(lambda: gate.definition, meant):
        raise InputError(
            f"Qiskit's controlled form of {quoted(gate.base_gate.name)} need not match that gate; "
            "use `control(annotated=True)`, or control its `decompose()`d circuit"
        )


def _has_chosen_synthesis(gate: PauliEvolutionGate) -> bool:
    """One first-order step is what a gate has when none was chosen."""
    synthesis = gate.synthesis
    return isinstance(synthesis, SuzukiTrotter) and (synthesis.order, synthesis.reps) != (1, 1)


def _is_opaque_delay(operation: Any) -> bool:
    """As OpenQASM 2 exports it."""
    return operation.name == "delay" and getattr(operation, "definition", None) is None


def _is_exact_evolution(operation: Any) -> bool:
    if not (
        isinstance(operation, PauliEvolutionGate) and isinstance(operation.synthesis, SuzukiTrotter)
    ):
        return False
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    terms = [term for part in parts for term in to_operator(part, operation.name, None).terms]
    return not any(map(CommutationIndex(terms).anticommuting, terms))


def _standard_twin(operation: Instruction) -> QuantumCircuit | None:
    """The standard gate of the same name, if the definition is that gate up to a phase."""
    twin = _STANDARD.get(operation.name.removesuffix(OWN_GATE))
    shape = (operation.num_qubits, len(operation.params), operation.num_clbits)
    if not hasattr(twin, "__array__") or shape != (twin.num_qubits, len(twin.params), 0):
        return None
    circuit = alone(twin.base_class(*operation.params))
    try:
        ours, theirs = Operator(operation.definition).data, Operator(circuit).data
    except QiskitError:  # it is not unitary
        return None
    circuit.global_phase = phase = float(np.angle(np.vdot(theirs, ours)))
    return circuit if np.abs(theirs * np.exp(1j * phase) - ours).max() < 1e-13 else None


def amplitudes_of(operation: Any) -> np.ndarray | None:
    is_vector = isinstance(operation, Initialize | StatePreparation) and (
        len(operation.params) == 2**operation.num_qubits
    )
    return np.array(operation.params, complex) if is_vector else None


def _preparation(operation: StatePreparation) -> QuantumCircuit:
    amplitudes = np.array(operation.params, complex)
    is_inverse = operation.name.endswith("_dg")
    try:
        circuit = reduced(alone(operation))
        state = Statevector(circuit.inverse() if is_inverse else circuit).data
        if np.linalg.norm(state - amplitudes) <= STATE_TOLERANCE:
            return circuit
    except (QiskitError, ValueError):  # its synthesis can also fail outright
        pass
    circuit = synthesise(amplitudes)
    return circuit.inverse() if is_inverse else circuit
