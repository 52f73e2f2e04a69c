"""Designs on hardware: using shots that were paid for, and keeping calibrations apart."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.circuits.directions import Directions
from multiproduct.design.allocation import portion_of
from multiproduct.design.brief import Brief
from multiproduct.design.choice import Choice, Purchase, Recipe
from multiproduct.devices.experiment import DesignedShots, Experiment, Shots
from multiproduct.devices.tasks import Basis, measurement_bases, within_bases
from multiproduct.estimation.teacher import NOISY_PATCH
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import logger

if TYPE_CHECKING:
    from multiproduct.devices.backend import Backend


def sampling(choices: Sequence[Choice]) -> DesignedShots:
    paid = [(choice, choice.purchase) for choice in choices if choice.purchase]
    return DesignedShots(
        [(choice.time, *circuit) for choice in choices for circuit in choice.circuits],
        {choice.time: choice.calibration_shots for choice in choices},
        {choice.key: choice for choice in choices},
        choices[0].layout,
        {choice.time: own.stream for choice, own in paid},
        {choice.time: own.bases for choice, own in paid},
        {choice.time: choice.model_dump(include={*Recipe.model_fields}) for choice, _ in paid},
        {choice.time: choice.references for choice in choices if choice.references},
        {choice.time: portion_of(choice.budget) for choice in choices if choice.references},
        choices[0].is_probabilistic,
        {choice.time: choice.trim for choice in choices},
    )


class _Stored(Recipe):
    patch_values: list[float]


class PaidDesigns:
    def __init__(self, problem: Problem, brief: Brief, store: Path) -> None:
        self._problem, self._brief, self._folder = problem, brief, store
        self._bare = self._experiment(DesignedShots())
        self._bases = measurement_bases(list(brief.observables.values()))

    def covering(
        self, time: float, noise_today: Callable[[], Noise]
    ) -> tuple[Recipe | None, list[int] | None]:
        """A paid design with these limits whose bases show every observable, and its layout."""
        for find in (self._stored, self._sent):
            recipes, layout = find()
            own = [recipe for recipe in recipes if math.isclose(recipe.time, time, rel_tol=1e-11)]
            key = self._brief.key(self._problem, time)
            for recipe in sorted(own, key=lambda recipe: recipe.key != key):
                purchase = recipe.purchase or self._reconstructed(recipe, noise_today)
                is_kin = purchase and purchase.family == self._family(time)
                if purchase and is_kin and self._shows_all(recipe, purchase):
                    logger.info(f"note: at t = {time:g} the circuits that were paid for are kept")
                    return recipe.model_copy(update={"purchase": purchase}), layout
        return None, None

    def purchase(self, choice: Choice, noise: Noise) -> Purchase:
        """A new choice shares counts with earlier circuits only under the same calibration.

        Lost jobs of an unknown one pass if they hold all its shots: it is then their own design.
        """
        backend, experiment = self._backend, self._experiment(sampling([choice]))
        epochs, lost = experiment.store.epochs(), Counter[str]()
        for job in (sent.job for sent in backend.unrecorded_jobs if sent.job.state != "retried"):
            for circuit in job.circuits:
                epochs[circuit.key].add(job.calibration or "")
                lost[circuit.key] += job.shots * (not job.calibration)
        earlier = {epoch for key in experiment.keys.values() for epoch in epochs[key]}
        is_their_own = all(lost[key] >= experiment.shots[t] for t, key in experiment.keys.items())
        is_mixed = earlier - {backend.calibration or ""} and not is_their_own
        stream = f"design {backend.calibration or choice.key}" if is_mixed else ""
        return self._purchase(choice.time, stream, list(self._bases.values()), noise)

    @property
    def may_have_whole_circuits(self) -> bool:
        """In lost jobs that do not say for which design they ran, and that only it can use."""
        return any(sent.designs is None for sent in self._backend.unrecorded_jobs)

    def _shows_all(self, recipe: Recipe, purchase: Purchase) -> bool:
        wanted = Directions.of(Term(*string, 1) for string in self._bases)
        if recipe.trim and not (
            self._brief.device.trims and recipe.trim.joined(wanted) == recipe.trim
        ):
            return False
        return bool(within_bases(self._bases, purchase.bases))

    def _stored(self) -> tuple[Sequence[Recipe], list[int] | None]:
        return self._in_store, self._bare.store.layout(self._bare.setting_key)

    def _sent(self) -> tuple[list[Recipe], list[int] | None]:
        return self._at_service, self._backend.layout

    @cached_property
    def _in_store(self) -> Sequence[Recipe]:
        return self._bare.store.designs(_Stored)

    @cached_property
    def _at_service(self) -> list[Recipe]:
        backend = self._backend
        jobs = backend.unrecorded_jobs if self._in_store else backend.sent_jobs()
        records = (
            own for sent in jobs if sent.layout == backend.layout for own in sent.designs or ()
        )
        return [Recipe(**record) for record in records]

    @cached_property
    def _backend(self) -> "Backend":
        from multiproduct.devices.backend import open_backend

        return open_backend(self._bare)

    def _experiment(self, designed: DesignedShots) -> Experiment:
        brief, sums = self._brief, list(self._brief.observables.values())
        own = self._problem, self._folder, brief.device, brief.grid
        return Experiment(*own, (), sums, Shots({}, {}, 0), designed)

    def _family(self, time: float) -> str:
        """The same whether or not a default is written out."""
        limits, steps = self._brief.settings, self._brief.grid.steps
        usual = {"patch_qubits": limits.patch_qubits or NOISY_PATCH, "max_steps": None}
        usual["trust_noise"] = False  # which changes no counts, so it must not buy new ones
        grid = self._brief.grid._replace(steps=tuple(limits.candidates(steps)))
        alike = replace(
            self._brief,
            observables={},
            grid=grid,
            settings=limits.model_copy(update=usual),
            device=replace(self._brief.device, trims=True),
        )
        return alike.key(self._problem, time)

    def _purchase(self, time: float, stream: str, bases: list[Basis], noise: Noise) -> Purchase:
        bases = list(dict.fromkeys(bases))
        return Purchase(
            family=self._family(time), stream=stream, bases=bases, noise=noise.to_json()
        )

    def _reconstructed(self, recipe: Recipe, noise_today: Callable[[], Noise]) -> Purchase | None:
        """A choice without a purchase does not say what it was made for. It is taken if it is
        within the limits, had another number of observables, and has counts in today's bases."""
        brief, limits = self._brief, self._brief.settings
        steps = limits.candidates(brief.grid.steps)
        is_within = len(recipe.circuits) <= limits.max_circuits and all(
            own.steps in steps and own.noise_factor <= limits.max_noise_factor
            for own in recipe.circuits
        )
        is_other = len(getattr(recipe, "patch_values", ())) != len(brief.observables)
        if not (is_within and is_other and (limits.tolerance or limits.shots == recipe.budget)):
            return None
        circuits = [(recipe.time, *circuit) for circuit in recipe.circuits]
        if self._experiment(
            DesignedShots(circuits, {recipe.time: recipe.calibration_shots})
        ).missing():
            return None
        return self._purchase(recipe.time, "", list(self._bases.values()), noise_today())
