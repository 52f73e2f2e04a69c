"""The figure of the guide to ramps: defect density after an anneal, against its duration."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import multiproduct

QUBITS, RATE, DURATIONS = 8, 0.002, [0.5, 1, 1.5, 2.25, 3.5, 5, 7]


def anneal(duration: float) -> dict:
    """Each duration is a study of its own, since it has another schedule."""
    schedule = {"coupling": [[0, 0], [duration, 1]], "field": [[0, 1], [duration, 0]]}
    model = {"model": "ising", "n": QUBITS, "coupling": -1, "field": -1, "schedule": schedule}
    return {
        "hamiltonian": model,
        "initial_state": "plus",
        "times": [duration],
        "observables": ["defect density"],
    }


def run(durations: list[float], settings: dict) -> pd.DataFrame:
    return pd.concat(
        multiproduct.run_study(anneal(duration) | settings).observables for duration in durations
    )


noisy = {"device": {"noise": {"two_qubit": RATE}}, "design": {"shots": 10**6, "max_steps": 16}}
table = run(DURATIONS, noisy).rename(columns={"time": "duration"})
exact = run(np.geomspace(0.4, 8, 30).tolist(), {"steps": 1}).query("method == 'exact'")
design = table.query("method == 'design'")
circuits = table[table["method"].str.startswith("trotter")]
print(
    design[["duration", "value", "error_bar"]]
    .assign(exact=table.query("method == 'exact'")["value"].to_numpy())
    .to_string(index=False)
)

figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
axes.loglog(exact["time"], exact["value"], "k", linewidth=1, label="Exact")
axes.plot(
    circuits["duration"],
    circuits["value"],
    "x",
    color="#009E73",
    label="Single circuits, as measured",
)
axes.errorbar(
    design["duration"],
    design["value"],
    design["error_bar"],
    fmt="o",
    markersize=4,
    capsize=3,
    color="#0072B2",
    label="The design, with a 95% error bar",
)
axes.set(xlabel="Duration of the ramp", ylabel="Defect density at its end")
axes.set_title(f"Ising chain of {QUBITS} qubits, CX error rate {RATE}")
axes.set_xticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
axes.set_yticks([0.1, 0.2, 0.3, 0.5], ["0.1", "0.2", "0.3", "0.5"])
axes.minorticks_off()
axes.legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs/figures/kibble_zurek.png", dpi=150)
