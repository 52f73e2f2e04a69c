"""`Estimator` against Qiskit's own, and under a real client."""

import logging

import numpy as np
import pytest
from helpers import allows, assert_covered
from own_cases import chain_hamiltonian, kicked, random_circuit, values
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, RZZGate
from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from quirky import Quirky

from multiproduct import Estimator, InputError, run_study

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
NOISY = {"noise": {"two_qubit": 0.004}}


def exact(pub):
    return StatevectorEstimator().run([pub[:3]]).result()[0].data.evs


def test_pubs_broadcast_as_qiskits_do():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2, metadata={"mine": 1})
    circuit.ry(b, 0)
    circuit.crx(a, 0, 1)
    observables = [["ZI"], [SparsePauliOp(["IX", "II"], [2, -1])], [{"II": 0.5}]]
    pubs = [
        (circuit, observables, [[0.3, 1.1], [2.0, 0.6]]),
        (circuit, "ZZ", {(b, a): [0.4, 1.0]}, 0.003),
        (circuit, ["IZ", "YZ"], [[0.1, 0.2], [1.5, 1.4]]),
    ]
    estimator = Estimator({})
    job = estimator.run(iter(pubs), precision=0.01)
    assert isinstance(estimator, BaseEstimatorV2) and isinstance(job, BasePrimitiveJob)
    result = job.result()
    assert job.done() and result.metadata == {"version": 2}
    for pub, found, precision in zip(pubs, result, [0.01, 0.003, 0.01], strict=True):
        data = found.data
        assert data.shape == data.evs.shape == data.stds.shape == exact(pub).shape
        assert (abs(data.evs - exact(pub)) <= 4 * data.stds).all()
        assert precision / 2 < data.stds.max() < 1.4 * precision
        assert found.metadata["target_precision"] == precision
        assert found.metadata["circuit_metadata"] == {"mine": 1}
    assert (result[0].data.evs[2] == 0.5).all() and not result[0].data.error_bars[2].any()
    assert len(estimator.run([]).result()) == 0


def test_projectors_are_observables_too():
    data = (
        Estimator({}).run([(kicked(2), SparseObservable("01"))], precision=0.002).result()[0].data
    )
    chance = Statevector(kicked(2)).probabilities()[1]
    assert_covered(data.evs, chance, 2 * data.error_bars, below=0.01)


@pytest.mark.slow
@allows("only on a device that is as stated")
def test_evolutions_are_exact_with_gates_before_between_and_after():
    circuit, hamiltonian = QuantumCircuit(4), chain_hamiltonian(4)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x(2)
    circuit.append(PauliEvolutionGate(hamiltonian, 1.2), range(4))
    circuit.ry(0.7, 1)
    circuit.append(
        PauliEvolutionGate(hamiltonian, -0.6, synthesis=LieTrotter(reps=1)), [3, 2, 1, 0]
    )
    circuit.h(3)
    pub = (circuit, ["IIZI", "IZZI", "ZIII"])
    data = Estimator(NOISY).run([pub], precision=0.015).result()[0].data
    assert_covered(data.evs, exact(pub), data.error_bars, below=0.04)
    assert abs(exact((circuit.decompose(), pub[1])) - exact(pub)).max() > 0.07


@pytest.mark.slow
def test_the_time_evolution_of_qiskit_algorithms_runs_unchanged():
    algorithms = pytest.importorskip("qiskit_algorithms")
    start, observables = QuantumCircuit(3), [SparsePauliOp("IIZ"), SparsePauliOp("IZI")]
    start.x(0)
    problem = algorithms.TimeEvolutionProblem(chain_hamiltonian(3), 1.0, start, observables)

    def curves(estimator):
        result = algorithms.TrotterQRTE(estimator=estimator, num_timesteps=2).evolve(problem)
        return np.array([[value for value, _ in row] for row in result.observables])

    truth = algorithms.SciPyRealEvolver(num_timesteps=2).evolve(problem).observables
    found = curves(Estimator(NOISY, {"shots": 10**6}))
    assert abs(found - np.transpose([means for means, _ in truth])).max() < 0.01


class Recording(GenericBackendV2):
    def run(self, circuits, **options):
        self.sent = [*getattr(self, "sent", []), *circuits]
        return super().run(circuits, **options)


def pairs_of(circuit):
    gates = (gate for gate in circuit.data if len(gate.qubits) == 2 and not gate.is_directive())
    return sorted((gate.name, *(circuit.find_bit(q).index for q in gate.qubits)) for gate in gates)


