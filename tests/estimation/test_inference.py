"""The inference by itself: its derivatives, and its bars on draws from its own prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from multiproduct import design_experiment
from multiproduct.estimation.faults import DISTRUSTED, SCALES, TRUSTED, Fault
from multiproduct.estimation.fit import Fit
from multiproduct.estimation.model import build_model
from multiproduct.estimation.posterior import ShotNoise, posterior_of
from multiproduct.estimation.spread import half_widths

STUDY = {
    "hamiltonian": {"model": "ising", "n": 4, "field": 0.8},
    "times": 1.2,
    "observables": ["[Z1]", "[Z1 Z2]", "0.5 [Z0] + [Z3]"],
    "device": {"noise": {"two_qubit": 0.005}},
    "design": {"shots": 10**6, "max_steps": 6},
}
STEP = 1e-6
(SCALE_CHANCES, *_) = DISTRUSTED.scale_chances


@pytest.fixture(scope="module")
def design():
    design = design_experiment(STUDY)
    kinds = {"trotter", "zero_angles", "bare_start", "start_check"}
    assert set(design.table["circuit_kind"]) == kinds
    return design


@pytest.fixture(scope="module")
def model(design):
    (point,) = design._points.values()
    return build_model(point.prior, design._runs, readout_corrected=False)


@pytest.fixture(scope="module")
def variances(design, model):
    return model.shot_variances() / design.table["shots"].to_numpy()


def values_at(model, hidden, faults, drift, around=None):
    around = np.ones(len(hidden)) if around is None else around
    near = model.linearised(hidden, faults, drift, around)
    return near.base + np.einsum("orh,oh->or", near.by_hidden, hidden)


def random_point(model, seed):
    """With no pull, whose share the derivatives hold fixed."""
    rng, (count, runs) = np.random.default_rng(seed), model.decays.shape
    faults = rng.normal(0, 0.1, (count, len(Fault)))
    faults[:, Fault.RELAXED_VALUE] = 0
    hidden = rng.normal(size=model.targets.shape)
    return hidden, faults, rng.normal(0, 0.05, runs), rng.lognormal(0, 0.3, count)


@pytest.mark.parametrize("seed", range(3))
def test_the_slopes_are_those_of_finite_differences(model, seed):
    rng = np.random.default_rng(seed)  # as a user's own circuits have them
    model = replace(
        model,
        flip_gains=rng.normal(size=model.flip_gains.shape),
        unlikeness=rng.uniform(0.2, 1, len(model.sizes)),
        relaxing=rng.uniform(0.2, 1, len(model.sizes)),
    )
    hidden, faults, drift, around = random_point(model, seed)
    near = model.linearised(hidden, faults, drift, around)
    for fault, step in zip(Fault, STEP * np.eye(len(Fault)), strict=True):
        up, down = (values_at(model, hidden, faults + h, drift, around) for h in (step, -step))
        assert abs(up - down).max() > 1e-4 * STEP, fault
        np.testing.assert_allclose(near.by_faults[..., fault], (up - down) / 2 / STEP, atol=1e-7)
        up, down = (
            np.linalg.norm(model.linearised(hidden, faults + h, drift, around).by_hidden, axis=-1)
            for h in (step, -step)
        )
        fading = np.log(up[:, model.is_main] / down[:, model.is_main]) / 2 / STEP
        np.testing.assert_allclose(near.fading[:, model.is_main, fault], fading, atol=1e-7)
    up, down = (values_at(model, hidden, faults, drift + h, around) for h in (STEP, -STEP))
    np.testing.assert_allclose(near.by_drift, (up - down) / 2 / STEP, atol=1e-7)


def test_the_level_and_the_value_are_those_of_the_equations(model):
    """A reference's value is exp(-decay × level), which gives (2) and (3) in closed form."""
    faults = np.zeros((3, len(Fault)))
    faults[:, [Fault.LOG_NOISE_LEVEL, Fault.UNAMPLIFIED, Fault.LOSS, Fault.OFFSET]] = (
        np.log(1.5),
        0.2,
        0.03,
        0.01,
    )
    values = values_at(model, 0 * model.targets, faults, np.zeros(1))
    levels = 1.5 * (1 + 0.8 * (model.noise_factors - 1))
    for observable, size in [(0, 1), (1, 2)]:
        expected = np.exp(-size * 0.03 - model.decays[observable] * levels) + 0.01
        np.testing.assert_allclose(values[observable, ~model.is_main], expected[~model.is_main])


