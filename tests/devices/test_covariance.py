"""The covariance of values that share their shots, from the counts to the estimator."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector

from multiproduct import load_study
from multiproduct.devices.counts import means
from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.counts.means import PackedShots, Score, flip_rates
from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.ledger.jobs import submit
from multiproduct.devices.ledger.store import CircuitRecord, Sample
from multiproduct.problem.pauli import pauli_term
from multiproduct.study.run.feasibility import checked_plan

SCORES = [Score.of_terms([pauli_term("Z" * len(on), on, 1)]) for on in ([0], [1], [0, 1])]


def packed(by_twirl):
    tallies = [Tally.of_integers({o: n for o, n in enumerate(row) if n}) for row in by_twirl]
    record = CircuitRecord(key="", offset=0, qubits=[0, 1])
    shots = int(np.sum(by_twirl))
    return PackedShots([Sample(record, shots, tallies, len(by_twirl) > 1, "", 0, None)])


@pytest.mark.parametrize("twirls", [1, 24])
def test_it_is_the_scatter_of_repeated_experiments(twirls, monkeypatch):
    """With a calibration that is as noisy as the values, and twirls that differ."""
    monkeypatch.setattr(means, "_ROWS_AT_ONCE", 7)
    rng, flip = np.random.default_rng(0), np.array([[0.9, 0.15], [0.1, 0.85]])
    readout, chances = np.kron(flip, flip), np.array([0.55, 0.05, 0.1, 0.3])
    found = []
    for _ in range(400):
        states = rng.dirichlet(20 * chances, twirls) if twirls > 1 else [chances]
        shots = packed([rng.multinomial(2400 // twirls, readout @ state) for state in states])
        zeros, ones = (packed([rng.multinomial(1000, readout[:, k])]) for k in (0, 3))
        found.append(shots.means(SCORES, flip_rates(zeros, ones)))
    scatter = np.cov([repeat.values for repeat in found], rowvar=False)
    stated = np.mean([repeat.covariance for repeat in found], axis=0)
    assert scatter[0, 1] > 0.25 * scatter[0, 0]
    np.testing.assert_allclose(stated, scatter, atol=0.15 * scatter.max())


def test_a_designs_measurements_carry_it(tmp_path):
    observables = {"a": "IIZ", "b": "IZZ", "x": "IXI"}
    study = {"hamiltonian": {"model": "ising", "n": 3}, "times": 0.4, "observables": observables}
    plan = checked_plan(load_study(study | {"design": {"shots": 10**5}, "trim": False}), tmp_path)
    submit(plan.experiment)
    measurements = analyse_counts(plan.experiment).of_design
    a, b, _ = map(SparsePauliOp, observables.values())
    for row, circuit in enumerate(plan.design.circuits):
        mean_a, mean_b, of_both = (
            Statevector(circuit).expectation_value(o).real for o in (a, b, a @ b)
        )
        covariance = measurements.covariance(row) * measurements.runs[row].shots
        assert covariance[0, 1] == pytest.approx(of_both - mean_a * mean_b, abs=0.03)
        assert covariance[0, 1] > 0.2 and covariance[1, 2] == 0  # X1 has shots of its own
