"""Coherent errors, bad qubits, many references, and systems larger than their patches."""

import numpy as np
import pandas as pd
import pytest
from helpers import allows, assert_covered, cli, dense_values, write_study
from scipy.linalg import expm

from multiproduct import InputError, design_experiment, estimate, trotter_circuit
from multiproduct.circuits.folding import amplified
from multiproduct.estimation import demand
from multiproduct.estimation.real_devices import fault_prior_for
from multiproduct.estimation.spread import clipped
from multiproduct.paper.faulty_device import Faults, FaultyDevice

N, RATE, STEPS = 5, 0.01, 4
NAMES = [f"[Z{qubit}]" for qubit in range(N)]
COHERENT = Faults(level=(0.5, 0.5), coherent=0.5)


def chain(field=0.7, time=1.2, steps=STEPS):
    return {
        "hamiltonian": {"model": "ising", "n": N, "field": field},
        "times": time,
        "steps": steps,
        "observables": NAMES,
        "device": {"noise": {"two_qubit": RATE}},
        "design": {"target": "circuit"},
    }


def measured(study, faults, seed=0):
    device, rng = FaultyDevice(N, RATE, faults, seed), np.random.default_rng(study["steps"] + seed)
    circuit = trotter_circuit(study, study["times"] or 1e-12, study["steps"])
    rows = [
        (study["steps"], factor, name, rng.normal(value, 0.004))
        for factor in (1, 3)
        for name, value in zip(
            NAMES,
            device.means(amplified(circuit, factor), [[("Z", q)] for q in range(N)]),
            strict=True,
        )
    ]
    columns = ["steps", "noise_factor", "observable", "value"]
    return pd.DataFrame(rows, columns=columns).assign(std_error=0.004)


def truth(study):
    return dense_values(study, study["steps"])


@pytest.mark.parametrize("twirled", [True, False, None])
def test_every_prior_adds_up(twirled):
    prior = fault_prior_for(trusts=False, twirled=twirled)
    assert prior.chances.sum() == pytest.approx(1) and (prior.scale_chances > 0).all()
    np.testing.assert_allclose(prior.scale_chances.sum(axis=1), 1)


def test_clipping_has_the_moments_of_samples():
    means, deviations = np.array([0, 0.9, -1.4, 3]), np.array([0.2, 0.5, 1, 4])
    samples = np.random.default_rng(0).normal(means, deviations, (10**6, 4)).clip(-1.1, 1.1)
    np.testing.assert_allclose(
        clipped(means, deviations), [samples.mean(0), samples.std(0)], atol=3e-3
    )


@allows("disagree with the", "far from all that small")
def test_untwirled_values_are_covered_unless_they_are_said_to_be_twirled():
    covered = {None: [], False: [], True: []}
    for study in (chain(0.7), chain(1.1), chain(0.5, 2.0, 5)):
        table = measured(study, COHERENT)
        for twirled, found in covered.items():
            estimates = estimate(study, table, twirled=twirled)
            found += list(abs(estimates["value"] - truth(study)) < estimates["error_bar"])
    assert min(np.mean(covered[None]), np.mean(covered[False])) >= 0.9 > np.mean(covered[True])


def test_it_says_what_stating_the_twirling_would_gain(caplog, tmp_path):
    table = measured(chain(), Faults())
    unsaid = estimate(chain(), table)
    (note,) = (message for message in caplog.messages if "twirled=True" in message)
    caplog.clear()
    said = estimate(chain(), table, twirled=True)
    assert "twirled" not in caplog.text
    assert_covered(said["value"], truth(chain()), said["error_bar"], below=0.1)
    gain = 1 - np.median(said["error_bar"] / unsaid["error_bar"])
    assert int(note.split("%")[0].split()[-1]) == pytest.approx(100 * gain, abs=3)
    table.to_csv(tmp_path / "v.csv", index=False)
    printed = cli(
        "estimate",
        write_study(tmp_path, **chain(), initial_state="zeros"),
        tmp_path / "v.csv",
        "--twirled",
    )
    assert repr(float(said["error_bar"][0]))[:8] in printed.stdout
    with pytest.raises(InputError, match="a device that is trusted"):
        estimate(chain() | {"design": {"trust_noise": True}}, table, twirled=False)


