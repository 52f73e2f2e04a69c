"""Designs against the truth on large problems and where they fail, and their speed.

Each part prints its cases and then its summary; docs/reference/design.md describes them.
"""

import argparse
import resource
import time
import warnings

import numpy as np
import pandas as pd
from qiskit import QuantumCircuit

import multiproduct
from multiproduct.paper.rivals import NEARLY_AS_STATED, Trial, score

ISING = {"model": "ising", "fields": np.random.default_rng(21).uniform(0.7, 1.5, 10).tolist()}
XXZ = {"model": "xxz", "n": 10, "coupling": 0.5, "anisotropy": 0.6, "seed": 22, "field": 0.5}
GRID = {"model": "ising", "shape": [3, 4], "field": 1.8}
CHAIN = {"observables": ["[Z5 Z6]", "[Z5]", "[Z3]"]}
CASES = [
    CHAIN | {"hamiltonian": ISING, "times": 1.7},
    CHAIN | {"hamiltonian": XXZ, "initial_state": "neel", "times": 2.4},
]


def summarise(rows: list[dict], by: str, rivals: list[str]) -> None:
    table = pd.DataFrame(rows)
    print(table.to_string(float_format="{:.3g}".format))
    for label, rows in table.groupby(by, sort=False):
        ratios = rows[[*rivals, "forecast"]].div(rows["design"], axis=0)
        gains = ", ".join(f"{k} {v:.2f}" for k, v in np.exp(np.log(ratios).mean()).items())
        print(
            f"{by} {label}: error {np.exp(np.log(rows['design']).mean()):.2g}; over it: {gains}; "
            f"coverage {rows['coverage'].mean():.3f}, median bar over RMS error "
            f"{(rows['error_bar'] / rows['design']).median():.2f}, "
            f"warned {rows['warned'].mean():.2f}"
        )


def failures() -> None:
    rows, limits = [], {"shots": 10**6, "max_steps": 16}
    for seed, settings in enumerate(CASES):
        for fault, level, later in [
            ("none", 1, 1),
            ("3 times the noise", 3, 1),
            ("a third of it", 1 / 3, 1),
            ("twice the time", 1, 2),
            ("four times the time", 1, 4),
        ]:
            changes = {"times": later * settings["times"], "device": {"noise": {"two_qubit": 1e-3}}}
            study = multiproduct.load_study(settings | changes | {"design": limits})
            trial = Trial(study, level * 1e-3, NEARLY_AS_STATED, seed)
            plain = trial.circuits(range(1, 17))
            squares = ((means := trial.means(plain)) - trial.exact) ** 2 + (1 - means**2) / 10**6
            rows.append({"fault": fault, "one circuit": np.sqrt(squares.mean(axis=1).min())})
            rows[-1] |= trial.score(multiproduct.design_experiment(study))
        for twirls in (0, 32, 256):
            rows.append(
                {"fault": f"coherent, {twirls} twirls"} | coherent(settings, limits, twirls)
            )
    summarise(rows, "fault", ["one circuit"])


