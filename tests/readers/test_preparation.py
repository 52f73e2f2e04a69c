import numpy as np
import pytest
from helpers import CHAIN, INPUTS, allows, write_study
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, RZZGate, StatePreparation, UnitaryGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector, random_unitary
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap

from multiproduct import InputError, evolve, load_study, run_study, trotter_circuit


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
    measured.x(0)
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


def study_of(state, n, **changes):
    hamiltonian = {"operator": "[Z0] + [X0]", "n": n}
    return load_study(
        {"hamiltonian": hamiltonian, "initial_state": state, "steps": 1, "times": 1} | changes
    )


def assert_prepares(state, expected, *, up_to_phase=False, **changes):
    """Both in the simulation and in the circuit."""
    expected = Statevector(expected)
    study = study_of(state, expected.num_qubits, **changes)
    for ours in (evolve(study, 0), Statevector(trotter_circuit(study, 0, 1)).data):
        phase = np.vdot(ours, expected.data) if up_to_phase else 1
        np.testing.assert_allclose(ours * phase, expected.data, atol=1e-9)


@allows("final measurements are dropped")
@pytest.mark.parametrize(
    ("name", "pauli", "value"),
    [
        ("block_comments", "IZ", -1),
        ("one_comment", "IZ", -1),
        ("final_measure", "IZ", -1),
        ("own_rzz", "IX", np.cos(1)),
        ("own_r", "IZ", np.cos(0.7)),
    ],
)
def test_qasm_means_what_it_says(name, pauli, value):
    state = Statevector(evolve(study_of({"qasm": INPUTS / f"{name}.qasm"}, 2), 0))
    assert state.expectation_value(SparsePauliOp(pauli)) == pytest.approx(value)


@pytest.mark.parametrize(("name", "cause"), [("const", "3: .*`const`"), ("for_loop", "4: .*`for`")])
def test_valid_qasm_that_cannot_be_imported_names_the_construct(name, cause):
    with pytest.raises(InputError, match=f"{name}.qasm: line {cause}"):
        study_of({"qasm": INPUTS / f"{name}.qasm"}, 2)


@pytest.mark.parametrize("seed", range(20))
def test_own_gates_under_standard_names(tmp_path, seed, capfd):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    expected, definitions, calls = QuantumCircuit(3), [], []
    names = ["t", "h", "sx", "r", "rzz", "swap", "cz", "p", "ccx", "unitary", "mcx", "qft", "ecr"]
    for name in rng.choice(names, 4, replace=False).tolist():
        width, (a, b) = int(rng.integers(1, 4)), rng.uniform(-3, 3, 2)
        body, qubits = QuantumCircuit(width, name=name), rng.permutation(3)[:width].tolist()
        body.u(a, b, 0.5, 0)
        for qubit in range(1, width):
            body.cx(0, qubit)
        expected.compose(body, qubits, inplace=True)
        circuit.append(body if rng.integers(2) else body.to_gate(), qubits)
        links = "".join(f"{{cx}} a0, a{qubit}; " for qubit in range(1, width))
        wires = ", ".join(f"a{qubit}" for qubit in range(width))
        definitions.append(f"gate {name}(v) {wires} {{{{ U(v, {b}, 0.5) a0; {links}}}}}")
        calls.append(f"{name}({a}) {', '.join(f'q[{q}]' for q in qubits)}; // {name} /* or")
    assert_prepares(circuit, expected)
    for head, register, cx in [
        ("OPENQASM 2.0;", "qreg q[3];", "CX"),
        ("/* not OPENQASM 2 // */ OPENQASM 3.0;", "qubit[3] q;", "ctrl @ U(pi, 0, pi)"),
    ]:
        text = "\n".join([head, *definitions, register, *calls]).format(cx=cx)
        (tmp_path / "s.qasm").write_text(text)
        assert_prepares({"qasm": tmp_path / "s.qasm"}, expected, up_to_phase=True)
    assert not capfd.readouterr().err


def test_an_annotated_gate_means_its_definition_too():
    body, circuit = QuantumCircuit(1, name="t"), QuantumCircuit(2)
    body.ry(0.7, 0)
    circuit.h(0)
    expected = circuit.copy()
    circuit.append(body.to_gate().control(1, annotated=True), [0, 1])
    expected.cry(0.7, 0, 1)
    assert_prepares(circuit, expected)


