"""Reading, cutting, folding and simulating a user's gates, against Qiskit's own matrices."""

import json

import numpy as np
import pytest
from helpers import allows
from own_cases import kicked, label, random_circuit, values
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, QFTGate
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp, StabilizerState, Statevector
from qiskit.synthesis import LieTrotter

from multiproduct import InputError, load_study
from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.blocks import outline
from multiproduct.circuits.clifford_reference import GATE_AXES
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.own_gates import in_gates, qiskit_circuit
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.engines.patch_states import patch_states
from multiproduct.engines.pauli_paths import carried_back
from multiproduct.engines.pauli_vector.circuits import noisy_circuit_values
from multiproduct.estimation.own_circuits import noise_along
from multiproduct.estimation.patch_noise import PatchNoise
from multiproduct.estimation.references import zero_angle_curves
from multiproduct.noise.model import Noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import pauli_term
from multiproduct.readers.labels import Point
from multiproduct.readers.own_circuits import own_circuit

RATE = 0.02
ANY_GATES = [*GATE_AXES, "unitary", "xx_plus_yy", "dcx", "ch"]
NAMES = ["[Z0]", "[X1 Y2]", "[Z0 X1 Y2 Z3]"]
STRINGS = [pauli_term("Z", [0], 1), pauli_term("XY", [1, 2], 1), pauli_term("ZXYZ", range(4), 1)]


def program_of(circuit):
    source = own_circuit("mine", circuit, "mine")
    return OwnProgram.of(outline(source), source, Point(0.0, "mine"))


def uniform_noise(n):
    pairs = {(a, b): np.array([RATE, 0]) for a in range(n) for b in range(a + 1, n)}
    return Noise(pairs, np.zeros((n, 2)), np.zeros(n))


def entanglers(circuit):
    return sorted(
        (gate.name, *gate.params, *(circuit.find_bit(qubit).index for qubit in gate.qubits))
        for gate in circuit.data
        if len(gate.qubits) == 2
    )


@pytest.mark.parametrize("seed", range(4))
def test_three_simulations_agree_with_qiskits(seed):
    """Swaps among the gates are followed, and not simulated."""
    circuit = random_circuit(np.random.default_rng(seed), 4, ANY_GATES, gates=8)
    program, noise, noisy = program_of(circuit), uniform_noise(4), values(circuit, NAMES, RATE)
    (state,) = patch_states(program.circuit, range(4))
    assert Statevector(state).equiv(Statevector(circuit))

    sums, levels = [(string,) for string in STRINGS], np.ones((3, 1))
    strings = carried_back(program.circuit, sums, noise, levels, most_strings=256, may_drop=False)
    np.testing.assert_allclose(strings.values(3).T, [values(circuit, NAMES), noisy], atol=1e-8)

    patch_noise = PatchNoise(program.problem, range(4), noise, np.random.default_rng(0), spread=0)
    turns, on_patch = np.tile(np.eye(2), (4, 1, 1)), patch_noise.at(np.ones(8))
    found = noisy_circuit_values(program.circuit, STRINGS, turns, *on_patch)
    np.testing.assert_allclose(found[:, 0], noisy, atol=1e-10)


def test_a_bond_is_cut_as_a_whole():
    """Without its CX gates alone, the middle rotation would stay behind as a field."""
    cut = patch_states(program_of(kicked(6)).circuit, [1, 2, 3])
    inner = QuantumCircuit(3)
    for step, length in enumerate([1, 1, 0.5]):
        (inner.ry if step % 2 else inner.rx)(length * 0.5, range(3))
        inner.rzz(length * 0.7, [0, 1], [1, 2])
    assert Statevector(cut[0]).equiv(Statevector(inner))