def coherent(settings: dict, limits: dict, twirls: int) -> dict:
    """Each CX is followed by a ZZ rotation with the infidelity of a depolarising rate of 1e-3.

    A Pauli twirl gives each of those rotations a random sign.
    """
    study = multiproduct.load_study(
        settings | {"device": {"noise": {"two_qubit": 1e-3}}, "design": limits}
    )
    design, angle = multiproduct.design_experiment(study), 2 * np.sqrt(15 / 16 * 1e-3)
    rng, index = np.random.default_rng(0), np.arange(2**10)
    spins = 1 - 2 * (index >> np.arange(10)[:, None] & 1)
    operators = np.array([spins[5] * spins[6], spins[5], spins[3]])

    def run(circuit: QuantumCircuit, twirls: int) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their variance from the choice of twirls."""
        states = np.tile(np.eye(2**10, 1, dtype=complex), twirls or 1)
        for gate in (gate for gate in circuit.data if gate.name != "barrier"):
            a, *others = (circuit.find_bit(qubit).index for qubit in gate.qubits)
            if not others:
                states = (gate.matrix @ states.reshape(2 ** (9 - a), 2, -1)).reshape(2**10, -1)
                continue
            (b,), signs = others, rng.choice([-1, 1], twirls) if twirls else np.ones(1)
            phases = np.exp(-0.5j * angle * np.outer([1, -1], signs))
            states = states[index ^ (index >> a & 1) << b] * phases[(index >> a ^ index >> b) & 1]
        values = operators @ abs(states) ** 2
        return values.mean(axis=1), values.var(axis=1) / (twirls or 1)

    t, shots = study.times[0], limits["shots"]
    exact = operators @ abs(multiproduct.evolve(study, t)) ** 2
    circuits = Trial(study, 0, NEARLY_AS_STATED, 0).circuits(range(1, 17))
    plain = (run(circuit, twirls)[0] for circuit in circuits)
    best = min(np.sqrt(np.mean((x - exact) ** 2 + (1 - x**2) / shots)) for x in plain)
    means, variances = np.array([run(circuit, twirls) for circuit in design.circuits]).swapaxes(
        0, 1
    )
    return {"one circuit": best} | score(design, exact, means, 40, variances=variances)


def against_engine(settings: dict, steps: list[int], engine: dict, design: dict) -> dict:
    """For a noiseless truth."""
    changes = {"steps": steps, "static": {"symmetric": True, "steps": steps[-3:]}} | engine
    table = multiproduct.run_study(settings | changes).observables
    values = table.pivot(index="method", columns="observable", values="value")
    values, shots = values[settings["observables"]], design["design"]["shots"]
    made, exact = multiproduct.design_experiment(settings | design), values.loc["exact"].to_numpy()
    means = values.loc[[f"trotter_{k}" for k in made.table["steps"]]].to_numpy()
    kappa = float(
        sum(map(abs, multiproduct.static_coefficients(steps[-3:], order=2, symmetric=True)))
    )
    bias = ((values - exact) ** 2).mean(axis=1)
    return score(made, exact, means, 40) | {
        "static MPF": np.sqrt(bias["static"] + kappa**2 * np.mean(1 - exact**2) / shots),
        "one circuit": np.sqrt(bias.filter(like="trotter").min() + np.mean(1 - exact**2) / shots),
        "patch off by": np.sqrt(np.mean((made.choices[0].patch_values - exact) ** 2)),
    }


def noiseless() -> None:
    rows = []
    for hamiltonian, state, times in [
        ({"model": "xxz", "n": 50, "coupling": 0.25, "anisotropy": 1.5}, "neel", [2.6, 3.2]),
        ({"model": "heisenberg", "n": 36, "coupling": 0.25, "seed": 23}, "neel", [2.8, 3.4]),
        ({"model": "ising", "n": 44, "field": 0.7}, "zeros", [1.8, 2.3]),
    ]:
        middle = hamiltonian["n"] // 2
        observables = [f"[Z{middle} Z{middle + 1}]", f"[Z{middle}]", "[Z6 Z7]", "[Z6]"]
        for t in times:
            settings = {"hamiltonian": hamiltonian, "initial_state": state, "times": t}
            engine = {"engine": "mps", "mps": {"tolerance": 1e-4, "route": "mps"}}
            design = {"design": {"shots": 10**7, "max_steps": 4}}
            rows.append({"steps": 4, "case": f"{hamiltonian['model']} t={t}"})
            rows[-1] |= against_engine(
                settings | {"observables": observables}, [1, 2, 3, 4], engine, design
            )
    summarise(rows, "steps", ["static MPF", "one circuit"])


def small_patches() -> None:
    """Do the 8-qubit patches of noisy designs serve at 20 qubits? There only a noiseless truth
    can be had."""
    rows, steps = [], [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16]
    for name, hamiltonian, state, times in [
        ("ising", {"model": "ising", "n": 20, "field": 1.1}, "zeros", [2.5, 5]),
        ("xxz", XXZ | {"n": 20}, "neel", [2, 4]),
        ("ising grid", GRID | {"shape": [4, 5]}, "zeros", [1.3, 2.5]),
        (
            "xxz grid",
            {"model": "xxz", "shape": [4, 5], "anisotropy": 2, "coupling": 0.3},
            "checkerboard",
            [1.5, 3],
        ),
    ]:
        for t in times:
            settings = {"hamiltonian": hamiltonian, "initial_state": state, "times": t}
            settings["observables"] = ["[Z7 Z8]", "[Z7]", "[Z12]"]
            design = {"design": {"shots": 10**7, "max_steps": 16, "patch_qubits": 8}}
            rows.append(
                {"qubits": 20, "case": f"{name} t={t}"}
                | against_engine(settings, steps, {}, design)
            )
    summarise(rows, "qubits", ["one circuit", "patch off by"])


def fronts() -> None:
    """The patch's own state stands still, and the dynamics arrive from outside it."""
    rows, steps = [], [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16]
    for name, hamiltonian, ones, times in [
        ("domain wall", XXZ | {"n": 20}, [0, 1, 2, 3, 4, 5], [4, 6]),
        ("magnon", {"model": "heisenberg", "n": 20, "seed": 24}, [4], [2.5, 4]),
        ("ising wall", {"model": "ising", "n": 20, "field": 0.3}, [*range(8)], [9, 14]),
    ]:
        for t in times:
            settings = {"hamiltonian": hamiltonian, "initial_state": {"ones": ones}, "times": t}
            settings["observables"] = ["[Z13 Z14]", "[Z13]"]
            design = {"design": {"shots": 10**7, "max_steps": 16, "patch_qubits": 8}}
            rows.append({"qubits": 20, "case": f"{name} t={t}"})
            rows[-1] |= against_engine(settings, steps, {}, design)
    summarise(rows, "qubits", ["one circuit", "patch off by"])


