"""Designs on hardware: using shots that were paid for, and keeping calibrations apart."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.design.allocation import portion_of
from multiproduct.design.choice import Choice, Purchase, Recipe
from multiproduct.design.request import DesignRequest
from multiproduct.devices.experiment import DesignedShots, Experiment, Shots
from multiproduct.devices.ledger.equal_settings import EqualSetting
from multiproduct.devices.tasks import Basis, digest, measurement_bases, within_bases
from multiproduct.estimation.ensemble import NOISY_PATCH
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import logger, warn

if TYPE_CHECKING:
    from multiproduct.devices.backends.backend import Backend


def sampling(choices: Sequence[Recipe], layout: list[int] | None = None) -> DesignedShots:
    paid = [(choice, choice.purchase) for choice in choices if choice.purchase]
    return DesignedShots(
        [(choice.time, *circuit) for choice in choices for circuit in choice.circuits],
        {choice.time: choice.calibration_shots for choice in choices},
        {choice.key: choice for choice in choices},
        layout,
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


class PaidDesign(NamedTuple):
    recipe: Recipe
    noise: Noise  # to analyse it with
    layout: list[int] | None


class PaidDesigns:
    def __init__(self, problem: Problem, brief: DesignRequest, store: Path) -> None:
        self._problem, self._brief, self._folder = problem, brief, store
        self._bare = self._experiment(DesignedShots())
        self._bases = measurement_bases(list(brief.observables.values()))

    def covering(self, time: float, noise_today: Callable[[], Noise]) -> PaidDesign | None:
        """One with these limits, whose bases show every observable.

        It keeps the noise that it was bought under, unless the study has restated that.
        """
        key, statement = self._brief.key(self._problem, time), digest(self._brief.stated_noise)
        for find in (self._stored, self._sent):
            recipes, layout = find()
            timely = [r for r in recipes if math.isclose(r.time, time, rel_tol=1e-11)]
            found = []
            for recipe in sorted(timely, key=lambda recipe: recipe.key != key):
                purchase = recipe.purchase or self._reconstructed(recipe, noise_today)
                if not (purchase and self._shows_all(recipe, purchase)):
                    continue
                recipe = recipe.model_copy(update={"purchase": purchase})
                if purchase.statement is not None:
                    is_kin = purchase.family in self._families(time)
                    is_restated = purchase.statement != statement
                else:
                    is_restated = purchase.family not in self._families(time, with_beliefs=True)
                    is_kin = not is_restated or self._was_bought_for_these(recipe, noise_today)
                if is_kin:
                    found.append((is_restated, recipe, purchase))
            if found:
                is_restated, recipe, purchase = min(found, key=lambda match: match[0])
                if is_restated and recipe.is_probabilistic:
                    warn(
                        f"{self._brief.device.place('noise')}: is not used at t = {time:g}. The "
                        "paid circuits hold errors that were drawn from the earlier model, so they "
                        "are analysed with that; another `device.seed` measures anew"
                    )
                    is_restated = False
                note = f"note: at t = {time:g} the circuits that were paid for are kept"
                logger.info(f"{note}, and analysed with today's noise" if is_restated else note)
                noise = noise_today() if is_restated else Noise.from_json(purchase.noise)
                return PaidDesign(recipe, noise, layout)
        return None

    def purchase(self, choice: Choice, noise: Noise) -> Purchase:
        """A new choice shares counts with earlier circuits only under the same calibration.

        Lost jobs of an unknown one pass if they hold all its shots: it is then their own design.
        """
        backend, experiment = self._backend, self._experiment(sampling([choice], choice.layout))
        epochs, lost = experiment.store.epochs(), Counter[str]()
        for job in (sent.job for sent in backend.unrecorded_jobs if sent.job.state != "retried"):
            for circuit in job.circuits:
                epochs[circuit.key].add(job.calibration or "")
                lost[circuit.key] += job.shots * (not job.calibration)
        earlier = {epoch for key in experiment.keys.values() for epoch in epochs[key]}
        is_their_own = all(lost[key] >= experiment.shots[t] for t, key in experiment.keys.items())
        is_mixed = earlier - {backend.calibration or ""} and not is_their_own
        stream = f"design {backend.calibration or choice.key}" if is_mixed else ""
        if choice.is_probabilistic and earlier:  # their added errors may be another model's
            stream = f"design {choice.key}"
        return self._purchase(choice.time, stream, list(self._bases.values()), noise)

    @property
    def may_have_whole_circuits(self) -> bool:
        """In lost jobs that do not say for which design they ran, and that only it can use."""
        return any(sent.designs is None for sent in self._backend.unrecorded_jobs)

    def _shows_all(self, recipe: Recipe, purchase: Purchase) -> bool:
        wanted = PauliAxes.of(Term(*string, 1) for string in self._bases)
        if recipe.trim and not (
            self._brief.device.trims and recipe.trim.joined(wanted) == recipe.trim
        ):
            return False
        return bool(within_bases(self._bases, purchase.bases))

    def _stored(self) -> tuple[Sequence[Recipe], list[int] | None]:
        return self._in_store, self._bare.stored_layout()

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
        from multiproduct.devices.backends.backend import open_backend

        return open_backend(self._bare)

    def _experiment(self, designed: DesignedShots) -> Experiment:
        brief, sums = self._brief, list(self._brief.observables.values())
        own = self._problem, self._folder, brief.device, brief.grid
        return Experiment(*own, (), sums, Shots({}, {}, 0), designed)

    def _families(self, time: float, *, with_beliefs: bool = False) -> list[str]:
        """The study's own first, and then those of its other statements."""
        settings = (setting for setting in self._bare.equal_settings if setting.holds_at(time))
        return [self._family(setting, time, with_beliefs) for setting in settings]

    def _family(self, setting: EqualSetting, time: float, with_beliefs: bool) -> str:
        """The same whether or not a default is written out.

        The stated noise and the patches change no counts, so they must not buy new ones. They
        are hashed only to find a purchase without a `statement`.
        """
        limits, steps = self._brief.settings, self._brief.grid.steps
        usual = {"patch_qubits": NOISY_PATCH, "max_steps": None, "trust_noise": False}
        device = replace(setting.device, trims=True)
        if with_beliefs:
            usual["patch_qubits"] = limits.patch_qubits or NOISY_PATCH
        else:
            device = replace(device, noise=None, learned=None)
        alike = replace(
            self._brief,
            observables={},
            grid=self._brief.grid._replace(steps=tuple(limits.candidates(steps))),
            settings=limits.model_copy(update=usual),
            device=device,
        )
        return alike.key(setting.problem, time)

    def _purchase(self, time: float, stream: str, bases: list[Basis], noise: Noise) -> Purchase:
        return Purchase(
            family=self._families(time)[0],
            stream=stream,
            bases=list(dict.fromkeys(bases)),
            noise=noise.to_json(),
            statement=digest(self._brief.stated_noise),
        )

    def _was_bought_for_these(self, recipe: Recipe, noise_today: Callable[[], Noise]) -> bool:
        """For a purchase whose family hides the noise that was stated then. If today's is another,
        the recipe is taken if it is within the limits, and the store has all its circuits."""
        assert recipe.purchase
        if recipe.purchase.family in self._families(recipe.time):
            return True
        if not self._is_within_limits(recipe):
            return False
        experiment = self._experiment(sampling([recipe]))
        known = {circuit.key for circuit in experiment.store.circuits()}
        if not known.issuperset(experiment.keys.values()):
            return False
        # A calibration changes by itself, so there another noise shows no other statement.
        is_stated = self._brief.stated_noise or not self._backend.calibration
        return bool(is_stated) and noise_today().to_json() != recipe.purchase.noise

    def _is_within_limits(self, recipe: Recipe) -> bool:
        limits, device = self._brief.settings, self._brief.device
        steps = limits.candidates(self._brief.grid.steps)
        return (
            len(recipe.circuits) <= limits.max_circuits
            and all(c.steps in steps or recipe.is_reference(c.steps) for c in recipe.circuits)
            and all(circuit.noise_factor in limits.factors for circuit in recipe.circuits)
            and bool(limits.tolerance or limits.shots == recipe.budget)
            and recipe.is_probabilistic == (limits.amplification == "probabilistic")
            and (recipe.calibration_shots > 0) == ("readout" in device.mitigation)
        )

    def _reconstructed(self, recipe: Recipe, noise_today: Callable[[], Noise]) -> Purchase | None:
        """A choice without a purchase does not say what it was made for. It is taken if it is
        within the limits and has counts in today's bases, where the study has since changed its
        number of observables or stated its noise."""
        brief = self._brief
        is_other = len(getattr(recipe, "patch_values", ())) != len(brief.observables)
        if not (self._is_within_limits(recipe) and (is_other or brief.stated_noise)):
            return None
        circuits = [(recipe.time, *circuit) for circuit in recipe.circuits]
        if self._experiment(
            DesignedShots(circuits, {recipe.time: recipe.calibration_shots})
        ).missing():
            return None
        return self._purchase(recipe.time, "", list(self._bases.values()), noise_today())
