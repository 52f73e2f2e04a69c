"""The Hamiltonians that the engine benchmark evolves."""

from itertools import product

import numpy as np

import multiproduct

TIME = 3.3
STEPS = {"chain": 34, "xyz": 34, "ising": 34, "chemistry": 2}


def study_for(case: str, n: int) -> multiproduct.Study:
    hamiltonians = {
        "chain": lambda: {"model": "heisenberg", "n": n, "seed": 1},
        "ising": lambda: {"model": "ising", "n": n, "field": 0.8},
        "xyz": lambda: {"layers": _xyz_layers(n)},
        "chemistry": lambda: {"operator": _double_excitations(n), "n": n},
    }
    settings = {"hamiltonian": hamiltonians[case](), "initial_state": "neel"}
    return multiproduct.load_study(settings | {"steps": STEPS[case], "times": TIME})


def _xyz_layers(n: int) -> list[str]:
    odd, even = (
        " + ".join(
            f"1.0 [X{j} X{j + 1}] + 0.7 [Y{j} Y{j + 1}] + 0.4 [Z{j} Z{j + 1}]"
            for j in range(first, n - 1, 2)
        )
        for first in (1, 0)
    )
    fields = np.random.default_rng(1).uniform(-1, 1, n)
    return [odd, " + ".join(f"{h} [Z{j}]" for j, h in enumerate(fields)), even]


def _double_excitations(n: int) -> str:
    """24 random terms a†a†aa + h.c. under Jordan and Wigner's mapping: 192 long Pauli strings."""
    rng, terms = np.random.default_rng(1), []
    for _ in range(24):
        p, q, r, s = np.sort(rng.choice(n, 4, replace=False))
        between = " ".join(f"Z{j}" for j in [*range(p + 1, q), *range(r + 1, s)])
        strength, raising = rng.normal(0, 0.05), rng.permutation([1, 1, -1, -1])
        for letters in product("XY", repeat=4):
            factors = [
                1j * way for way, letter in zip(raising, letters, strict=True) if letter == "Y"
            ]
            if sign := np.prod(factors).real:
                ends = " ".join(f"{a}{j}" for a, j in zip(letters, (p, q, r, s), strict=True))
                terms.append(f"{sign * strength} [{ends} {between}]")
    return " + ".join(terms)
