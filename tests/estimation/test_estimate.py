"""`estimate` on experiments that were not designed here."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import allows, assert_covered, cli
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from multiproduct import InputError, estimate, load_study, trotter_circuit
from multiproduct.paper.faulty_device import Faults, FaultyDevice
from multiproduct.paper.rivals import Trial

N, RATE, GAINS, ERROR = 8, 0.01, (1, 1.2, 1.6), 0.002
BONDS = [*((q, q + 1) for q in range(6)), (3, 7)]
NAMES = [f"[Z{qubit}]" for qubit in range(N)]


def kicked(angle, **changes):
    kicks = " + ".join(f"{angle / 2} [X{qubit}]" for qubit in range(N))
    bonds = " ".join(f"- {np.pi / 4} [Z{a} Z{b}]" for a, b in BONDS)
    return {
        "hamiltonian": [kicks, bonds] if angle else [bonds],
        "order": 1,
        "steps": 4,
        "times": 4,
        "observables": NAMES,
        "device": {"noise": {"two_qubit": RATE}},
        "design": {"target": "circuit", "patch_qubits": 6},
    } | changes


def kicked_circuit(angle):
    """With one gate for each bond, where the study's circuits have two."""
    circuit = QuantumCircuit(N)
    for _ in range(4):
        circuit.rx(angle, range(N))
        for bond in BONDS:
            circuit.rzz(-np.pi / 2, *bond)
    return circuit


def truth(angle):
    return np.array(
        [Statevector(kicked_circuit(angle)).probabilities([q]) @ [1, -1] for q in range(N)]
    )


def measure(circuit, steps, time, rate, gains=GAINS, unamplified=0.15):
    faults, rows = Faults(bond_spread=1.5, pauli_spread=2, readout=0.005), []
    rng = np.random.default_rng(len(circuit))
    for gain in gains:
        device = FaultyDevice(N, rate * (1 + (1 - unamplified) * (gain - 1)), faults, seed=2)
        values = device.means(circuit, [[("Z", qubit)] for qubit in range(N)])
        rows += [
            (time, steps, gain, *named_value)
            for named_value in zip(NAMES, rng.normal(values, ERROR), strict=True)
        ]
    columns = ["time", "steps", "noise_factor", "observable", "value"]
    return pd.DataFrame(rows, columns=columns).assign(std_error=ERROR)


def measured(angle, rate=4 * RATE):
    return measure(kicked_circuit(angle), 4, 4, rate)


@pytest.mark.slow
@allows("does not evolve")
@pytest.mark.parametrize(
    ("angle", "rate"), [(1e-9, 0.04), (0.4, 0.04), (0.8, 0.01), (1.2, 0.04), (np.pi / 2, 0.02)]
)
def test_a_kicked_circuit_with_a_rate_that_is_wrong_twofold(angle, rate):
    references = [(kicked(0), measured(0, rate))]
    found = estimate(kicked(angle), measured(angle, rate), references=references)
    assert list(found) == ["time", "observable", "value", "std_error", "error_bar"]
    misses = abs(found["value"] - truth(angle))
    assert_covered(misses, 0, found["error_bar"], below=0.15, share=(N - 1) / N)
    assert misses.mean() < 0.025
    alone = estimate(kicked(angle), measured(angle, rate), twirled=True)
    assert_covered(alone["value"], truth(angle), alone["error_bar"], below=0.17, share=(N - 1) / N)


@pytest.mark.slow
@allows("disagree with the stated noise", "far from all that small")
def test_the_estimate_follows_data_from_other_angles():
    """A patch knows the stated circuit's answer, and must not give it."""
    with warnings.catch_warnings(action="ignore"):
        found = estimate(kicked(0.7), measured(0.45), references=[(kicked(0), measured(0))])
    change, true_change = found["value"] - truth(0.7), truth(0.45) - truth(0.7)
    assert abs(true_change).mean() > 0.15
    assert change @ true_change / (true_change @ true_change) == pytest.approx(1, abs=0.15)
    assert abs(estimate(kicked(0.7), measured(0.7).assign(value=0))["value"]).max() < 0.02


@pytest.fixture(scope="module")
def quench():
    """A study without steps or a design, and values at odd steps and factors."""
    settings = {"hamiltonian": {"model": "ising", "n": N, "field": 0.9}, "times": [0.8, 1.5]}
    settings |= {"observables": NAMES, "device": {"noise": {"two_qubit": 0.002}}}
    study = load_study(settings | {"steps": 1})
    tables = [
        measure(trotter_circuit(study, time, steps), steps, time, 0.003, gains)
        for time, steps, gains in [
            (0.8, 3, (1, 2.5)),
            (0.8, 5, [1]),
            (1.5, 9, (0.9, 1.7, 3.3)),
            (1.5, 5, [1]),
        ]
    ]
    exact = [
        Trial(load_study(settings | {"steps": 1, "times": t}), 0, Faults(), 0).exact
        for t in study.times
    ]
    return settings, pd.concat(tables, ignore_index=True), np.concatenate(exact)


