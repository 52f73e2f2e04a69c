"""Published values from six experiments on real devices, as studies and tables.

`utility_experiment/` holds fig3a_experiment_unmit.txt by Kim and others, Nature 618, 500 (2023),
under CC BY-SA 4.0, from github.com/youngseok-kim1; and their exact values as
fig3a_exact_by_qubit.csv, with the columns angle, qubit and exact.

`more_devices/` holds tables with the columns steps, noise_factor, value, std_error and truth, which
is the noiseless circuit's value, and these:

- brisbane.csv and sherbrooke.csv: coupling, kick and qubit. By Liao and others, Nature Machine
  Intelligence 6, 1478 (2024), from github.com/qiskit-community/ml-qem, under Apache 2.0.
- kyiv.csv: figure, observable and angle. By Kim and others, as above.
- ring.csv: device, n and observable. By Maruyoshi and others, arXiv:2208.00576, from
  github.com/takuoku/integrable-trotterization, under the MIT licence.

The stated rates are guesses.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.problem.lattices import heavy_hex_device

CHAIN = [(site, site + 1) for site in range(99)]
EAGLE = list(heavy_hex_device(127).bonds)
RING_ANGLE = 0.15
# By noise factor, from the values' scatter at π/2, where all are zero.
UTILITY_ERRORS = {1: 0.0035, 1.2: 0.0035, 1.6: 0.005}


class Circuit(NamedTuple):
    study: dict
    measured: pd.DataFrame  # with the column truth


class RealSet(NamedTuple):
    name: str
    device: str
    twirled: bool
    cases: list[tuple[Circuit, list[Circuit]]]  # each with its own reference, and then any others


def circuit(layers: list[str], measured: pd.DataFrame, noise: dict, **more: str) -> Circuit:
    """It applies the layers in turn, for as many steps as were measured."""
    (steps,) = set(measured["steps"])
    study = {
        "hamiltonian": layers,
        "order": 1,
        "steps": steps,
        "times": steps,
        "observables": list(measured["observable"].unique()),
        "device": {"noise": noise},
        "design": {"target": "circuit"},
    }
    return Circuit(study | more, measured)


def kicked_layers(kick: float, coupling: float, bonds: list[tuple[int, int]]) -> list[str]:
    """RX(kick) on every qubit, and then RZZ(-coupling) on every bond."""
    sites = sorted({site for bond in bonds for site in bond})
    kicks = " + ".join(f"{kick / 2} [X{site}]" for site in sites)
    couplings = " ".join(f"- {coupling / 2} [Z{a} Z{b}]" for a, b in bonds)
    return [layer for layer, angle in [(kicks, kick), (couplings, coupling)] if angle]


def with_names(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(observable="[Z" + table["qubit"].astype(str) + "]")


def chain_cases(path: Path, depths: list[int], noise: dict) -> list[tuple[Circuit, list[Circuit]]]:
    by_circuit = with_names(pd.read_csv(path)).groupby(["steps", "coupling", "kick"])
    circuits = {
        (steps, coupling): circuit(kicked_layers(kick, coupling, CHAIN), rows, noise)
        for (steps, coupling, kick), rows in by_circuit
    }
    references = {steps: found for (steps, coupling), found in circuits.items() if not coupling}
    return [
        (found, [references[depth] for depth in dict.fromkeys([steps, *references])])
        for (steps, coupling), found in circuits.items()
        if coupling and steps in depths
    ]


def kyiv_cases(table: pd.DataFrame, rate: float) -> list[tuple[Circuit, list[Circuit]]]:
    reference, *circuits = (
        circuit(kicked_layers(angle, np.pi / 2, EAGLE), rows, {"two_qubit": rate})
        for angle, rows in table.groupby("angle")
    )
    return [(found, [reference]) for found in circuits]


def utility_table(folder: Path) -> pd.DataFrame:
    by_angle = np.array(
        sorted(np.loadtxt(folder / "fig3a_experiment_unmit.txt", delimiter=",").tolist())
    )
    exact = pd.read_csv(folder / "fig3a_exact_by_qubit.csv").pivot(index="angle", columns="qubit")
    labels = [by_angle[:, 0], range(127), list(UTILITY_ERRORS)]
    table = pd.MultiIndex.from_product(labels, names=["angle", "qubit", "noise_factor"]).to_frame(
        False
    )
    return with_names(table).assign(
        steps=5,
        value=by_angle[:, 1:].ravel(),
        std_error=table["noise_factor"].map(UTILITY_ERRORS),
        truth=exact.to_numpy().repeat(len(UTILITY_ERRORS)),
    )


def ring_cases(table: pd.DataFrame, most_steps: int, rate: float) -> list[tuple[Circuit, list]]:
    """Four qubits, with the even ones in |1>."""
    layers = [
        " ".join(f"- {RING_ANGLE} [{p}{a} {p}{(a + 1) % 4}]" for a in firsts for p in "XYZ")
        for firsts in ((0, 2), (1, 3))
    ]
    by_steps = table[(table["n"] == 4) & table["steps"].between(1, most_steps)].groupby("steps")
    return [
        (circuit(layers, rows, {"two_qubit": rate}, initial_state="neel"), [])
        for _, rows in by_steps
    ]


def real_sets(folder: Path) -> list[RealSet]:
    more = folder / "more_devices"
    deep = pd.read_csv(more / "kyiv.csv").query("figure == '4b'")
    rings = dict(list(pd.read_csv(more / "ring.csv").groupby("device")))
    brisbane = chain_cases(more / "brisbane.csv", [2, 3, 5, 8], {"two_qubit": 0.015})
    raw = {"two_qubit": 0.011, "readout": 0.02}
    return [
        RealSet(
            "Kyiv, 5 steps",
            "Kyiv",
            True,
            kyiv_cases(utility_table(folder / "utility_experiment"), 0.01),
        ),
        RealSet("Kyiv, 20 steps", "Kyiv", True, kyiv_cases(deep, 0.007)),
        RealSet("Brisbane", "Brisbane", True, brisbane),
        RealSet(
            "Sherbrooke", "Sherbrooke", False, chain_cases(more / "sherbrooke.csv", [2, 4, 6], raw)
        ),
        RealSet("Kawasaki", "Kawasaki", False, ring_cases(rings["kawasaki"], 8, 0.02)),
        RealSet("IonQ", "IonQ", False, ring_cases(rings["ionq"], 5, 0.053)),
    ]
