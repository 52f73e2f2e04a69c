"""Why capped coefficients are found by active sets: how far cvxpy is from their optimum."""

import time

import numpy as np

from multiproduct import static_coefficients
from multiproduct.methods.least_squares import minimise_within_cap
from multiproduct.methods.programs import least_error, minimax_step, solve

rng, ratios = np.random.default_rng(0), []
for trial in range(200):
    steps = sorted(rng.choice(np.arange(4, 40), 3 + trial % 3, replace=False).tolist())
    kappa = float(sum(map(abs, static_coefficients(steps, order=2, symmetric=True))))
    cap = 1 + (kappa - 1) * rng.uniform(0.05, 0.9)
    errors = np.array([[float(k) ** -q for k in steps] for q in range(2, 2 * len(steps), 2)])
    stated = solve(least_error(errors.shape), errors=errors / abs(errors).max(), cap=cap)
    ours = minimise_within_cap(errors, cap)
    ratios.append(np.linalg.norm(errors @ stated) / np.linalg.norm(errors @ ours))
print(
    f"capped static coefficients: cvxpy's residual is over 1.1 times ours in "
    f"{np.mean(np.array(ratios) > 1.1):.0%} of cases; from {min(ratios):.2g} to {max(ratios):.2g}"
)
started = time.perf_counter()
for _ in range(500):
    solve(minimax_step(5), gram=rng.normal(size=(5, 5)), target=rng.normal(size=5), epsilon=0.1)
print(f"a minimax step in cvxpy: {2 * (time.perf_counter() - started):.1f} ms")
