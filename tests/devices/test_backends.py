"""Any provider's backend or sampler, and a device that is reached by files."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import allows, assert_covered, cli
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import RZZGate
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error

from multiproduct import InputError, design_experiment, load_study, run_study
from multiproduct.circuits.twirling import twirled
from multiproduct.devices.backends.by_files import FileBackend
from multiproduct.devices.ledger.store import Store
from multiproduct.files.tables import read_table
from multiproduct.study.run.feasibility import checked_experiment

pytestmark = allows("is worse than the best single circuit")

STUDY = {
    "hamiltonian": {"model": "ising", "edges": [[0, 1, 0.5], [1, 2, 1.2]], "fields": [1, 0.4, 0.7]},
    "initial_state": "001",
    "steps": [2, 3],
    "times": 0.8,
    "observables": ["[Z0]", "[Z2]", "[Y1 X2]"],
}
FEW_TWIRLS = {"twirling": {"num_randomizations": 8}}
LINE = [[0, 1], [2, 1], [2, 3], [4, 3]]  # each coupler works one way
BIT_CHECK = 3 * 64  # the shots of the known circuits, which go first


def run(folder, settings=STUDY, **device):
    device = {"store": folder, "shots": 2000, "options": FEW_TWIRLS} | device
    return run_study(settings | {"device": device}, allow_hardware=True).observables


def assert_near_noiseless(table, bias=0.0):
    both = table.merge(run_study(STUDY).observables, on=["observable", "method"])
    assert len(both) == 12
    assert (abs(both["value_x"] - both["value_y"]) <= 4.5 * both["std_error_x"] + bias + 1e-9).all()


class Checking(BackendSamplerV2):
    """It takes only circuits that its backend could run."""

    def run(self, pubs, *, shots=None):
        for (circuit,) in pubs:
            assert circuit.num_qubits == self.backend.num_qubits
            for gate in (gate for gate in circuit.data if not gate.is_directive()):
                qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
                assert self.backend.target.instruction_supported(gate.name, qubits)
        return super().run(pubs, shots=shots)


@pytest.mark.parametrize(
    ("gates", "couplings", "has_errors"),
    [
        (["cx", "rz", "sx", "x"], LINE, True),
        (["ecr", "rz", "sx", "x"], LINE, True),
        (["cz", "r"], None, True),
        (["rzz", "rx", "rz"], None, False),
        (["rxx", "rx", "ry"], [[0, 1], [1, 2], [2, 3], [3, 4]], False),
    ],
)
def test_any_gate_set_and_coupling(tmp_path, gates, couplings, has_errors):
    backend = GenericBackendV2(5, gates, coupling_map=couplings, seed=3, noise_info=has_errors)
    table = run(tmp_path, sampler=Checking(backend=backend), mitigation="readout")
    assert_near_noiseless(table, 0.06 * has_errors)
    assert len(list((tmp_path / "layouts").iterdir())) == 1


@pytest.mark.slow
@allows("paid shots, of which")
def test_a_backend_or_a_sampler_alone_counts_as_hardware(tmp_path):
    for device in [{"backend": AerSimulator()}, {"sampler": StatevectorSampler()}]:
        with pytest.raises(InputError, match="allow_hardware"):
            run_study(STUDY | {"device": device | {"store": tmp_path}})
        assert_near_noiseless(table := run(tmp_path, **device))
        with pytest.warns(UserWarning, match="holds counts from a device called"):
            assert run(tmp_path, **device).equals(table)
    with pytest.warns(UserWarning, match="fixed seed"):
        run(tmp_path / "seeded", sampler=StatevectorSampler(seed=1), shots=16)


@pytest.mark.slow
@allows("takes the values as uncorrected")
def test_a_design_takes_its_noise_from_the_target_or_from_the_study(tmp_path):
    def forecast(**device):
        design = design_experiment(settings | {"device": device | {"store": tmp_path}})
        return design.forecast["predicted_error"].max()

    settings = STUDY | {"steps": None, "design": {"shots": 20_000, "max_steps": 4}}
    backend = GenericBackendV2(5, coupling_map=LINE, seed=3)
    silent = GenericBackendV2(5, coupling_map=LINE, noise_info=False)
    with pytest.warns(UserWarning, match="states no gate errors"):
        assert forecast(backend=silent) < forecast(backend=backend)
    assert forecast(backend=backend) < forecast(backend=silent, noise={"two_qubit": 0.05})
    table = run(tmp_path, settings, backend=backend, mitigation="readout")
    table = table.pivot(index="observable", columns="method")
    misses = abs(table["value"]["design"] - table["value"]["exact"])
    assert_covered(misses, 0, table["error_bar"]["design"], below=0.1)
    assert misses.max() < 0.1


class Failing(BaseSamplerV2):
    def __init__(self, fails_at=None, share=1):
        self.fails_at, self.share, self.calls, self.shots = fails_at, share, 0, 0

    def run(self, pubs, *, shots=None):
        if (calls := self.calls + 1) == self.fails_at:
            raise ConnectionError("the provider is down")
        self.calls, self.shots = calls, self.shots + len(pubs) * int(shots * self.share)
        return StatevectorSampler().run(pubs, shots=int(shots * self.share))


@pytest.mark.slow
@allows(
    "disagree with the stated noise",
    "holds counts from a device called",
    "takes the values as uncorrected",
)
def test_no_portion_of_a_design_is_lost_when_a_sampler_returns_too_few(tmp_path):
    settings = STUDY | {"steps": None, "observables": ["[Z0]"], "design": {"shots": 8000}}
    device = {"sampler": (sampler := Failing(share=0.96)), "noise": {"two_qubit": 0.003}}
    for _ in range(2):
        with pytest.warns(UserWarning, match="returned 320 shots fewer"):
            run(tmp_path, settings, **device)
        stored = Store(tmp_path).samples().values()
        assert sum(sample.shots for samples in stored for sample in samples) == 7680
        assert sampler.shots == 7680 + 3 * int(0.96 * 64)


def test_counts_by_files_can_be_turned_round_and_later_batches_are_checked(tmp_path):
    def backend():
        return FileBackend(checked_experiment(load_study(settings), tmp_path))

    def take(names, reverse=False, shots=100):
        (tmp_path / "c.json").write_text(json.dumps({name: {"001": shots} for name in names}))
        with warnings.catch_warnings(record=True, action="always") as caught:
            backend().take([tmp_path / "c.json"], reverse=reverse)
        return " ".join(str(warning.message) for warning in caught)

    device = {"by_files": True, "store": tmp_path, "shots": 100, "mitigation": "readout"}
    settings = STUDY | {"observables": ["[Z0]"], "device": device}
    first, zeros, ones, last, _ = [name for name, _, _ in backend().to_run()]
    take([first, zeros, ones], reverse=True)
    assert "stored in the other bit order" in take([first, zeros, ones])
    stored = Store(tmp_path).samples().values()
    assert [sample.tallies[0].outcomes.tolist() for (sample,) in stored] == [[[1]]] * 3
    assert {name for name, _, _ in backend().to_run()} == {last, zeros, ones, "bit_order"}
    assert "without the readout's calibration" in take([last])
    assert "had all their shots already" in take([last], shots=101)


@allows("bit order is not checked")
def test_counts_of_whole_circuits_that_were_exported_earlier_keep_them_whole(tmp_path):
    def backend():
        return FileBackend(checked_experiment(load_study(settings), tmp_path))

    def take(name):
        (tmp_path / "c.json").write_text(json.dumps({name: {"001": 50}}))
        backend().take([tmp_path / "c.json"], reverse=False)

    settings = STUDY | {"observables": ["[Z0]"], "device": {"by_files": True, "store": tmp_path}}
    name, _, trimmed = next(backend().to_run())
    take(name.removesuffix("_trimmed"))
    whole_name, _, whole = next(backend().to_run())
    assert name == f"{whole_name}_trimmed" and whole.size() > trimmed.size()
    with pytest.raises(InputError, match="which are two circuits"):
        take(name)


@pytest.mark.slow
@allows("holds counts from a device called")
def test_a_sampler_that_fails_halfway_is_paid_once(tmp_path):
    settings, sampler = STUDY | {"times": [0.2, 0.4, 0.6, 0.8]}, Failing(fails_at=3)
    with pytest.raises(RuntimeError, match="the provider is down.*counts are kept"):
        run(tmp_path, settings, sampler=sampler)
    assert sampler.shots == BIT_CHECK + 8 * 2000
    sampler.fails_at = None
    with pytest.warns(UserWarning, match="may have billed it"):
        table = run(tmp_path, settings, sampler=sampler)
    assert sampler.shots == BIT_CHECK + 16 * 2000
    assert_near_noiseless(table.query("time == 0.8"))


@allows("holds counts from a device called")
def test_fewer_shots_than_were_asked_for_are_kept(tmp_path):
    with pytest.warns(UserWarning, match="4,000 shots fewer.*tops up"):
        run(tmp_path, sampler=Failing(share=0.5))
    assert_near_noiseless(run(tmp_path, sampler=(sampler := Failing())))
    assert sampler.shots == 4000
    assert {sum(s.shots for s in samples) for samples in Store(tmp_path).samples().values()} == {
        2000
    }


@pytest.mark.parametrize("seed", range(5))
def test_a_twirl_changes_only_the_bits_that_it_reports(seed):
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1)
    circuit.barrier()
    circuit.rzz(0.3, 1, 2)
    circuit.ry(0.4, 1)
    circuit.ecr(2, 0)
    circuit.measure_all()
    mask = 1 + seed
    copy = twirled(circuit, np.random.default_rng(seed), gates=True, flips=mask)
    plain, flipped = (Operator(c.remove_final_measurements(False)).data for c in (circuit, copy))
    assert copy.size() > circuit.size() and Operator(flipped[np.arange(8) ^ mask]).equiv(plain)


@pytest.mark.slow
@allows("is biased for", "paid shots, of which")
def test_twirling_tames_a_coherent_error(tmp_path):
    (noise := NoiseModel()).add_all_qubit_quantum_error(
        coherent_unitary_error(RZZGate(0.12).to_matrix()), "cx"
    )
    backend, exact = AerSimulator(noise_model=noise), run_study(STUDY).observables["value"]
    off = {"twirling": {"enable_gates": False, "enable_measure": False}}
    errors = [
        abs(run(tmp_path, backend=backend, shots=32_000, options=options)["value"] - exact).max()
        for options in (off, {"twirling": {"num_randomizations": 128}})
    ]
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"backend": "ibm_fez"}, "must be a BackendV2"),
        ({"sampler": AerSimulator()}, "must be a BaseSamplerV2"),
        ({"backend": AerSimulator(), "account": "mine"}, "account: applies only to"),
        ({"backend": AerSimulator(), "by_files": True}, "by_files: applies only to"),
        ({"sampler": StatevectorSampler(), "layout": [0, 1, 2]}, "layout: needs a"),
        ({"backend": AerSimulator(), "options": {"execution": {}}}, "on the sampler itself"),
        ({"backend": GenericBackendV2(2)}, "has 2 qubits"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, device, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **device)


@pytest.mark.slow
def test_the_route_by_files(tmp_path):
    def command(*words):
        return cli(words[0], "study.yaml", *words[1:], cwd=tmp_path)

    device = {"by_files": True, "noise": {"readout": 0.045}, "mitigation": "readout"}
    settings = STUDY | {"steps": None, "device": device, "design": {"shots": 10**5, "max_steps": 4}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(settings))
    with pytest.raises(InputError, match="have no counts yet.*export"):
        run_study(tmp_path / "study.yaml")
    assert command("export", "--out", "out").returncode == 0
    (noise := NoiseModel()).add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.07, 0.93]]))
    simulator, rows = AerSimulator(noise_model=noise), []
    for row in read_table(tmp_path / "out/circuits.csv").itertuples():
        circuit = qasm3.load(tmp_path / f"out/{row.file}.qasm")
        job = simulator.run(circuit, shots=int(0.9 * row.shots), seed_simulator=row.Index << 24)
        rows += [(row.circuit, bits[::-1], n) for bits, n in job.result().get_counts().items()]
    table = pd.DataFrame(rows, columns=["circuit", "bitstring", "count"])
    table.to_csv(tmp_path / "counts.csv", index=False)
    nested = {
        name: dict(rows.iloc[:, 1:].to_numpy().tolist()) for name, rows in table.groupby("circuit")
    }
    (tmp_path / "counts.json").write_text(json.dumps(nested))
    refused = command("collect", "--counts", "counts.csv", "--qubit-zero", "last")
    assert refused.returncode == 2 and "pass --qubit-zero first" in refused.stderr
    for file, shots in [("counts.csv", "1[78][0-9],..."), ("counts.json", "0")]:
        taken = command("collect", "--counts", file, "--qubit-zero", "first")
        assert pd.Series(taken.stdout).str.match(f"new shots: {shots};").all(), taken
    with pytest.warns(UserWarning, match="fewer shots than planned"):
        table = run_study(tmp_path / "study.yaml").observables
    table = table.pivot(index="observable", columns="method")
    misses = abs(table["value"]["design"] - table["value"]["exact"])
    assert_covered(misses, 0, table["error_bar"]["design"], below=0.03)
    assert misses.max() < 0.04
