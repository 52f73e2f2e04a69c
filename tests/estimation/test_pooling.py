"""Examples that like observables share once their own patches know little."""

import numpy as np
import pytest

from multiproduct import load_study
from multiproduct.circuits.program import ExactEvolution, Program
from multiproduct.estimation.curves import LevelAxis
from multiproduct.estimation.ensemble import VARIANTS, PatchEnsemble
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.pooling import pooled
from multiproduct.estimation.signals import Signal
from multiproduct.noise.model import no_noise
from multiproduct.noise.readout import Readout
from multiproduct.progress import Tracker

HIGHEST = 4


def decaying(size, exposure):
    """One hidden number, and one program whose value is size × exp(-0.1 × exposure × level)."""
    axis = LevelAxis(np.array([0.1 * exposure]), HIGHEST * 2 / exposure)
    curve = size * np.exp(-0.1 * exposure * axis.levels[0])
    return Signal(np.r_[size, 0, curve][:, None], axis.decays, axis.highest, exposure)


def test_a_pool_has_the_weighted_moments_at_the_borrowers_rates():
    quiet, noisy = decaying(0.2, exposure=1), decaying(0.6, exposure=2)
    found = pooled(quiet, 0.5, [(quiet, 6), (noisy, 18)])
    mean_square = 0.5 * 0.2**2 + 0.5 * (0.25 * 0.2**2 + 0.75 * 0.6**2)
    expected = decaying(np.sqrt(mean_square), exposure=1).matrix
    np.testing.assert_allclose(found.matrix @ found.matrix.T, expected @ expected.T, atol=1e-6)


@pytest.mark.parametrize(
    ("qubits", "time", "looks_elsewhere"), [(30, 0.1, False), (30, 2, True), (8, 2, False)]
)
def test_more_patches_are_simulated_only_if_their_size_matters(
    qubits, time, looks_elsewhere, monkeypatch
):
    hamiltonian = {"model": "xxz", "n": qubits, "anisotropy": 0}
    state = {"ones": [q for q in range(qubits) if q % 5 < 2]}
    settings = {"hamiltonian": hamiltonian, "initial_state": state, "observables": ["[Z6]"]}
    study = load_study(settings | {"times": time, "steps": 4})
    noise, centres, simulate = no_noise(qubits), [], PatchEnsemble.simulate

    def recorded(self, *arguments, **options):
        variants = simulate(self, *arguments, **options)
        centres.extend(patch.centre for patch in variants)
        return variants

    monkeypatch.setattr(PatchEnsemble, "simulate", recorded)
    learn_signals(
        PatchEnsemble(study.problem, noise, study.observables, patch_qubits=10),
        ExactEvolution(study.problem, time),
        [Program.trotter(study.problem, study.grid.formula, time, 4)],
        highest_factor=1,
        readout=Readout(noise.readout, is_corrected=False),
        progress=Tracker("patches"),
    )
    assert (len(set(centres)) > len(VARIANTS)) == looks_elsewhere