def fake_devices() -> None:
    """Through Aer and the store, with shots for readout calibration taken from the budget."""
    rows = []
    for device, settings in [
        (
            "fake_fez",
            {"hamiltonian": {"model": "ising", "n": 8, "field": 1.2}, "times": [1.4, 2.2]},
        ),
        (
            "fake_torino",
            {"hamiltonian": XXZ | {"n": 8}, "initial_state": "neel", "times": [1.2, 1.9]},
        ),
    ]:
        settings["observables"] = ["[Z3 Z4]", "[Z4]", "[Z2]"]
        settings["device"] = {"name": device, "mitigation": ["readout"], "shots": 10**6}
        result = multiproduct.run_study(settings | {"design": {"shots": 10**6, "patch_qubits": 6}})
        singles = multiproduct.run_study(
            settings | {"steps": [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16]}
        )
        for t in settings["times"]:
            ours, theirs = (
                table[table["time"] == t].pivot(index="method", columns="observable")
                for table in (result.observables, singles.observables)
            )
            errors, bars = (
                ours["value"].loc["design"] - ours["value"].loc["exact"],
                ours["error_bar"].loc["design"],
            )
            squares = ((theirs["value"] - theirs["value"].loc["exact"]) ** 2).mean(axis=1)
            predicted = result.design.forecast.query("time == @t and method == 'design'")
            rows.append(
                {"shots": 10**6, "device": device, "time": t, "design": np.sqrt(np.mean(errors**2))}
                | {"one circuit": np.sqrt(squares.filter(like="trotter").min()), "warned": np.nan}
                | {"forecast": np.sqrt(np.mean(predicted["predicted_error"] ** 2))}
                | {"coverage": (abs(errors) <= bars).mean(), "error_bar": bars.median()}
            )
    summarise(rows, "shots", ["one circuit"])


def speed() -> None:
    """Twenty times on a whole device; and with random fields, which make all places differ."""
    device = {"name": "fake_kingston", "mitigation": "readout"}
    rates = {"noise": {"two_qubit": 2e-3}}
    uniform = {"model": "ising", "lattice": "heavy_hex", "n": 156}
    fields = {"fields": np.random.default_rng(1).uniform(0.5, 1.5, 156).tolist()}
    for name, hamiltonian, stated, count, trusts in [
        ("rates", uniform, rates, 20, False),
        ("a calibration", {"model": "ising", "lattice": "fake_kingston"}, device, 20, False),
        ("random fields", uniform | fields, rates, 4, False),
        ("rates, trusted", uniform, rates, 1, True),
    ]:
        settings = {
            "hamiltonian": hamiltonian,
            "observables": ["each Z", "each ZZ"],
            "device": stated,
        }
        settings["times"] = np.linspace(2, 0.1, count).round(3).tolist()[::-1]
        settings["design"] = {"shots": 10**6, "trust_noise": trusts}
        start = time.perf_counter()
        size = len(multiproduct.design_experiment(settings).to_json())
        seconds = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        each = f"{seconds / count:.1f} s and {size / count / 1e6:.2f} MB a time"
        print(f"{name}: {each}; peak {peak} MiB so far")


if __name__ == "__main__":
    every = (fake_devices, noiseless, small_patches, fronts, failures, speed)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    warnings.simplefilter("ignore")
    for part in parser.parse_args().parts:
        parts[part]()
