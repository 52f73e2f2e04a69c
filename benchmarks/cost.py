"""Simulate the steps that `cost` recommends, and compare the error with the tolerance."""

import argparse
import time
import warnings
from itertools import combinations

import numpy as np

import multiproduct
from multiproduct.cost import step_finder as cost
from multiproduct.study.run.cost_table import cost_table

SHAPES = [[1, 2], [2, 3], [4, 13, 17], [3, 4, 5], [2, 3, 4, 5], [8, 20, 26, 30, 34]]


def problems(n: int, rng: np.random.Generator) -> dict[str, dict]:
    chain = {"model": "heisenberg", "n": n, "seed": int(rng.integers(1000))}
    pairs = [(a, b) for a, b in combinations(range(n), 2) if b - a < 3]
    terms = [f"{rng.normal() / (b - a)} [X{a} X{b}] + 0.3 [Y{a} Y{b}]" for a, b in pairs]
    grid = [2, n // 2] if n % 4 else [4, n // 4]
    return {
        "chain": {"hamiltonian": chain, "initial_state": "neel"},
        "wall": {"hamiltonian": chain, "initial_state": {"ones": list(range(n // 2))}},
        "xxz grid": {
            "hamiltonian": {"model": "xxz", "shape": grid, "anisotropy": 0.5},
            "initial_state": "checkerboard",
        },
        "ising grid": {"hamiltonian": {"model": "ising", "shape": grid, "field": 2}},
        "operator": {
            "hamiltonian": {"operator": " + ".join([*terms, *(f"[Z{q}]" for q in range(n))])}
        },
    }


def main(sizes: list[int], cases: int, seed: int) -> None:
    rng, ratios = np.random.default_rng(seed), []
    for case in range(cases):
        n, order = int(rng.choice(sizes)), [1, 2, 4][case % 3]
        name, problem = list(problems(n, rng).items())[case % 5]
        shape, tolerance = SHAPES[rng.integers(len(SHAPES))], 10.0 ** -rng.integers(2, 3 + order)
        settings = problem | {"order": order, "steps": shape, "times": rng.uniform(0.5, 4)}
        settings["static"] = {"symmetric": bool(order > 1 and rng.integers(2))}
        start = time.perf_counter()
        table = cost_table(multiproduct.load_study(settings), tolerance)
        seconds = time.perf_counter() - start
        for row in table[table["basis"] == "estimate"].itertuples():
            result = multiproduct.run_study(
                multiproduct.load_study(settings | {"steps": row.steps})
            )
            ratio = result.errors["trace_norm"][0] / tolerance
            is_smallest = row.steps in ([1], [k // np.gcd.reduce(shape) for k in shape])
            ratios += [ratio] if ratio > 1 or not is_smallest else []
            print(f"{name:10} {n} p={order} {tolerance:.0e} {seconds:4.0f} s {ratio:6.3f}", end=" ")
            print(row.found_by, row.steps, "smallest" if is_smallest else "", flush=True)
    print(f"{len(ratios)} ratios from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[14, 16, 18, 20])
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pieces", action="store_true", help="as if too large to simulate whole")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.pieces:
        cost._MAX_WHOLE_DIMENSION, cost._PIECE_SIZES = 0, (12,)
    main(options.sizes, options.cases, options.seed)
