"""Time and memory of the bound constants on the paper's chain."""

import argparse
import resource
import time

import multiproduct

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[25, 50, 100, 200])
    options = parser.parse_args()
    print("order  qubits  seconds  peak MiB so far")
    for order in (2, 4):
        for n in options.sizes:
            chain = {"model": "heisenberg", "n": n, "seed": 1}
            study = multiproduct.load_study(
                {"hamiltonian": chain, "order": order, "steps": 1, "times": 1}
            )
            start = time.perf_counter()
            multiproduct.bound_constants(study)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
            print(f"{order:5} {n:7} {time.perf_counter() - start:8.1f} {peak:16}")
