"""Designs on systems far larger than their patches; see docs/explanation/accuracy.md.

Each runs on a device that is as stated, and on a rough one without relaxation. The method was
developed on the `chains`, and on others with the seeds 100 to 105. The `unseen` ones had no say.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
from free_fermions import FermionDevice
from scipy.linalg import expm
from trajectories import TrajectoryDevice

import multiproduct
from multiproduct.paper.faulty_device import ROUGH, Faults
from multiproduct.paper.rivals import Trial, exact_values, score
from multiproduct.problem.patches import grow, interaction_graph, restricted
from multiproduct.problem.pauli import bits, moved

DEVICES = {"as stated": Faults(), "rough": replace(ROUGH, damping=0)}
LIMITS = {"shots": 2 * 10**6, "max_steps": 24}
SITES, LARGEST_PATCH, DRAWS = 16, 14, 8
RIVAL = "static MPF with ZNE and references"
# Qubits, time, rate and seed.
CHAINS_OF_32, UNSEEN_CHAINS = (
    [(32, *case, seed) for case in [(5, 0.003), (6, 0.002), (8, 0.001)] for seed in seeds]
    for seeds in [(0, 1), (10, 11)]
)
LONGER_CHAINS = [(64, 10, 0.0005, 2), (100, 6, 0.002, 3)]


def random_chain(qubits: int, time: float, rate: float, seed: int) -> tuple[dict, np.ndarray]:
    """A study and its exact values. The start has blocks of six, with 15% of its sites flipped."""
    rng, sites = np.random.default_rng(seed), np.arange(SITES) + (qubits - SITES) // 2
    hops = rng.uniform(0.8, 1.2, qubits - 1)
    filled = (np.arange(qubits) // 6 % 2 == 0) ^ (rng.random(qubits) < 0.15)
    study = {
        "hamiltonian": {"model": "xxz", "n": qubits, "anisotropy": 0, "couplings": list(hops / 2)},
        "initial_state": {"ones": np.flatnonzero(filled).tolist()},
        "times": time,
        "observables": [f"[Z{site}]" for site in sites],
        "device": {"noise": {"two_qubit": rate}},
    }
    chances = abs(expm(-1j * time * (np.diag(hops, 1) + np.diag(hops, -1)))) ** 2
    return study, (1 - 2 * chances @ filled)[sites]


def patch_error(study: multiproduct.Study, exact: np.ndarray) -> float:
    """Of the exact evolution on the largest patch that a design simulates, taken as the answer."""
    graph, values = interaction_graph(study.problem.hamiltonian), []
    for terms in study.observables.values():
        qubits = grow(graph, bits(terms[0].support), LARGEST_PATCH)
        patch = restricted(study.problem, qubits)
        values.append(exact_values(patch, study.times, moved(terms, qubits)).item())
    return float(np.sqrt(np.mean((values - exact) ** 2)))


def chain_rows(qubits: int, time: float, rate: float, seed: int) -> list[dict]:
    warnings.simplefilter("ignore")
    settings, exact = random_chain(qubits, time, rate, seed)
    study = multiproduct.load_study(settings | {"design": LIMITS})
    design, rows = multiproduct.design_experiment(study), []
    labels = {"case": f"{qubits}, t = {time}, {seed}", "patch": patch_error(study, exact)}
    for name, faults in DEVICES.items():
        trial = Trial(study, rate, faults, seed, simulator=FermionDevice, exact=exact)
        ours = trial.score(design, SITES * DRAWS)
        rivals = trial.rivals(study.settings.design.candidates(()), LIMITS["shots"])
        rows.append(labels | {"device": name, "rival": rivals[RIVAL]} | ours)
    return rows


def ising_study(bonds: Sequence[tuple[int, int]], field: float, tilt: float) -> dict:
    sites = range(max(map(max, bonds)) + 1)
    diagonal = [f"[Z{a} Z{b}]" for a, b in bonds] + [f"{tilt} [Z{q}]" for q in sites if tilt]
    return {"hamiltonian": [" + ".join(f"{field} [X{q}]" for q in sites), " + ".join(diagonal)]}


GRID = [(q, q + 1) for q in range(20) if q % 4 < 3] + [(q, q + 4) for q in range(16)]
# Each with its rate, and the steps that its rival chooses from.
INTERACTING = {
    "a chain in a tilted field": (
        ising_study([(q, q + 1) for q in range(19)], 1.0, 0.2)
        | {"initial_state": "domain_wall", "times": 5},
        0.001,
        [8, 11, 14, 17],
    ),
    "a 4×5 grid": (
        ising_study(GRID, 1.2, 0) | {"initial_state": "domain_wall", "times": 2.5},
        0.001,
        [5, 7, 9, 12],
    ),
}
INTERACTING_SHOTS = 10**5


def interacting_rows(case: str, device: str) -> list[dict]:
    """The trajectories scatter about as much as the shots, which adds to every method's error."""
    warnings.simplefilter("ignore")
    settings, rate, steps = INTERACTING[case]
    settings = settings | {"observables": ["each Z"], "device": {"noise": {"two_qubit": rate}}}
    limits = {"shots": INTERACTING_SHOTS, "max_steps": steps[-1]}
    study = multiproduct.load_study(settings | {"design": limits})
    design = multiproduct.design_experiment(study)
    trial = Trial(study, rate, DEVICES[device], 0, simulator=TrajectoryDevice)
    means = trial.means(design.circuits)
    ours = score(design, trial.exact, means, DRAWS, np.array(trial.device.variances))
    labels = {"case": case, "patch": patch_error(study, trial.exact), "device": device}
    return [labels | {"rival": trial.rivals(steps, INTERACTING_SHOTS)[RIVAL]} | ours]


if __name__ == "__main__":
    parts = {
        "chains": (chain_rows, CHAINS_OF_32),
        "unseen": (chain_rows, UNSEEN_CHAINS),
        "longer": (chain_rows, LONGER_CHAINS),
        "interacting": (interacting_rows, [(c, d) for c in INTERACTING for d in DEVICES]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    with get_context("spawn").Pool(options.processes) as pool:
        by_case = pool.starmap(*parts[options.part], 1)
    print(pd.DataFrame([row for rows in by_case for row in rows]).round(4).to_string(index=False))