@allows("transpiler moved the qubits")
@pytest.mark.parametrize("seed", range(8))
def test_a_transpiled_circuit_keeps_its_meaning(seed):
    circuit = random_circuit(4, 4, max_operands=2, seed=seed)
    circuit.swap(0, 2)
    coupling = [None, CouplingMap.from_line(4), CouplingMap.from_line(6)][seed % 3]
    layout = [4, 2, 3, 1] if seed % 3 == 2 else None
    transpiled = transpile(
        circuit,
        basis_gates=["u", "cx"],
        coupling_map=coupling,
        initial_layout=layout,
        seed_transpiler=0,
    )
    try:
        assert_prepares(transpiled, circuit)
    except InputError as error:
        assert layout and "outside its layout" in str(error)


def test_what_synthesis_only_approximates_is_kept_exact_or_refused():
    def alone(gate):
        circuit = QuantumCircuit(gate.num_qubits)
        circuit.h(0)
        circuit.append(gate, circuit.qubits)
        return circuit

    circuit = QuantumCircuit(2)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["ZZ", "XI", "IX"], [1, 0.8, 0.8]), 1), [0, 1])
    with pytest.warns(UserWarning, match="kept exact"):
        state = Statevector(evolve(study_of(circuit, 2), 0))
    assert state.expectation_value(SparsePauliOp("IZ")) == pytest.approx(0.255988, abs=1e-6)
    for gate in (
        UnitaryGate(random_unitary(8, seed=1)),
        PauliEvolutionGate(SparsePauliOp(["Z" * 8, "X" * 8]), 0.3),
    ):
        assert_prepares(alone(gate), alone(gate))
    with pytest.raises(InputError, match="choose a synthesis"):
        study_of(alone(PauliEvolutionGate(SparsePauliOp(["Z" * 9, "X" * 9]))), 9)
    tiny = alone(UnitaryGate(RZZGate(2e-5).to_matrix()))
    try:
        assert_prepares(tiny, tiny)
    except InputError as error:
        assert "shown to be exact" in str(error)


@pytest.mark.parametrize("n", [6, 8])
def test_states_that_qiskits_synthesis_gets_wrong(n):
    amplitudes = np.load(path := INPUTS / f"ground_state_{n}.npy")
    initialised, prepared = QuantumCircuit(n), QuantumCircuit(n)
    initialised.initialize(amplitudes)
    prepared.append(StatePreparation(amplitudes), prepared.qubits)
    for state in (initialised, prepared, {"amplitudes": path}, Statevector(amplitudes), amplitudes):
        assert_prepares(state, amplitudes)
    np.testing.assert_array_equal(evolve(study_of(str(path), n), 0, 1), amplitudes)


@pytest.mark.parametrize("seed", range(6))
def test_any_amplitudes_are_synthesised(seed):
    rng = np.random.default_rng(seed)
    size = 2 ** (seed + 1)
    vector = rng.normal(size=(size, 2)) @ [1, 1j * (seed % 2)] * (rng.random(size) < 0.6)
    vector[-1] = -0.5
    vector /= np.linalg.norm(vector)
    assert_prepares({"amplitudes": vector}, vector)
    assert_prepares({"amplitudes": vector}, Statevector(vector).reverse_qargs(), qubit_zero="first")


@pytest.mark.parametrize("typed", ['"01"', "01", "10", "0" * 39 + "1", "'0110'"])
def test_bitstrings_are_in_qiskits_order_and_never_numbers(tmp_path, typed):
    bits = typed.strip("'\"")
    text = f"hamiltonian: {{model: ising, n: {len(bits)}}}\nsteps: 1\ntimes: 1\n"
    (tmp_path / "s.yaml").write_text(f"{text}initial_state: {typed}\n")
    ones = load_study(tmp_path / "s.yaml").problem.initial_state.ones
    assert sum(1 << qubit for qubit in ones) == int(bits, 2)
    assert_prepares("01", Statevector.from_label("01"))
    assert_prepares("01", Statevector.from_label("10"), qubit_zero="first")


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (1, "text in quotes"),
        ("011", "3 digits for 2 qubits"),
        ({"amplitudes": [1, 1, 0, 0]}, "the norm 1.41"),
        ({"amplitudes": [1, 0, 0, np.nan]}, "the norm nan"),
        ({"amplitudes": np.eye(2) / 2**0.5}, "not the shape"),
        ({"amplitudes": ["1", 0, 0, 0]}, "must be numbers"),
        ({"amplitudes": INPUTS / "const.qasm"}, "not a .npy file"),
        ("checkerboard", "two-qubit terms"),
    ],
)
def test_unusable_states_are_refused(state, cause):
    with pytest.raises(InputError, match=cause):
        study_of(state, 2)


