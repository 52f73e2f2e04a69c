"""Designs and their rivals on simulated devices with faults; see docs/explanation/accuracy.md.

The prior was set on other problems than these: a uniform Ising chain, and an XXZ chain without
fields.
"""

import argparse
import warnings
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd

import multiproduct
from multiproduct.paper.faulty_device import ROUGH, Faults
from multiproduct.paper.rivals import Trial

RATES, LIMITS, DEVICES = (1e-3, 3e-3), {"shots": 2 * 10**6, "max_steps": 16}, 3
FLIPS = (0.005, 0.015)
FAULTS = {
    "as stated": Faults(),
    "other shapes and rates": Faults(level=(1.5, 2), bond_spread=1.6, pauli_spread=2.7),
    "one bond five times worse": Faults(worst_bond=5),
    "half is damping": Faults(level=(0.5, 0.5), damping=0.45),
    "10% not amplified": Faults(unamplified=0.1),
    "30% not amplified": Faults(unamplified=0.3),
    "flipped starts": Faults(flips=FLIPS),
    "the same, taken for readout": Faults(flips=FLIPS, flips_divided_out=True),
    "readout off by 0.5%": Faults(readout=0.005),
    "10% between circuits": Faults(scatter=0.1),
    "rough": ROUGH,
}
BEST_AND_WORST = {name: FAULTS[name] for name in ("as stated", "rough")}
UNFORESEEN = {
    "idle dephasing, 30%": Faults(idle_dephasing=0.3),
    "coherent, 1%": Faults(coherent=0.01),
    "coherent, 10%": Faults(coherent=0.1),
    "leakage, 10%": Faults(leakage=0.1),
    "flips of 3%, taken for readout": Faults(flips=(0.02, 0.04), flips_divided_out=True),
}


def chains(n: int) -> list[dict]:
    ising = {"model": "ising", "fields": np.random.default_rng(21).uniform(0.7, 1.5, n).tolist()}
    xxz = {"model": "xxz", "n": n, "coupling": 0.5, "anisotropy": 0.6, "seed": 22, "field": 0.5}
    return [
        {"hamiltonian": ising, "times": 2.6},
        {"hamiltonian": xxz, "initial_state": "neel", "times": 2.4},
    ]


def trials(settings: dict, rate: float, faults: dict, devices: int, *rivalled: str) -> list[dict]:
    """On the `rivalled` faults, the rivals are tried too."""
    warnings.simplefilter("ignore")
    stated = {"observables": ["each Z", "each ZZ"], "device": {"noise": {"two_qubit": rate}}}
    study = multiproduct.load_study(settings | stated | {"design": LIMITS})
    designs = {"": multiproduct.design_experiment(study)}
    if study.num_qubits < 10:
        trusting = settings | stated | {"design": LIMITS | {"trust_noise": True}}
        designs["trusting "] = multiproduct.design_experiment(trusting)
    rows = []
    for (name, fault), seed in product(faults.items(), range(devices)):
        trial, row = Trial(study, rate, fault, seed + round(1e4 * rate)), {"fault": name}
        for prefix, design in designs.items():
            row |= {prefix + key: value for key, value in trial.score(design).items()}
        if name in rivalled:
            row |= trial.rivals(study.settings.design.candidates(()), LIMITS["shots"])
        rows.append(row)
    return rows


def summarise(jobs: list[tuple]) -> None:
    with get_context("spawn").Pool() as pool:
        table = pd.DataFrame([row for rows in pool.starmap(trials, jobs, 1) for row in rows])
    groups = table.groupby("fault", sort=False)
    summary = groups.agg(lambda errors: np.sqrt(np.mean(errors**2)))
    for column in table.filter(regex="coverage|warned"):
        summary[column] = groups[column].mean()
    for column in table.filter(like="error_bar"):
        summary[column] = groups[column].median()
    summary["least coverage"] = groups["coverage"].min()
    print(summary.T.to_string(float_format="{:.2g}".format, na_rep=""))


def foreseen() -> None:
    summarise(
        [(*case, FAULTS, DEVICES, "as stated", "rough") for case in product(chains(9), RATES)]
    )


def unforeseen() -> None:
    summarise([(*case, UNFORESEEN, 1) for case in product(chains(9), RATES)])


def larger() -> None:
    """Twelve qubits, from patches of at most eight, at the higher rate."""
    grid = {"hamiltonian": {"model": "ising", "shape": [3, 4], "field": 1.8}, "times": 1.3}
    summarise([(*case, BEST_AND_WORST, 1) for case in product([grid, *chains(12)], RATES[1:])])


def trimming() -> None:
    """The same designs and rivals with whole circuits, and with trimmed ones."""
    short = {"hamiltonian": {"model": "ising", "n": 8}, "times": 1.0}
    for settings, trim in product([short, *chains(8)], (False, True)):
        print(f"{settings['hamiltonian']['model']}, t = {settings['times']}, trim: {trim}")
        summarise(
            [
                (settings | {"trim": trim}, rate, BEST_AND_WORST, DEVICES, *BEST_AND_WORST)
                for rate in RATES
            ]
        )


def experiments() -> None:
    """Ramps, fermions and a front, each larger than its patches."""
    anneal = {"coupling": [[0, 0], [4, 1]], "field": [[0, 1], [4, 0]]}
    times = np.linspace(0, 2, 41)
    drive = {"anisotropy": np.column_stack([times, np.cos(3 * times)]).tolist()}
    hubbard = {"model": "hubbard", "n": 5, "interaction": 4, "grouping": "swap_network"}
    xxz = {"model": "xxz", "n": 10, "coupling": 0.5, "anisotropy": 1.5}
    for name, hamiltonian, state, time in [
        ("anneal", {"model": "ising", "n": 10, "schedule": anneal}, "plus", 4),
        ("drive", xxz | {"schedule": drive}, "neel", 2),
        ("swap network", hubbard, "neel", 1.2),
        ("domain wall", xxz, "domain_wall", 2),
    ]:
        print(name)
        settings = {"hamiltonian": hamiltonian, "initial_state": state, "times": time}
        summarise([(settings, rate, BEST_AND_WORST, 1, *BEST_AND_WORST) for rate in RATES])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (foreseen, unforeseen, larger, trimming, experiments)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()
