"""All points' estimates as one: smoothed in time, held to what is conserved, and drawn together."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.engines.blas import one_blas_thread
from multiproduct.estimation.algebra import symmetric_root
from multiproduct.estimation.conserved import Conditioned, Conserved, conditioned, conserved_sums
from multiproduct.estimation.draws import Errors, ErrorSampler
from multiproduct.estimation.fitted import FittedPoint
from multiproduct.estimation.smoothing import Smoothed, smoothed
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.problem.start_values import start_value
from multiproduct.progress import logger, warn
from multiproduct.readers.labels import Point

_DRAWS_TO_CONDITION = 2000
_NEAR_START = 2.01  # steps of time
_SIGMAS_FOR_95 = 1.96
_NOTABLE_GAIN = 1.15  # of a bar

Conservation = Callable[[tuple[PauliSum, ...]], Conserved]


class _Curve(NamedTuple):
    """One observable's."""

    places: list[tuple[int, int]]  # by time: the point's position, and the observable's there
    mixing: np.ndarray  # [time, time]: from shot noise of unit variance to what is left of it


class JointEstimate:
    """The `points` are in the order of their times. `known` values need no estimate.

    Only the points of an `evolving` problem are smoothed, and held to what it conserves. That must
    hold `by_layer` if they are its circuits' values. A design before format 5 has neither.
    """

    def __init__(
        self,
        points: Sequence[FittedPoint],
        known: Mapping[Point, Mapping[str, float]] = {},
        *,
        evolving: Problem | None = None,
        by_layer: bool = False,
    ) -> None:
        self._points, self._known = points, known
        self._curves = list[_Curve]()
        self._conditions: dict[int, tuple[Conserved, Conditioned]] = {}
        with one_blas_thread():
            if evolving:
                self._smooth(evolving)
                self._condition(cache(partial(conserved_sums, evolving, by_layer=by_layer)))

    def tables(self) -> list[pd.DataFrame]:
        """One for each point, with the known ones last."""
        no_errors = dict.fromkeys(["std_error", "error_bar", "rms_error", "error_estimate"], 0.0)
        tables = {fitted.point: fitted.table for fitted in self._points} | {
            point: pd.DataFrame({"value": values} | no_errors)
            for point, values in self._known.items()
        }
        return [
            table.reset_index(names="observable").assign(**point.cells)
            for point, table in tables.items()
        ]

    def draws(self, count: int) -> np.ndarray:
        """[draw, row of the tables]"""
        with one_blas_thread():
            by_point = self._errors(count, simulates_shots=True)
        for index, (conserved, found) in self._conditions.items():
            by_point[index] = _once_conditioned(by_point[index], conserved, found)
        columns = [
            _within(point.table["value"].to_numpy() + errors, point.norms)
            for point, errors in zip(self._points, by_point, strict=True)
        ]
        columns += [np.tile([*values.values()], (count, 1)) for values in self._known.values()]
        return np.hstack(columns)

    def note_gain_from_twirled(self) -> None:
        """For values of which it was not said whether their gates were twirled."""
        gains = np.concatenate([point.gain_if_twirled() for point in self._points] or [np.ones(1)])
        if (gain := np.median(gains)) > _NOTABLE_GAIN:
            logger.warning(
                "note: the error bars allow for gates that were not twirled. If yours were, state "
                f"`twirled=True` or `--twirled`, and the bars get about {1 - 1 / gain:.0%} narrower"
            )

    def _smooth(self, problem: Problem) -> None:
        places_of = defaultdict[str, list[tuple[int, int]]](list)
        for index, point in enumerate(self._points):
            for column, name in enumerate(point.table.index):
                places_of[name].append((index, column))
        noise = [point.spread.mean(point.shot_variances) for point in self._points]
        values = [point.unconditioned.copy() for point in self._points]
        left, of_shots = ([np.ones(len(row)) for row in noise] for _ in range(2))
        for places in places_of.values():
            variances = np.array([noise[index][column] for index, column in places])
            found = self._smoothed(places, variances, problem)
            scales = np.maximum(np.sqrt(variances), 1e-150)
            relative = found.covariance / np.outer(scales, scales)
            self._curves.append(_Curve(places, symmetric_root(relative)))
            for row, (index, column) in enumerate(places):
                values[index][column], left[index][column] = found.values[row], relative[row, row]
                of_shots[index][column] = found.weights[row] ** 2 @ variances / scales[row] ** 2
        for index, point in enumerate(self._points):
            if (left[index] != 1).any():
                point.smooth_to(values[index], left[index], of_shots[index])

    def _smoothed(
        self, places: list[tuple[int, int]], variances: np.ndarray, problem: Problem
    ) -> Smoothed:
        """At those places. A curve that begins just after t = 0 is tied to its value there."""
        times = np.array([self._points[index].point.time for index, _ in places])
        values = np.array([self._points[index].unconditioned[column] for index, column in places])
        index, column = places[0]
        if len(times) > 1 and 0 < times[0] <= _NEAR_START * np.median(np.diff(times)):
            start = start_value(problem, self._points[index].observables[column])
            if not np.isnan(start):
                found = smoothed(np.r_[0, times], np.r_[start, values], np.r_[0, variances])
                return Smoothed(found.values[1:], found.covariance[1:, 1:], found.weights[1:, 1:])
        return smoothed(times, values, variances)

    def _condition(self, conservation: Conservation) -> None:
        by_point = [conservation(point.observables) for point in self._points]
        if not any(len(conserved.values) for conserved in by_point):
            return
        logger.info("note: a sum of the observables is conserved, and serves as a reference")
        # Simulated shots would conserve it better than a user's values need to.
        all_errors = self._errors(_DRAWS_TO_CONDITION, simulates_shots=False)
        for index, (point, conserved) in enumerate(zip(self._points, by_point, strict=True)):
            if not len(conserved.values):
                continue
            found = conditioned(conserved, point.unconditioned, all_errors[index])
            if found.is_broken:
                warn(
                    f"{point.point.at} the estimates are far from a value that the evolution "
                    "conserves, so their bars may be too small; check the initial state, the "
                    "couplings and the order of the qubits"
                )
                continue
            self._conditions[index] = conserved, found
            misses = conserved.values - conserved.coefficients @ point.unconditioned
            values = point.unconditioned + found.gains @ misses
            point.table["value"] = values.clip(-point.norms, point.norms)
            errors = all_errors[index], _once_conditioned(all_errors[index], conserved, found)
            before, after = (np.quantile(abs(draws), 0.95, axis=0) + 1e-150 for draws in errors)
            point.set_errors(point.bars * after / before, point.table["rms_error"] * after / before)

    def _errors(self, count: int, *, simulates_shots: bool) -> list[np.ndarray]:
        """By point, [draw, observable]: the truth less the estimate, before any conditioning."""
        sampler, by_point = ErrorSampler(count), list[Errors]()
        for point in self._points:
            errors = sampler.of(point.sampled(simulates_shots=simulates_shots))
            errors.others[:] += (
                sampler.independent(len(point.norms)) * point.other_bars / _SIGMAS_FOR_95
            )
            by_point.append(errors)
        for places, mixing in self._curves:
            mixed = mixing @ [by_point[index].shots[:, column] for index, column in places]
            for (index, column), shots in zip(places, mixed, strict=True):
                by_point[index].shots[:, column] = shots
        return [errors.others + errors.shots * errors.of_shots for errors in by_point]


def _within(draws: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """What lies beyond an end moves onto it in every other draw, and is reflected in the rest.

    So a band reaches the end, where true values gather, and still goes as far inwards as the bar.
    """
    clipped = draws.clip(-ends, ends)
    clipped[1::2] = (2 * clipped - draws)[1::2].clip(-ends, ends)
    return np.asarray(clipped)


def _once_conditioned(errors: np.ndarray, conserved: Conserved, found: Conditioned) -> np.ndarray:
    return np.asarray(found.stretch * (errors - errors @ conserved.coefficients.T @ found.gains.T))
