"""The chain of the matrix-product benchmarks: H = Σ J (XX + YY + 2 ZZ) / 4, from the Néel state."""

import time
import warnings

import numpy as np

import multiproduct

STEPS = [2, 3, 4]


def couplings(n: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.5, 1.5, n - 1)


def study_for(n: int, t: float, steps: list[int] = STEPS, **changes: object) -> multiproduct.Study:
    """Even bonds first, as in the peer's order-2 formula."""
    bonds = [
        f"{j / 4} [X{q} X{q + 1}] + {j / 4} [Y{q} Y{q + 1}] + {j / 2} [Z{q} Z{q + 1}]"
        for q, j in enumerate(couplings(n))
    ]
    hamiltonian = {"layers": [" + ".join(bonds[0::2]), " + ".join(bonds[1::2])]}
    settings = {"hamiltonian": hamiltonian, "initial_state": "neel", "steps": steps, "times": t}
    return multiproduct.load_study(settings | {"methods": "dynamic", "engine": "mps"} | changes)


def timed_overlaps(study: multiproduct.Study) -> tuple[float, np.ndarray, multiproduct.StudyResult]:
    """Seconds, and L followed by M above its diagonal."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = multiproduct.run_study(study)
    return time.perf_counter() - start, result.overlaps["value"].to_numpy(), result
