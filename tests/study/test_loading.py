from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from helpers import CHAIN

from multiproduct import InputError, evolve, load_study, run_study

CLEAN = """\
hamiltonian: {model: heisenberg, n: 4, seed: 1}
initial_state: neel
steps: [2, 3, 5]
times: {start: 0.1, stop: 0.3, step: 0.1}
minimax: {epsilon: 0.001}
observables:
  on: "1.0 [Z0]"
"""


@pytest.mark.parametrize("seed", range(10))
def test_a_study_reads_the_same_however_it_is_saved(tmp_path, seed):
    rng = np.random.default_rng(seed)
    text = CLEAN.replace("0.001", rng.choice(["1e-3", "1E-03", ".001", "'0.001'"]))
    text = rng.choice(["", "---\n", "# étude\n\n"]) + text.replace(
        "\n", rng.choice(["\r\n", " # a\n\n", "\r"])
    )
    (tmp_path / "a study.yaml").write_bytes(
        text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )
    study = load_study(tmp_path / "a study.yaml")
    assert (study.times, study.steps) == ([0.1, 0.2, 0.3], [2, 3, 5])
    assert (study.settings.minimax.epsilon, list(study.observables)) == (0.001, ["on"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("steps:", "stesp:", "line 3: stesp: unknown key; did you mean 'steps'"),
        ("epsilon", "epsilom", "line 5: minimax.epsilom: .*did you mean 'epsilon'"),
        ("neel\n", "neel\nsteps: [1]\n", "line 4: the key 'steps' is repeated .first on line 3"),
        ("[2, 3, 5]", "[2, 2.5]", r"line 3: steps\[1\]: .*2.5"),
        ("[2, 3, 5]", "[2, true]", r"line 3: steps\[1\]: must be a number"),
        ("[2, 3, 5]", "[2, 0]", "line 3: steps: .*not 0"),
        ("steps: [2, 3, 5]\n", "", "steps: this key is required"),
        ("neel", "neel\norder: 3", "line 3: order: .*not 3"),
        ("neel", "neal", "line 2: initial_state: .*did you mean 'neel'"),
        ("neel", "{ones: [1, 4]}", r"line 2: initial_state.ones\[1\]: qubit 4 is out of range"),
        ("heisenberg", "heisenburg", "line 1: hamiltonian.model: .*did you mean 'heisenberg'"),
        ("seed: 1", "fields: [1, 2]", "hamiltonian.fields: has 2 values for 4 sites"),
        ("seed: 1", "field: .nan", "hamiltonian.field: must be a finite number"),
        ("seed: 1", "grouping: listed", "hamiltonian.grouping: does not apply"),
        ("n: 4", "n: 5000", "past the limit of 1,000"),
        (
            "model: heisenberg, n: 4, seed: 1",
            'layers: ["[Z0] + [X0 X1]"]',
            r"layers\[0\]: .*do not commute",
        ),
        ("model: heisenberg, n: 4, seed: 1", "layers: [1.0 [Z0]]", "line 1: .*in straight quotes"),
        ("step: 0.1", "step: 1e-9", "line 4: times: .*past the limit"),
        ("step: 0.1", "step: 0", "line 4: times.step: must be greater than 0"),
        ("{start: 0.1, stop: 0.3, step: 0.1}", "[0,5, 1,5]", "line 4: times: must increase"),
        ("{epsilon: 0.001}", "\n  epsilon: 0,001", "line 6: .*write a decimal point"),
        ("[Z0]", "[Z4]", "line 7: observables.on: qubit 4 is out of range"),
        ("  on", "\ton", "line 7: .*tabs"),
        ("neel", "neel\nstatic: {steps: [2, 4]}", "static.steps: 4 is not among"),
        ("neel", "neel\noverlaps: {shots: 10}", "overlaps.source: this key is required"),
        ("neel", "neel\nversion: 2\nnew_key: 1", "version: this release reads version 1"),
        ("neel", "&a [*a]", "alias"),
        (
            CLEAN,
            "- &a0 1\n" + "".join(f"- &a{i + 1} [{f'*a{i}, ' * 99}]\n" for i in range(9)),
            "many",
        ),
        (CLEAN, "", "is empty"),
        (CLEAN, "just words", "must be a mapping"),
    ],
)
def test_faults_are_named_with_file_line_and_key(tmp_path, old, new, message):
    (tmp_path / "s.yaml").write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=f"s.yaml.*{message}") as refusal:
        load_study(tmp_path / "s.yaml")
    assert "\n" not in str(refusal.value)


def test_numpy_values_and_a_step_of_one_third():
    study = load_study(
        CHAIN | {"steps": np.array([5, 2]), "times": {"start": 0, "stop": 1, "step": 1 / 3}}
    )
    assert study.steps == [2, 5] and len(study.times) == 4 and study.times[-1] == 1


def test_time_zero_and_nearly_equal_times():
    methods = {"methods": ["static", "dynamic", "minimax"], "overlaps": {"source": "shots"}}
    result = run_study(load_study(CHAIN | methods | {"times": [0, 1, 1.000000001]}))
    assert np.isfinite(result.coefficients["coefficient"]).all()
    assert result.errors.query("time == 0")["trace_norm"].max() < 1e-14
    assert result["errors"]["time"].nunique() == 3


def test_one_circuit_and_one_time():
    methods = ["static", "dynamic", "minimax"]
    for source in ("exact", "gaussian", "shots", "aer"):
        study = load_study(
            CHAIN | {"steps": 3, "times": 1, "methods": methods, "overlaps": {"source": source}}
        )
        assert list(run_study(study).coefficients["coefficient"]) == [1, 1, 1]


def test_work_past_a_limit_or_the_memory_is_refused(monkeypatch):
    def chain(n):
        return load_study(CHAIN | {"hamiltonian": {"model": "ising", "n": n}})

    with pytest.raises(InputError, match="33 qubits are past .* 32; .*engine: none"):
        run_study(chain(33))
    with pytest.raises(InputError, match="check the units"):
        run_study(load_study(CHAIN | {"times": [1e12]}))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2**30))
    for work in (run_study, lambda study: evolve(study, 1, 1)):
        with pytest.raises(InputError, match="GiB of memory, but 1.0 GiB is available"):
            work(chain(27))


def test_too_many_qubits_are_refused_before_the_terms_are_grouped(monkeypatch):
    monkeypatch.setattr("multiproduct.study.schema.hamiltonian.commuting_layers", None)
    with pytest.raises(InputError, match="40 qubits are past"):
        run_study(load_study(CHAIN | {"hamiltonian": {"operator": "[X0 X39] + [Z0]"}}))


def test_a_huge_condition_number_is_warned_of():
    with pytest.warns(UserWarning, match="condition number of"):
        run_study(load_study(CHAIN | {"steps": range(100, 106)}))