@pytest.mark.slow
@allows("suggest .* times as much")
def test_a_transpiled_circuit_keeps_its_qubits_and_gates(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    gates = ["ecr", "rz", "sx", "x"]
    backend = Recording(20, gates, coupling_map=CouplingMap.from_line(20, False), seed=1)
    circuit = kicked(3, steps=2)
    circuit.cx(0, 2)
    placed = transpile(circuit, backend, initial_layout=[12, 13, 14], seed_transpiler=0)
    observables = [SparsePauliOp(letters) for letters in ("IIZ", "ZZI")]
    pub = (placed, [observable.apply_layout(placed.layout) for observable in observables])

    with pytest.raises(InputError, match=r"[\d,]+ shots of \d+ circuits would go to generic"):
        Estimator(backend).run([pub], precision=0.03)
    assert not hasattr(backend, "sent")
    estimator = Estimator(backend, allow_hardware=True)
    with caplog.at_level(logging.WARNING, "multiproduct"):
        result = estimator.run([pub], precision=0.03).result()[0]
    assert f"{result.metadata['shots']:,} shots of" in caplog.text
    assert_covered(
        result.data.evs, exact((circuit, observables)), result.data.error_bars, below=0.1
    )
    wanted = pairs_of(placed)
    folded = [sorted(wanted * factor) for factor in (1, 3, 5)]
    for pairs in map(pairs_of, backend.sent):  # the check of the start has one of the gates
        assert pairs in folded or (len(pairs) <= 1 and {*pairs} <= {*wanted})
    assert wanted in map(pairs_of, backend.sent)

    count = len(backend.sent)
    again = Estimator(backend).run([pub], precision=0.03).result()[0]  # from the store
    assert len(backend.sent) == count and (again.data.evs == result.data.evs).all()


@pytest.mark.slow
@pytest.mark.parametrize("limits", [None, {"max_shots": 50, "max_circuits": 7}])
def test_a_small_budget_takes_few_circuits_within_the_limits(tmp_path, limits):
    backend, pub = Quirky(4, limits=limits), (kicked(4), "IZZI")
    device = {"backend": backend, "store": tmp_path, "mitigation": ["readout"], "limits": limits}
    estimator = Estimator(device | NOISY, {"shots": 2000}, allow_hardware=True)
    data = estimator.run([pub]).result()[0].data
    assert_covered(data.evs, exact(pub), data.error_bars, below=0.2)
    assert limits or sum(circuits for circuits, _ in backend.calls) <= 40
    assert backend.shots < 2400


@pytest.mark.slow
def test_a_coarse_precision_takes_few_circuits_too(tmp_path):
    backend = Quirky(3)
    estimator = Estimator({"backend": backend, "store": tmp_path} | NOISY, allow_hardware=True)
    result = estimator.run([(kicked(3), "IZI")], precision=0.05).result()[0]
    assert result.metadata["shots"] < 2000 and sum(count for count, _ in backend.calls) <= 40
    assert result.data.stds < 0.08


@pytest.mark.slow
@allows("only on a device that is as stated")
def test_an_excitation_that_arrives_from_beyond_the_patch():
    """The patch around the last qubit holds an eigenstate, in which any step is exact."""
    hops = [(letters, [q, q + 1], 1) for q in range(6) for letters in ("XX", "YY")]
    circuit = QuantumCircuit(7)
    circuit.x(0)
    circuit.append(PauliEvolutionGate(SparsePauliOp.from_sparse_list(hops, 7), 2.1), range(7))
    estimator, pub = (
        Estimator({"noise": {"two_qubit": 0.002}}, {"patch_qubits": 6}),
        (circuit, "Z" + 6 * "I"),
    )
    data = estimator.run([pub], precision=0.02).result()[0].data
    assert_covered(data.evs, exact(pub), data.error_bars, below=0.1)
    assert exact(pub) < -0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crx", "iswap"])
def test_gates_that_aer_lacks_get_their_noise(name):
    circuit = random_circuit(np.random.default_rng(0), 2, [name], gates=4)
    study = {
        "circuits": {"a": circuit},
        "observables": ["[Z0]", "[X1]"],
        "design": {"shots": 10**5},
    }
    table = run_study(study | {"device": {"noise": {"two_qubit": 0.02}}}).observables
    raw = table.query("method == 'raw a'")
    noisy = values(circuit, study["observables"], -np.log(0.98))
    assert_covered(raw["value"], noisy, 4 * raw["std_error"], below=0.03)
    np.testing.assert_allclose(table["noise_level"].dropna(), 1, atol=0.2)


@pytest.mark.slow
def test_an_aer_simulators_own_model_and_an_uneven_readout_are_mitigated(tmp_path):
    model, pub = NoiseModel(), (kicked(3), ["IZI", "ZZI"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.1, 0.9]]))
    for device in [
        {"backend": AerSimulator(noise_model=model), "store": tmp_path},
        {"noise": model},
    ]:
        estimator = Estimator(device, {"shots": 50_000}, allow_hardware=True)
        data = estimator.run([pub]).result()[0].data
        assert_covered(data.evs, exact(pub), data.error_bars, below=0.07)


def test_noise_that_is_not_modelled_draws_a_warning():
    model, circuit = NoiseModel(), QuantumCircuit(1)
    model.add_all_qubit_quantum_error(coherent_unitary_error(RZZGate(0.05).to_matrix()), "cx")
    for _ in range(30):
        circuit.sx(0)
        circuit.barrier()
    for device, pub, message in [
        ({"noise": model}, (kicked(2), "ZZ"), "has coherent errors"),
        ({"noise": {"one_qubit": 0.01}}, (circuit, "Z"), "29 further one-qubit gates"),
    ]:
        with pytest.raises(UserWarning, match=message):
            Estimator(device).run([pub])


def test_refusals():
    unbound = QuantumCircuit(1)
    unbound.rx(Parameter("theta"), 0)
    with pytest.raises(InputError, match="pub 1: the circuit has the unbound parameter 'theta'"):
        Estimator({}).run([(kicked(2), "ZZ"), (unbound, "Z")])
    with pytest.raises(InputError, match=r"no number of shots .* the error stays at 0\.\d"):
        Estimator({"noise": {"two_qubit": 0.2}}).run([(kicked(3), "IZI")], precision=1e-4)
    with pytest.raises(InputError, match=r"up to 1,000 suffices .* stays at 0\.0"):
        Estimator({}, {"shots": 1000}).run([(kicked(3), "IZI")], precision=1e-3)
    with pytest.raises(InputError, match="precision of 0"):
        Estimator({}).run([(kicked(2), "ZZ")], precision=0)
    with pytest.raises(InputError, match="Estimator: design.shot: unknown key"):
        Estimator({}, {"shot": 100})
    with pytest.raises(InputError, match="Estimator: device: must be a mapping"):
        Estimator("fake_guadalupe")
