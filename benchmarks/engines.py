"""Time the same evolution on this engine and on its peers, and check that the states agree.

Each measurement has a process of its own, so that its peak memory and its threads are its own.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import simulators
from cases import study_for

PEERS = ["aer", "qulacs", "lightning", "qsim"]
SINGLE_PRECISION = {"qsim"}
SECONDS_TO_REPEAT_FOR = 3
BYTES_PER_AMPLITUDE = 16


def measure(name: str, case: str, n: int, threads: int, reference: Path) -> dict[str, float]:
    """The best of the runs in a few seconds, after one that compiles and fills caches."""
    run, seconds = getattr(simulators, name)(study_for(case, n), threads), []
    while len(seconds) < 2 or sum(seconds[1:]) < SECONDS_TO_REPEAT_FOR:
        state = None
        start = time.perf_counter()
        state = run()
        seconds.append(time.perf_counter() - start)
        if seconds[0] > 15 and not name.startswith("ours"):
            break
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    if not reference.exists():
        np.save(reference, state)
    expected = np.load(reference)
    distance = np.linalg.norm(state * np.exp(1j * np.angle(np.vdot(state, expected))) - expected)
    if distance > (1e-3 if name in SINGLE_PRECISION else 1e-10):
        raise AssertionError(f"{name} is {distance:.1e} from our state for {case}, n = {n}")
    return {"seconds": min(seconds), "peak_mib": peak, "distance": distance}


def compare(names: list[str], case: str, n: int, threads: int) -> list[dict[str, object]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                row = process.submit(
                    measure, name, case, n, threads, Path(folder, "s.npy")
                ).result()
            label = f"{name} (single precision)" if name in SINGLE_PRECISION else name
            rows.append({"case": case, "n": n, "simulator": label, **row})
            rows[-1]["times_ours"] = row["seconds"] / rows[0]["seconds"]
            print(*rows[-1].values(), flush=True)
    return rows


def memory_bandwidth(threads: int) -> float:
    """Bytes a second, read and written, for scaling arrays far larger than the caches in place."""
    arrays, best = [np.ones(2**26) for _ in range(threads)], 0.0
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(5):
            start = time.perf_counter()
            list(pool.map(lambda array: np.multiply(array, 1.5, out=array), arrays))
            best = max(best, 2 * threads * arrays[0].nbytes / (time.perf_counter() - start))
    return best


def amplitude_updates(case: str, n: int) -> int:
    """Our state's amplitudes times the merged gates."""
    from multiproduct.engines.statevector.demand import dimension

    study = study_for(case, n)
    gates = len(simulators.long_rotations(study) or simulators.merged_gates(study))
    return gates * dimension(study.problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=["chain", "xyz", "ising", "chemistry"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[12, 16, 20, 24])
    parser.add_argument("--peers", nargs="*", default=PEERS, choices=PEERS)
    parser.add_argument("--exact-sizes", type=int, nargs="*", default=[20])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a CSV file for the results")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["QULACS_NUM_THREADS"] = str(options.threads)
    rows = []
    for case in options.cases:
        for n in [20] if case == "chemistry" else options.sizes:
            rows += compare(["ours", *options.peers], case, n, options.threads)
        for n in [] if case == "chemistry" else options.exact_sizes:
            rows += compare(["ours_exact", "quspin", "expm_multiply"], case, n, options.threads)
    # Last, because a child process inherits its parent's peak memory.
    bandwidth = memory_bandwidth(options.threads)
    for row in (row for row in rows if row["simulator"] == "ours"):
        updates = amplitude_updates(row["case"], row["n"])
        # To read and write the state once a gate: the floor without blocking.
        row["streaming_seconds"] = updates * 2 * BYTES_PER_AMPLITUDE / bandwidth
    table = pd.DataFrame(rows).assign(bandwidth_gb_per_s=bandwidth / 1e9)
    print(table.to_string(index=False, float_format="%.3g"))
    if options.out:
        table.to_csv(options.out, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
