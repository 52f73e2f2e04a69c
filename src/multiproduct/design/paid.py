"""Designs on hardware: using shots that were paid for, and keeping calibrations apart."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.design.brief import Brief
from multiproduct.design.choice import Choice, Purchase, Recipe
from multiproduct.devices.experiment import DesignedShots, Experiment, Shots
from multiproduct.devices.tasks import Basis, measurement_bases, within_bases
from multiproduct.noise.model import Noise
from multiproduct.problem.problem import Problem
from multiproduct.progress import logger

if TYPE_CHECKING:
    from multiproduct.devices.ibm import IbmBackend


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
    )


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
                if purchase and is_kin and within_bases(self._bases, purchase.bases):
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

    def _stored(self) -> tuple[list[Recipe], list[int] | None]:
        return self._in_store, self._bare.store.layout(self._bare.setting_key)

    def _sent(self) -> tuple[list[Recipe], list[int]]:
        return self._at_service, self._backend.layout

    @cached_property
    def _in_store(self) -> list[Recipe]:
        return self._bare.store.designs(Recipe)

    @cached_property
    def _at_service(self) -> list[Recipe]:
        backend = self._backend
        jobs = backend.unrecorded_jobs if self._in_store else backend.sent_jobs()
        records = (
            own for sent in jobs if sent.layout == backend.layout for own in sent.designs or ()
        )
        return [Recipe(**record) for record in records]

    @cached_property
    def _backend(self) -> "IbmBackend":
        from multiproduct.devices.ibm import IbmBackend

        return IbmBackend(self._bare)

    def _experiment(self, designed: DesignedShots) -> Experiment:
        brief, sums = self._brief, list(self._brief.observables.values())
        own = self._problem, self._folder, brief.device, brief.grid
        return Experiment(*own, (), sums, Shots({}, {}, 0), designed)

    def _family(self, time: float) -> str:
        return replace(self._brief, observables={}).key(self._problem, time)

    def _purchase(self, time: float, stream: str, bases: list[Basis], noise: Noise) -> Purchase:
        bases = list(dict.fromkeys(bases))
        return Purchase(
            family=self._family(time), stream=stream, bases=bases, noise=noise.to_json()
        )

    def _reconstructed(self, recipe: Recipe, noise_today: Callable[[], Noise]) -> Purchase | None:
        """A choice without a purchase is known by its key, if observables were added in a run."""
        for names in _without_a_run(list(self._brief.observables)):
            fewer = {name: self._brief.observables[name] for name in names}
            if (
                replace(self._brief, observables=fewer).key(self._problem, recipe.time)
                == recipe.key
            ):
                bases = list(measurement_bases(list(fewer.values())).values())
                return self._purchase(recipe.time, "", bases, noise_today())
        return None


def _without_a_run(names: list[str]) -> Iterator[list[str]]:
    """Runs of any length at either end, and of one in between."""
    for count in range(1, len(names)):
        yield from (names[:-count], names[count:], names[: count - 1] + names[count:])
