"""Choosing the circuits and shots for one time, from what the patches teach."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import References
from multiproduct.design.allocation import allocate
from multiproduct.design.candidates import DoubtingProspects, Prospects
from multiproduct.design.request import FEWEST_SHOTS, MOST_SHOTS, DesignSettings
from multiproduct.design.saved_prior import SavedPrior
from multiproduct.estimation.lessons import LEVELS
from multiproduct.estimation.posterior import fit, restrict, squared_error
from multiproduct.exceptions import InputError
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array

_CALIBRATION_SHARE = 0.05  # for each of the readout's two calibration circuits
# Several circuits must promise this share of one circuit's error, or less, to be worth it.
_WORTHWHILE = 0.9
# An error of this share of a typical value means that the data say next to nothing.
_NO_SIGNAL = 0.5
_SHOTS_AT_UNIT_ERROR = 20  # typically: an error e takes this many over e²
_SHOTS_FOUND_WITHIN = 1.03  # the search for a tolerance's shots stops at this ratio


class PlannedCircuit(NamedTuple):
    steps: int
    noise_factor: int | float
    shots: int


class Purchase(BaseModel):
    """What ties a choice to its shots on hardware."""

    family: str  # the choice's key without the observables, and without what is only believed
    stream: str  # keeps its circuits' counts apart from those of another calibration
    bases: list[tuple[int, int]]
    noise: dict[str, Any]
    # A hash of the noise that the study stated. Without one, `family` holds that noise too.
    statement: str | None = None


class Recipe(BaseModel):
    """Enough to make a choice again, for its own observables or for others."""

    model_config = ConfigDict(allow_inf_nan=False)

    key: str
    time: float
    circuits: list[PlannedCircuit]
    calibration_shots: int
    purchase: Purchase | None = None
    is_probabilistic: bool = False  # its noise is amplified by random errors, and not by folding
    references: References | None = None  # None if it was made for a device that is trusted
    trim: PauliAxes | None = None  # the letters that its circuits keep right; None if whole

    @property
    def budget(self) -> int:
        return sum(own.shots for own in self.circuits) + 2 * self.calibration_shots

    def is_corrected(self, stated: bool | None) -> bool:
        """Whether its values are corrected for readout errors: as stated, or else as planned."""
        return self.calibration_shots > 0 if stated is None else stated

    def is_reference(self, steps: int) -> bool:
        return bool(self.references and self.references.includes(steps))


class Choice(Recipe):
    """One time's part of a design, as it is saved. Lists run over the observables that vary."""

    prior: SavedPrior | None = None
    # In its place, for a device that is trusted:
    moments: list[list[list[list[float]]]] | None = None  # [observable, level, value, value]
    variances: list[list[float]] | None = None  # [observable, circuit], of one shot
    has_sum_variances: bool = False  # otherwise those took a sum's strings as independent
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
    def shots(self) -> np.ndarray:
        return np.array([circuit.shots for circuit in self.circuits])

    def check_shapes(self, count: int) -> None:
        """For so many observables."""
        size = len(self.circuits) + 1
        if self.prior and self.references:
            steps = {own.steps for own in self.circuits if not self.is_reference(own.steps)}
            self.prior.check_shapes(count, steps)
        elif self.prior or self.moments is None or self.variances is None:
            raise ValueError("the choice has no prior")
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
    prospects: Prospects,
    settings: DesignSettings,
    *,
    calibrates: bool,
    paid: Recipe | None = None,
    **labels: Any,
) -> Choice:
    """The circuits and shots of a `paid` recipe are kept."""
    plan = partial(_plan, prospects, settings.max_circuits, calibrates=calibrates, paid=paid)
    if paid:
        found = plan(paid.budget)
        reached = _errors(prospects, found, as_stated=True).max()
        if settings.tolerance and reached > settings.tolerance:
            warn(
                f"at t = {labels['time']:g} the shots that were paid for leave an error of "
                f"{reached:.2g}, which is above the tolerance; another `seed` buys a new design"
            )
    elif settings.tolerance is None:
        found = plan(settings.shots or MOST_SHOTS)
    else:
        found = _cheapest(plan, prospects, settings, labels["time"])
    chosen, shots, calibration, best = found
    errors, alone = _errors(prospects, found), _errors(prospects, found.alone())
    typical = prospects.each(chosen, calibration).moments[0, :, 0, 0]
    return Choice(
        circuits=[
            PlannedCircuit._make((*prospects.circuits[i], count))
            for i, count in zip(chosen, shots.tolist(), strict=True)
        ],
        calibration_shots=calibration,
        predicted_errors=errors.tolist(),
        best_steps=prospects.circuits[best][0],
        best_errors=alone.tolist(),
        has_signal=(errors < _NO_SIGNAL * np.sqrt(typical)).tolist(),
        **prospects.record(chosen, calibration),
        **labels,
    )


