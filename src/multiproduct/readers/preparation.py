"""An initial state from a circuit, reduced to standard gates and checked.

Stored counts are found by these gates. A circuit that Qiskit's transpiler reduces correctly must
therefore keep that reduction, which is why other routes are only fallbacks.
"""

import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from scipy.sparse import SparseEfficiencyWarning

from multiproduct.exceptions import InputError, one_line, quoted
from multiproduct.limits import MAX_SYNTHESISED_QUBITS
from multiproduct.problem.states import (
    BASIS_GATES,
    STATE_TOLERANCE,
    Gate,
    InitialState,
)
from multiproduct.progress import warn
from multiproduct.readers.amplitudes import state_from_amplitudes
from multiproduct.readers.flattening import MAX_CHECKED_QUBITS, Flattener, amplitudes_of, reduced

_MAX_CHECK_WORK = 2e8  # amplitudes × gates


def state_from_circuit(circuit: QuantumCircuit, num_qubits: int, place: str) -> InitialState:
    if circuit.parameters:
        raise InputError(f"the circuit has the unbound parameter {circuit.parameters[0].name!r}")
    wires = _wires(circuit, num_qubits, place)
    if num_qubits > MAX_SYNTHESISED_QUBITS and len(circuit.data) == 1:
        (only,) = circuit.data
        in_order = [wires[circuit.find_bit(q).index] for q in only.qubits] == [*range(num_qubits)]
        if in_order and (amplitudes := amplitudes_of(only.operation)) is not None:
            return state_from_amplitudes(amplitudes * np.exp(1j * circuit.global_phase), num_qubits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SparseEfficiencyWarning)  # from Qiskit's exponential
            flat = Flattener(num_qubits, place).run(circuit, wires)
        state = _as_state(reduced(flat))
        widest = max((len(i.qubits) for i in flat.data if not i.is_directive()), default=0)
        if widest <= MAX_CHECKED_QUBITS and len(state.gates) << num_qubits <= _MAX_CHECK_WORK:
            _check(state, flat)
    except (QiskitError, ArithmeticError, TypeError, RecursionError) as error:
        raise InputError(f"the circuit cannot be reduced to gates: {one_line(error)}") from None
    return state


def _wires(circuit: QuantumCircuit, num_qubits: int, place: str) -> list[int | None]:
    """The qubit that each wire holds at the end. All start in |0>, so renaming them is enough."""
    try:
        final = circuit.layout.final_index_layout() if circuit.layout else []
    except AttributeError:  # OpenQASM 3's physical qubits have a layout that records nothing
        final = []
    if len(final) != num_qubits:  # without a layout, or with a Hamiltonian on the device's qubits
        if circuit.num_qubits != num_qubits:
            size = len(final) or circuit.num_qubits
            raise InputError(f"the circuit has {size} qubits, the Hamiltonian {num_qubits}")
        return list(range(num_qubits))
    if final != list(range(num_qubits)):
        warn(
            f"{place}: the transpiler moved the qubits to {quoted(final)}, which is undone; give "
            "the Hamiltonian and the observables without `apply_layout`"
        )
    qubit_on = {wire: qubit for qubit, wire in enumerate(final)}
    return [qubit_on.get(wire) for wire in range(circuit.num_qubits)]


def _as_state(circuit: QuantumCircuit) -> InitialState:
    gates = tuple(
        Gate(
            instruction.name,
            tuple(circuit.find_bit(q).index for q in instruction.qubits),
            tuple(map(float, instruction.params)),
        )
        for instruction in circuit.data
        if instruction.name in BASIS_GATES
    )
    touched = {q for gate in gates for q in gate.qubits}
    phase = float(circuit.global_phase)
    if not phase and len(gates) == len(touched) and all(gate.name == "x" for gate in gates):
        return InitialState(ones=tuple(sorted(touched)))
    return InitialState(gates=gates or (Gate("rz", (0,), (0.0,)),), global_phase=phase)


def _check(state: InitialState, circuit: QuantumCircuit) -> None:
    if circuit.num_qubits <= 22:
        distance = np.linalg.norm(state.vector(circuit.num_qubits) - Statevector(circuit).data)
        if not distance <= 10 * STATE_TOLERANCE:
            raise InputError(
                f"Qiskit's reduction of the circuit to standard gates is {distance:.1e} off; give "
                "the amplitudes instead"
            )
