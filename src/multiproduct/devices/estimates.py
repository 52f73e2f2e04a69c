"""Overlaps and expectation values from counts, with optional error mitigation."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.devices import tasks
from multiproduct.devices.epochs import Epochs
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.store import Sample
from multiproduct.devices.tasks import Basis, Task
from multiproduct.exceptions import RunError
from multiproduct.overlaps.table import binomial_error, table_of
from multiproduct.problem.pauli import Term, bits, one_norm
from multiproduct.progress import warn

# A mirror signal below this many of its standard errors is too uncertain to divide by.
_MIN_SIGNIFICANCE = 3
_UNSEEN_OUTCOMES = 3


class _Mean(NamedTuple):
    value: float
    variance: float
    shots: int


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
    cases = product(grid.times, indices, grid.steps) if experiment.samples_grid else ()
    designed = [
        (time, index, steps, *estimator.designed(index, time, steps, factor, shots))
        for (time, steps, factor, shots), index in product(experiment.designed.circuits, indices)
    ]
    values = [(*case, *estimator.expectation(*case)) for case in cases]
    estimator.counts.warn_of_changes()
    columns = ["time", "index", "steps", "value", "std_error"]
    return table_of(overlaps), *(pd.DataFrame(rows, columns=columns) for rows in (values, designed))


class _Estimator:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self.counts = experiment, Epochs(experiment.samples())
        self._num_qubits = experiment.problem.num_qubits
        self._return_rate = cache(self._find_return_rate)
        self._flip_rates = cache(self._find_flip_rates)
        self.faint_mirrors = 0

    def overlap(self, task: Task) -> _Mean:
        return _averaged([self._overlap(task, epoch) for epoch in self.counts.of(task)])

    def _overlap(self, task: Task, epoch: str) -> _Mean:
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
        return _Mean(
            uniform + excess, scale**2 * raw.variance + excess**2 * relative_variance, raw.shots
        )

    def expectation(self, time: float, index: int, steps: int) -> tuple[float, float]:
        experiment = self._experiment
        return self._sum(index, experiment.bases, partial(experiment.observable_task, time, steps))

    def designed(
        self, index: int, time: float, steps: int, factor: int, shots: int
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
            task, score = task_in(basis), partial(_sum_of_terms, terms)
            mean = _averaged([self._mean(task, own, score) for own in self.counts.of(task, enough)])
            mean = mean._replace(variance=_guarded_variance(mean, 2 * one_norm(terms)))
            value, variance = value + mean.value, variance + mean.variance
        return value, math.sqrt(variance)

    def _find_return_rate(self, task: Task, epoch: str) -> _Mean:
        mean = self._mean(task, epoch, lambda zeros: zeros.prod(axis=1))
        shots = np.array(mean.shots)
        least = float(binomial_error(np.clip(mean.value, 0, 1) * shots, shots)) ** 2
        corrected = "readout" in self._experiment.device.mitigation
        is_binomial = not (corrected or self.counts.samples(task, epoch)[0].is_twirled)
        return mean._replace(variance=least if is_binomial else max(mean.variance, least))

    def _mean(self, task: Task, epoch: str, score: Callable[[np.ndarray], np.ndarray]) -> _Mean:
        """The mean over shots of a function of `zeros[outcome, bit]`, which is 1 if the bit was 0.

        Readout correction replaces that by the unbiased estimate of it. The calibration's own
        noise enters to first order, and `score` is linear in each bit, which gives the slopes.
        """
        ones, counts, qubits, twirls = _outcomes(self.counts.samples(task, epoch))
        shots = int(counts.sum())
        zeros, variance = 1.0 - ones, 0.0
        if "readout" in self._experiment.device.mitigation:
            rates, rate_variances = self._flip_rates(
                *((own, self.counts.nearest(own, task, epoch)) for own in tasks.calibrations(task))
            )
            contrast = 1 - rates[0][qubits] - rates[1][qubits]
            zeros = (zeros - rates[1][qubits]) / contrast
            for bit in range(self._num_qubits):
                own = np.arange(self._num_qubits) == bit
                slope = counts * (score(np.where(own, 1, zeros)) - score(np.where(own, 0, zeros)))
                changes = np.array([zeros[:, bit], zeros[:, bit] - 1]) / contrast[:, bit]
                for change, by_qubit in zip(changes, rate_variances, strict=True):
                    effects = np.bincount(qubits[:, bit], slope * change / shots, len(by_qubit))
                    variance += effects**2 @ by_qubit
        scores = score(zeros)
        value = float(counts @ scores / shots)
        spread = counts @ (scores - value) ** 2 / max(shots - 1, 1)
        sampling = max(spread / shots, _between_twirls(scores, counts, twirls))
        return _Mean(value, float(variance + sampling), shots)

    def _find_flip_rates(
        self, zeros: tuple[Task, str], ones: tuple[Task, str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each qubit's P(read 1 | 0) and P(read 0 | 1), and their variances."""
        rates, variances = [], []
        for prepared, source in enumerate((zeros, ones)):
            read, counts, qubits, twirls = _outcomes(self.counts.samples(*source))
            read = np.take_along_axis(read, qubits.argsort(axis=1), axis=1)
            flips = counts @ (read != prepared)
            rates.append(flips / counts.sum())
            between = [_between_twirls(bit, counts, twirls) for bit in read.T]
            variances.append(np.maximum(binomial_error(flips, counts.sum()) ** 2, between))
        if (rates[0] + rates[1]).max() >= 1:
            raise RunError(
                f"qubit {(rates[0] + rates[1]).argmax()} of the layout reads at random, so its "
                "readout cannot be corrected; the counts are kept, and work without `readout`"
            )
        return np.array(rates), np.array(variances)


