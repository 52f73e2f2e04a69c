"""A user's own circuits: the figures of docs/explanation/accuracy.md.

`handed-over`: a study's Trotter circuits as `circuits`, beside the study itself.
`families`: circuits that no study can state, beside Mitiq. It needs benchmarks/run.
`wide`: the real string of weight 10, from the folder more_devices/ of real_sets.py.
`wide-simulated`: strings of 5, 7 and 10 qubits in those families.
`chains`: the chains of 32 of large_systems.py, as an evolution gate and as fixed circuits.
`large`: the time and memory for 127 qubits.
"""

import argparse
import resource
import time
import warnings
from itertools import product
from pathlib import Path

import large_systems
import numpy as np
import pandas as pd
from circuit_families import FAMILIES, on_a_line
from free_fermions import FermionDevice
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

import multiproduct
from multiproduct.circuits.folding import amplified
from multiproduct.paper.faulty_device import ROUGH, Faults, FaultyDevice
from multiproduct.paper.rivals import NEARLY_AS_STATED, Trial, score
from multiproduct.problem.lattices import heavy_hex_device

SHOTS, RATE, DRAWS = 10**6, 0.005, 5
FACTORS, TRAINING_CIRCUITS = (1, 3, 5), 10
# The share of rotations that CDR's training circuits keep: Mitiq's default, and one that is as
# hard to simulate as the circuit itself.
NON_CLIFFORD = (0.1, 0.5)
DEVICES = {"nearly as stated": NEARLY_AS_STATED, "rough": ROUGH}
STUDIES = {
    "heisenberg": ({"model": "heisenberg", "seed": 1}, "neel", 1.0, 0.002),
    "ising": ({"model": "ising", "field": 0.8}, "zeros", 2.0, 0.004),
    "xxz": ({"model": "xxz", "anisotropy": 0.5}, "domain_wall", 1.0, 0.003),
}


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def handed_over(n: int, seeds: int) -> pd.DataFrame:
    """Both get whole circuits of the same step counts to choose from."""
    rows = []
    for name, (model, start, last, rate) in STUDIES.items():
        plain = {"hamiltonian": model | {"n": n}, "initial_state": start, "times": last}
        plain |= {"observables": ["each Z"], "device": {"noise": {"two_qubit": rate}}}
        study = multiproduct.load_study(
            plain | {"trim": False, "design": {"shots": SHOTS, "max_steps": 10}}
        )
        steps = study.settings.design.candidates(())
        circuits = {f"k{k}": multiproduct.trotter_circuit(study, last, k) for k in steps}
        designs = {
            "study": multiproduct.design_experiment(study),
            "circuits": multiproduct.design_experiment(
                plain | {"circuits": circuits, "design": {"shots": SHOTS}}
            ),
        }
        for device, faults in DEVICES.items():
            row = {"study": name, "device": device}
            for way, design in designs.items():
                scores = [Trial(study, rate, faults, s).score(design, 30) for s in range(seeds)]
                row[f"as {way}"] = rms([found["design"] for found in scores])
                row[f"{way} covered"] = np.mean([found["coverage"] for found in scores])
            rows.append(row | {"ratio": row["as circuits"] / row["as study"]})
    return pd.DataFrame(rows)