def test_without_faults_the_posterior_is_the_textbook_gaussian(model, variances):
    """Then the values are linear in the hidden numbers, for each scale."""
    model, variances = model.of_observables(np.array([0])), variances[:1]
    faultless = replace(TRUSTED.of_kinds([0]).with_only([], hidden_flips=0), scatter=np.zeros(1))
    hidden = np.random.default_rng(0).normal(size=model.targets.shape)
    near = model.linearised(hidden, np.zeros((1, len(Fault))), np.zeros(1), np.ones(1))
    maps, (target,) = near.by_hidden[0], model.targets
    signal = maps @ hidden[0] + np.random.default_rng(1).normal(0, variances[0] ** 0.5)
    means, deviations, chances = [], [], []
    for scale, chance in zip([s.signal for s in SCALES[:4]], SCALE_CHANCES, strict=True):
        covariance = scale * maps @ maps.T + np.diag(
            variances[0] + scale * near.unmodelled_variances[0]
        )
        weights = np.linalg.solve(covariance, scale * maps @ target)
        means.append(weights @ signal)
        deviations.append(np.sqrt(scale * target @ target - weights @ (scale * maps @ target)))
        misfit = signal @ np.linalg.solve(covariance, signal)
        chances.append(chance * np.exp(-misfit / 2) / np.sqrt(np.linalg.det(covariance)))
    chances = np.array(chances) / sum(chances)
    found = posterior_of(model, faultless, near.base + signal, ShotNoise(variances, variances))
    assert found.values[0] == pytest.approx(chances @ means, abs=1e-9)
    low, high = found.values[0] + np.array([-1, 1]) * found.error_bars[0]
    held = chances @ (norm.cdf(high, means, deviations) - norm.cdf(low, means, deviations))
    assert held == pytest.approx(0.95, abs=1e-6)


def test_the_weights_are_the_estimates_slopes(model, variances):
    """They hold the chances fixed, so this takes a prior of one kind."""
    hidden, *_ = random_point(model, 0)
    values = values_at(model, 0.5 * hidden, np.zeros((3, len(Fault))), np.zeros(1))
    ordinary, noise = DISTRUSTED.of_kinds([22]), ShotNoise(variances, variances)
    weights = posterior_of(model, ordinary, values, noise).weights
    for run in range(values.shape[1]):
        step = np.zeros(values.shape)
        step[0, run] = 1e-4
        up, down = (posterior_of(model, ordinary, values + h, noise).values for h in (step, -step))
        assert weights[0, run] == pytest.approx((up[0] - down[0]) / 2e-4, abs=0.03, rel=0.03)


def test_a_bar_holds_95_percent_of_a_mixture():
    one = half_widths(np.zeros((1, 1, 1)), np.full((1, 1, 1), 2.0), np.ones((1, 1, 1)))
    assert one == pytest.approx(2 * norm.ppf(0.975))
    # A tenth of the mass is far to one side, so the bar must reach its middle.
    apart = half_widths(np.array([[[0, 50.0]]]), np.ones((1, 1, 2)), np.array([[[0.9, 0.1]]]))
    assert apart == pytest.approx(50)


def draw_from(prior, model, variances, rng):
    """The true values and the measured ones: (1) to (4)."""
    kind = rng.choice(len(prior.chances), p=prior.chances / prior.chances.sum())
    count, runs = variances.shape
    scale = rng.choice(len(SCALE_CHANCES), count, p=SCALE_CHANCES)
    of_signal, of_faults = np.sqrt([[1, 6, 1, 60], [1, 2, 8, 30]])[:, scale, None]
    hidden = of_signal * rng.normal(size=model.targets.shape)
    local = of_faults * rng.normal(0, model.local_widths(prior, 0)[kind])
    faults = rng.normal(prior.means[kind], prior.shared_widths[kind]) + local
    drift = rng.normal(0, prior.drift[kind], runs)
    drift = drift + of_faults * rng.normal(0, prior.scatter[kind], (count, runs))
    unmodelled = model.linearised(hidden, faults, drift, np.ones(count)).unmodelled_variances
    noise = np.sqrt(prior.variance_factors[kind] * variances + of_signal**2 * unmodelled)
    values = rng.normal(values_at(model, hidden, faults, drift), noise)
    return (model.targets * hidden).sum(axis=1), values


@pytest.mark.slow
@pytest.mark.parametrize("prior", [DISTRUSTED, TRUSTED], ids=["distrusted", "trusted"])
def test_the_bars_are_calibrated_on_draws_from_the_prior(model, variances, prior, monkeypatch):
    """Neither too small nor too large. No draw has hidden flips, or its neighbours' noise."""
    monkeypatch.setattr(Fit, "_compare_neighbours", lambda fit: None)
    prior, rng = replace(prior, hidden_flips=0), np.random.default_rng(0)
    misses = []
    for _ in range(250):
        truth, values = draw_from(prior, model, variances, rng)
        found = posterior_of(model, prior, values, ShotNoise(variances, variances))
        is_possible = abs(truth) < 1
        misses += list((abs(found.values - truth) / found.error_bars)[is_possible])
    assert 0.925 < np.mean(np.array(misses) < 1) < 0.98
    # For a Gaussian the median miss is 0.34 of the bar; a mixture's heavy tails lower that.
    assert 0.22 < np.median(misses) < 0.38
