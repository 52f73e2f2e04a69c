import numpy as np
import pytest
from helpers import CHAIN, dense_layers, dense_state, dense_step

from multiproduct import load_study, run_study
from multiproduct.overlaps.table import matrices, noise_magnitude

MINIMAX = CHAIN | {"methods": ["minimax"], "minimax": {"k0": 2}, "times": [0.5, 0.8, 1.4]}
GRID = (MINIMAX["times"], MINIMAX["steps"])


def overlaps(order=2, **source):
    return run_study(load_study(MINIMAX | {"order": order, "overlaps": source})).overlaps


@pytest.mark.parametrize("order", [1, 2])
def test_exact_overlaps_match_the_papers_definitions(order):
    problem, table = load_study(MINIMAX).problem, overlaps(order)
    assert table["kind"].value_counts().to_dict() == {"Q": 18, "M": 9, "L": 9}
    for row in table.itertuples():
        if row.kind == "L":
            other = dense_state(problem, row.time)
        elif row.kind == "M":
            other = dense_state(problem, row.time, order, row.column_steps)
        else:
            before = {0.8: 0.5, 1.4: 0.8}[row.time]
            step = dense_step(dense_layers(problem), order, (row.time - before) / 2)
            other = step @ step @ dense_state(problem, before, order, row.column_steps)
        expected = abs(np.vdot(dense_state(problem, row.time, order, row.row_steps), other)) ** 2
        assert row.value == pytest.approx(expected, abs=1e-13)


def test_gaussian_noise_has_the_stated_norm_and_structure():
    exact, noisy = overlaps(), overlaps(source="gaussian", magnitude=0.002, seed=3)
    for kind in "MQ":
        noise = (matrices(noisy, kind, *GRID) - matrices(exact, kind, *GRID))[1:]
        np.testing.assert_allclose(np.linalg.norm(noise, 2, axis=(1, 2)), 0.002)
    large = overlaps(source="gaussian", magnitude=5)
    assert large["value"].min() >= 0
    noise = (matrices(large, "Q", *GRID) - matrices(exact, "Q", *GRID))[1:]
    assert np.linalg.norm(noise, 2, axis=(1, 2)).max() <= 5 + 1e-12


@pytest.mark.parametrize(("source", "order"), [("shots", 2), ("aer", 1), ("aer", 2)])
def test_sampled_overlaps_scatter_binomially_and_repeat_with_their_seed(source, order):
    exact = overlaps(order).query("kind != 'L'")["value"]
    tables = [overlaps(order, source=source, shots=4000, seed=seed) for seed in (1, 2, 3, 1)]
    assert tables[0].equals(tables[3])
    assert set(tables[0].query("kind != 'L'")["shots"]) == {4000}
    scores = np.array(
        [(t["value"] - exact).dropna() / np.sqrt(exact * (1 - exact) / 4000) for t in tables[:3]]
    )
    assert abs(scores.mean()) < 0.4 and 0.7 < scores.std() < 1.3
    assert abs(np.corrcoef(scores)[0, 1]) < 0.6


def test_epsilon_from_the_counts_is_the_size_of_the_noise():
    exact, norms = matrices(overlaps(), "Q", *GRID), []
    for seed in range(10):
        table = overlaps(source="shots", shots=1000, seed=seed)
        norms.append(
            np.linalg.norm((matrices(table, "Q", *GRID) - exact)[1:], 2, axis=(1, 2)).max()
        )
    assert np.median(norms) < noise_magnitude(table, *GRID) < 2 * np.median(norms)
