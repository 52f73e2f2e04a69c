import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import INPUTS, allows, cli, random_problem, snakemake, write_study
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from multiproduct import InputError, load_study, run_study
from multiproduct.circuits.program import Program
from multiproduct.devices.backends import ideal
from multiproduct.devices.backends.aer import AerBackend
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Need
from multiproduct.devices.ledger import jobs as sampling_jobs
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.tasks import Task
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.states import Gate, InitialState
from multiproduct.study.run.feasibility import checked_experiment

ISING = {
    "hamiltonian": {"model": "ising", "n": 4},
    "steps": [2, 3],
    "times": [0.6, 1.2],
    "methods": ["static", "minimax"],
    "minimax": {"k0": 1},
    "observables": {"mixed": "[Z1] + 0.5 [X0 Y1] + [X2] + [Z0 Z1] + 3 []", "y": "[Y3]"},
}


def run(changes=None, **overlaps):
    source = {"overlaps": {"source": "aer"} | overlaps} if overlaps else {}
    return run_study(load_study(ISING | (changes or {}) | source))


def scores(sampled, exact):
    return ((sampled["value"] - exact["value"]) / sampled["std_error"])[sampled["std_error"] > 0]


@pytest.mark.slow
@allows("is biased for")
def test_observables_scatter_as_their_standard_errors_say():
    exact = run().observables
    tables = [run(observable_shots=500, shots=10, seed=seed).observables for seed in range(8)]
    pulls = np.concatenate(
        [scores(t[t["method"] != "minimax"], exact[exact["method"] != "minimax"]) for t in tables]
    )
    assert abs(pulls.mean()) < 0.4 and 0.75 < pulls.std() < 1.25
    errors = tables[0].query("time == 1.2 and observable == 'y'").set_index("method")["std_error"]
    assert errors["static"] == pytest.approx(
        np.hypot(0.8 * errors["trotter_2"], 1.8 * errors["trotter_3"])
    )


@pytest.mark.slow
@allows("is biased for")
def test_readout_correction_is_unbiased_and_knows_its_error():
    exact, noise = run(), {"noise": {"readout": 0.08}, "observable_shots": 2000, "shots": 2000}
    assert scores(run(**noise).overlaps, exact.overlaps).mean() < -10
    runs = [run(**noise, mitigation=["readout"], seed=seed) for seed in range(8)]
    for name, rows in [
        ("overlaps", "kind != 'L'"),
        ("observables", "method.str.startswith('trotter')"),
    ]:
        pulls = np.concatenate([scores(r[name].query(rows), exact[name].query(rows)) for r in runs])
        assert abs(pulls.mean()) < 0.6 and 0.7 < pulls.std() < 1.3


@allows("does not evolve")
def test_the_depolarising_rate_is_the_mixing_probability():
    study = {
        "hamiltonian": {"layers": ["[Z0 Z1]"]},
        "observables": {},
        "steps": [1, 2],
        "times": [1],
    }
    table = run(study, noise={"two_qubit": 0.1}, shots=100_000).overlaps.query("kind == 'M'")
    assert table["value"].item() == pytest.approx(0.9**4 + (1 - 0.9**4) / 4, abs=0.006)


@pytest.mark.slow
@allows("simulated without the device")
@pytest.mark.parametrize("lattice", ["chain", "ring"])
def test_mitigation_gains_on_a_fake_device_even_with_swaps(lattice):
    changes = {"hamiltonian": {"model": "ising", "n": 4, "lattice": lattice}}
    exact = run(changes).overlaps["value"]
    raw, mitigated = (
        abs(
            run(changes, device="fake_guadalupe", mitigation=m, shots=40_000).overlaps["value"]
            - exact
        ).mean()
        for m in ([], ["readout", "mirror"])
    )
    assert mitigated < raw / 4


