"""Large jobs through the command line, at one size and ten times it: the time, and the longest wait
without a word of progress."""

import argparse
import subprocess
import tempfile
import time
from contextlib import chdir
from itertools import combinations, islice, pairwise, product
from pathlib import Path

import yaml


def run(n: int = 4, **settings: object) -> list[str]:
    chain = {"hamiltonian": {"model": "heisenberg", "n": n}, "initial_state": "neel"}
    Path("study.yaml").write_text(yaml.safe_dump(chain | {"steps": [1, 2], "times": 1} | settings))
    return ["run", "study.yaml", "--out", "results"]


def many_terms(count: int) -> list[str]:
    terms = product(combinations(range(150), 2), product("XYZ", repeat=2))
    lines = (f"0.01 [{p}{a} {q}{b}]" for (a, b), (p, q) in islice(terms, count))
    Path("terms.txt").write_text(" +\n".join(lines))
    return run(hamiltonian={"file": "terms.txt"}, engine="none")


def sampled(n: int, steps: int, **device: object) -> list[str]:
    return run(n, steps=[steps, 2 * steps], observables=["[Z1]"], device=device)


NOISE = {"two_qubit": 0.001}
# The smaller size, and the command's arguments at a size.
CASES = {
    "terms": (9_900, many_terms),
    "times": (1_000, lambda size: run(times={"start": 0.001, "stop": size / 1000, "step": 0.001})),
    "search": (66, lambda size: ["search", "--order", "2", "--max-steps", str(size)]),
    "duration": (10**4, lambda size: run(10, times=size)),
    "steps": (10**4, lambda size: run(order=12, steps=[size])),
    "ideal_shots": (10**7, lambda size: sampled(4, 1, shots=size)),
    "noisy_shots": (10**6, lambda size: sampled(4, 1, shots=size, noise=NOISE)),
    "noisy_steps": (1, lambda size: sampled(12, size, noise=NOISE)),
}


def measure(arguments: list[str]) -> tuple[float, float]:
    moments = [time.perf_counter()]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["multiproduct", *arguments], text=True, **output) as process:
        lines = []
        for line in process.stdout:
            moments.append(time.perf_counter())
            lines.append(line)
    if process.returncode:
        raise SystemExit("".join(lines))
    moments.append(time.perf_counter())
    return moments[-1] - moments[0], max(after - before for before, after in pairwise(moments))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    print("case              size  seconds  longest silence")
    for name in parser.parse_args().cases:
        smaller, arguments = CASES[name]
        for size in (smaller, 10 * smaller):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                seconds, silence = measure(arguments(size))
            print(f"{name:12} {size:9} {seconds:8.1f} {silence:16.1f}", flush=True)
