"""How a study's time and memory grow with its steps, time points and qubits."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import multiproduct

# (qubits, multiple of the steps 4, 13, 17, time points)
RUNS = [(18, 10, 7), (18, 100, 7), (18, 10, 70), (26, 1, 1)]


def measure(n: int, scale: int, points: int) -> tuple[float, int]:
    def run(size: int, times: np.ndarray) -> None:
        chain = {"model": "heisenberg", "n": size, "seed": 1}
        settings = {"hamiltonian": chain, "initial_state": "neel", "methods": ["static", "dynamic"]}
        grid = {"steps": scale * np.array([4, 13, 17]), "times": times}
        multiproduct.run_study(multiproduct.load_study(settings | grid))

    run(4, np.ones(1))  # loads the kernels
    start = time.perf_counter()
    run(n, np.arange(1, points + 1) / points)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


if __name__ == "__main__":
    print("qubits  steps  time points  seconds  peak MiB")
    for n, scale, points in RUNS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, peak = process.submit(measure, n, scale, points).result()
        print(f"{n:6} {17 * scale:6} {points:12} {seconds:8.1f} {peak:9}")
