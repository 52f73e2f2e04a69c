import numpy as np
import pytest

from multiproduct.design.allocation import in_portions


@pytest.mark.parametrize("seed", range(20))
def test_portions_spend_the_budget_even_if_there_are_fewer_than_runs(seed):
    rng = np.random.default_rng(seed)
    shares, shots = rng.dirichlet(np.full(rng.integers(1, 30), 10)), rng.integers(1500, 4000)
    counts = in_portions(shares, shots, 100)
    assert counts.sum() == shots and counts.min() >= 0 and np.count_nonzero(counts % 100) <= 1
