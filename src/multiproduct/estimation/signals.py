"""What patches show about an observable, for any level of noise: (1).

The target's value and every program's curve are a linear map of hidden numbers z ~ N(0, 1), whose
second moments are those of the patches' examples. The mean is zero, so that an estimate comes from
the measured values, and not from the patches' own.
"""

from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Program
from multiproduct.estimation.curves import NODES, LevelAxis

HIGHEST_LEVEL = 12  # as a multiple of the stated noise, before it is amplified
_NEGLIGIBLE, _MOST_HIDDEN = 1e-5, 32
_TARGET_ROW, _FLIP_ROW, _FIRST_CURVE_ROW = range(3)  # of a signal's matrix


class Signal(NamedTuple):
    """For a group of like observables, each scaled to a largest value of 1."""

    matrix: np.ndarray  # [value, hidden number]
    decays: np.ndarray  # by program
    highest: float  # the level at which the curves end
    exposure: float  # of an observable for which level 1 is the stated noise

    @classmethod
    def of_examples(cls, examples: np.ndarray, axis: LevelAxis, exposure: float) -> "Signal":
        """With the second moments of these weighted examples [example, value]."""
        _, sizes, directions = np.linalg.svd(examples, full_matrices=False)
        count = int(np.clip((sizes > _NEGLIGIBLE).sum(), 1, _MOST_HIDDEN))
        kept = sizes[:count, None] * directions[:count]
        # A direction's sign is arbitrary, and would differ between machines.
        kept *= np.where(kept @ np.cos(np.arange(kept.shape[1])) < 0, -1, 1)[:, None]
        # A design saves it in single precision, and must give the same values once it is opened.
        matrix = np.ascontiguousarray(kept.T, np.float32).astype(float)
        return cls(matrix, axis.decays, float(axis.highest), exposure)

    @classmethod
    def of_numbers(
        cls, numbers: np.ndarray, decays: np.ndarray, highest: float, exposure: float
    ) -> "Signal":
        """From the flattened matrix."""
        matrix = numbers.reshape(_FIRST_CURVE_ROW + NODES * len(decays), -1)
        return cls(matrix, decays, highest, exposure)

    @property
    def axis(self) -> LevelAxis:
        return LevelAxis(self.decays, self.highest)

    @property
    def target(self) -> np.ndarray:
        """[hidden number]"""
        return np.asarray(self.matrix[_TARGET_ROW])

    @property
    def flip_slope(self) -> np.ndarray:
        """[hidden number]: of the target, with every qubit's chance to start flipped."""
        return np.asarray(self.matrix[_FLIP_ROW])

    @property
    def curves(self) -> np.ndarray:
        """[program, node, hidden number]"""
        return self.matrix[_FIRST_CURVE_ROW:].reshape(len(self.decays), NODES, -1)

    def on_axis_of(self, other: "Signal") -> np.ndarray:
        """Its matrix, with the curves at the rates of noise that the other's nodes have."""
        levels = other.axis.levels * other.exposure / self.exposure
        weights = LevelAxis(self.decays[:, None], self.highest).weights(levels)
        return np.vstack([self.target, self.flip_slope, *(weights.of_value @ self.curves)])

    def of_programs(self, positions: list[int]) -> "Signal":
        examples = np.vstack([self.target, self.flip_slope, *self.curves[positions]]).T
        axis = LevelAxis(self.decays[positions], self.highest)
        return self.of_examples(examples, axis, self.exposure)


class PatchValues(NamedTuple):
    """By observable. They never enter an estimate, and only warn of one that is far from them."""

    means: list[float]
    ranges: list[tuple[float, float]]


class SignalPrior(NamedTuple):
    programs: list[Program]
    signals: list[Signal]
    groups: list[int]  # each observable's signal
    unmodelled_share: float  # the share of a program's error that no patch foresees
    patch_values: PatchValues
    is_for_corrected: bool  # whether it was learned for values corrected for readout errors

    def of_programs(self, programs: list[Program]) -> "SignalPrior":
        positions = [self.programs.index(program) for program in programs]
        signals = [signal.of_programs(positions) for signal in self.signals]
        return self._replace(programs=programs, signals=signals)
