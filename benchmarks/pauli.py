"""The Pauli engine against the truth, and a design at full size; see docs/reference/pauli.md."""

import argparse
import math
import time
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import multiproduct
from multiproduct.devices.noise import device_noise
from multiproduct.engines.interface import NoisyCircuit
from multiproduct.engines.pauli.engine import PauliEngine
from multiproduct.paper.rivals import FACTORS, rival_errors, score
from multiproduct.problem.lattices import heavy_hex_device
from multiproduct.problem.pauli import pauli_term

EXAMPLE = Path(__file__).parents[1] / "config/studies/heavy_hex.yaml"


def coverage(options: argparse.Namespace) -> None:
    """Other models, sizes and times than those that the estimate's weights were set on."""
    rng, tables = np.random.default_rng(5), []
    cubic = [[site, (site + step) % 18] for site in range(18) for step in (1, 5)[: 1 + site % 2]]
    hexagons = {"lattice": "heavy_hex", "shape": [2, 1]}
    for hamiltonian, state, order, times in [
        (
            {"model": "ising", "field": 0.6, "longitudinal_field": 0.4} | hexagons,
            "zeros",
            2,
            [0.9, 2.2],
        ),
        ({"model": "ising", "shape": [4, 6], "field": 1.3}, "zeros", 1, [0.25, 0.7]),
        (
            {"model": "ising", "lattice": "torus", "shape": [4, 4], "seed": 31},
            "checkerboard",
            2,
            [0.5, 1.5],
        ),
        (
            {"model": "xyz", "n": 20, "anisotropy": [0.3, 0.7, -0.5], "seed": 32},
            "neel",
            2,
            [0.5, 1.6],
        ),
        (
            {"model": "xxz", "anisotropy": 3, "coupling": 0.2} | hexagons,
            "checkerboard",
            4,
            [0.4, 1.2],
        ),
        (
            {"model": "heisenberg", "edges": cubic, "coupling": 0.25},
            "0" * 7 + "1" * 11,
            2,
            [0.4, 1.3],
        ),
        ({"model": "hubbard", "shape": [2, 4], "interaction": 6}, "checkerboard", 2, [0.15, 0.45]),
    ]:
        a, b = rng.choice(14, 2, replace=False)
        settings = {"hamiltonian": hamiltonian, "initial_state": state, "order": order}
        settings |= {"times": times, "steps": [2, 7]}
        settings["observables"] = [f"[Z{a}]", f"[Z{b} Z{b + 1}]", f"[Y{a} Y{a + 2}]"]
        truth = multiproduct.run_study(settings).observables["value"]
        for tolerance in (1e-2, 1e-3):
            engine = {"engine": "pauli", "pauli": {"tolerance": tolerance, "max_terms": 100_000}}
            table = multiproduct.run_study(settings | engine).observables
            table = table.assign(error=abs(table["value"] - truth)).query("method != 'static'")
            tables.append(table.assign(converged=table["error_estimate"] <= tolerance))
            covered = (table["error"] <= table["error_estimate"]).mean()
            print(hamiltonian["model"], tolerance, f"{covered:.2f}", flush=True)
    table = pd.concat(tables).query("error > 1e-10")  # values that are exact would flatter it
    for converged, group in table.groupby("converged"):
        ratios = group["error_estimate"] / group["error"]
        print(
            f"converged {converged}: {len(group)} values, covered {(ratios >= 1).mean():.3f}, "
            f"estimate over error: median {ratios.median():.1f}, least {ratios.min():.2f}"
        )


def kicked(options: argparse.Namespace) -> None:
    """Against exact.csv of github.com/tbegusic/arxiv-2308.05077-data."""
    bonds = " ".join(f"- {np.pi / 4} [Z{a} Z{b}]" for a, b in heavy_hex_device(127).bonds)
    strings = [pauli_term("Z", [qubit], 1) for qubit in range(127)]
    strings.append(pauli_term("XXXYYZZZZZ", [13, 29, 31, 9, 30, 8, 12, 17, 28, 32], 1))
    worst, start = np.zeros(3), time.perf_counter()
    for angle, mean, long in pd.read_csv(options.exact)[["theta_h", "4a", "4b"]].to_numpy():
        kicks = " + ".join(f"{angle / 2 or 1e-300} [X{qubit}]" for qubit in range(127))
        settings = {"hamiltonian": [kicks, bonds], "order": 1, "steps": 5, "times": 5}
        study = multiproduct.load_study(settings)
        circuits = [NoisyCircuit(study.grid.formula.circuit(5, 5))]
        (values,), _ = PauliEngine().values(study.problem, circuits, strings)
        larger = PauliEngine(max_terms=16_000_000)
        ((better,),), _ = larger.values(study.problem, circuits, strings[127:])
        off = abs(np.array([values[:127].mean() - mean, values[127] - long, better - long]))
        worst = np.maximum(worst, off)
        print(f"{angle:.3f}: off by", *map("{:.1e}".format, off), flush=True)
    print("4a, 4b, and 4b with forty times the cap: at most", *map("{:.1e}".format, worst))
    print(f"{time.perf_counter() - start:.0f} s")


def design(options: argparse.Namespace) -> None:
    """The example's design, trusting a device whose bonds are up to 25% off the stated rate."""
    settings = multiproduct.load_study(EXAMPLE).document.data
    settings["design"]["trust_noise"] = True
    steps, shots = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12], settings["design"]["shots"]
    engine, rows = PauliEngine(), []
    for t in settings["times"]:
        study = multiproduct.load_study(settings | {"times": t})
        problem, strings = study.problem, [term for (term,) in study.observables.values()]
        noise, _ = device_noise(study.device, problem, study.grid.formula)
        draw = np.random.default_rng(7).uniform
        noise = replace(
            noise, pairs={p: rates * draw(0.75, 1.25) for p, rates in noise.pairs.items()}
        )
        made = multiproduct.design_experiment(study)
        cases = [
            NoisyCircuit(
                study.grid.formula.circuit(t, count), noise.amplified(factor), made.choices[0].trim
            )
            for count, factor in product(steps, FACTORS)
        ]
        values, errors = engine.open(problem).values([t, *cases], strings)
        exact, values = values[0], values[1:].reshape(len(steps), len(FACTORS), -1)
        means = values[list(map(steps.index, made.table["steps"])), made.table["noise_factor"] // 2]
        rows.append({"time": t, "engine": errors.max()} | score(made, exact, means, 200))
        rows[-1] |= rival_errors(exact, values, steps, order=2, shots=shots)
    table = pd.DataFrame(rows)
    table["ZNE"] = table[["polynomial ZNE", "exponential ZNE"]].min(axis=1)
    print(table.to_string(float_format="{:.3g}".format))
    for rival in ("one circuit", "ZNE", "static MPF", "static MPF with ZNE"):
        print(f"gain over {rival}: {math.exp(np.log(table[rival] / table['design']).mean()):.2f}")
    print(f"coverage {table['coverage'].mean():.3f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, kicked, design)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--exact", type=Path, help="the published table, for `kicked`")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.parts:
        parts[part](options)
