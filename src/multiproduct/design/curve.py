"""Sharing one budget of shots between all of a design's points, and their common references."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multiproduct.circuits.runs import Run
from multiproduct.design.allocation import allocate, in_portions, portion_of
from multiproduct.design.moments import Moments
from multiproduct.design.selection import Selection, Selector
from multiproduct.estimation.smoothing import FEWEST_TIMES

_FIRST_SHARE = 0.15  # for the references
_CHOICES, _ROUNDS = 2, 30  # of choosing the runs, and then of finding their shares
_LEAST_SHARE = 0.003  # of all shots, for a reference to stay
# Smoothing averages about so many times' shot noise, but not that of the references.
_TIMES_AVERAGED = 2.0


def select_together(
    selectors: Sequence[Selector], references: int, budget: int, *, is_curve: bool
) -> list[Selection]:
    """Each point's last so many candidates are the same references, which the last point runs."""
    count = len(selectors)
    calibration_shots = selectors[0].calibration_shots(budget // count)
    for_runs = budget - 2 * count * calibration_shots
    overall = [selector.candidates.overall(calibration_shots) for selector in selectors]
    worth = _TIMES_AVERAGED if is_curve and count >= FEWEST_TIMES else 1
    overall = [_with_worth(moments, references, worth) for moments in overall]

    of_references = np.full(references, _FIRST_SHARE * for_runs / max(references, 1))
    of_points = [np.array([(for_runs - of_references.sum()) / count])] * count
    for _ in range(_CHOICES):
        chosen, of_points = _chosen_runs(selectors, overall, of_points, of_references)
        of_chosen = [
            moments.of_runs(np.append(runs, _last(moments, references)))
            for moments, runs in zip(overall, chosen, strict=True)
        ]
        of_points, of_references = _best_shots(of_chosen, of_points, of_references)

    of_references[of_references < _LEAST_SHARE * for_runs] = 0
    largest_mains = [
        int(np.argmax(shots * [not selector.candidates.runs[run].is_reference for run in runs]))
        for selector, runs, shots in zip(selectors, chosen, of_points, strict=True)
    ]
    *of_points, of_references = _whole_shots(
        [*of_points, of_references], largest_mains, for_runs, budget // count
    )
    selections = []
    for selector, moments, runs, shots in zip(selectors, overall, chosen, of_points, strict=True):
        positions = np.append(runs, _last(moments, references))
        planned = zip(positions, [*shots.tolist(), *of_references.tolist()], strict=True)
        used = [replace(selector.candidates.runs[at], shots=n) for at, n in planned if n]
        selection = selector.keep(used, calibration_shots, may_be_single=False)
        bought = len(used) if selector is selectors[-1] else np.count_nonzero(shots)
        selections.append(selection._replace(runs=used[:bought]))
    return selections


def common_references(offered: Sequence[Run], max_circuits: int) -> list[Run]:
    """They take at most half of a point's circuits. A middling noise factor is dropped first."""
    references = [run for run in offered if run.is_reference]
    factors = [run.noise_factor for run in references]
    ranked = sorted(
        references,
        key=lambda run: bool(run.program.steps) and min(factors) < run.noise_factor < max(factors),
    )
    return [run for run in references if run in ranked[: max_circuits // 2]]


def _last(moments: Moments, count: int) -> np.ndarray:
    runs = moments.shot_variances.shape[1]
    return np.arange(runs - count, runs)


def _with_worth(moments: Moments, references: int, worth: float) -> Moments:
    factors = np.full(moments.shot_variances.shape[1], 1 / worth)
    factors[_last(moments, references)] = 1
    return moments._replace(shot_variances=moments.shot_variances * factors)


def _chosen_runs(
    selectors: Sequence[Selector],
    overall: Sequence[Moments],
    of_points: Sequence[np.ndarray],
    of_references: np.ndarray,
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each point the positions of its runs, and their shots."""
    chosen, shots = [], []
    for selector, moments, so_far in zip(selectors, overall, of_points, strict=True):
        most = selector.max_circuits - (len(of_references) if selector is selectors[-1] else 0)
        given = moments.given_last(of_references)
        runs, shares = allocate(given, so_far.sum(), most, selector.candidates.spared)
        if all(selector.candidates.runs[run].is_reference for run in runs):
            best, _ = selector.best_single(round(so_far.sum()), calibration_shots=0)
            runs, shares = np.array([best]), np.ones(1)
        chosen.append(runs)
        shots.append(shares * so_far.sum())
    return chosen, shots


def _best_shots(
    of_chosen: Sequence[Moments], of_points: Sequence[np.ndarray], of_references: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """(19), in which a reference's part of the noise adds up over all points."""
    total = sum(map(np.sum, of_points)) + of_references.sum()
    for _ in range(_ROUNDS):
        parts, of_all = [], np.zeros(len(of_references))
        for moments, shots in zip(of_chosen, of_points, strict=True):
            weights = moments.best_weights(np.append(shots, of_references))
            noise = (weights**2 * moments.shot_variances).sum(axis=(0, 1))
            parts.append(np.sqrt(noise[: len(shots)]) + 1e-12)
            of_all += noise[len(shots) :]
        of_references = np.sqrt(of_all) + 1e-12
        scale = total / (sum(map(np.sum, parts)) + of_references.sum())
        of_points, of_references = [scale * part for part in parts], scale * of_references
    return list(of_points), of_references


def _whole_shots(
    wanted: Sequence[np.ndarray], firsts: Sequence[int], total: int, usual: int
) -> list[np.ndarray]:
    """In portions that suit a point's `usual` budget. The runs at `firsts` are sure to get one."""
    portion = portion_of(usual) or 1
    is_first = np.concatenate(
        [np.arange(len(row)) == first for row, first in zip(wanted, firsts, strict=False)]
    )
    granted = portion * np.append(is_first, np.zeros(len(wanted[-1]), int))
    lacking = np.maximum(np.concatenate(wanted) - granted, 0)
    is_open = lacking > 0
    granted[is_open] += in_portions(
        lacking[is_open] / lacking.sum(), total - granted.sum(), portion
    )
    return np.split(granted, np.cumsum([len(row) for row in wanted[:-1]]))