class FamilyTrial:
    """One circuit on one rough device, with strings of Z on so many neighbouring qubits."""

    def __init__(self, family: str, n: int, seed: int, weights: tuple[int, ...] = (1, 2)) -> None:
        self.circuit, self._rng = on_a_line(family, n, seed), np.random.default_rng(seed)
        self._device = FaultyDevice(n, RATE, ROUGH, seed)
        spans = (range(first, first + w) for w in weights for first in range(n - w + 1))
        self._strings = [[("Z", qubit) for qubit in span] for span in spans]
        self.exact = self.noiseless(self.circuit)

    def noiseless(self, circuit: QuantumCircuit) -> np.ndarray:
        state = Statevector(circuit)
        return np.array(
            [
                state.expectation_value(Pauli("Z" * len(string)), [q for _, q in string]).real
                for string in self._strings
            ]
        )

    def means(self, circuits: list[QuantumCircuit]) -> np.ndarray:
        return np.array([self._device.means(circuit, self._strings) for circuit in circuits])

    def ours(self) -> dict[str, float]:
        names = [f"[{' '.join(f'Z{q}' for _, q in string)}]" for string in self._strings]
        study = {"circuits": {"own": self.circuit}, "observables": names}
        study |= {"device": {"noise": {"two_qubit": RATE}}, "design": {"shots": SHOTS}}
        design = multiproduct.design_experiment(study)
        found = score(design, self.exact, self.means(design.circuits), DRAWS)
        return {"ours": found["design"]} | {key: found[key] for key in ("coverage", "error_bar")}

    def mitiq(self) -> dict[str, float]:
        """Each variant's error. Its shots are shared equally among its circuits."""
        from mitiq import cdr, zne

        folded = self.means([amplified(self.circuit, factor) for factor in FACTORS])
        errors = {"as measured": rms(self._sampled(folded[:1]) - self.exact)}
        extrapolations = {
            "linear": zne.LinearFactory.extrapolate,
            "Richardson": zne.RichardsonFactory.extrapolate,
            "exponential": lambda *data: zne.ExpFactory.extrapolate(*data, asymptote=0),
        }
        for name, extrapolate in extrapolations.items():
            for count in (2, 3):
                draws = [self._sampled(folded[:count]).T for _ in range(DRAWS)]
                found = [[extrapolate(FACTORS[:count], list(y)) for y in draw] for draw in draws]
                errors[f"ZNE {name} {count}"] = rms(np.clip(found, -1, 1) - self.exact)
        for share in NON_CLIFFORD:
            training = cdr.generate_training_circuits(
                self.circuit, TRAINING_CIRCUITS, share, random_state=0
            )
            ideal = np.array([self.noiseless(circuit) for circuit in training])
            means = np.vstack([folded[:1], self.means(training)])
            for offset in (True, False):
                found = [self._regressed(self._sampled(means), ideal, offset) for _ in range(DRAWS)]
                name = f"CDR {share}{' with offset' if offset else ''}"
                errors[name] = rms(np.clip(found, -1, 1) - self.exact)
        return errors

    def _sampled(self, means: np.ndarray) -> np.ndarray:
        return self._rng.normal(means, np.sqrt((1 - means**2).clip(0) * len(means) / SHOTS))

    @staticmethod
    def _regressed(values: np.ndarray, ideal: np.ndarray, offset: bool) -> list[float]:
        """The least squares of Mitiq's two fit functions. The circuit's own values come first."""
        powers = np.stack([values, offset * np.ones_like(values)], axis=-1).swapaxes(0, 1)
        pairs = zip(powers, ideal.T, strict=True)
        return [rows[0] @ np.linalg.lstsq(rows[1:], known)[0] for rows, known in pairs]


def families(n: int, seeds: int, names: list[str]) -> pd.DataFrame:
    """Each rival is its variant that is best for the family, in hindsight."""
    rows = []
    for family in names:
        trials = [FamilyTrial(family, n, seed) for seed in range(seeds)]
        ours = pd.DataFrame([trial.ours() for trial in trials])
        rivals = pd.DataFrame([trial.mitiq() for trial in trials]).apply(rms)
        row = {"family": family, "gates": trials[0].circuit.num_nonlocal_gates()}
        row |= {"ours": rms(ours["ours"]), "covered": ours["coverage"].mean()}
        row |= {"bar": ours["error_bar"].median(), "as measured": rivals["as measured"]}
        for method in ("ZNE", *(f"CDR {share}" for share in NON_CLIFFORD)):
            row[method] = rivals.filter(like=method).min()
        row["gain"] = min(row["ZNE"], row[f"CDR {NON_CLIFFORD[0]}"]) / row["ours"]
        rows.append(row | {"gain on all": rivals.min() / row["ours"]})
    return pd.DataFrame(rows)


def wide_simulated(n: int, seeds: int) -> pd.DataFrame:
    rows = []
    for family, seed in product(FAMILIES, range(seeds)):
        trial = FamilyTrial(family, n, seed, weights=(5, 7, 10))
        raw = rms(trial.means([trial.circuit]) - trial.exact)
        rows.append({"family": family, "as measured": raw} | trial.ours())
    return pd.DataFrame(rows)


