"""Designs and estimates take any programs, also ones that no study can state."""

import numpy as np
import pytest
from helpers import assert_covered, dense, dense_state

from multiproduct import load_study
from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.program import ExactEvolution, Program
from multiproduct.circuits.runs import Role, Run
from multiproduct.design.candidates import Candidates
from multiproduct.design.request import DesignSettings
from multiproduct.design.selection import Selector
from multiproduct.devices.counts.measurements import (
    Measurements,
    read_measurements,
    write_measurements,
)
from multiproduct.devices.noise import device_noise
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.estimator import infer
from multiproduct.estimation.faults import DISTRUSTED
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.prior import Prior
from multiproduct.exceptions import RunError
from multiproduct.noise.readout import Readout
from multiproduct.paper.faulty_device import Faults, FaultyDevice
from multiproduct.problem.formula import Segment
from multiproduct.progress import Tracker

N, RATE, TIME = 5, 0.004, 1.25
STUDY = load_study(
    {
        "hamiltonian": {"model": "ising", "n": N, "field": 0.8},
        "steps": 1,
        "times": TIME,
        "observables": ["[Z2]", "[Z1 Z2]"],
        "device": {"noise": {"two_qubit": RATE}},
    }
)
PROBLEM, FORMULA = STUDY.problem, STUDY.grid.formula
STRINGS = [string for (string,) in STUDY.observables.values()]


def with_a_short_last_step(steps):
    return Program(PROBLEM, (Segment(FORMULA, 1.125, steps), Segment(FORMULA, 0.125, 1)))


def test_circuits_with_a_short_last_step_are_designed_and_estimated():
    programs = [with_a_short_last_step(steps) for steps in (2, 3, 5)]
    # A reference may have as many steps as a main run.
    references = [programs[-1].at_zero_angles(PauliAxes.of(STRINGS))]
    runs = [Run(program, Role.MAIN, factor) for program in programs for factor in (1, 3)]
    runs += [Run(program, Role.REFERENCE, factor) for program in references for factor in (1, 3)]
    noise, _ = device_noise(STUDY.device, PROBLEM, FORMULA)
    signals = learn_signals(
        PatchEnsemble(PROBLEM, noise, STUDY.observables, patch_qubits=4),
        ExactEvolution(PROBLEM, TIME),
        programs,
        highest_factor=3,
        readout=Readout(noise.readout, is_corrected=False),
        progress=Tracker("patches", 1),
    )
    prior, budget = (
        Prior(STUDY.observables, signals, noise, DISTRUSTED),
        DesignSettings(shots=10**6),
    )
    chosen = Selector(Candidates(prior, runs), budget, "here", calibrates=False).select().runs

    device, builder = FaultyDevice(N, RATE, Faults(unamplified=0.15), 0), CircuitBuilder(PROBLEM)
    circuits = [amplified(builder.program(run.program), run.noise_factor) for run in chosen]
    values = np.array([device.means(c, [string.letters for string in STRINGS]) for c in circuits])
    covariances = np.array([np.eye(2) / run.shots for run in chosen])
    table, _ = infer(prior, Measurements.of_covariances(chosen, values, covariances), "here")
    state = dense_state(PROBLEM, TIME)
    exact = [np.vdot(state, dense([string], N) @ state).real for string in STRINGS]
    assert_covered(table["value"], exact, table["error_bar"], below=0.025)
    assert abs(values - exact).max(axis=1).min() > 0.025


def test_a_programs_key_names_its_circuit():
    plain, axes = Program.trotter(PROBLEM, FORMULA, TIME, 3), PauliAxes.of(STRINGS)
    again = Program.trotter(load_study(STUDY.document.data).problem, FORMULA, TIME, 3)
    assert (again, again.key, hash(again)) == (plain, plain.key, hash(plain))
    other = load_study(STUDY.document.data | {"initial_state": "neel"}).problem
    programs = [plain, plain.trimmed(axes), plain.at_zero_angles(axes), with_a_short_last_step(2)]
    programs += [Program.trotter(other, FORMULA, TIME, 3), Program.trotter(PROBLEM, FORMULA, 1, 3)]
    assert len({program.key for program in programs}) == len(set(programs)) == len(programs)


def test_measurements_find_their_runs_by_key(tmp_path):
    runs = [Run(with_a_short_last_step(steps), noise_factor=3) for steps in (2, 3, 5)]
    values, covariances = np.arange(6.0).reshape(3, 2), np.tile([[4.0, -1], [-1, 1]], (3, 1, 1))
    written = Measurements.of_covariances(runs, values, covariances)
    paths = [tmp_path / "a.npz", tmp_path / "b.npz"]
    write_measurements(paths[0], written.of_runs([2, 0]))
    write_measurements(paths[1], written.of_runs([1]))
    read = read_measurements(paths, runs)
    np.testing.assert_array_equal(read.values, values)
    np.testing.assert_allclose(read.covariance(2), covariances[2])
    with pytest.raises(RunError, match="a.npz: holds the values of another design"):
        read_measurements(paths, runs[:2])
