"""`estimate` on IBM's 127-qubit kicked Ising experiment, beside other ways to use the same values.

The data are by Kim and others, Nature 618, 500 (2023), under CC BY-SA 4.0, from
github.com/youngseok-kim1/Evidence-for-the-utility-of-quantum-computing-before-fault-tolerance.
The folder must hold their fig3a_experiment_unmit.txt and fig3a_experiment_mit.txt, and their exact
values as fig3a_exact_by_qubit.csv, with the columns angle, qubit and exact.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multiproduct
from multiproduct.problem.lattices import heavy_hex_device

QUBITS, GAINS = 127, np.array([1, 1.2, 1.6])
STD_ERRORS = [0.0035, 0.0035, 0.005]  # from the values' scatter at π/2, where all are zero


def study(angle: float, rate: float) -> dict:
    kicks = " + ".join(f"{angle / 2} [X{qubit}]" for qubit in range(QUBITS))
    bonds = " ".join(f"- {np.pi / 4} [Z{a} Z{b}]" for a, b in heavy_hex_device(QUBITS).bonds)
    return {
        "hamiltonian": [kicks, bonds] if angle else [bonds],
        "order": 1,
        "steps": 5,
        "times": 5,
        "observables": {str(qubit): f"[Z{qubit}]" for qubit in range(QUBITS)},
        "device": {"noise": {"two_qubit": rate}},
        "design": {"target": "circuit"},
    }


def table(values: np.ndarray) -> pd.DataFrame:
    """From [qubit, gain]."""
    rows = [
        (5, 5, gain, str(qubit), values[qubit, index], STD_ERRORS[index])
        for qubit in range(QUBITS)
        for index, gain in enumerate(GAINS)
    ]
    return pd.DataFrame(
        rows, columns=["time", "steps", "noise_factor", "observable", "value", "std_error"]
    )


def by_angle(path: Path) -> dict[float, np.ndarray]:
    rows = sorted(np.loadtxt(path, delimiter=",").tolist())
    return {row[0]: np.reshape(row[1:], (QUBITS, -1)) for row in rows}


def published(fits: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """The exponential fit, or the linear one, or the raw value: the first that is sure to 0.5."""
    linear = np.where(fits[:, 1] < 0.5, fits[:, 0], raw)
    return np.where(fits[:, 3] < 0.5, fits[:, 2], linear)


def with_mitiq(values: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
    try:
        from mitiq.zne.inference import ExpFactory, LinearFactory
    except ImportError:
        print("Mitiq is not installed, so its rows are left out")
        return {}
    gains = GAINS.tolist()
    return {
        "Mitiq, linear": np.array(
            [LinearFactory.extrapolate(gains, by_gain) for by_gain in values]
        ),
        "Mitiq, exponential": np.array(
            [ExpFactory.extrapolate(gains, by_gain.tolist(), asymptote=0) for by_gain in values]
        ),
        "Mitiq, linear after dividing by angle 0": np.array(
            [LinearFactory.extrapolate(gains, by_gain) for by_gain in values / reference]
        ),
    }


def main(folder: Path, rate: float, halves: list[str]) -> None:
    measured = by_angle(folder / "fig3a_experiment_unmit.txt")
    fits = by_angle(folder / "fig3a_experiment_mit.txt")
    exact = pd.read_csv(folder / "fig3a_exact_by_qubit.csv").pivot(index="angle", columns="qubit")
    references, rows = [(study(0, rate), table(measured[0]))], []
    for angle, truth in list(zip(measured, exact.to_numpy(), strict=True))[1:]:
        values, settings = measured[angle], study(angle, rate)
        found = {
            "estimate, with angle 0": multiproduct.estimate(
                settings, table(values), references=references
            ),
            "estimate, without a reference": multiproduct.estimate(settings, table(values)),
        }
        rivals = {"as measured": values[:, 0], "published": published(fits[angle], values[:, 0])}
        for name, estimates in (rivals | with_mitiq(values, measured[0])).items():
            found[name] = pd.DataFrame({"value": estimates.clip(-1, 1)})
        rows += [
            estimates.assign(
                method=name, angle=angle, qubit=range(QUBITS), error=estimates["value"] - truth
            )
            for name, estimates in found.items()
        ]
    errors = pd.concat(rows).assign(half=lambda t: np.where(t["qubit"] % 2, "odd", "even"))
    errors["square"] = errors["error"] ** 2
    errors["covered"] = (errors["error"].abs() <= errors["error_bar"]).where(
        errors["error_bar"] > 0
    )
    errors = errors[errors["half"].isin(halves)].astype({"covered": float})
    ours = errors[errors["method"] == "estimate, with angle 0"]
    both = pd.concat([errors, errors.assign(half="all")])
    for groups in (both.groupby(["half", "method"]), ours.groupby("angle")):
        summary = {
            "RMS error": groups["square"].mean() ** 0.5,
            "mean error": groups["error"].mean(),
            "covered": groups["covered"].mean(),
            "median bar": groups["error_bar"].median(),
        }
        print(pd.DataFrame(summary).round(4).to_string(), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rate", type=float, default=0.01, help="the stated error of a CX")
    parser.add_argument("--halves", nargs="+", default=["even", "odd"], choices=["even", "odd"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    main(options.folder, options.rate, options.halves)
