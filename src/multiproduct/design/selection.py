"""Choosing the runs and their shots for one target. It needs no store and no backend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Run
from multiproduct.design.allocation import allocate, in_portions, portion_of
from multiproduct.design.candidates import Candidates
from multiproduct.design.request import FEWEST_SHOTS, MOST_SHOTS, DesignSettings
from multiproduct.exceptions import InputError
from multiproduct.progress import warn

_CALIBRATION_SHARE = 0.05  # for each of the readout's two calibration circuits
# Several runs must promise this share of one run's error, or less, to be worth it.
_WORTHWHILE = 0.9
# An error of this share of a typical value means that the data say next to nothing.
_NO_SIGNAL = 0.5
_SHOTS_AT_UNIT_ERROR = 20  # typically: an error e takes this many over e²
_SHOTS_FOUND_WITHIN = 1.03  # the search for a tolerance's shots stops at this ratio


class Selection(NamedTuple):
    """Arrays run over the observables."""

    runs: list[Run]  # with their shots
    calibration_shots: int
    errors: np.ndarray  # the expected RMS errors
    best_single: Run  # the best use of all those shots on one circuit
    single_errors: np.ndarray
    has_signal: np.ndarray


class _Allotment(NamedTuple):
    """Runs are given by their positions among the candidates."""

    chosen: np.ndarray
    shots: np.ndarray
    calibration_shots: int
    best_single: int
    may_be_single: bool = True  # whether that run, if it is alone, is taken as it is

    def on_best_single(self) -> "_Allotment":
        return self._replace(
            chosen=np.array([self.best_single]),
            shots=self.shots.sum(keepdims=True),
            may_be_single=True,
        )


class Selector:
    """`calibrates` says that some shots go to the readout's calibration. `at` is for messages."""

    def __init__(
        self, candidates: Candidates, settings: DesignSettings, at: str, *, calibrates: bool
    ) -> None:
        self.candidates, self._settings = candidates, settings
        self._at, self._calibrates = at, calibrates

    def select(self) -> Selection:
        if self._settings.tolerance:
            return self._selection(self._cheapest(self._settings.tolerance))
        return self._selection(self._allot(self._settings.shots or MOST_SHOTS))

    @property
    def max_circuits(self) -> int:
        return self._settings.max_circuits

    def calibration_shots(self, budget: int) -> int:
        return math.ceil(_CALIBRATION_SHARE * budget) if self._calibrates else 0

    def keep(
        self, paid: Sequence[Run], calibration_shots: int, *, may_be_single: bool = True
    ) -> Selection:
        """What runs will give that were paid for, or chosen with those of other points."""
        shots = np.array([run.shots for run in paid])
        best_single, _ = self.best_single(shots.sum(), calibration_shots)
        chosen = np.array([self.candidates.position_of(run) for run in paid])
        allotment = _Allotment(chosen, shots, calibration_shots, best_single, may_be_single)
        reached = self._errors(allotment, as_stated=True).max()
        if self._settings.tolerance and reached > self._settings.tolerance:
            warn(
                f"{self._at} the shots that were paid for leave an error of "
                f"{reached:.2g}, which is above the tolerance; another `seed` buys a new design"
            )
        return self._selection(allotment)

    def rough_error(self) -> float:
        """The summed squared errors for a likely budget, to compare sets of candidates."""
        for_tolerance = math.ceil(_SHOTS_AT_UNIT_ERROR / (self._settings.tolerance or 1) ** 2)
        budget = max(self._settings.shots or min(for_tolerance, MOST_SHOTS), FEWEST_SHOTS)
        return float((self._errors(self._allot(budget, may_calibrate=False)) ** 2).sum())

    def _selection(self, allotment: _Allotment) -> Selection:
        errors, candidates = self._errors(allotment), self.candidates
        moments = candidates.by_observable(allotment.chosen, allotment.calibration_shots)
        return Selection(
            runs=[
                replace(candidates.runs[position], shots=shots)
                for position, shots in zip(allotment.chosen, allotment.shots.tolist(), strict=True)
            ],
            calibration_shots=allotment.calibration_shots,
            errors=errors,
            best_single=candidates.runs[allotment.best_single],
            single_errors=self._errors(allotment.on_best_single()),
            has_signal=errors < _NO_SIGNAL * np.sqrt(moments.target_squares),
        )

    def _allot(self, budget: int, *, may_calibrate: bool = True) -> _Allotment:
        calibration_shots = self.calibration_shots(budget) if may_calibrate else 0
        for_runs = budget - 2 * calibration_shots
        overall = self.candidates.overall(calibration_shots)
        chosen, shares = allocate(
            overall, for_runs, self._settings.max_circuits, self.candidates.spared
        )
        # Only a device that may drift needs its runs to take turns.
        portion = portion_of(budget) if self.candidates.expects_faults else 0
        shots = in_portions(shares, for_runs, portion or 1)
        chosen, shots = chosen[shots > 0], shots[shots > 0]

        best_single, single_error = self.best_single(for_runs, calibration_shots)
        allotment = _Allotment(chosen, shots, calibration_shots, best_single)
        moments = overall.of_runs(chosen)
        error = moments.squared_errors(shots, moments.best_weights(shots)).sum()
        has_main_run = any(not self.candidates.runs[position].is_reference for position in chosen)
        if has_main_run and error <= _WORTHWHILE**2 * single_error:
            return allotment
        return allotment.on_best_single()

    def best_single(self, shots: int, calibration_shots: int) -> tuple[int, float]:
        """The run whose value, as it is, has the least summed squared error; and that error."""
        overall, plain = self.candidates.overall(calibration_shots), self.candidates.plain
        errors = [
            overall.of_runs([run]).squared_errors(np.array([shots]), weights=np.ones(1)).sum()
            for run in plain
        ]
        return plain[int(np.argmin(errors))], min(errors)

    def _errors(self, allotment: _Allotment, *, as_stated: bool = False) -> np.ndarray:
        """Each observable's RMS error. The best single run alone is taken as it is.

        `as_stated` keeps the planned weights, and finds their error on a trusted device.
        """
        chosen, shots = allotment.chosen, allotment.shots
        moments = self.candidates.by_observable(chosen, allotment.calibration_shots)
        weights = moments.best_weights(shots)
        if allotment.may_be_single and list(chosen) == [allotment.best_single]:
            weights = np.ones_like(weights)
        if as_stated:
            moments = self.candidates.by_observable(
                chosen, allotment.calibration_shots, as_stated=True
            )
        return np.asarray(np.sqrt(moments.squared_errors(shots, weights).mean(axis=0)))

    def _cheapest(self, tolerance: float) -> _Allotment:
        most = self._settings.shots or MOST_SHOTS
        allot = cache(self._allot)
        # Runs are dropped greedily, so the most shots do not always give the least error.
        budgets = sorted({most, *(10**power for power in range(4, 10) if 10**power < most)})

        def error(budget: int, as_stated: bool) -> float:
            return float(self._errors(allot(budget), as_stated=as_stated).max())

        only_as_stated = all(error(budget, False) > tolerance for budget in budgets)
        if only_as_stated:
            self._check_reachable(min(error(budget, True) for budget in budgets), tolerance, most)
            floor = min(error(budget, False) for budget in budgets)
            warn(
                f"{self._at} ordinary faults would leave an error of {floor:.2g} even with "
                f"{most:,} shots, so the design meets its tolerance only on a device that is as "
                "stated"
            )
        enough = next(budget for budget in budgets if error(budget, only_as_stated) <= tolerance)
        too_few = FEWEST_SHOTS - 1
        while enough > _SHOTS_FOUND_WITHIN * too_few + 1:
            middle = math.ceil(math.sqrt(too_few * enough))
            if error(middle, only_as_stated) <= tolerance:
                enough = middle
            else:
                too_few = middle
        return allot(enough)

    def _check_reachable(self, least: float, tolerance: float, budget: int) -> None:
        if least > tolerance:
            last_resort = ", or set `trust_noise`" if self.candidates.expects_faults else ""
            program = self.candidates.runs[0].program
            has_steps = not isinstance(program, OwnProgram) or program.source.evolutions
            first_resort = "allow more steps with `max_steps`, or " if has_steps else ""
            raise InputError(
                f"no number of shots up to {budget:,} suffices {self._at}, where the error "
                f"stays at {least:.2g}; {first_resort}ask for less{last_resort}"
            )