def total_error(prospects: Prospects, settings: DesignSettings) -> float:
    """The summed squared errors of the best choice, to compare two sets of candidates."""
    budget = settings.shots or min(
        math.ceil(_SHOTS_AT_UNIT_ERROR / (settings.tolerance or 1) ** 2), MOST_SHOTS
    )
    plan = _plan(
        prospects, settings.max_circuits, max(budget, FEWEST_SHOTS), calibrates=False, paid=None
    )
    return float((_errors(prospects, plan) ** 2).sum())


class _Shots(NamedTuple):
    chosen: np.ndarray
    shots: np.ndarray
    calibration: int
    best: int  # the best single circuit

    def alone(self) -> "_Shots":
        return self._replace(chosen=np.array([self.best]), shots=self.shots.sum(keepdims=True))


def _plan(
    prospects: Prospects, most_circuits: int, budget: int, *, calibrates: bool, paid: Recipe | None
) -> _Shots:
    calibration = calibrates * math.ceil(_CALIBRATION_SHARE * budget)
    total = budget - 2 * calibration
    moments, variances = outlook = prospects.overall(calibration)
    alone = [
        squared_error(restrict(moments, [i]), variances[:, [i]] / total, np.ones(1)).sum()
        for i in prospects.plain
    ]
    if paid:
        chosen = np.array([prospects.circuits.index(own[:2]) for own in paid.circuits])
        shots = np.array([own.shots for own in paid.circuits])
    else:
        chosen, shares = allocate(
            *outlook, total, most_circuits, by_use=isinstance(prospects, DoubtingProspects)
        )
        shots = prospects.in_whole_shots(shares, total, budget)
        chosen, shots = chosen[shots > 0], shots[shots > 0]
    found = _Shots(chosen, shots, calibration, prospects.plain[int(np.argmin(alone))])
    _, errors = fit(restrict(moments, chosen), variances[:, chosen] / shots)
    has_trotter = (prospects.circuits[chosen[0]][0], 1) in (
        prospects.circuits[i] for i in prospects.plain
    )
    is_worthwhile = has_trotter and errors.sum() <= _WORTHWHILE**2 * min(alone)
    return found if is_worthwhile or paid else found.alone()


def _errors(prospects: Prospects, plan: _Shots, *, as_stated: bool = False) -> np.ndarray:
    """Each observable's RMS error. The best circuit alone is taken as it is."""
    moments, variances = prospects.each(plan.chosen, plan.calibration)
    weights, _ = fit(moments, noise := variances / plan.shots)
    if list(plan.chosen) == [plan.best]:
        weights = np.ones_like(weights)
    if as_stated:
        moments, _ = prospects.each(plan.chosen, plan.calibration, as_stated=True)
    return np.asarray(np.sqrt(squared_error(moments, noise, weights).mean(axis=0)))


def _cheapest(
    plan: Callable[[int], _Shots], prospects: Prospects, settings: DesignSettings, time: float
) -> _Shots:
    found, tolerance = plan(most := settings.shots or MOST_SHOTS), settings.tolerance or 0
    if as_stated := (floor := _errors(prospects, found).max()) > tolerance:
        if (least := _errors(prospects, found, as_stated=True).max()) > tolerance:
            raise InputError(
                f"no number of shots up to {most:.0e} suffices at t = {time:g}, where the error "
                f"stays at {least:.2g}; allow more steps, or ask for less"
                + ", or set `trust_noise`"
                * isinstance(prospects, DoubtingProspects)
            )
        warn(
            f"at t = {time:g} ordinary faults would leave an error of {floor:.2g} with any shots, "
            "so the design meets its tolerance only on a device that is as stated"
        )
    fewest = FEWEST_SHOTS - 1
    while most > _SHOTS_FOUND_WITHIN * fewest + 1:
        trial = plan(middle := math.ceil(math.sqrt(fewest * most)))
        if _errors(prospects, trial, as_stated=as_stated).max() <= tolerance:
            most, found = middle, trial
        else:
            fewest = middle
    return found
