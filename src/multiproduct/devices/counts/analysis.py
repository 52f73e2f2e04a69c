"""Overlaps and expectation values from counts, with optional error mitigation."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import product, starmap

import numpy as np
import pandas as pd

from multiproduct.devices import tasks
from multiproduct.devices.counts.epochs import Epochs
from multiproduct.devices.counts.means import Mean, PackedShots, Score, flip_rates
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.tasks import Basis, Task
from multiproduct.overlaps.table import binomial_error, table_of
from multiproduct.problem.pauli import Term, bits, one_norm
from multiproduct.progress import tracked, warn

# A mirror signal below this many of its standard errors is too uncertain to divide by.
_MIN_SIGNIFICANCE = 3
_UNSEEN_OUTCOMES = 3


def estimate(experiment: Experiment) -> tuple[pd.DataFrame, ...]:
    """The overlaps table, and the observables' values for the grid's and the design's circuits."""
    estimator = _Estimator(experiment)
    overlaps = []
    for request in experiment.requests:
        mean = estimator.overlap(experiment.overlap_task(request))
        overlaps.append((*request[:4], mean.value, mean.shots, mean.variance**0.5, request.method))
    if estimator.faint_mirrors:
        warn(f"{estimator.faint_mirrors} overlaps are noise: their mirror circuits have no signal")
    grid, indices = experiment.grid, range(len(experiment.observables))
    cases = product(grid.times, indices, grid.steps) if experiment.grid_shots else ()
    designed = [
        (time, index, steps, *estimator.designed(index, time, steps, factor, shots))
        for (time, steps, factor, shots), index in tracked(
            [*product(experiment.designed.circuits, indices)], "values"
        )
    ]
    values = [(*case, *estimator.expectation(*case)) for case in tracked([*cases], "values")]
    estimator.counts.warn_of_changes()
    columns = ["time", "index", "steps", "value", "std_error"]
    return table_of(overlaps), *(pd.DataFrame(rows, columns=columns) for rows in (values, designed))


class _Estimator:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.counts = experiment, Epochs(experiment.samples())
        self._num_qubits = experiment.problem.num_qubits
        self._return_rate = cache(self._find_return_rate)
        self._packed = cache(lambda *source: PackedShots(self.counts.samples(*source)))
        self._flip_rates = cache(lambda *both: flip_rates(*starmap(self._packed, both)))
        self.faint_mirrors = 0

    def overlap(self, task: Task) -> Mean:
        return _averaged([self._overlap(task, epoch) for epoch in self.counts.of(task)])

    def _overlap(self, task: Task, epoch: str) -> Mean:
        """With mirrors: noise is taken to mix in the uniform distribution, by the geometric mean
        of what it does to the two halves' mirror circuits."""
        raw = self._return_rate(task, epoch)
        if "mirror" not in self._experiment.device.mitigation:
            return raw
        uniform = 0.5**self._num_qubits
        halves = [tasks.mirror(task, half) for half in (task.left, task.right)]
        mirrors = [self._return_rate(own, self.counts.nearest(own, task, epoch)) for own in halves]
        floors = [_MIN_SIGNIFICANCE * math.sqrt(mirror.variance) for mirror in mirrors]
        signals = np.maximum([mirror.value - uniform for mirror in mirrors], floors)
        self.faint_mirrors += bool(np.any(signals == floors))
        scale = (1 - uniform) / math.sqrt(signals.prod())
        excess = scale * (raw.value - uniform)
        relative_variance = float(np.sum([mirror.variance for mirror in mirrors] / signals**2)) / 4
        return Mean(
            uniform + excess, scale**2 * raw.variance + excess**2 * relative_variance, raw.shots
        )

    def expectation(self, time: float, index: int, steps: int) -> tuple[float, float]:
        experiment = self._experiment
        return self._sum(index, experiment.bases, partial(experiment.observable_task, time, steps))

    def designed(
        self, index: int, time: float, steps: int, factor: float, shots: int
    ) -> tuple[float, float]:
        """A design's weights need one level of noise, so later shots for others are left out."""
        task_in = partial(self._experiment.design_task, time, steps, factor)
        return self._sum(index, self._experiment.design_bases(time), task_in, shots)

    def _sum(
        self,
        index: int,
        bases: Mapping[Basis, Basis],
        task_in: Callable[[Basis], Task],
        enough: float = math.inf,
    ) -> tuple[float, float]:
        observable = self._experiment.observables[index]
        value = sum(term.coefficient for term in observable if not term.support)
        variance = 0.0
        by_basis: dict[tuple[int, int], list[Term]] = {}
        for term in observable:
            if term.support:
                by_basis.setdefault(bases[term.x, term.z], []).append(term)
        for basis, terms in by_basis.items():
            products = [(t.coefficient, np.array([*bits(t.support)])) for t in terms]
            task, score = task_in(basis), Score(products, -1, 2)
            mean = _averaged([self._mean(task, own, score) for own in self.counts.of(task, enough)])
            mean = mean._replace(variance=_guarded_variance(mean, 2 * one_norm(terms)))
            value, variance = value + mean.value, variance + mean.variance
        return value, math.sqrt(variance)

    def _find_return_rate(self, task: Task, epoch: str) -> Mean:
        mean = self._mean(task, epoch, Score([(1, np.arange(self._num_qubits))], 0, 1))
        shots = np.array(mean.shots)
        least = float(binomial_error(np.clip(mean.value, 0, 1) * shots, shots)) ** 2
        corrected = "readout" in self._experiment.device.mitigation
        is_binomial = not (corrected or self._packed(task, epoch).is_twirled)
        return mean._replace(variance=least if is_binomial else max(mean.variance, least))

    def _mean(self, task: Task, epoch: str, score: Score) -> Mean:
        flips = None
        if "readout" in self._experiment.device.mitigation:
            helpers = tasks.calibrations(task)
            flips = self._flip_rates(
                *((own, self.counts.nearest(own, task, epoch)) for own in helpers)
            )
        return self._packed(task, epoch).mean(score, flips)


def _averaged(means: list[Mean]) -> Mean:
    """Of several epochs' estimates. If they differ by more than shot noise, that is the error."""
    if len(means) == 1:
        return means[0]
    values, variances, shots = np.array(means).T
    value = float((shares := shots / shots.sum()) @ values)
    scatter = shares @ ((values - value) ** 2 - (1 - shares) * variances)
    return Mean(value, float(max(shares**2 @ variances, scatter)), int(shots.sum()))


def _guarded_variance(mean: Mean, span: float) -> float:
    """Near ±1 the spread comes from a few rare outcomes, and is zero if none came up.

    So the variance allows for up to three more across the whole span. That fades out by thirty.
    """
    one_outcome = (span / mean.shots) ** 2
    guarded = min(_UNSEEN_OUTCOMES * one_outcome + 0.9 * mean.variance, span**2 / 4 / mean.shots)
    return max(mean.variance, guarded)