@allows("disagree with the", "far from all that small")
def test_a_bad_qubit_gets_a_wide_bar_and_spares_the_others():
    tables = [measured(study, Faults()) for study in (chain(), chain(time=0))]
    usual = estimate(chain(), tables[0], references=[(chain(time=0), tables[1])], twirled=True)
    for table in tables:
        table.loc[table["observable"] == "[Z0]", "value"] *= 0.6
        table.loc[table["observable"] == "[Z0]", "value"] -= 0.1
    found = estimate(chain(), tables[0], references=[(chain(time=0), tables[1])], twirled=True)
    assert_covered(found["value"], truth(chain()), found["error_bar"], below=0.3)
    assert (found["error_bar"][1:] < 1.3 * usual["error_bar"][1:]).all()


@pytest.mark.slow
@allows("disagree with the")
def test_more_references_do_no_harm_when_the_noise_differs_between_circuits():
    faults, errors = Faults(level=(1, 2), bond_spread=1.5, unamplified=0.2), {}
    for seed in range(14):
        studies = [chain(time=0, steps=steps) for steps in (4, 2, 3, 5, 6)]
        references = [(study, measured(study, faults, seed)) for study in studies]
        rng = np.random.default_rng(seed)
        for _, table in references:
            table["value"] **= np.tile(rng.lognormal(0, 0.15, N), 2)
        for count in (0, 1, 5):
            found = estimate(
                chain(),
                measured(chain(), faults, seed),
                references=references[:count],
                twirled=True,
            )
            errors.setdefault(count, []).extend((found["value"] - truth(chain())) ** 2)
    assert np.mean(errors[0]) > np.mean(errors[1]) > np.mean(errors[5])


def test_screening_the_kinds_changes_little(monkeypatch):
    table = measured(chain(), Faults(level=(1.5, 1.5), bond_spread=1.3))
    whole = estimate(chain(), table, twirled=True)
    monkeypatch.setattr(demand, "_SMALL_FIT", 0)
    monkeypatch.setattr(demand, "_SCREENED_OBSERVABLES", (2, 2))
    screened = estimate(chain(), table, twirled=True)
    assert not screened.equals(whole)
    assert (abs(screened["value"] - whole["value"]) < 0.1 * whole["error_bar"]).all()
    np.testing.assert_allclose(screened["error_bar"], whole["error_bar"], rtol=0.2)


@pytest.mark.slow
def test_long_steps_on_a_chain_far_larger_than_its_patches():
    """Free fermions give the values at any size. Those of the patches are far off, and must draw
    no warning. The noise is too faint to count, but makes the patches small."""
    n, time, sites = 40, 4, [18, 19, 21]
    filled = np.arange(n) // 5 % 2
    study = {
        "hamiltonian": {"model": "xxz", "n": n, "coupling": 0.5, "anisotropy": 0},
        "initial_state": {"ones": np.flatnonzero(filled).tolist()},
        "times": time,
        "observables": [f"[Z{site}]" for site in sites],
        "device": {"noise": {"two_qubit": 1e-9}},
        "design": {"shots": 10**7, "max_steps": 7, "patch_qubits": 6, "trust_noise": True},
    }
    design = design_experiment(study)
    even, odd = (np.diag(np.arange(n - 1) % 2 == first, 1) * 1.0 for first in (0, 1))
    even, odd = even + even.T, odd + odd.T

    def spins(propagator):
        return (1 - 2 * abs(propagator) ** 2 @ filled)[sites]

    def stepped(steps):
        half = expm(-0.5j * time / steps * even)
        return spins(np.linalg.matrix_power(half @ expm(-1j * time / steps * odd) @ half, steps))

    found, exact = (
        design.estimate([*map(stepped, design.table["steps"])]),
        spins(expm(-1j * time * (even + odd))),
    )
    assert_covered(found["value"], exact, found["error_bar"], below=0.02)
    assert abs(found["value"] - exact).max() < abs(stepped(7) - exact).max() / 3
