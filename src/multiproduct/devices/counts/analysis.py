"""Overlaps and expectation values from counts, with optional error mitigation."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.circuits.runs import Run
from multiproduct.devices import tasks
from multiproduct.devices.counts.epochs import Epochs
from multiproduct.devices.counts.means import FlipRates, Mean, Means, PackedShots, Score, flip_rates
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.tasks import Basis, Task
from multiproduct.overlaps.table import binomial_error, table_of
from multiproduct.problem.pauli import PauliSum, Term, one_norm
from multiproduct.progress import tracked, warn

# A mirror signal below this many of its standard errors is too uncertain to divide by.
_MIN_SIGNIFICANCE = 3
_UNSEEN_OUTCOMES = 3
GRID_COLUMNS = ["time", "index", "steps", "value", "std_error"]


class Analysis(NamedTuple):
    overlaps: pd.DataFrame
    of_grid: pd.DataFrame  # the observables, by their index, in the study's own circuits
    of_design: Measurements


def analyse_counts(experiment: Experiment) -> Analysis:
    analyser, overlaps = _Analyser(experiment), []
    for request in experiment.requests:
        mean = analyser.overlap(experiment.overlap_task(request))
        overlaps.append(
            (*request.labels, mean.value, mean.shots, mean.variance**0.5, request.method)
        )
    if analyser.faint_mirrors:
        warn(f"{analyser.faint_mirrors} overlaps are noise: their mirror circuits have no signal")

    runs, count = experiment.designed.runs, len(experiment.observables)
    values, covariances = np.zeros((len(runs), count)), np.zeros((len(runs), count, count))
    for row, run in enumerate(tracked(runs, "circuits")):
        values[row], covariances[row] = analyser.of_design(run)

    grid, of_grid = experiment.grid, []
    cases = list(product(grid.times, range(count), grid.steps)) if experiment.grid_shots else []
    for time, index, steps in tracked(cases, "values"):
        value, std_error = analyser.of_grid(experiment.grid_run(time, steps), index)
        of_grid.append((time, index, steps, value, std_error))
    analyser.counts.warn_of_changes()
    return Analysis(
        table_of(overlaps),
        pd.DataFrame(of_grid, columns=GRID_COLUMNS),
        Measurements.of_covariances(runs, values, covariances),
    )


class _Analyser:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.counts = experiment, Epochs(experiment.samples())
        self._num_qubits = experiment.problem.num_qubits
        self._return_rate = cache(self._find_return_rate)
        self._packed = cache(lambda task, epoch: PackedShots(self.counts.samples(task, epoch)))
        self._flip_rates = cache(lambda *both: flip_rates(*starmap(self._packed, both)))
        self.faint_mirrors = 0

    def overlap(self, task: Task) -> Mean:
        by_epoch = [Means.of(self._overlap(task, epoch)) for epoch in self.counts.of(task)]
        return _averaged(by_epoch).single()

    def of_grid(self, run: Run, index: int) -> tuple[float, float]:
        """One observable's value and standard error. Methods combine each by itself."""
        experiment = self._experiment
        task_in = partial(experiment.observable_task, run)
        values, covariance = self._sums([experiment.observables[index]], experiment.bases, task_in)
        return values.item(), math.sqrt(covariance.item())

    def of_design(self, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """All observables' values, and their covariance.

        A design's weights need one level of noise, so later shots for others are left out.
        """
        experiment = self._experiment
        bases = experiment.design_bases(run.program.point)
        task_in = partial(experiment.design_task, run)
        return self._sums(experiment.observables, bases, task_in, enough_shots=run.shots)

    def _overlap(self, task: Task, epoch: str) -> Mean:
        """With mirrors: noise is taken to mix in the uniform distribution, by the geometric mean
        of what it does to the two halves' mirror circuits."""
        raw = self._return_rate(task, epoch)
        if "mirror" not in self._experiment.device.mitigation:
            return raw
        uniform = 0.5**self._num_qubits
        mirrors = [
            self._return_rate(mirror, self.counts.nearest(mirror, task, epoch))
            for mirror in (tasks.mirror(task, half) for half in task.halves)
        ]
        floors = [_MIN_SIGNIFICANCE * math.sqrt(mirror.variance) for mirror in mirrors]
        signals = np.maximum([mirror.value - uniform for mirror in mirrors], floors)
        if np.any(signals == floors):
            self.faint_mirrors += 1
        scale = (1 - uniform) / math.sqrt(signals.prod())
        excess = scale * (raw.value - uniform)
        relative_variance = float(np.sum([mirror.variance for mirror in mirrors] / signals**2)) / 4
        return Mean(
            uniform + excess, scale**2 * raw.variance + excess**2 * relative_variance, raw.shots
        )

    def _sums(
        self,
        observables: Sequence[PauliSum],
        bases: Mapping[Basis, Basis],
        task_in: Callable[[Basis], Task],
        enough_shots: float = math.inf,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Their values and covariance. Each basis has shots of its own, so the bases' parts add."""
        values, covariance = np.zeros(len(observables)), np.zeros((len(observables),) * 2)
        parts = defaultdict[Basis, dict[int, list[Term]]](lambda: defaultdict(list))
        for index, terms in enumerate(observables):
            for term in terms:
                if term.support:
                    parts[bases[term.masks]][index].append(term)
                else:
                    values[index] += term.coefficient
        for basis, by_observable in parts.items():
            task, indices = task_in(basis), list(by_observable)
            scores = [Score.of_terms(terms) for terms in by_observable.values()]
            by_epoch = [
                self._packed(task, epoch).means(scores, self._flips(task, epoch))
                for epoch in self.counts.of(task, enough_shots)
            ]
            spans = np.array([2 * one_norm(terms) for terms in by_observable.values()])
            means = _guarded(_averaged(by_epoch), spans)
            values[indices] += means.values
            covariance[np.ix_(indices, indices)] += means.covariance
        return values, covariance

    def _find_return_rate(self, task: Task, epoch: str) -> Mean:
        packed, flips = self._packed(task, epoch), self._flips(task, epoch)
        mean = packed.means([Score.of_all_zeros(self._num_qubits)], flips).single()
        shots = np.array(mean.shots)
        least = float(binomial_error(np.clip(mean.value, 0, 1) * shots, shots)) ** 2
        is_binomial = not (flips or packed.is_twirled)
        return mean._replace(variance=least if is_binomial else max(mean.variance, least))

    def _flips(self, task: Task, epoch: str) -> FlipRates | None:
        if "readout" not in self._experiment.device.mitigation:
            return None
        helpers = tasks.calibrations(task)
        return self._flip_rates(
            *((helper, self.counts.nearest(helper, task, epoch)) for helper in helpers)
        )


def _averaged(by_epoch: list[Means]) -> Means:
    """If the epochs differ by more than shot noise, that is the error."""
    if len(by_epoch) == 1:
        return by_epoch[0]
    values = np.array([means.values for means in by_epoch])
    covariances = np.array([means.covariance for means in by_epoch])
    shots = np.array([means.shots for means in by_epoch])
    shares = shots / shots.sum()
    average = Means(shares @ values, np.tensordot(shares**2, covariances, 1), int(shots.sum()))
    variances = np.array([means.variances for means in by_epoch])
    scatter = shares @ ((values - average.values) ** 2 - (1 - shares[:, None]) * variances)
    return average.with_variances_at_least(scatter)


def _guarded(means: Means, spans: np.ndarray) -> Means:
    """Near ±1 the spread comes from a few rare outcomes, and is zero if none came up.

    So a variance allows for up to three more across the whole span. That fades out by thirty.
    """
    with_unseen = _UNSEEN_OUTCOMES * (spans / means.shots) ** 2 + 0.9 * means.variances
    return means.with_variances_at_least(np.minimum(with_unseen, spans**2 / 4 / means.shots))
