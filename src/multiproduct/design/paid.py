"""Designs on hardware: using shots that were paid for, and keeping calibrations apart."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.design.purchases import Purchases
from multiproduct.design.records import CircuitChoice, Purchase, Recipe
from multiproduct.design.request import DesignRequest
from multiproduct.devices.tasks import within_bases
from multiproduct.legacy.purchases import is_kin_without_statement, reconstructed_purchase
from multiproduct.noise.model import Noise, PlacedNoise
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import logger, warn


class _StoredRecipe(Recipe):
    patch_values: list[float]  # it tells for how many observables the recipe was made


class _Match(NamedTuple):
    recipe: Recipe
    purchase: Purchase
    is_restated: bool  # the study now states another noise than it was bought under


class PaidDesign(NamedTuple):
    recipe: Recipe
    placed_noise: PlacedNoise  # to analyse it with


class PaidDesigns:
    def __init__(self, problem: Problem, request: DesignRequest, store: Path) -> None:
        self._problem, self._request = problem, request
        self._purchases = Purchases(problem, request, store)

    def of_circuits(self, names: tuple[str, ...]) -> "PaidDesigns":
        """For one point of a user's own circuits. It shares the store and the backend."""
        if not names:
            return self
        narrowed = copy(self)
        narrowed._purchases = copy(self._purchases)
        narrowed._purchases.backend = self._purchases.backend
        narrowed._request = narrowed._purchases.request = replace(self._request, circuits=names)
        return narrowed

    @property
    def layout(self) -> list[int] | None:
        """That of earlier shots, in the store or at the service, or else the one to take."""
        return self._purchases.backend.layout

    @property
    def may_have_whole_circuits(self) -> bool:
        """In lost jobs that do not say for which design they ran, and that only it can use."""
        return any(sent.designs is None for sent in self._purchases.backend.unrecorded_jobs)

    def covering(self, time: float, noise_today: Callable[[], Noise]) -> PaidDesign | None:
        """A design with these limits, whose bases show every observable.

        It keeps the noise that it was bought under, unless the study has restated that.
        """
        if match := self._best_match(self._in_store, time, noise_today):
            layout = self._purchases.without_runs.stored_layout()
        elif match := self._best_match(self._at_service, time, noise_today):
            layout = self.layout
        else:
            return None
        at = match.recipe.point.at
        if match.is_restated and match.recipe.is_probabilistic:
            warn(
                f"{self._request.device.place('noise')}: is not used {at}. The "
                "paid circuits hold errors that were drawn from the earlier model, so they "
                "are analysed with that; another `device.seed` measures anew"
            )
            match = match._replace(is_restated=False)
        note = f"note: {at} the circuits that were paid for are kept"
        logger.info(f"{note}, and analysed with today's noise" if match.is_restated else note)
        noise = noise_today() if match.is_restated else Noise.from_json(match.purchase.noise)
        return PaidDesign(match.recipe, PlacedNoise(noise, layout))

    def purchase(self, choice: CircuitChoice, noise: Noise) -> Purchase:
        """A new choice shares counts with earlier circuits only under the same calibration.

        Lost jobs of an unknown one pass if they hold all its shots: it is then their own design.
        """
        backend = self._purchases.backend
        experiment = self._purchases.experiment([choice], choice.layout)
        epochs, lost_shots = experiment.store.epochs(), Counter[str]()
        for job in (sent.job for sent in backend.unrecorded_jobs if sent.job.state != "retried"):
            for circuit in job.circuits:
                epochs[circuit.key].add(job.calibration or "")
                if not job.calibration:
                    lost_shots[circuit.key] += job.shots
        earlier = {epoch for key in experiment.keys.values() for epoch in epochs[key]}
        is_theirs = all(
            lost_shots[key] >= experiment.shots[t] for t, key in experiment.keys.items()
        )
        is_mixed = earlier - {backend.calibration or ""} and not is_theirs
        stream = f"design {backend.calibration or choice.key}" if is_mixed else ""
        if choice.is_probabilistic and earlier:  # their added errors may be another model's
            stream = f"design {choice.key}"
        return self._purchases.new(choice.time, stream, noise)

    def _best_match(
        self, recipes: Sequence[Recipe], time: float, noise_today: Callable[[], Noise]
    ) -> _Match | None:
        """One under today's statement of the noise comes first, and then one with today's key."""
        key = self._request.key(self._problem, time)
        matches = [
            match
            for recipe in recipes
            if math.isclose(recipe.time, time, rel_tol=1e-11)
            and (match := self._match(recipe, time, noise_today))
        ]
        return min(matches, key=lambda m: (m.is_restated, m.recipe.key != key), default=None)

    def _match(
        self, recipe: Recipe, time: float, noise_today: Callable[[], Noise]
    ) -> _Match | None:
        purchases = self._purchases
        purchase = recipe.purchase or reconstructed_purchase(purchases, recipe, noise_today)
        if not (purchase and self._shows_all(recipe, purchase)):
            return None
        recipe = recipe.model_copy(update={"purchase": purchase, "time": time})
        if purchase.statement is not None:
            is_restated = purchase.statement != purchases.statement
            is_kin = purchase.family in purchases.kin_keys(time)
        else:
            is_restated = purchase.family not in purchases.kin_keys(time, with_beliefs=True)
            is_kin = not is_restated or is_kin_without_statement(purchases, recipe, noise_today)
        return _Match(recipe, purchase, is_restated) if is_kin else None

    def _shows_all(self, recipe: Recipe, purchase: Purchase) -> bool:
        bases = self._purchases.bases
        if recipe.trim:
            wanted = PauliAxes.of(Term(*string, 1) for string in bases)
            if not self._request.device.trims or recipe.trim.joined(wanted) != recipe.trim:
                return False
        return bool(within_bases(bases, purchase.bases))

    @cached_property
    def _in_store(self) -> Sequence[Recipe]:
        return self._purchases.store.designs(_StoredRecipe)

    @cached_property
    def _at_service(self) -> list[Recipe]:
        backend = self._purchases.backend
        jobs = backend.unrecorded_jobs if self._in_store else backend.sent_jobs()
        return [
            Recipe(**record)
            for sent in jobs
            if sent.layout == backend.layout
            for record in sent.designs or ()
        ]
