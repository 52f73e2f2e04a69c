"""A simulated device of any size: an engine's noisy values, and shots drawn from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.runs import Run
from multiproduct.devices.backends.simulated import SimulatedBackend
from multiproduct.devices.counts.measurements import Measurements, correlation_of
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.noise import device_noise
from multiproduct.engines.interface import Engine, NoisyCircuit
from multiproduct.exceptions import InputError
from multiproduct.noise.exposure import rates_in_place
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.overlaps.table import binomial_error
from multiproduct.problem.pauli import Term, string_weights
from multiproduct.seeds import seed_for

COLUMNS = ["time", "index", "steps", "value", "std_error", "error_estimate"]


class ImitationBackend(SimulatedBackend):
    """It gives values and not counts, so `imitate` stands in for `run` and for the analysis."""

    def check(self) -> None:
        self.checked_noise()

    def checked_noise(self) -> Noise:
        experiment, device = self._experiment, self._experiment.device
        if experiment.problem.circuits or device.fractional_gates or device.noise_model:
            raise InputError(
                "engine: this one stands in for a device only with Trotter circuits of CX gates, "
                "and stated rates; drop `circuits`, `fractional_gates` and any `NoiseModel`"
            )
        noise, _ = device_noise(device, experiment.problem, experiment.grid.formula, self.layout)
        if noise.is_routed:
            raise InputError(
                f"{device.place('name')}: the circuits need swaps here, which this engine does not "
                f"simulate; use `lattice: {device.name}`, or rates under `noise`"
            )
        return noise


def imitate(
    experiment: Experiment, engine: Engine, times: Sequence[float]
) -> tuple[pd.DataFrame, Measurements]:
    """The values of the grid's circuits at these times, and those of the design's runs."""
    imitator = _Imitator(experiment, engine)
    steps = experiment.grid.steps if experiment.grid_shots else ()
    grid_runs = [experiment.grid_run(time, count) for time in times for count in steps]
    of_grid = imitator.measure(grid_runs, trims_to_bases=experiment.device.trims)
    rows = [
        (run.program.time, index, run.program.steps, *numbers)
        for row, run in enumerate(grid_runs)
        for index, numbers in enumerate(
            zip(
                of_grid.values[row],
                of_grid.std_errors[row],
                of_grid.engine_errors[row],
                strict=True,
            )
        )
    ]
    design_runs = [run for run in experiment.designed.runs if run.program.time in times]
    return pd.DataFrame(rows, columns=COLUMNS), imitator.measure(design_runs, jointly=True)


class _Imitator:
    def __init__(self, experiment: Experiment, engine: Engine) -> None:
        self._experiment, self._engine = experiment, engine
        self._noise = ImitationBackend(experiment).checked_noise()
        self._strings, self._weights, self._constants = string_weights(experiment.observables)
        readout = Readout(self._noise.readout, "readout" in experiment.device.mitigation)
        self._contrasts = np.array([readout.share_kept(string) for string in self._strings])
        self._corrections = np.array([readout.correction(string) for string in self._strings])
        self._sum_variances = SumVariances(experiment.observables, self._noise, readout)

    def measure(
        self, runs: Sequence[Run], *, trims_to_bases: bool = False, jointly: bool = False
    ) -> Measurements:
        """Each string gets shots of its own, and a sum's shot noise is scaled to its true size.

        So observables are correlated only by the strings that they share, which `jointly` records.
        """
        means, lost = self._string_values(runs, trims_to_bases)
        weights, as_measured = self._weights, self._corrections * self._contrasts
        values, std_errors = np.zeros((2, len(runs), len(weights)))
        correlations = []
        for row, run in enumerate(runs):
            drawn, errors = self._draw(run, means[row])
            values[row], std_errors[row] = weights @ drawn, np.sqrt(weights**2 @ errors**2)
            true_errors = np.sqrt(self._sum_variances.of([run])[:, 0] / run.shots)
            is_sum, ideal = ~np.isnan(true_errors), weights @ (as_measured * means[row])
            rescaled = ideal + (values[row] - ideal) * true_errors / std_errors[row].clip(1e-300)
            values[row, is_sum], std_errors[row, is_sum] = rescaled[is_sum], true_errors[is_sum]
            if jointly:
                correlations.append(correlation_of((weights * errors**2) @ weights.T))
        unknown = np.full(values.shape, np.nan)
        measurements = Measurements(
            runs,
            values=values + self._constants,
            std_errors=std_errors,
            variances=unknown,
            shots=unknown,
            engine_errors=(as_measured * lost) @ abs(weights).T,
        )
        if not correlations:
            return measurements
        return replace(measurements, correlations=np.array(correlations, np.float32))

    def _draw(self, run: Run, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each string's measured value, and its standard error."""
        seed, chances = self._experiment.device.seed, (1 + self._contrasts * means) / 2
        rngs = (
            np.random.default_rng(seed_for(seed, *run.label.cells.values(), run.shots, string))
            for string in self._strings
        )
        hits = np.array([rng.binomial(run.shots, p) for rng, p in zip(rngs, chances, strict=True)])
        errors = 2 * binomial_error(hits, np.array(run.shots))
        return self._corrections * (2 * hits / run.shots - 1), self._corrections * errors

    def _string_values(self, runs: Sequence[Run], trims_to_bases: bool) -> np.ndarray:
        """[(value, the engine's error), run, string], before the readout."""
        found = np.zeros((2, len(runs), len(self._strings)))
        simulated = []
        for row, run in enumerate(runs):
            if axes := run.program.reference_axes:
                rates = rates_in_place(self._noise, self._strings, run.program)
                ideal = [axes.value(run.program.problem, string) for string in self._strings]
                found[0, row] = np.exp(-rates @ [run.noise_factor, 1]) * ideal
            else:
                simulated.append(row)
        if not simulated:
            return found
        experiment = self._experiment
        if not trims_to_bases:
            found[:, simulated] = self._simulate([runs[row] for row in simulated], self._strings)
            return found
        for basis in set(experiment.bases.values()):
            trim = PauliAxes.of_bases([basis], experiment.problem.num_qubits)
            trimmed = [
                replace(runs[row], program=runs[row].program.trimmed(trim)) for row in simulated
            ]
            read = [i for i, s in enumerate(self._strings) if experiment.bases[s.masks] == basis]
            strings = [self._strings[i] for i in read]
            found[np.ix_(range(2), simulated, read)] = self._simulate(trimmed, strings)
        return found

    def _simulate(
        self, runs: Sequence[Run], strings: Sequence[Term]
    ) -> tuple[np.ndarray, np.ndarray]:
        circuits = [
            NoisyCircuit(
                run.program.evolution, self._noise.amplified(run.noise_factor), run.program.trim
            )
            for run in runs
        ]
        return self._engine.values(self._experiment.problem, circuits, strings)
