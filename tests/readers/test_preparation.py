import numpy as np
import pytest
from helpers import CHAIN, write_study
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, random_statevector

from multiproduct import InputError, evolve, load_study


@pytest.mark.parametrize("seed", range(6))
def test_circuits_and_their_qasm_prepare_the_same_state(tmp_path, seed):
    circuit = random_circuit(4, 3, max_operands=2, seed=seed)
    expected = Statevector(circuit)
    study = load_study(CHAIN | {"initial_state": circuit})
    np.testing.assert_allclose(evolve(study, 0, 1), expected.data, atol=1e-12)
    text = [qasm2, qasm3][seed % 2].dumps(circuit).replace("\n", "\r\n")
    (tmp_path / "my state.qasm").write_bytes(
        text.encode(["utf-8-sig", "utf-16", "utf-8"][seed % 3])
    )
    study = load_study(write_study(tmp_path, initial_state={"qasm": "my state.qasm"}))
    assert expected.equiv(Statevector(evolve(study, 0, 1)))


def test_initialize_is_accepted_and_has_a_stable_fingerprint():
    state, circuit = random_statevector(16, seed=1), QuantumCircuit(4)
    circuit.initialize(state)
    first, second = (load_study(CHAIN | {"initial_state": circuit.copy()}) for _ in range(2))
    assert first.problem.fingerprint() == second.problem.fingerprint()
    np.testing.assert_allclose(evolve(first, 0), state.data, atol=1e-10)


def test_unusable_circuits_are_refused():
    measured, unbound, reset = (QuantumCircuit(4) for _ in range(3))
    measured.measure_all()
    unbound.rx(Parameter("a"), 0)
    reset.h(0)
    reset.reset(0)
    cases = [
        (measured, "measure"),
        (unbound, "'a'"),
        (reset, "reset"),
        (QuantumCircuit(3), "3 qubits"),
    ]
    for circuit, cause in cases:
        with pytest.raises(InputError, match=f"initial_state: .*{cause}"):
            load_study(CHAIN | {"initial_state": circuit})


@pytest.mark.parametrize(
    "text",
    [
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\nfoo q[0];\n',
        'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nfoo q[0];\n',
        'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nx q[0 q;\n',
    ],
)
def test_bad_qasm_is_refused_with_its_line(tmp_path, text, capsys):
    (tmp_path / "prep.qasm").write_text(text)
    with pytest.raises(InputError, match=r"prep.qasm: is not valid OpenQASM: line 4"):
        load_study(write_study(tmp_path, initial_state={"qasm": "prep.qasm"}))
    assert not capsys.readouterr().err