@pytest.mark.slow
def test_any_steps_and_factors_from_a_table_or_the_command(tmp_path, quench):
    settings, table, exact = quench
    settings = settings | {"design": {"patch_qubits": 6}}
    found = estimate(settings, table)
    misses = abs(found["value"] - exact)
    assert_covered(misses, 0, found["error_bar"], below=0.05)
    assert misses.max() < 0.025
    zeros = trotter_circuit(load_study(settings | {"steps": 1}), 1e-12, 9)
    rows = pd.concat(
        [measure(zeros, 9, 0, 0.003, (1, 3)), measure(QuantumCircuit(N), 0, 0, 0.003, [1])]
    )
    for name, content in [("s.yaml", settings), ("r.yaml", settings | {"times": 0})]:
        (tmp_path / name).write_text(yaml.safe_dump(content))
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "v.csv", index=False)
    rows.to_csv(tmp_path / "r.csv", index=False)
    options = ["--reference", "r.yaml", "--reference-values", "r.csv", "--report"]
    done = cli("estimate", "s.yaml", "v.csv", *options, cwd=tmp_path)
    helped = pd.read_csv(io.StringIO(done.stdout))
    assert "noise factors leave" in done.stderr
    assert_covered(helped["value"], exact, helped["error_bar"], below=0.03)
    assert helped["error_bar"].mean() < 0.8 * found["error_bar"].mean()
    assert helped["unamplified_share"].median() == pytest.approx(0.15, abs=0.08)


def test_sums_constants_and_values_that_are_missing(quench):
    settings, table, exact = quench
    table = table.query("time == 0.8 and observable in ['[Z3]', '[Z4]']")
    total = table.groupby(["steps", "noise_factor"], as_index=False)["value"].sum()
    total = total.assign(value=5 - 2 * total["value"], observable="sum", std_error=3 * ERROR)
    observables = {"one": "2 []", "[Z3]": "[Z3]", "sum": "5 [] - 2 [Z3] - 2 [Z4]", "[Z0]": "[Z0]"}
    given = pd.concat([table.query("observable == '[Z3]'")[1:].drop(columns="time"), total])
    with pytest.warns(UserWarning, match=r"no values of \['\[Z0\]'\]"):
        found = estimate(settings | {"times": 0.8, "observables": observables}, given)
    assert list(found["observable"]) == ["one", "[Z3]", "sum"]
    assert_covered(
        found["value"], [2, exact[3], 5 - 2 * exact[3:5].sum()], found["error_bar"], below=0.15
    )


def test_raw_and_corrected_values_give_one_estimate(quench):
    settings, table, _ = quench
    settings = settings | {"times": 0.8, "observables": ["[Z3]"], "design": {"patch_qubits": 5}}
    settings["device"] = {"noise": {"two_qubit": 0.002, "readout": 0.03}}
    table = table.query("time == 0.8 and observable == '[Z3]'")
    raw = table.assign(value=0.94 * table["value"], std_error=0.94 * ERROR)
    with pytest.warns(UserWarning, match="taken as not corrected"):
        first = estimate(settings, raw)
    pd.testing.assert_frame_equal(estimate(settings, table.assign(readout_corrected=True)), first)
    with pytest.raises(InputError, match=r"references\[0\]: all tables must be corrected"):
        estimate(settings, raw, references=[(settings, table.assign(readout_corrected=True))])


def test_a_reference_that_lacks_its_gates_draws_a_warning_and_a_wide_bar():
    settings = {"hamiltonian": {"model": "ising", "n": N}, "times": 0.5, "observables": NAMES[2:3]}
    settings |= {"steps": 6, "device": {"noise": {"two_qubit": RATE}}}
    merged = settings | {"hamiltonian": {"model": "ising", "n": N, "field": 0}}
    with warnings.catch_warnings(action="ignore"):
        circuits = [trotter_circuit(load_study(variant), 0.5, 6) for variant in (settings, merged)]
    main, other = (measure(circuit, 6, 0.5, RATE, [1])[2:3] for circuit in circuits)
    with pytest.warns(UserWarning, match="references show only") as caught:
        estimate(settings, main, references=[(merged, other)])
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="references show only") as caught:
        (row,) = estimate(settings, main, references=[(merged, other)], twirled=True).itertuples()
    exact = Trial(load_study(settings), 0, Faults(), 0).exact[0]
    assert_covered(row.value, exact, row.error_bar, below=0.3)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="std_error"), "row 0: needs a `std_error`, or the `shots`"),
        (lambda t: t.assign(noise_factor=t["noise_factor"] - 1), "must be above 0"),
        (lambda t: t.assign(time=4.0001), "not among the study's `times`; give it in full"),
        (lambda t: t.assign(steps=3), "must name one of the circuits measured"),
        (lambda t: t.assign(steps=0), "is a reference circuit"),
        (lambda t: t.assign(circuit_kind="zero_angles"), "design.estimate"),
        (lambda t: t.replace({"[Z0]": "[Z9]"}), "no observable '.Z9.'"),
        (lambda t: t.assign(value=100 * t["value"]), "check the units"),
        (lambda t: pd.concat([t, t]), "repeats"),
        (lambda t: t.to_numpy(), "must be a DataFrame"),
    ],
)
def test_tables_that_cannot_be_used(change, message):
    with pytest.raises(InputError, match=message):
        estimate(kicked(0.5), change(measured(0.5)))


def test_studies_and_references_that_cannot_be_used():
    table = measured(0.5)
    for study, references, message in [
        (kicked(0.5, device=None), (), "no gate noise is stated"),
        (kicked(0.5), (kicked(0), table), "list of pairs"),
        (kicked(0.5), [(kicked(0, hamiltonian=["[Z0 Z7]"]), table)], r"references\[0\].*lacks"),
        (kicked(0.5), [(kicked(0, observables={"[Z0]": "[X0]"}), table)], "is not the study's"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate(study, table, references=references)