def test_amplitudes_past_a_limit_are_simulated_but_make_no_circuit():
    study = study_of(random_statevector(2**13, seed=0), 13)
    assert len(run_study(study).errors)
    with pytest.raises(InputError, match="past the limit of 12"):
        trotter_circuit(study, 1, 1)


def test_measurements_are_dropped_with_a_note():
    with pytest.warns(UserWarning, match="final measurements are dropped"):
        study_of({"qasm": INPUTS / "final_measure.qasm"}, 2)


@pytest.mark.filterwarnings("error")
def test_neel_warns_of_stripes_and_the_checkerboard_has_none():
    def ones(state, **hamiltonian):
        return study_of(state, 0, hamiltonian=hamiltonian).problem.initial_state.ones

    with pytest.warns(UserWarning, match="stripes"):
        assert ones("neel", model="ising", shape=[2, 2]) == (0, 2)
    assert ones("neel", model="ising", shape=[2, 3]) == (0, 2, 4)
    assert ones("checkerboard", model="ising", shape=[3, 4]) == (0, 2, 5, 7, 8, 10)
    assert ones("checkerboard", operator="[Z0 Z2] + [X2 X1] + [Z1 Z3]") == (0, 1)
    with pytest.raises(InputError, match="bipartite"):
        ones("checkerboard", model="ising", n=5, lattice="ring")


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("gate prep(theta, phi) a { ry(theta) a; rz(phi) a; } prep(1.0, 0.3) q[0];", np.cos(1)),
        (
            "gate f(b, a) x { ry(b - 2 * a) x; } gate g(b, a) x { f(a, b) x; } g(1, 3) q[0];",
            np.cos(1),
        ),
        ("gate sxdg a { ry(1) a; } x q[1]; ctrl @ sxdg q[1], q[0];", np.cos(1)),
        ("gate r a { ry(1) a; } gate w a { r a; } negctrl @ inv @ w q[1], q[0];", np.cos(1)),
    ],
)
def test_own_gates_keep_their_arguments_and_their_meaning_under_control(tmp_path, body, value):
    (tmp_path / "s.qasm").write_text(f'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; {body}')
    state = Statevector(evolve(study_of({"qasm": tmp_path / "s.qasm"}, 2), 0))
    assert state.expectation_value(SparsePauliOp("IZ")) == pytest.approx(value)


@pytest.mark.parametrize(
    ("body", "note", "label"),
    [("x $1;", "physical qubit", "10"), ("qubit[2] q; ry(1/2*pi) q[0];", "rounded down", "00")],
)
def test_surprises_of_openqasm_3_are_pointed_out(tmp_path, body, note, label):
    (tmp_path / "s.qasm").write_text(f'OPENQASM 3.0; include "stdgates.inc"; {body}')
    with pytest.warns(UserWarning, match=note):
        assert_prepares({"qasm": tmp_path / "s.qasm"}, Statevector.from_label(label))


@pytest.mark.parametrize("body", ["rx q[0];", f"x q[{'9' * 23}];", "opaque g a; g q[0];"])
def test_no_traceback_escapes_openqasm_2(tmp_path, body):
    (tmp_path / "s.qasm").write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; {body}')
    with pytest.raises(InputError, match="s.qasm: "):
        study_of({"qasm": tmp_path / "s.qasm"}, 2)


@allows("circuit of its own synthesis")
def test_a_chosen_synthesis_is_followed_and_a_misleading_control_is_refused():
    operator, synthesis = SparsePauliOp(["ZZ", "XI", "IX"]), SuzukiTrotter(2, reps=2)
    chosen, controlled, body = QuantumCircuit(2), QuantumCircuit(2), QuantumCircuit(1, name="x")
    chosen.append(gate := PauliEvolutionGate(operator, 1, synthesis=synthesis), [0, 1])
    assert_prepares(chosen, synthesis.synthesize(gate))
    body.ry(1, 0)
    controlled.append(body.to_gate().control(1, annotated=False), [0, 1])
    with pytest.raises(InputError, match="annotated=True"):
        study_of(controlled, 2)