@pytest.mark.parametrize("structure", ["chain", "fountain"])
@pytest.mark.parametrize("first", [0, 1, 2])
def test_a_ladder_is_cut_as_a_whole(structure, first):
    terms = [(letters, [q, q + 1, q + 2], 0.3) for q in range(4) for letters in ("XZX", "YZY")]
    terms += [("ZXYZ", [1, 2, 3, 4], 0.2), *(("X", [q], 0.4) for q in range(6))]

    def synthesised(kept):
        gate = PauliEvolutionGate(SparsePauliOp.from_sparse_list(kept, 6), 1)
        return LieTrotter(reps=2, cx_structure=structure).synthesize(gate)

    qubits = range(first, first + 4)
    inside = synthesised([term for term in terms if {*term[1]} <= {*qubits}])
    (cut,) = patch_states(program_of(synthesised(terms)).circuit, qubits)
    assert Statevector(cut).equiv(Statevector(inside).data[:: 2**first][:16])


def test_a_patch_follows_its_states_through_swaps():
    circuit = QuantumCircuit(6)
    circuit.ry(0.8, 0)
    for first in range(4):
        circuit.cx([first, first + 1, first], [first + 1, first, first + 1])
    circuit.cx(4, 5)
    (state,) = patch_states(program_of(circuit).circuit, [4, 5])
    np.testing.assert_allclose(abs(state), [np.cos(0.4), 0, 0, np.sin(0.4)], atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_a_reference_has_the_same_entanglers_and_the_known_noisy_values(seed):
    circuit = random_circuit(np.random.default_rng(seed), 4, list(GATE_AXES), gates=8)
    circuit.cx([0, 1, 0], [1, 0, 1])
    reference = program_of(circuit).at_zero_angles(
        PauliAxes.of([*STRINGS, pauli_term("X", [0], 1)])
    )
    built = qiskit_circuit(reference.circuit)
    assert entanglers(built) == entanglers(circuit)
    noise = noise_along([reference], uniform_noise(4))
    known = zero_angle_curves(reference, noise, [(string,) for string in STRINGS], highest=3)
    stated = (known.axis.weights(np.ones(3)).of_value * known.values).sum(axis=1)
    np.testing.assert_allclose(stated, values(built, NAMES, RATE), atol=1e-8)
    assert abs(stated).min() > 0.1


@pytest.mark.parametrize("name", ["cx", "ecr", "rzz", "cry"])
def test_the_start_check_shows_flipped_starts_as_its_model_says(name):
    circuit = random_circuit(np.random.default_rng(3), 4, [name], gates=6)
    strings, names = [pauli_term("X", [q], 1) for q in range(4)], [f"[X{q}]" for q in range(4)]
    check = program_of(circuit).as_start_check(PauliAxes.of(strings))
    built = qiskit_circuit(check.circuit)
    np.testing.assert_allclose(values(built, names), 1)
    slopes = 2  # which a readout calibration divides out
    for qubit in range(4):
        flipped = QuantumCircuit(4)
        flipped.x(qubit)
        slopes += values(flipped.compose(built), names) - 1
    known = zero_angle_curves(check, uniform_noise(4), [(s,) for s in strings], highest=3)
    np.testing.assert_allclose(known.flip_gains, slopes, atol=1e-9)
    assert known.flip_gains.min() == -2


@pytest.mark.slow
def test_a_reference_of_60_qubits_is_a_clifford_circuit_with_every_signal():
    circuit = random_circuit(np.random.default_rng(0), 60, ["cx", "cz", "ecr", "iswap"], gates=60)
    every_z = PauliAxes(0, 0, 2**60 - 1)
    built = qiskit_circuit(program_of(circuit).at_zero_angles(every_z).circuit)
    tableau = Clifford(QuantumCircuit(60))
    for gate in built.data:
        qubits = [built.find_bit(qubit).index for qubit in gate.qubits]
        tableau = tableau.compose(Clifford.from_matrix(gate.matrix), qubits)
    state = StabilizerState(tableau)
    assert [state.expectation_value(label(f"[Z{q}]", 60)) for q in (0, 31, 59)] == [1, 1, 1]


@pytest.mark.parametrize("name", GATE_AXES)
def test_folding_keeps_the_operator_and_the_gate(name):
    circuit = random_circuit(np.random.default_rng(1), 2, [name], gates=2)
    folded = amplified(circuit, 3)
    assert Operator(folded).equiv(Operator(circuit))
    assert folded.count_ops()[name] == 3 * circuit.count_ops()[name]


@pytest.mark.parametrize("entangler", ["cx", "rzz"])
def test_other_gates_are_made_of_the_devices_own(entangler):
    circuit = random_circuit(np.random.default_rng(2), 3, ANY_GATES, gates=25)
    source = in_gates(own_circuit("mine", circuit, "mine"), [entangler], entangler=entangler)
    assert Operator(qiskit_circuit(source)).equiv(Operator(circuit))
    assert {gate.name for gate in source.entanglers} == {entangler}
    assert all(0 <= angle <= np.pi / 2 for g in source.entanglers for angle in g.parameters)


def test_wide_and_composite_gates_are_read_and_saved():
    circuit = QuantumCircuit(4)
    circuit.initialize([0.6, 0, 0, 0.8], [0, 1])
    circuit.ccx(0, 1, 2)
    circuit.append(QFTGate(3), [3, 1, 2])
    circuit.append(kicked(2).to_gate(), [3, 0])
    source = own_circuit("mine", circuit, "mine")
    assert Statevector(qiskit_circuit(source)).equiv(Statevector(circuit))
    assert OwnCircuit.from_json(json.loads(json.dumps(source.to_json()))) == source


def test_objects_qpy_and_qasm_give_one_circuit(tmp_path):
    circuit = kicked(3)
    with (tmp_path / "a.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    (tmp_path / "b.qasm").write_text(qasm2.dumps(circuit))
    (tmp_path / "c.qasm").write_text(qasm3.dumps(circuit))
    study = load_study({"circuits": [circuit, *sorted(tmp_path.iterdir())]})
    assert [c.name for c in study.problem.circuits] == ["circuit 0", "a", "b", "c"]
    assert len({c.key for c in study.problem.circuits}) == 1


def faulty(kind):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    if kind == "reset":
        circuit.reset(0)
    elif kind == "parameter":
        circuit.rx(Parameter("theta"), 0)
    else:
        circuit.measure(0, 0)
    if kind == "branch":
        with circuit.if_test((0, 1)):
            circuit.x(1)
    elif kind == "measured":
        circuit.x(0)
    return circuit


@allows("final measurements are dropped")
@pytest.mark.parametrize(
    "settings, message",
    [
        ({"circuits": {"a": faulty("reset")}}, "circuits.a: the circuit has a reset"),
        ({"circuits": {"a": faulty("parameter")}}, "unbound parameter 'theta'"),
        ({"circuits": {"a": faulty("branch")}}, "dynamic, as it has 'if_else'"),
        ({"circuits": {"a": faulty("measured")}}, "dynamic, as it has a gate after a measurement"),
        ({"circuits": {"a": 3}}, "circuits.a: must be a QuantumCircuit"),
        ({"circuits": {"a": "none.qpy"}}, "none.qpy: cannot be read"),
        ({"circuits": {"a": kicked(2), "b": kicked(3)}}, "circuits.b: has 3 qubits"),
        ({"circuits": {" a": kicked(2)}}, "circuits: the name ' a'"),
        ({"steps": 3}, "steps: applies to our Trotter circuits"),
        ({"times": 3}, "times: needs a `hamiltonian`"),
        ({"observables": ["energy"]}, "`energy` needs a `hamiltonian`"),
        ({"hamiltonian": "[X0 X2]", "times": 1}, "have 2 qubits, and the Hamiltonian has 3"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        load_study({"circuits": {"a": kicked(2)}} | settings)


def test_a_qpy_file_must_hold_one_circuit(tmp_path):
    with (path := tmp_path / "a.qpy").open("wb") as file:
        qpy.dump([kicked(2)] * 2, file)
    with pytest.raises(InputError, match="a.qpy: holds 2 circuits"):
        load_study({"circuits": path})
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(InputError, match="a.qpy: is not a QPY file that can be read"):
        load_study({"circuits": path})
