"""The bounds on the paper's chain; see docs/explanation/bounds.md."""

import argparse
import resource
import time
import warnings

import numpy as np
import pandas as pd
from qiskit.quantum_info import SparsePauliOp

import multiproduct
from multiproduct.bounds.effective import step_models


def chain(n: int, **settings: object) -> dict:
    hamiltonian = {"model": "heisenberg", "n": n, "seed": 1}
    return {"hamiltonian": hamiltonian, "initial_state": "neel"} | settings


def speed() -> None:
    """Of the constants, which serve every time and step count."""
    step_models(
        (small := multiproduct.load_study(chain(4, steps=1, times=1))).problem, small.grid.formula
    )
    print("order  qubits  paper's, s  ours, s  peak MiB so far")
    for order in (2, 4):
        for n in (25, 100):
            study = multiproduct.load_study(chain(n, order=order, steps=1, times=1))
            start = time.perf_counter()
            multiproduct.bound_constants(study)
            middle = time.perf_counter()
            step_models(study.problem, study.grid.formula)
            seconds = f"{middle - start:11.1f} {time.perf_counter() - middle:8.1f}"
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
            print(f"{order:5} {n:7} {seconds} {peak:16}", flush=True)


def ratios(study: dict) -> pd.DataFrame:
    """Of the bounds without a simulation, to the simulated errors."""
    bounds = multiproduct.run_study(study | {"bounds": True, "engine": "none"}).bounds
    table = bounds.merge(multiproduct.run_study(study).errors).set_index(["time", "method"])
    return (
        table[["bound", "sharp_bound"]].div(table["trace_norm"], axis=0).join(table["trace_norm"])
    )


def rival() -> None:
    """qsimkit has the tight commutator bounds of Childs and others, for orders 1 and 2."""
    from qsimkit.bounds import tight_bound

    for order, steps in [(1, 4000), (2, 400)]:
        study = chain(10, order=order, steps=steps, times=[1, 4, 10])
        layers = [
            SparsePauliOp.from_sparse_list(
                [
                    ("".join(p for p, _ in t.letters), [q for _, q in t.letters], t.coefficient)
                    for t in layer
                ],
                10,
            ).to_matrix()
            for layer in multiproduct.load_study(study).problem.hamiltonian.layers
        ]
        table = ratios(study).xs(f"trotter_{steps}", level="method")
        # It bounds the spectral norm, and twice that bounds the trace norm.
        at_unit_time = 2 * tight_bound(layers, order, 1, steps)
        table["qsimkit"] = at_unit_time * table.index ** (order + 1) / table["trace_norm"]
        print(f"order {order}, {steps} steps\n{table.to_string(float_format='{:.3g}'.format)}")


def shapes() -> None:
    """One circuit at t = 2 on other Hamiltonians of 12 qubits."""
    edges = [[q, (q + hop) % 12, np.cos(q * hop + 1.0)] for q in range(12) for hop in (1, 5)]
    for name, hamiltonian in {
        "Ising chain": {"model": "ising", "n": 12},
        "3×4 Heisenberg grid": {"model": "heisenberg", "shape": [3, 4], "seed": 1},
        "weighted Ising graph": {"model": "ising", "edges": edges},
    }.items():
        for order, steps in [(1, 2000), (2, 100), (4, 40)]:
            study = chain(12, hamiltonian=hamiltonian, order=order, steps=steps, times=2)
            row = ratios(study).iloc[-1]
            print(
                f"{name}, order {order}: {row['bound']:.3g}, {row['sharp_bound']:.3g}", flush=True
            )


def simulated() -> None:
    """Fifty qubits. The true errors are the mps engine's own, which has another reference."""
    study = chain(50, steps=[8, 12, 16], times=1, engine="mps", bounds=True)
    study |= {"methods": ["static", "dynamic", "minimax"], "observables": ["each Z", "each ZZ"]}
    start = time.perf_counter()
    result = multiproduct.run_study(study)
    states = result.bounds.merge(result.errors).set_index("method")
    values = result.observables.pivot(index="observable", columns="method")
    errors = values["value"].sub(values["value", "exact"], axis=0).abs().drop(columns="exact")
    bounds = values["error_bound"][errors.columns]
    table = {
        "state's error": states["trace_norm"],
        "bound over it": states["sharp_bound"] / states["trace_norm"],
        "values' median error": errors.median(),
        "least bound over it": (bounds / errors).min(),
        "median": (bounds / errors).median(),
        "share within 3": (bounds <= 3 * errors).mean(),
    }
    print(pd.DataFrame(table).to_string(float_format="{:.3g}".format))
    print(f"{time.perf_counter() - start:.0f} s")


def cat() -> None:
    """The squared Trotter constant on rings, from the Néel state and from its cat with zeros."""
    for n in (6, 8, 10, 12, 14, 16):
        amplitudes = np.zeros(2**n)
        amplitudes[[0, int("01" * (n // 2), 2)]] = 0.5**0.5
        ring = {"model": "heisenberg", "lattice": "ring", "n": n, "seed": 1}
        squares = []
        for start in ("neel", amplitudes):
            study = {"hamiltonian": ring, "initial_state": start, "steps": 1000, "times": 6}
            error = multiproduct.run_study(study).errors["trace_norm"].iloc[-1]
            squares.append((error * 1000**2 / 6**3) ** 2)
        gain = (squares[1] - squares[0] / 2) / n**2
        print(f"n = {n}: Néel {squares[0] / n:.2f} n; cat: half of that plus {gain:.3f} n²")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, rival, shapes, simulated, cat)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts:
        parts[part]()
