"""Make the docs' figure of an estimate, and the tables that stand in for a user's own data."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import multiproduct
from multiproduct.circuits.folding import amplified
from multiproduct.files.figures import BLACK, BLUE, RED, panels, render
from multiproduct.paper.faulty_device import ROUGH, Faults, FaultyDevice
from multiproduct.paper.rivals import Trial
from multiproduct.study.report.curves import circuit_styles

DOCS = Path(__file__).parents[1] / "docs"
DEVICES = 30


def sampled(means: np.ndarray, shots: np.ndarray | int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).normal(means, np.sqrt((1 - means**2).clip(0) / shots))


def estimate_figure() -> Figure:
    settings = {"hamiltonian": {"model": "ising", "n": 6, "field": 0.8}, "times": 2.5}
    settings |= {"observables": ["[Z2 Z3]"], "device": {"noise": {"two_qubit": 0.002}}}
    study = multiproduct.load_study(settings | {"design": {"shots": 10**6, "patch_qubits": 4}})
    design = multiproduct.design_experiment(study)
    trials = [Trial(study, 0.002, ROUGH, seed) for seed in range(DEVICES)]
    shots, (exact,) = design.table[["shots"]].to_numpy(), trials[0].exact
    values = [
        sampled(trial.means(design.circuits), shots, seed) for seed, trial in enumerate(trials)
    ]
    found = pd.concat(map(design.estimate, values))
    table = design.table.assign(value=values[0][:, 0])
    figure, (first, second, third) = panels(1, 3, height=2.9)
    figure.set_size_inches(7.8, 2.9)
    styles = circuit_styles({*table["steps"]})
    for (kind, steps), rows in table.groupby(["circuit_kind", "steps"]):
        label = {
            "bare_start": "No steps",
            "start_check": "Start check",
            "zero_angles": f"{steps} steps at zero angles",
        }
        panel = first if kind == "trotter" else second
        panel.plot(
            "noise_factor",
            "value",
            data=rows,
            markersize=5,
            linestyle="",
            label=label.get(kind, f"{steps} steps"),
            **styles[steps],
        )
    first.errorbar(
        0, *found[["value", "error_bar"]].iloc[0], fmt="o", color=BLUE, capsize=3, label="Estimate"
    )
    for axes, truth, label in [
        (first, exact, "Exact"),
        (second, 1, "Known value"),
        (third, exact, "Exact"),
    ]:
        axes.axhline(truth, color=BLACK, linestyle=":", label=label)
    covers = (abs(found["value"] - exact) <= found["error_bar"]).to_numpy()
    for chosen, colour in [(covers, BLUE), (~covers, RED)]:
        rows = found[chosen]
        third.errorbar(
            np.flatnonzero(chosen) + 1,
            rows["value"],
            rows["error_bar"],
            fmt="o",
            color=colour,
            elinewidth=0.8,
        )
    first.set(title="(a) Trotter circuits on device 1", ylabel=r"$\langle Z_2 Z_3\rangle$")
    second.set(title="(b) References on device 1")
    third.set(title=f"(c) Bars cover {covers.sum()} of {DEVICES} times", xlabel="Device")
    for axes in (first, second):
        axes.set(xlabel="Noise factor", xlim=(-0.4, 5.4))
        axes.legend(loc="lower left", frameon=True, framealpha=1, fontsize=7)
    return figure


def measured_table(times: list[float]) -> pd.DataFrame:
    """Whole circuits, on a simulated device with 1.3 times the stated noise, unevenly spread."""
    settings = {"hamiltonian": {"model": "ising", "n": 5}, "steps": [4, 8]}
    settings["observables"], tables = ["[Z2]", "[Z1 Z2]"], []
    for time in times:
        study = multiproduct.load_study(settings | {"times": time})
        trial = Trial(study, 0.004, Faults(level=(1.3, 1.3), bond_spread=1.3, pauli_spread=2), 0)
        cases = list(product(study.steps, (1, 3)))
        circuits = [
            amplified(multiproduct.trotter_circuit(study, time or 1e-12, k), f) for k, f in cases
        ]
        values = sampled(trial.means(circuits), 50_000, round(10 * time)).ravel()
        rows = [(time, *case, name) for case, name in product(cases, study.observables)]
        table = pd.DataFrame(rows, columns=["time", "steps", "noise_factor", "observable"])
        tables.append(table.assign(value=values, std_error=np.sqrt((1 - values**2) / 50_000)))
    return pd.concat(tables).round(4)


def kicked_table() -> pd.DataFrame:
    """The circuits of the guide to one's own data, on a device with 1.5 times the stated noise."""
    guide, names = (DOCS / "how-to/own-data.md").read_text(), {}
    exec(guide.split("```python")[1].split("```")[0], names)
    device = FaultyDevice(5, 0.01, Faults(level=(1.5, 1.5), bond_spread=1.3, pauli_spread=2), 0)
    strings = {"[Z2]": [("Z", 2)], "[Z1 Z2]": [("Z", 1), ("Z", 2)]}
    cases = list(product(names["circuits"], (1, 3)))
    means = [
        device.means(amplified(names["circuits"][c], f), [*strings.values()]) for c, f in cases
    ]
    values = sampled(np.array(means), 50_000, 0).ravel()
    rows = [(*case, name) for case, name in product(cases, strings)]
    table = pd.DataFrame(rows, columns=["circuit", "noise_factor", "observable"])
    return table.assign(value=values, std_error=np.sqrt((1 - values**2) / 50_000)).round(4)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    render([DOCS / "figures/estimate.png"], estimate_figure)
    measured_table([0.5, 1.0, 1.5]).to_csv(DOCS / "measured.csv", index=False)
    measured_table([0]).to_csv(DOCS / "at_zero.csv", index=False)
    kicked_table().to_csv(DOCS / "kicked.csv", index=False)
