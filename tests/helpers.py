"""Dense references that share no code with the engines, and ways to run the product."""

import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

from multiproduct import load_study
from multiproduct.problem.hamiltonian import layered
from multiproduct.problem.pauli import pauli_term
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import InitialState

ROOT = Path(__file__).parents[1]
INPUTS = ROOT / "tests/inputs"
PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
CHAIN = {
    "hamiltonian": {"model": "heisenberg", "n": 4, "seed": 1},
    "initial_state": "neel",
    "steps": [2, 3, 5],
    "times": [0.5, 1.0],
}


def dense(terms, n):
    total = np.zeros((2**n, 2**n), complex)
    for term in terms:
        letters = {qubit: letter for letter, qubit in term.letters}
        factors = [PAULI[letters.get(qubit, "I")] for qubit in reversed(range(n))]
        total += term.coefficient * reduce(np.kron, factors)
    return total


def dense_step(layers, order, time):
    """One step of the product formula, straight from its definition."""
    if order == 1:
        return reduce(
            lambda done, layer: expm(-1j * time * layer) @ done, layers, np.eye(len(layers[0]))
        )
    if order == 2:
        return dense_step(layers[::-1], 1, time / 2) @ dense_step(layers, 1, time / 2)
    u = 1 / (4 - 4 ** (1 / (order - 1)))
    outer = np.linalg.matrix_power(dense_step(layers, order - 2, u * time), 2)
    return outer @ dense_step(layers, order - 2, (1 - 4 * u) * time) @ outer


def dense_layers(problem):
    return [dense(layer, problem.num_qubits) for layer in problem.hamiltonian.layers]


def dense_state(problem, time, order=None, steps=None):
    """The Trotter state, or without `steps` the exact one."""
    layers, start = dense_layers(problem), sum(1 << q for q in problem.initial_state.ones)
    if steps is None:
        return expm(-1j * time * sum(layers))[:, start]
    return np.linalg.matrix_power(dense_step(layers, order, time / steps), steps)[:, start]


def dense_values(settings, steps=None):
    """A study's observables at its last time: exactly, or in the circuit of so many steps."""
    study = load_study({"steps": 1} | {k: v for k, v in settings.items() if k != "device"})
    state = dense_state(study.problem, study.times[-1], study.order, steps)
    matrices = (dense(terms, study.num_qubits) for terms in study.observables.values())
    return np.array([np.vdot(state, matrix @ state).real for matrix in matrices])


def random_term(rng, n, max_weight=None):
    qubits = rng.choice(n, rng.integers(1, (max_weight or n) + 1), replace=False).tolist()
    return pauli_term("".join(rng.choice(list("XYZ"), len(qubits))), qubits, rng.normal())


def commute(a, b):
    mine = {qubit: letter for letter, qubit in a.letters}
    return sum(mine.get(qubit, letter) != letter for letter, qubit in b.letters) % 2 == 0


def random_problem(rng, n, num_layers=3, max_weight=None):
    layers = []
    for _ in range(num_layers):
        layer = []
        for term in (random_term(rng, n, max_weight) for _ in range(8)):
            if all(commute(term, other) for other in layer):
                layer.append(term)
        layers.append(layer)
    return Problem(
        layered(n, layers), InitialState(tuple(np.flatnonzero(rng.random(n) < 0.5).tolist()))
    )


def write_study(folder, name="study.yaml", **changes):
    path = folder / name
    path.write_text(yaml.safe_dump(CHAIN | changes, sort_keys=False))
    return path


def run_module(module, *arguments, cwd=None, **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)


def cli(*arguments, **options):
    return run_module("multiproduct", *arguments, **options)


def snakemake(folder, *arguments, snakefile=ROOT / "Snakefile"):
    return run_module("snakemake", *arguments, "--snakefile", snakefile, cwd=folder)


def local_profile(folder):
    """The options that send `multiproduct run` through Snakemake on this machine."""
    (folder / "profile").mkdir(exist_ok=True)
    (folder / "profile/config.yaml").write_text("keep-going: false\n")
    return ["--profile", folder / "profile"]


def assert_covered(values, truth, bars, *, below, share=1.0):
    """That share of the true values lies within one error bar, and every bar is `below` a limit."""
    misses = abs(np.asarray(values, float) - np.asarray(truth, float))
    bars = np.asarray(bars, float)
    assert np.mean(misses <= bars) >= share, f"misses {misses} against the bars {bars}"
    assert bars.max() < below, f"bars up to {bars.max():.3g} say too little"


def allows(*patterns):
    """Marks a test in which warnings with these texts are true, and beside its point."""
    return pytest.mark.filterwarnings(
        *(f"ignore:(?s).*{pattern}:multiproduct.progress.ResultWarning" for pattern in patterns)
    )