def _averaged(means: list[_Mean]) -> _Mean:
    """Of several epochs' estimates. If they differ by more than shot noise, that is the error."""
    if len(means) == 1:
        return means[0]
    values, variances, shots = np.array(means).T
    value = float((shares := shots / shots.sum()) @ values)
    scatter = shares @ ((values - value) ** 2 - (1 - shares) * variances)
    return _Mean(value, float(max(shares**2 @ variances, scatter)), int(shots.sum()))


def _between_twirls(scores: np.ndarray, counts: np.ndarray, twirls: np.ndarray | None) -> float:
    """The variance of a mean whose shots come in groups. The shots of one twirl share what
    coherent errors did to it, so more shots of the same twirls do not average that away."""
    if twirls is None or (groups := twirls[-1] + 1) < 2:
        return 0.0
    excess = np.bincount(twirls, counts * (scores - counts @ scores / counts.sum()))
    return float(excess @ excess / counts.sum() ** 2 * groups / (groups - 1))


def _guarded_variance(mean: _Mean, span: float) -> float:
    """Near ±1 the spread comes from a few rare outcomes, and is zero if none came up.

    So the variance allows for up to three more across the whole span. That fades out by thirty.
    """
    one_outcome = (span / mean.shots) ** 2
    guarded = min(_UNSEEN_OUTCOMES * one_outcome + 0.9 * mean.variance, span**2 / 4 / mean.shots)
    return max(mean.variance, guarded)


def _sum_of_terms(terms: list[Term], zeros: np.ndarray) -> np.ndarray:
    signs = 2 * zeros - 1
    return np.sum([t.coefficient * signs[:, list(bits(t.support))].prod(axis=1) for t in terms], 0)


def _outcomes(
    samples: list[Sample],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """Each outcome's bits, how often it came, the qubits they were read on, and its twirl."""
    num_bits, tallies = len(samples[0].circuit.qubits), [t for s in samples for t in s.tallies]
    size = (num_bits + 7) // 8
    packed = b"".join(int(key, 16).to_bytes(size, "little") for own in tallies for key in own)
    ones = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(-1, size), 1, num_bits, "little")
    counts = np.array([count for own in tallies for count in own.values()])
    lengths = [sum(map(len, sample.tallies)) for sample in samples]
    qubits = np.repeat([sample.circuit.qubits for sample in samples], lengths, axis=0)
    twirls = np.repeat(np.arange(len(tallies)), list(map(len, tallies)))
    return ones, counts, qubits, twirls if samples[0].is_twirled else None
