"""The Pauli-propagation engine against state vectors, Aer's noise, and published values."""

import numpy as np
import pytest
from helpers import (
    allows,
    assert_covered,
    cli,
    local_profile,
    random_problem,
    random_term,
    write_study,
)
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from multiproduct import InputError, load_study, run_study, trotter_circuit
from multiproduct.circuits.folding import amplified
from multiproduct.devices.noise import device_noise
from multiproduct.engines.interface import NoisyCircuit
from multiproduct.engines.pauli.engine import PauliEngine
from multiproduct.files.tables import read_table
from multiproduct.problem.formula import Segment
from multiproduct.problem.hamiltonian import layered
from multiproduct.problem.lattices import heavy_hex_device
from multiproduct.problem.pauli import operator_text, pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import BASIS_GATES, Gate, InitialState

PAULI = {"engine": "pauli"}
QUENCH = {"hamiltonian": {"model": "ising", "n": 4, "field": 0.9}, "steps": [2, 4], "times": 1.0}
QUENCH |= {"observables": {"z": "[Z1]", "sum": "2 [X0] + 0.5 [Z1 Z2] + 3 []"}}


def against_states(settings, **pauli):
    ours = run_study(settings | PAULI | {"pauli": pauli}).observables
    truth = run_study(settings).observables
    assert ours[["time", "observable", "method"]].equals(truth[["time", "observable", "method"]])
    return ours.assign(error=abs(ours["value"] - truth["value"]))


@allows("left their regime")
@pytest.mark.parametrize("seed", range(6))
def test_random_problems_agree_with_the_state_vector(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 4)
    settings = {
        "hamiltonian": {"n": 4, "layers": list(map(operator_text, problem.hamiltonian.layers))},
        "initial_state": {"ones": problem.initial_state.ones},
        "observables": [operator_text(random_term(rng, 4) for _ in range(2))],
        "order": [1, 2, 4][seed % 3],
    }
    table = against_states(settings | {"steps": [1, 3], "times": [0, 0.6]}, tolerance=1e-5)
    assert (table["error"] <= table["error_estimate"] + 1e-12).all()
    assert table["error_estimate"].max() < 1e-4


def test_every_preparing_gate_is_qiskits():
    rng, kinds = np.random.default_rng(0), get_standard_gate_name_mapping()
    gates = [
        Gate(
            name,
            tuple(rng.permutation(3)[: kinds[name].num_qubits].tolist()),
            tuple(rng.normal(size=len(kinds[name].params))),
        )
        for name in ["u", "u", "u", "u", *BASIS_GATES, *BASIS_GATES]
    ]
    problem = Problem(layered(3, [[pauli_term("Z", [0], 1)]]), InitialState((1,), tuple(gates)))
    words = ["XYZ", "ZZI", "IXI", "YIY"]
    strings = [pauli_term(word, [2, 1, 0], 1) for word in words]
    values, _ = PauliEngine().values(
        problem, [NoisyCircuit((Segment(((0, 1.0),), 0, 1),))], strings
    )
    state = Statevector(problem.initial_state.circuit(3))
    assert values[0] == pytest.approx([state.expectation_value(SparsePauliOp(w)) for w in words])


@pytest.mark.slow
def test_the_estimate_covers_what_truncation_loses():
    grid = {"model": "ising", "shape": [4, 4], "field": 1.4, "longitudinal_field": 0.2}
    settings = {"hamiltonian": grid, "steps": [2, 5], "times": [0.2, 0.35]}
    table = against_states(settings | {"observables": ["[Z5]", "[X0]", "[Z6 Z10]"]}, tolerance=0.01)
    assert (table["error"] <= table["error_estimate"]).mean() >= 0.9
    assert table["error"].max() > 1e-5


