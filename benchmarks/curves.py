"""Whole curves, and bars on functions of the values; see docs/explanation/accuracy.md."""

import argparse
import resource
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from faults import BEST_AND_WORST, chains
from scipy.linalg import hadamard

import multiproduct
from multiproduct.paper.faulty_device import FaultyDevice
from multiproduct.paper.rivals import exact_values


def truth_of(study: multiproduct.Study) -> pd.Series:
    values = exact_values(study.problem, study.times, [t for (t,) in study.observables.values()])
    return pd.Series(values.ravel(), pd.MultiIndex.from_product([study.times, study.observables]))


def sampled(
    design: multiproduct.Design, rate: float, device: str, *, count: int, devices: int
) -> list[np.ndarray]:
    """Experiments, on so many devices if they are rough. The observables share their shots.

    A corrected readout can leave an outcome a negative chance, so the shots only give the scatter.
    """
    qubits, found = design.problem.num_qubits, []
    walsh = hadamard(2**qubits)
    strings = [[("Z", q) for q in range(qubits) if mask >> q & 1] for mask in range(2**qubits)]
    signs = walsh[[term.z for (term,) in design.observables.values()]]
    devices = devices if device == "rough" else 1
    for seed in range(devices):
        faulty, rng = (
            FaultyDevice(qubits, rate, BEST_AND_WORST[device], seed),
            np.random.default_rng(seed),
        )
        signed = np.array([walsh @ faulty.means(c, strings) for c in design.circuits]) / 2**qubits
        chances = signed.clip(0) / signed.clip(0).sum(axis=1, keepdims=True)
        shots = design.table["shots"].to_numpy()
        for _ in range(count // devices):
            scatter = rng.multinomial(shots, chances) / shots[:, None] - chances
            found.append((signed + scatter) @ signs.T)
    return found


def scored(errors: np.ndarray, bars: np.ndarray) -> dict[str, float]:
    error = np.sqrt(np.mean(np.square(errors)))
    return {"error": error, "covered": np.mean(np.abs(errors) <= bars), "bar": np.median(bars)}


def curve() -> list[dict]:
    """Fifteen times from 150,000 shots, on the XXZ chain of faults.py."""
    settings = chains(9)[1] | {"times": [round(0.2 * step, 9) for step in range(1, 16)]}
    settings |= {"observables": ["each Z"], "device": {"noise": {"two_qubit": 0.002}}}
    study, rows = multiproduct.load_study(settings | {"design": {"total_shots": 150_000}}), []
    design, truth = multiproduct.design_experiment(study), truth_of(study).to_numpy()
    alone = [
        multiproduct.design_experiment(settings | {"times": time, "design": {"shots": 10_000}})
        for time in study.times
    ]
    for device, (way, designs) in product(
        BEST_AND_WORST, {"one curve": [design], "each time alone": alone}.items()
    ):
        by_design = [
            [d.estimate(values) for values in sampled(d, 0.002, device, count=12, devices=4)]
            for d in designs
        ]
        tables = [pd.concat(by_time) for by_time in zip(*by_design, strict=True)]
        errors, bars = [t["value"] - truth for t in tables], [t["error_bar"] for t in tables]
        rows.append({"device": device, "way": way} | scored(np.array(errors), np.array(bars)))
    return rows


def derived() -> list[dict]:
    """Ising, n = 8, field 0.6, t = 1, the rate 0.004 and 10⁶ shots."""
    study = multiproduct.load_study(
        {
            "hamiltonian": {"model": "ising", "n": 8, "field": 0.6},
            "times": 1,
            "observables": ["each Z", "[Z2 Z4]", "[Z3 Z4]"],
            "device": {"noise": {"two_qubit": 0.004}},
            "design": {"shots": 10**6},
        }
    )
    quantities = {
        "one spin": lambda x: x["[Z2]"],
        "connected, two sites apart": lambda x: x["[Z2 Z4]"] - x["[Z2]"] * x["[Z4]"],
        "connected, neighbours": lambda x: x["[Z3 Z4]"] - x["[Z3]"] * x["[Z4]"],
        "mean over sites": lambda x: sum(x[f"[Z{site}]"] for site in range(8)) / 8,
    }
    design, truth, rows = multiproduct.design_experiment(study), truth_of(study)[1.0], []
    for device in BEST_AND_WORST:
        draws = [
            design.estimate(values, draws=2000)[1.0]
            for values in sampled(design, 0.004, device, count=40, devices=40)
        ]
        for name, quantity in quantities.items():
            low, high = np.quantile([*map(quantity, draws)], [0.025, 0.975], axis=1)
            found = scored((low + high) / 2 - quantity(truth), (high - low) / 2)
            rows.append({"device": device, "quantity": name} | found)
    return rows


def large() -> list[dict]:
    """The time and memory of `estimate` for 332 observables and 40 circuits, on made-up values."""
    study = multiproduct.load_study(
        {
            "hamiltonian": {"model": "ising", "lattice": "heavy_hex", "n": 156},
            "times": 1,
            "steps": 1,
            "observables": ["each Z", "each ZZ"],
            "device": {"noise": {"two_qubit": 0.002}},
        }
    )
    rng, labels = np.random.default_rng(0), [range(3, 13), [1, 2, 3, 5], study.observables]
    table = pd.MultiIndex.from_product(
        labels, names=["steps", "noise_factor", "observable"]
    ).to_frame(False)
    noiseless = np.tile(rng.uniform(0.2, 0.6, 332), 40) + 0.3 / table["steps"] ** 2
    values = rng.normal(noiseless * np.exp(-0.008 * table["steps"] * table["noise_factor"]), 0.003)
    start = time.perf_counter()
    multiproduct.estimate(study, table.assign(value=values, std_error=0.003))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [{"seconds": time.perf_counter() - start, "GiB": peak}]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curve, derived, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts:
        print(pd.DataFrame(parts[part]()).round(4).to_string(index=False), flush=True)
