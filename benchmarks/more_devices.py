"""`estimate` on five more real devices, beside simple rivals; see docs/explanation/accuracy.md.

The folder holds published values, converted to tables. Each has the columns steps, noise_factor,
value, std_error and truth, which is the noiseless circuit's value, and these:

- brisbane.csv and sherbrooke.csv: coupling, kick and qubit. By Liao and others, Nature Machine
  Intelligence 6, 1478 (2024), from github.com/qiskit-community/ml-qem, under Apache 2.0.
- kyiv.csv: figure, observable and angle. By Kim and others, Nature 618, 500 (2023), under
  CC BY-SA 4.0.
- ring.csv: device, n and observable. By Maruyoshi and others, arXiv:2208.00576, from
  github.com/takuoku/integrable-trotterization, under the MIT licence.

The stated rates are guesses.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import multiproduct
from multiproduct.problem.lattices import heavy_hex_device

CHAIN = [(site, site + 1) for site in range(99)]
RING_ANGLE = 0.15


def circuit_study(layers: list[str], measured: pd.DataFrame, noise: dict) -> dict:
    """Of the circuit that applies the layers in turn, for as many steps as were measured."""
    (steps,) = set(measured["steps"])
    return {
        "hamiltonian": layers,
        "order": 1,
        "steps": steps,
        "times": steps,
        "observables": list(measured["observable"].unique()),
        "device": {"noise": noise},
        "design": {"target": "circuit"},
    }


def kicked_layers(kick: float, coupling: float, bonds: list[tuple[int, int]]) -> list[str]:
    """RX(kick) on every qubit, and then RZZ(-coupling) on every bond."""
    sites = sorted({site for bond in bonds for site in bond})
    kicks = " + ".join(f"{kick / 2} [X{site}]" for site in sites)
    couplings = " ".join(f"- {coupling / 2} [Z{a} Z{b}]" for a, b in bonds)
    return [layer for layer, angle in [(kicks, kick), (couplings, coupling)] if angle]


def values_of(measured: pd.DataFrame) -> pd.DataFrame:
    columns = ["steps", "noise_factor", "observable", "value", "std_error"]
    return measured[columns].assign(time=measured["steps"])


def by_factor(measured: pd.DataFrame) -> pd.DataFrame:
    return measured.pivot(index="observable", columns="noise_factor", values="value")


def linear_zne(values: pd.DataFrame) -> pd.Series:
    return pd.Series(np.polyfit(values.columns, values.T, 1)[1], values.index)


def errors_of(
    study: dict,
    measured: pd.DataFrame,
    reference: tuple[dict, pd.DataFrame] | None = None,
    readout_corrected: bool | None = None,
) -> pd.DataFrame:
    """A row for each observable, with each method's error and our bar."""
    values = by_factor(measured)
    found = pd.DataFrame({"as measured": values[1]})
    if len(values.columns) > 1:
        found["linear ZNE"] = linear_zne(values)
    references = []
    if reference:
        reference_study, reference_rows = reference
        references.append((reference_study, values_of(reference_rows)))
        kept = by_factor(reference_rows.assign(value=lambda t: t["value"] / t["truth"]))
        if (reference_rows["truth"].abs() > 0.5).all():
            found["divided by the reference"] = values[1] / kept[1]
            found["linear ZNE after dividing"] = linear_zne(values / kept)
    found, bars = found.clip(-1, 1), np.nan
    try:
        estimates = multiproduct.estimate(
            study, values_of(measured), references=references, readout_corrected=readout_corrected
        ).set_index("observable")
        found["ours"], bars = estimates["value"], estimates["error_bar"]
    except multiproduct.InputError as refusal:
        print(f"refused: {refusal}")
    return found.sub(measured.groupby("observable")["truth"].first(), axis=0).assign(bar=bars)


def chain(
    path: Path, depths: list[int], noise: dict, has_reference: bool
) -> Iterator[pd.DataFrame]:
    table = pd.read_csv(path).assign(observable=lambda t: "[Z" + t["qubit"].astype(str) + "]")
    couplings = sorted(set(table["coupling"]) - {0})
    for steps in depths:
        circuits = {}
        for (coupling, kick), rows in table[table["steps"] == steps].groupby(["coupling", "kick"]):
            layers = kicked_layers(kick, coupling, CHAIN)
            circuits[coupling] = circuit_study(layers, rows, noise), rows
        reference = circuits[0] if has_reference else None
        for coupling in couplings:
            yield errors_of(*circuits[coupling], reference, False if "readout" in noise else None)


def kyiv(folder: Path, figure: str, reference_angle: float) -> Iterator[pd.DataFrame]:
    table, bonds = pd.read_csv(folder / "kyiv.csv"), list(heavy_hex_device(127).bonds)
    noise = {"two_qubit": 0.007}
    circuits = {
        angle: (circuit_study(kicked_layers(angle, np.pi / 2, bonds), rows, noise), rows)
        for angle, rows in table[table["figure"] == figure].groupby("angle")
    }
    reference = circuits.pop(min(circuits, key=lambda angle: abs(angle - reference_angle)))
    for study, measured in circuits.values():
        yield errors_of(study, measured, reference)


def ring(folder: Path, device: str, most_steps: int, rate: float) -> Iterator[pd.DataFrame]:
    """Four qubits, with the even ones in |1>."""
    table = pd.read_csv(folder / "ring.csv")
    table = table[(table["device"] == device) & (table["n"] == 4)]
    layers = [
        " ".join(f"- {RING_ANGLE} [{p}{a} {p}{(a + 1) % 4}]" for a in firsts for p in "XYZ")
        for firsts in ((0, 2), (1, 3))
    ]
    for steps in range(1, most_steps + 1):
        measured = table[table["steps"] == steps]
        study = circuit_study(layers, measured, {"two_qubit": rate}) | {"initial_state": "neel"}
        yield errors_of(study, measured)


def summarise(name: str, errors: pd.DataFrame) -> None:
    bars = errors.pop("bar")
    complete = errors.dropna(axis="columns")  # a reference of value 0 cannot be divided by
    print(f"{name}: {len(errors)} values\n{((complete**2).mean() ** 0.5).round(3).to_string()}")
    if "ours" in complete:
        print(
            f"covered {(errors['ours'].abs() <= bars).mean():.0%}, median bar {bars.median():.2f}"
        )
    print(flush=True)


def main(folder: Path) -> None:
    sherbrooke = partial(
        chain, folder / "sherbrooke.csv", [2, 4, 6], {"two_qubit": 0.011, "readout": 0.02}
    )
    sets = {
        "Brisbane": chain(folder / "brisbane.csv", [2, 3, 5, 8], {"two_qubit": 0.015}, True),
        "Kyiv, 20 steps": kyiv(folder, "4b", 0),
        "Sherbrooke without its reference": sherbrooke(False),
        "Sherbrooke with its reference": sherbrooke(True),
        "Kawasaki": ring(folder, "kawasaki", 8, 0.02),
        "IonQ": ring(folder, "ionq", 5, 0.053),
    }
    for name, errors in sets.items():
        summarise(name, pd.concat(errors, ignore_index=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore")
    main(parser.parse_args().folder)