@pytest.mark.slow
def test_at_its_cap_it_stops_and_says_from_when():
    settings = {"hamiltonian": {"model": "heisenberg", "n": 10}, "initial_state": "neel"}
    settings |= {"steps": [8], "times": [0.01, 0.6, 2], "observables": ["[Z4]"]}
    with pytest.warns(UserWarning, match="not trustworthy from t = 0.6 on.*memory cap"):
        table = against_states(settings, max_terms=5000)
    assert (table["error"] <= table["error_estimate"]).all()
    assert table["value"].abs().max() <= 1


@pytest.mark.parametrize(
    ("hamiltonian", "rates", "factor", "within"),
    [
        ({"model": "ising", "shape": [2, 2]}, {"two_qubit": 0.02}, 1, 1e-7),
        ({"model": "heisenberg", "n": 4, "seed": 1}, {"two_qubit": 0.01}, 3, 1e-7),
        ({"model": "hubbard", "n": 2, "interaction": 2}, {"two_qubit": 0.003}, 1, 0.025),
    ],
)
def test_noise_is_aers(tmp_path, hamiltonian, rates, factor, within):
    """Exactly for terms on two qubits; a longer term's noise is moved behind it."""
    (state := QuantumCircuit(4)).ry(0.7, 1)
    state.cx(1, 0)
    settings = {"hamiltonian": hamiltonian, "initial_state": state, "device": {"noise": rates}}
    study = load_study(QUENCH | settings)
    noise, _ = device_noise(study.device, study.problem, study.grid.formula)
    case = NoisyCircuit(study.grid.formula.circuit(0.8, 3), noise.amplified(factor))
    words = ["IIZI", "IZZI", "XXII", "IIIZ"]
    strings = [pauli_term(word, [3, 2, 1, 0], 1) for word in words]
    (ours,), _ = PauliEngine(tolerance=1e-8).values(study.problem, [case], strings)
    (model := NoiseModel()).add_all_qubit_quantum_error(
        depolarizing_error(rates["two_qubit"], 2), "cx"
    )
    circuit = amplified(trotter_circuit(study, 0.8, 3), factor)
    circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)
    circuit.save_density_matrix()
    run = AerSimulator(method="density_matrix", noise_model=model).run(circuit)
    truth = [
        run.result().data()["density_matrix"].expectation_value(SparsePauliOp(w)) for w in words
    ]
    assert ours == pytest.approx(np.real(truth), abs=within)


@pytest.mark.slow
@allows("is biased for")
@pytest.mark.parametrize("mitigation", [[], ["readout"]])
def test_an_imitated_device_gives_what_aer_samples(mitigation):
    rates = {"two_qubit": 0.01, "one_qubit": 0.001, "readout": 0.03}
    settings = QUENCH | {"device": {"noise": rates, "shots": 100_000, "mitigation": mitigation}}
    ours, aer = (run_study(settings | engine).observables for engine in (PAULI, {}))
    sampled = ours["method"] != "exact"
    spread = np.hypot(ours["std_error"], aer["std_error"])
    assert (abs(ours["value"] - aer["value"]) < 4 * spread + 0.002).all()
    assert (ours["std_error"] / aer["std_error"])[sampled].between(0.7, 1.2).all()


def test_a_designs_bar_includes_what_the_engine_loses():
    settings = {"hamiltonian": {"model": "ising", "shape": [2, 3]}, "initial_state": "zeros"}
    settings |= {"times": 1, "observables": ["[Z1]"], "device": {"noise": {"two_qubit": 0.003}}}
    settings |= {"design": {"shots": 10**6, "max_steps": 4, "patch_qubits": 6}, "engine": "pauli"}
    with pytest.warns(UserWarning):
        table = run_study(settings | {"pauli": {"max_terms": 100}}).observables
    design = table.set_index("method").loc["design"]
    assert design["error_bar"] >= design["error_estimate"] > 0.1


