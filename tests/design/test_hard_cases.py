"""Problems on which a patch alone would mislead, against Aer and the exact values."""

import numpy as np
import pandas as pd
import pytest
from helpers import allows, assert_covered
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from multiproduct import design_experiment, load_study, run_study
from multiproduct.problem.patches import grow, interaction_graph
from multiproduct.study.report.comparison import against_best_circuit

pytestmark = pytest.mark.slow

NOISY = {"noise": {"two_qubit": 0.002}}
ISING = {"model": "ising", "n": 5, "field": 0.9}


def designed(**settings):
    """The errors, their bars, and the design."""
    settings["design"] = {"shots": 10**6, "max_steps": 4} | settings.get("design", {})
    result = run_study(settings)
    rows = result.observables.set_index(["method", "time", "observable"]).sort_index()
    errors = abs(rows["value"]["design"] - rows["value"]["exact"])
    return errors, rows["error_bar"]["design"], result.design


def ghz(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    return circuit


def test_dynamics_that_arrive_from_outside_the_patch():
    errors, bars, design = designed(
        hamiltonian={"model": "xxz", "n": 12, "anisotropy": 0.5},
        initial_state={"ones": [0, 1, 2]},
        times=2.5,
        observables=["[Z9]"],
        design={"max_steps": 16, "patch_qubits": 6},
    )
    assert abs(design.choices[0].patch_values[0] - 1) < 1e-9  # the patch sees nothing happen
    assert_covered(errors, 0, bars, below=0.05)


@allows("entangles an observable")
@pytest.mark.parametrize(
    "state", [Statevector(np.arange(1, 33) / np.linalg.norm(np.arange(1, 33))), ghz(5)]
)
def test_the_noise_of_preparing_the_state_is_removed_too(state):
    patch = {"patch_qubits": 4} if isinstance(state, QuantumCircuit) else {}
    errors, bars, design = designed(
        hamiltonian=ISING,
        initial_state=state,
        times=[0, 0.3],
        observables=["[X2]", "[Z0 Z4]"],
        device=NOISY,
        design=patch,
    )
    assert_covered(errors, 0, bars, below=0.04)
    assert (errors < 0.01).all()
    assert set(design.table.query("time == 0")["steps"]) <= {0, 1}


def test_swaps_along_the_problems_own_bonds_are_noticed():
    with pytest.warns(UserWarning, match="need swaps"):
        errors, bars, _ = designed(
            hamiltonian=ISING | {"lattice": "ring"},
            times=1,
            observables=["[X0]", "[Z2]"],
            device={"name": "fake_manila", "mitigation": "readout"},
        )
    assert_covered(errors, 0, bars, below=0.15)


def test_a_tolerance_allows_for_the_readouts_calibration():
    errors = [
        designed(
            hamiltonian=ISING | {"n": 3},
            times=0.3,
            observables=["[Z1 Z2]"],
            device={"noise": {"readout": 0.03}, "mitigation": "readout", "seed": seed},
            design={"tolerance": 0.005, "shots": 10**7},
        )[0]
        for seed in range(16)
    ]
    assert 0.002 < np.sqrt(np.mean(np.square(errors))) < 0.0065


@pytest.mark.parametrize("power", [3, 6])
def test_patches_follow_the_strong_couplings(power):
    def settings(n, site):
        edges = [(a, b, (a - b) ** -power) for a in range(n) for b in range(a)]
        model = {"model": "ising", "edges": edges}
        return {"hamiltonian": model, "times": 1, "observables": [f"[Z{site}]"], "steps": [2, 3, 4]}

    graph = interaction_graph(load_study(settings(30, 15)).problem.hamiltonian)
    assert sorted(grow(graph, [15], 7)) == list(range(12, 19))
    limits = {"design": {"shots": 10**7, "patch_qubits": 8}}
    design = design_experiment(settings(30, 15) | limits)
    # A chain of 15 is long enough to stand for the middle of the long one.
    short = run_study(settings(15, 7)).observables.set_index("method")["value"]
    (row,) = design.estimate([short[f"trotter_{k}"] for k in design.table["steps"]]).itertuples()
    assert abs(row.value - short["exact"]) < row.error_bar < 0.01


def test_a_value_that_never_varies_draws_no_warning_about_its_errors():
    with pytest.warns(UserWarning, match="one circuit alone is best"):
        errors, bars, _ = designed(hamiltonian=ISING | {"n": 3}, times=0, observables=["[Z1]"])
    assert_covered(errors, 0, bars, below=0.001)


def test_a_trusted_device_is_planned_for_at_its_stated_level():
    """The release 5aa6266 met this tolerance with 1.2e8 shots."""
    study = {"hamiltonian": ISING | {"n": 3, "field": 0.8}, "times": 1, "steps": 3}
    study |= {"observables": ["[Z1]", "[Z0 Z1]"], "device": {"noise": {"two_qubit": 0.004}}}
    limits = {"tolerance": 2.5e-4, "target": "circuit", "trust_noise": True}
    assert design_experiment(study | {"design": limits}).table["shots"].sum() < 1.6e8


def test_a_design_that_is_nearer_is_not_called_worse():
    table = pd.DataFrame(
        [
            ("exact", 0.5, 0, np.nan),
            ("trotter_8", 0.49, 0.001, np.nan),
            ("design", 0.501, 0.002, 0.05),
        ],
        columns=["method", "value", "std_error", "error_bar"],
    ).assign(time=1.0, observable="mean ZZ")
    assert not against_best_circuit(table)["is_worse"].any()
    assert against_best_circuit(table.replace(0.501, 0.53))["is_worse"].all()