def chains(seeds: int) -> pd.DataFrame:
    """At t = 5 and the rate 0.003, on a device that is as stated."""
    rows, limits = [], large_systems.LIMITS
    for seed in range(seeds):
        study, exact = large_systems.random_chain(32, 5, 0.003, seed)
        strings = [
            term.letters
            for (term,) in multiproduct.load_study(study | {"steps": 1}).observables.values()
        ]
        noiseless, device = (FermionDevice(32, rate, Faults(), seed) for rate in (0, 0.003))
        alone = {key: study[key] for key in ("observables", "device")}
        fixed = {f"k{k}": multiproduct.trotter_circuit(study, 5, k) for k in (6, 8, 12, 17, 24)}
        evolving = multiproduct.trotter_circuit(study, 5, 0)
        terms = [
            (letters, [first, first + 1], hop)
            for first, hop in enumerate(study["hamiltonian"]["couplings"])
            for letters in ("XX", "YY")
        ]
        operator = SparsePauliOp.from_sparse_list(terms, evolving.num_qubits)
        evolving.append(PauliEvolutionGate(operator, 5), evolving.qubits)
        budget = {"design": {"shots": limits["shots"]}}
        cases = {
            "the study": (study | {"design": limits}, exact),
            "an evolution gate": (alone | {"circuits": [evolving], "design": limits}, exact),
            "five circuits": (study | budget | {"circuits": fixed}, exact),
            "one circuit's value": (
                alone | budget | {"circuits": [fixed["k12"]]},
                noiseless.means(fixed["k12"], strings),
            ),
        }
        for way, (settings, truth) in cases.items():
            design = multiproduct.design_experiment(settings)
            means = [device.means(circuit, strings) for circuit in design.circuits]
            rows.append({"way": way, "chain": seed} | score(design, truth, np.array(means), DRAWS))
    return pd.DataFrame(rows).sort_values("way")


def kicked_heavy_hex(kick: float, coupling: float, steps: int) -> QuantumCircuit:
    """RX(kick) on every qubit, and then RZZ(-coupling) on every bond."""
    circuit = QuantumCircuit(127)
    for _ in range(steps):
        circuit.rx(kick, range(127))
        for bond in heavy_hex_device(127).bonds:
            circuit.rzz(-coupling, *bond)
    return circuit


def wide(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "kyiv.csv").query("figure == '3b'")
    table = table.assign(circuit=table["angle"].astype(str))
    # The table gives π/2 to a few digits, and the circuit that ran had it exactly.
    kicks = table["angle"].where(abs(table["angle"] - np.pi / 2) > 1e-3, np.pi / 2)
    circuits = {
        name: kicked_heavy_hex(kick, np.pi / 2, 5)
        for name, kick in dict(zip(table["circuit"], kicks, strict=True)).items()
    }
    study = {"circuits": circuits, "observables": list(table["observable"].unique())}
    measured = table[["circuit", "noise_factor", "observable", "value", "std_error"]]
    study["device"] = {"noise": {"two_qubit": 0.007}}
    found = multiproduct.estimate(study, measured, twirled=True)
    found = found.set_index("circuit").assign(truth=table.groupby("circuit")["truth"].first())
    raw = table.query("noise_factor == 1").set_index("circuit")["value"]
    found["divided"] = raw / raw[table["circuit"][kicks.idxmax()]]
    estimated = found[found["error_bar"] > 0]
    errors = estimated[["value", "divided"]].sub(estimated["truth"], axis=0)
    covered = (errors["value"].abs() <= estimated["error_bar"]).mean()
    print(f"{len(errors)} circuits: {errors.apply(rms).round(4).to_dict()}, {covered:.0%} covered")
    return found.drop(columns="observable").reset_index()


def large() -> pd.DataFrame:
    """The values are made up from a plain decay: only the time counts here."""
    study = {"circuits": {"deep": kicked_heavy_hex(0.5, 0.8, 21)}, "observables": ["each Z"]}
    study |= {"device": {"noise": {"two_qubit": 0.003}}, "design": {"shots": SHOTS}}
    started = time.perf_counter()
    design = multiproduct.design_experiment(study)
    table, designed = design.table, time.perf_counter()
    sizes = np.where(table["circuit_kind"] == "own", 0.5, 1)
    decayed = sizes * np.exp(-0.003 * 2 * table["two_qubit_gates"].to_numpy() / 127)
    design.estimate(np.repeat(decayed[:, None], 127, axis=1))
    row = {"two-qubit gates": study["circuits"]["deep"].num_nonlocal_gates()}
    row |= {"design (s)": designed - started, "estimate (s)": time.perf_counter() - designed}
    return pd.DataFrame([row | {"GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "case", choices=["handed-over", "families", "wide", "wide-simulated", "chains", "large"]
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--qubits", type=int)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--family", action="append", choices=list(FAMILIES))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = {
        "handed-over": lambda: handed_over(options.qubits or 10, options.seeds),
        "families": lambda: families(
            options.qubits or 12, options.seeds, options.family or [*FAMILIES]
        ),
        "wide": lambda: wide(options.folder),
        "wide-simulated": lambda: wide_simulated(options.qubits or 10, options.seeds),
        "chains": lambda: chains(options.seeds),
        "large": large,
    }
    print(cases[options.case]().round(4).to_string(index=False))