def test_transpiling_keeps_tiny_rotations_and_both_halves(tmp_path):
    changes = {
        "hamiltonian": {"layers": ["1e-5 [X0]", "1e-5 [Z0 Z1]"]},
        "observables": {"z": "[Z0]"},
    }
    overlaps = {"source": "aer", "device": "FakeGuadalupeV2", "observable_shots": 1}
    experiment = checked_experiment(load_study(ISING | changes | {"overlaps": overlaps}), tmp_path)
    lowering = AerBackend(experiment).lowering
    circuit = lowering.circuit(experiment.observable_task(experiment.grid_run(1.2, 3), (0, 0)))
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    assert state.probabilities()[1] == pytest.approx(1.2e-5**2, rel=1e-3, abs=0)
    overlap = lowering.circuit(experiment.overlap_task(experiment.requests[0]))
    assert overlap.count_ops()["cx"] == 2 * (2 + 3)


def test_added_shots_are_independent_and_only_they_are_run(tmp_path, monkeypatch):
    taken, sample = [], AerBackend.run
    monkeypatch.setattr(
        AerBackend,
        "run",
        lambda s, job, circuits: (
            taken.extend([job.shots] * len(circuits)) or sample(s, job, circuits)
        ),
    )
    first, more, again = (run(shots=shots, store=tmp_path).overlaps for shots in (1000, 2000, 1000))
    assert taken == [1000] * 12
    assert set(more["shots"]) == {0, 2000} and not more["value"].equals(first["value"])
    assert again.equals(first)


@pytest.mark.parametrize("seed", range(12))
def test_ideal_counts_are_those_of_aer_on_the_whole_circuit(seed, monkeypatch):
    monkeypatch.setattr(ideal, "_SHOTS_AT_ONCE", 700)
    rng, n = np.random.default_rng(seed), 15 if seed == 0 else 4
    problem = random_problem(rng, n, max_weight=2 + 2 * (seed % 2))
    if seed % 4 == 3:
        gates = (Gate("ry", (2,), (0.4,)), Gate("cx", (2, 0), ()), Gate("t", (0,), ()))
        problem = replace(problem, initial_state=InitialState(gates=gates))
    formula = product_formula(3, [1, 2, 4][seed % 3])
    left, right = (Segment(formula, 0.7, 2),), (Segment(formula, 0.4, 3), Segment(formula, 0.3, 1))
    lowering = Lowering(SimpleNamespace(problem=problem, device=Device()), None, whole=True)
    sampler, draw = ideal.IdealSampler(problem), int(rng.integers(2**62))
    for task in [
        Task("overlap", 0.7, left=left, right=right),
        Task(
            "observable",
            0.7,
            program=Program(problem, right),
            basis=(0b0110, 0b0010),
            noise_factor=3,
        ),
        Task("zeros", 0.7),
        Task("ones", 0.7),
    ]:
        whole = AerSimulator().run(lowering.circuit(task), shots=2000, seed_simulator=draw)
        assert sampler.counts(task, 2000, draw) == whole.result().get_counts().int_outcomes()


def test_jobs_keep_to_the_limits_and_lose_no_shot():
    rng = np.random.default_rng(0)
    needs = [
        Need(
            int(rng.integers(1, 9000)),
            str(i),
            0,
            int(rng.choice([100, 40_000, 25_000_000], p=[0.6, 0.39, 0.01])),
        )
        for i in range(1500)
    ]
    jobs = split(needs, gates=lambda size: size)
    for job in jobs:
        assert len({need.shots for need in job}) == 1
        assert sum(need.shots for need in job) <= 10**7 and sum(need.task for need in job) <= 10**6
    pieces = [need for job in jobs for need in job]
    assert sum(need.shots for need in pieces) == sum(need.shots for need in needs)
    assert len({(need.key, need.offset) for need in pieces}) == len(pieces)


@pytest.mark.slow
def test_plan_counts_what_is_run_and_warns_of_no_signal(tmp_path):
    overlaps = {"source": "aer", "device": "fake_guadalupe", "shots": 1000}
    shallow = cli("plan", write_study(tmp_path, **ISING, overlaps=overlaps), "--json")
    plan = json.loads(shallow.stdout)
    assert (plan["circuits"], plan["total_shots"], plan["jobs"]) == (6, 6000, 1)
    assert plan["rows"][0]["two_qubit_gates"] == 3 * 2 * (4 + 5)
    assert "no signal" not in shallow.stdout
    deep = cli("plan", write_study(tmp_path, steps=[20, 40], overlaps=overlaps))
    assert (
        deep.returncode == 0 and "total shots: 2,000" in deep.stdout and "no signal" in deep.stderr
    )