@pytest.mark.slow
@allows("is biased for")
def test_a_design_past_aers_limit_runs_alike_in_the_process_and_the_workflow(tmp_path):
    settings = {"hamiltonian": {"model": "ising", "lattice": "heavy_hex", "shape": [1, 2]}}
    settings |= {"initial_state": "zeros", "times": [0.3, 0.5], "observables": ["[Z4]"]}
    settings |= {"device": {"noise": {"two_qubit": 0.004}}, "methods": ["static"], "steps": [1, 2]}
    settings |= {"design": {"shots": 10**6, "max_steps": 4, "patch_qubits": 6}} | PAULI
    table = run_study(path := write_study(tmp_path, **settings)).observables
    exact, design = (table[table["method"] == m].set_index("time") for m in ("exact", "design"))
    assert_covered(design["value"] - exact["value"], 0, design["error_bar"], below=0.02)
    assert design["error_estimate"].between(1e-12, 0.01).all()
    done = cli("run", path, "--out", tmp_path / "out", *local_profile(tmp_path))
    assert done.returncode == 0, done.stderr
    saved = read_table(tmp_path / "out/observables.csv")
    assert saved["value"].to_numpy() == pytest.approx(table["value"].to_numpy(), abs=1e-12)
    assert not (tmp_path / "out/figures/errors.png").exists()


@pytest.mark.parametrize(
    ("sixteenths", "published"), [(3, -0.002994982197117843), (15, 0.9303109905832745), (16, 1)]
)
def test_kicked_ising_on_127_qubits(sixteenths, published):
    """Begušić, Gray and Chan, arXiv:2308.05077: the exact values of their Figure 4b."""
    kicks = " + ".join(f"{sixteenths * np.pi / 64} [X{qubit}]" for qubit in range(127))
    bonds = " ".join(f"- {np.pi / 4} [Z{a} Z{b}]" for a, b in heavy_hex_device(127).bonds)
    string = pauli_term("XXXYYZZZZZ", [13, 29, 31, 9, 30, 8, 12, 17, 28, 32], 1)
    study = load_study({"hamiltonian": [kicks, bonds], "order": 1, "steps": 5, "times": 5})
    circuit = NoisyCircuit(study.grid.formula.circuit(5, 5))
    values, errors = PauliEngine(tolerance=2e-3).values(study.problem, [circuit], [string])
    assert abs(values.item() - published) <= errors.item() <= 2e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(
            ({"methods": [m]}, f"`{m}` needs overlaps of whole")
            for m in ("dynamic", "minimax", "auto")
        ),
        ({"methods": ["auto"], "device": {}}, "`auto` needs overlaps"),
        ({"overlaps": {"source": "shots"}}, "`overlaps.source` needs overlaps"),
        ({"observables": {}}, "the study has none"),
        ({"initial_state": np.ones(16) / 4}, "no amplitudes"),
        ({"times": 1e7}, "past the pauli engine's limit"),
        ({"pauli": {"max_terms": 1}}, "pauli.max_terms"),
        (
            {
                "hamiltonian": {"model": "ising", "shape": [2, 2]},
                "device": {"name": "fake_guadalupe"},
            },
            "need swaps",
        ),
    ],
)
def test_what_it_cannot_do_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run_study(QUENCH | PAULI | changes)


@pytest.mark.slow
@allows("not trustworthy")
@pytest.mark.parametrize(("time", "field"), [(0.01, 0.1), (0.03, 0), (0.1, 0)])
def test_many_weak_terms_are_not_dropped_together_unseen(time, field):
    (start := QuantumCircuit(60)).ry(np.pi / 4, range(60))
    edges = [(a, b, 1 / 60) for a in range(60) for b in range(a)]
    settings = {"hamiltonian": {"model": "ising", "edges": edges, "field": field}, "steps": 2}
    settings |= {"initial_state": start, "times": time, "observables": ["[Y0]"], "engine": "pauli"}
    # Without a field the terms commute; with one, its first order is enough at this time.
    turned = np.cos(time / 30) + 1j * np.sin(time / 30) / np.sqrt(2)
    exact = ((turned**59).imag - 2 * field * time) / np.sqrt(2)
    for row in run_study(settings).observables.itertuples():
        assert abs(row.value - exact) < min(row.error_estimate, 1e-4) and row.error_estimate < 0.01
