"""Choosing the circuits and shots for one time, from what the patches teach."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from multiproduct.design.brief import FEWEST_SHOTS, MOST_SHOTS, DesignSettings
from multiproduct.estimation.posterior import allocate, expected, fit, restrict, squared_error
from multiproduct.estimation.prior import LEVELS, Lesson
from multiproduct.exceptions import InputError
from multiproduct.readers.arrays import as_array

_CALIBRATION_SHARE = 0.05  # for each of the readout's two calibration circuits
# Several circuits must promise this share of one circuit's error, or less, to be worth it.
_WORTHWHILE = 0.9
# An error of this share of a typical value means that the data say next to nothing.
_NO_SIGNAL = 0.5
_SHOTS_FOUND_WITHIN = 1.03  # the search for a tolerance's shots stops at this ratio


class PlannedCircuit(NamedTuple):
    steps: int
    noise_factor: int
    shots: int


class Purchase(BaseModel):
    """What ties a choice to its shots on hardware."""

    family: str  # the choice's key without the observables
    stream: str  # keeps its circuits' counts apart from those of another calibration
    bases: list[tuple[int, int]]
    noise: dict[str, Any]


class Recipe(BaseModel):
    """Enough to make a choice again, for its own observables or for others."""

    model_config = ConfigDict(allow_inf_nan=False)

    key: str
    time: float
    circuits: list[PlannedCircuit]
    calibration_shots: int
    purchase: Purchase | None = None


class Choice(Recipe):
    """One time's part of a design, as it is saved. Lists run over the observables that vary."""

    moments: list[list[list[list[float]]]]  # [observable, level, value, value]
    variances: list[list[float]]  # [observable, circuit], of one shot
    predicted_errors: list[float]
    best_steps: int  # of the best single circuit
    best_errors: list[float]
    has_signal: list[bool]
    patch_values: list[float]
    layout: list[int] | None = None
    # These serve checks on the values, which a design without them goes without.
    unamplified: list[list[list[float]]] | None = None  # the moments if no gate were repeated
    patch_ranges: list[tuple[float, float]] | None = None
    contrasts: list[tuple[float, float]] | None = None  # as a lesson's

    @property
    def is_single(self) -> bool:
        return len(self.circuits) == 1 and self.predicted_errors == self.best_errors

    @property
    def planned_noise(self) -> np.ndarray:
        return np.array(self.variances) / [circuit.shots for circuit in self.circuits]

    def check_shapes(self, count: int) -> None:
        """For so many observables."""
        size = len(self.circuits) + 1
        shapes = {
            "moments": (count, len(LEVELS), size, size),
            "variances": (count, size - 1),
            "unamplified": (count, size, size),
            **dict.fromkeys(["patch_ranges", "contrasts"], (count, 2)),
            **dict.fromkeys(["predicted_errors", "best_errors", "patch_values"], (count,)),
        }
        for name, shape in shapes.items():
            if (numbers := getattr(self, name)) is not None:
                as_array(numbers, name, shape)


def choose(
    lessons: Sequence[Lesson],
    candidates: Sequence[tuple[int, int]],
    allowed: Sequence[int],
    settings: DesignSettings,
    *,
    calibrates: bool,
    paid: Recipe | None = None,
    **labels: Any,
) -> Choice:
    """`candidates` are the lessons' (steps, noise factor), of which some are `allowed`.

    The circuits and shots of a `paid` recipe are kept.
    """
    taught = restrict(np.array([lesson.moments for lesson in lessons]), allowed)
    calibrating = restrict(np.array([lesson.calibration for lesson in lessons]), allowed)
    variances = np.array([lesson.variances for lesson in lessons])[:, allowed]
    circuits = [candidates[index] for index in allowed]
    plain = [index for index, (_, factor) in enumerate(circuits) if factor == 1]

    def with_budget(budget: int) -> Choice:
        calibration = calibrates * math.ceil(_CALIBRATION_SHARE * budget)
        total = budget - 2 * calibration
        by_level = taught + calibrating / calibration if calibrates else taught
        moments = expected(by_level)
        alone = [
            squared_error(
                restrict(moments, [i]), variances[:, [i]] / total, np.ones((len(lessons), 1))
            )
            for i in plain
        ]
        best = int(np.argmin(np.sum(alone, axis=1)))
        if paid:
            chosen = np.array([circuits.index(own[:2]) for own in paid.circuits])
            shots = np.array([own.shots for own in paid.circuits])
        else:
            chosen, shares = allocate(moments, variances, total, settings.max_circuits)
            shots = np.diff(np.round(np.append(0, shares.cumsum()) * total)).astype(int)
            chosen, shots = chosen[shots > 0], shots[shots > 0]
        _, errors = fit(restrict(moments, chosen), variances[:, chosen] / shots)
        has_signal = errors < _NO_SIGNAL**2 * moments[:, 0, 0]
        is_free = not paid or list(chosen) == [plain[best]]
        if is_free and errors.sum() > _WORTHWHILE**2 * alone[best].sum():
            chosen, shots, errors = np.array([plain[best]]), np.array([total]), alone[best]
        bare = [circuits.index((circuits[i][0], 1)) for i in chosen]
        unamplified = expected(restrict(by_level, bare), doubtful=True)
        return Choice(
            circuits=[
                PlannedCircuit._make((*circuits[i], count))
                for i, count in zip(chosen, shots, strict=True)
            ],
            calibration_shots=calibration,
            moments=restrict(by_level, chosen).tolist(),
            variances=variances[:, chosen].tolist(),
            predicted_errors=np.sqrt(errors).tolist(),
            best_steps=circuits[plain[best]][0],
            best_errors=np.sqrt(alone[best]).tolist(),
            has_signal=has_signal.tolist(),
            patch_values=[lesson.patch_value for lesson in lessons],
            unamplified=unamplified.tolist() if bare != list(chosen) else None,
            patch_ranges=[lesson.patch_range for lesson in lessons],
            contrasts=[lesson.contrast for lesson in lessons],
            **labels,
        )

    if paid:
        return with_budget(sum(own.shots for own in paid.circuits) + 2 * paid.calibration_shots)
    choice = with_budget(most := settings.shots or MOST_SHOTS)
    if settings.tolerance is None:
        return choice
    if (least := max(choice.predicted_errors)) > settings.tolerance:
        raise InputError(
            f"no number of shots up to {most:.0e} suffices at t = {choice.time:g}, where the "
            f"error stays at {least:.2g}; allow more steps, or ask for less"
        )
    fewest = FEWEST_SHOTS - 1
    while most > _SHOTS_FOUND_WITHIN * fewest + 1:
        trial = with_budget(middle := math.ceil(math.sqrt(fewest * most)))
        if max(trial.predicted_errors) <= settings.tolerance:
            most, choice = middle, trial
        else:
            fewest = middle
    return choice