@allows("simulated without the device")
@pytest.mark.parametrize(
    ("overlaps", "message"),
    [
        ({"device": "fake_guadelupe"}, "did you mean 'fake_guadalupe'"),
        ({"device": "ibm_fez"}, "real ones with `ibm`"),
        ({"device": "fake_guadalupe", "layout": [0, 1]}, "must list 4"),
        ({"device": "fake_guadalupe", "layout": [0, 1, 14, 15]}, "connected"),
        ({"noise": {"readout": 0.5}}, "less than 0.5"),
        ({"source": "shots", "mitigation": ["mirror"]}, "applies only to"),
    ],
)
def test_bad_device_settings(overlaps, message):
    with pytest.raises(InputError, match=message):
        run(**overlaps)


@pytest.mark.slow
def test_forceall_keeps_the_counts(tmp_path):
    write_study(tmp_path, overlaps={"source": "aer", "shots": 100})
    target = "results/paper/work/studies/study/overlaps/sampled.csv"
    arguments = [
        target,
        "--cores",
        1,
        "--forceall",
        "--config",
        "reproduce=False",
        "studies=[study.yaml]",
    ]
    stamps = []
    for _ in range(2):
        assert snakemake(tmp_path, *arguments).returncode == 0
        stamps.append(
            {
                path: path.stat().st_mtime_ns
                for path in tmp_path.glob("results/paper/counts/**/*.json")
            }
        )
    assert stamps[0] and stamps[0] == stamps[1]


def test_values_near_one_keep_honest_errors_and_bounds():
    """Every time has a seed of its own, and expects from 0.4 to 12 rare outcomes."""
    times = np.concatenate([t + 1e-6 * np.arange(40) for t in (0.02, 0.04, 0.06, 0.08, 0.11)])
    changes = {"times": times, "steps": [2], "methods": ["static"], "bounds": True}
    table = run(changes | {"observables": {"z": "[Z0]"}}, observable_shots=1000).observables
    exact, static = (table[table["method"] == m].set_index("time") for m in ("exact", "static"))
    misses = abs(static["value"] - exact["value"])
    assert (static["value"] == 1).sum() > 20
    assert (misses <= 2 * static["std_error"]).mean() >= 0.93
    assert (misses <= static["error_bound"]).mean() >= 0.99
    assert static["std_error"].max() < 0.012


def test_no_circuit_gets_more_than_the_shots_but_a_full_store_keeps_its_results(tmp_path):
    changes = {"methods": ["auto"], "times": np.linspace(0.1, 2, 20), "observables": {}}
    for source in ("shots", "aer"):
        assert run(changes, source=source, shots=100).overlaps["shots"].max() == 100
    overlaps = {"source": "aer", "shots": 100, "store": tmp_path}
    earlier = checked_experiment(load_study(ISING | changes | {"overlaps": overlaps}), tmp_path)
    earlier.shots = dict.fromkeys(earlier.shots, 19 * 5 * 100 // (8 * 3))
    sampling_jobs.submit(earlier)
    files = sorted(tmp_path.rglob("*.json"))
    assert run(changes, **overlaps).overlaps["shots"].max() == 395
    assert sorted(tmp_path.rglob("*.json")) == files


@pytest.mark.slow
def test_a_noisy_run_says_that_its_mpf_is_biased_and_worse_than_one_circuit(tmp_path):
    finished = cli("run", INPUTS / "noisy.yaml", "--out", tmp_path)
    assert "error of noiseless circuits" in finished.stdout
    assert re.search(r"0\.4\d+ ± 0\.01\d \* +0\.\d+ ± 0\.00\d+ \(trotter_\d+\)", finished.stdout)
    with pytest.warns(UserWarning) as caught:
        run_study(load_study(INPUTS / "noisy.yaml"))
    messages = [f"warning: {warning.message}" for warning in caught]
    assert messages == [line for line in finished.stderr.splitlines() if "warning" in line]
    assert "worse than the best single circuit" in messages[0] and re.search(
        r"1\dσ off", messages[1]
    )
