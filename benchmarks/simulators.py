"""Each simulator as a function that prepares a run, and returns it for timing.

Peers get their circuit ready-made, with all gates on a pair of qubits merged into one, or as Pauli
rotations where those are native and longer. Ours is timed through `evolve`, set-up and all.
"""

from collections.abc import Callable

import numpy as np
from cases import TIME

import multiproduct
from multiproduct.problem.formula import Segment, exponentials, product_formula
from multiproduct.problem.pauli import Term

Run = Callable[[], np.ndarray]


def ours(study: multiproduct.Study, threads: int) -> Run:
    return lambda: multiproduct.evolve(study, TIME, study.steps[0])


def ours_exact(study: multiproduct.Study, threads: int) -> Run:
    return lambda: multiproduct.evolve(study, TIME)


def expm_multiply(study: multiproduct.Study, threads: int) -> Run:
    from qiskit.quantum_info import SparsePauliOp
    from scipy.sparse import linalg

    entries = [(*_word(term), term.coefficient) for term in study.problem.hamiltonian.terms]
    operator = SparsePauliOp.from_sparse_list(entries, study.num_qubits)
    matrix = -1j * TIME * operator.to_matrix(sparse=True)
    matrix.eliminate_zeros()
    start = np.zeros(matrix.shape[0], complex)
    start[sum(1 << qubit for qubit in study.initial_state.ones)] = 1
    return lambda: linalg.expm_multiply(matrix, start)


def quspin(study: multiproduct.Study, threads: int) -> Run:
    """In the sector that ours uses, on a ready sparse matrix."""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import expm_multiply_parallel

    from multiproduct.engines.statevector.generators import conserved_masks

    n, ones = study.num_qubits, study.initial_state.ones
    mask = conserved_masks(study.problem.hamiltonian.layers)[0]
    basis = spin_basis_1d(n, Nup=[k for k in range(n + 1) if k & mask == len(ones) & mask])
    terms = []
    for term in study.problem.hamiltonian.terms:  # its site 0 is the top bit, and a 1 is spin up
        word, qubits = _word(term)
        sign = (-1) ** (len(word) - word.count("X"))
        terms.append([word.lower(), [[sign * term.coefficient, *(n - 1 - q for q in qubits)]]])
    unchecked = dict.fromkeys(["check_herm", "check_pcon", "check_symm"], False)
    matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, **unchecked).tocsr()
    matrix.eliminate_zeros()
    propagator = expm_multiply_parallel(matrix, a=-1j * TIME)
    start = (basis.states == sum(1 << qubit for qubit in ones)).astype(complex)

    def run() -> np.ndarray:
        full = np.zeros(2**n, complex)
        full[basis.states] = propagator.dot(start)
        return full

    return run


def aer(study: multiproduct.Study, threads: int) -> Run:
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator

    circuit = QuantumCircuit(study.num_qubits)
    for qubits, matrix in merged_gates(study):
        circuit.unitary(matrix, qubits)
    circuit.save_statevector()
    simulator = AerSimulator(method="statevector", max_parallel_threads=threads)
    return lambda: simulator.run(circuit, shots=1).result().get_statevector().data


def qulacs(study: multiproduct.Study, threads: int) -> Run:
    import qulacs

    circuit = qulacs.QuantumCircuit(study.num_qubits)
    if rotations := long_rotations(study):
        for qubit in study.initial_state.ones:
            circuit.add_X_gate(qubit)
        for word, qubits, angle in rotations:
            circuit.add_multi_Pauli_rotation_gate(qubits, list(map("IXYZ".index, word)), -angle)
    else:
        for qubits, matrix in merged_gates(study):
            circuit.add_dense_matrix_gate(qubits, matrix)

    def run() -> np.ndarray:
        circuit.update_quantum_state(state := qulacs.QuantumState(study.num_qubits))
        return state.get_vector()

    return run


def lightning(study: multiproduct.Study, threads: int) -> Run:
    import pennylane as qml

    if rotations := long_rotations(study):
        gates = [qml.X(qubit) for qubit in study.initial_state.ones]
        gates += [qml.PauliRot(angle, word, qubits) for word, qubits, angle in rotations]
    else:
        gates = [qml.QubitUnitary(matrix, qubits[::-1]) for qubits, matrix in merged_gates(study)]
    device = qml.device("lightning.qubit", wires=range(study.num_qubits)[::-1])
    return lambda: device.execute(qml.tape.QuantumScript(gates, [qml.state()]))


def qsim(study: multiproduct.Study, threads: int) -> Run:
    import cirq
    import qsimcirq

    line = cirq.LineQubit.range(study.num_qubits)
    gates = (cirq.MatrixGate(u).on(*(line[q] for q in on[::-1])) for on, u in merged_gates(study))
    circuit = qsimcirq.QSimCircuit(cirq.Circuit(gates))
    options = qsimcirq.QSimOptions(cpu_threads=threads, max_fused_gate_size=3)
    simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
    return lambda: simulator.simulate(circuit, qubit_order=line[::-1]).final_state_vector


def merged_gates(study: multiproduct.Study) -> list[tuple[list[int], np.ndarray]]:
    from qiskit.transpiler.passes import ConsolidateBlocks, Optimize1qGatesDecomposition

    circuit = multiproduct.trotter_circuit(study, TIME, study.steps[0])
    circuit = Optimize1qGatesDecomposition(["u"])(
        ConsolidateBlocks(force_consolidate=True)(circuit)
    )
    return [
        ([circuit.find_bit(q).index for q in gate.qubits], gate.matrix) for gate in circuit.data
    ]


def long_rotations(study: multiproduct.Study) -> list[tuple[str, list[int], float]]:
    layers = study.problem.hamiltonian.layers
    if all(term.support.bit_count() <= 2 for layer in layers for term in layer):
        return []
    segment = Segment(product_formula(len(layers), study.order), TIME, study.steps[0])
    return [
        (*_word(term), 2 * duration * term.coefficient)
        for layer, duration in exponentials((segment,))
        for term in layers[layer]
    ]


def _word(term: Term) -> tuple[str, list[int]]:
    letters, qubits = zip(*term.letters, strict=True)
    return "".join(letters), list(qubits)
