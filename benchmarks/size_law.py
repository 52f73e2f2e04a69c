"""Laws for a₁ fitted on state vectors, against the MPS engine at 50 and 100 qubits."""

import numpy as np

import multiproduct
from multiproduct.paper.laws import base_weight
from multiproduct.paper.size_laws import LAWS, fit_law, law_value

TIME, STEPS, SEEDS = 0.75, [12, 39, 51], [1, 2, 3, 4]
SMALL, LARGE = np.arange(8, 21, 2), np.array([50, 100])
MPS = {"engine": "mps", "mps": {"tolerance": 1e-7, "route": "mps"}}


def constants(n: int, engine: dict) -> np.ndarray:
    """a₁ and the squared Trotter constant, as geometric means over seeds."""
    rows = []
    for seed in SEEDS:
        chain = {"hamiltonian": {"model": "heisenberg", "n": int(n), "seed": seed}}
        study = chain | {"initial_state": "neel", "steps": STEPS, "times": TIME} | engine
        errors = multiproduct.run_study(study).errors.set_index("method")
        mpf, trotter = errors["trace_norm"][["static", f"trotter_{STEPS[-1]}"]]
        if engine:
            share = errors["resolution"]["static"] / errors["frobenius"]["static"]
            print(f"n = {n}, seed {seed}: resolved to {share:.0%}", flush=True)
        rows.append((mpf / base_weight(2, STEPS), (trotter * STEPS[-1] ** 2) ** 2))
    return np.exp(np.log(rows).mean(axis=0)) / TIME**6


if __name__ == "__main__":
    small = np.array([constants(n, {}) for n in SMALL])
    large = np.array([constants(n, MPS) for n in LARGE])
    for name, known, found in zip(["a₁", "Trotter²"], small.T, large.T, strict=True):
        print(f"{name} at n = {LARGE}: {found.round(1)}")
        for law in LAWS:
            print(f"  {law}: {law_value(law, *fit_law(law, SMALL, known), LARGE).round(1)}")
