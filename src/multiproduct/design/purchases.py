"""What a design's shots on hardware are filed under."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.circuits.keys import digest
from multiproduct.design.allocation import portion_of
from multiproduct.design.records import Purchase, Recipe
from multiproduct.design.request import DesignRequest
from multiproduct.devices.experiment import DesignedShots, Experiment, RunGroup, ShotsWanted
from multiproduct.devices.ledger.equal_settings import EqualSetting
from multiproduct.devices.tasks import measurement_bases
from multiproduct.estimation.ensemble import NOISY_PATCH
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem

if TYPE_CHECKING:
    from multiproduct.devices.backends.backend import Backend


def designed_shots(
    recipes: Sequence[Recipe], problem: Problem, formula: Formula, layout: list[int] | None = None
) -> DesignedShots:
    groups = {}
    for recipe in recipes:
        # Circuits have no time to tell them apart, and each needs calibrations of its own.
        circuit_key = "".join(c.key for c in problem.circuits if c.name == recipe.aim)
        portion = recipe.common_portion
        if portion is None:
            portion = portion_of(recipe.budget)
        group = RunGroup(
            recipe.runs(problem, formula),
            recipe.calibration_shots,
            portion=portion if recipe.references else 0,
            stream=circuit_key,
        )
        if purchase := recipe.purchase:
            group = group._replace(
                stream=purchase.stream + circuit_key,
                paid_bases=purchase.bases,
                recipe=recipe.model_dump(mode="json", include={*Recipe.model_fields}),
            )
        groups[recipe.point] = group
    return DesignedShots(groups, {recipe.key: recipe for recipe in recipes}, layout)


class Purchases:
    """Those of one request, in one store."""

    def __init__(self, problem: Problem, request: DesignRequest, folder: Path) -> None:
        self.problem, self.request, self._folder = problem, request, folder
        self.without_runs = self.experiment([])
        self.store = self.without_runs.store
        self.bases = measurement_bases(list(request.observables.values()))
        self.statement = digest(request.stated_noise)

    @cached_property
    def backend(self) -> "Backend":
        from multiproduct.devices.backends.backend import open_backend

        return open_backend(self.without_runs)

    def experiment(self, recipes: Sequence[Recipe], layout: list[int] | None = None) -> Experiment:
        """That samples just these recipes."""
        request = self.request
        return Experiment(
            self.problem,
            self._folder,
            request.device,
            request.grid,
            requests=(),
            observables=list(request.observables.values()),
            shots=ShotsWanted(),
            designed=designed_shots(recipes, self.problem, request.grid.formula, layout),
        )

    def new(self, time: float, stream: str, noise: Noise) -> Purchase:
        return Purchase(
            family=self.kin_keys(time)[0],
            stream=stream,
            bases=list(dict.fromkeys(self.bases.values())),
            noise=noise.to_json(),
            statement=self.statement,
        )

    def kin_keys(self, time: float, *, with_beliefs: bool = False) -> list[str]:
        """The values of `Purchase.family` whose circuits this request can use.

        The study's own comes first, and then those of its other statements. The stated noise and
        the patches change no counts, so they must not buy new ones. They are hashed only
        `with_beliefs`, to find a purchase that has no `statement`.
        """
        return [
            self._kin_key(setting, time, with_beliefs=with_beliefs)
            for setting in self.without_runs.equal_settings
            if setting.holds_at(time)
        ]

    def _kin_key(self, setting: EqualSetting, time: float, *, with_beliefs: bool) -> str:
        """The same whether or not a default is written out."""
        limits, grid = self.request.settings, self.request.grid
        usual = {"patch_qubits": NOISY_PATCH, "max_steps": None, "trust_noise": False}
        device = replace(setting.device, trims=True)
        if with_beliefs:
            usual["patch_qubits"] = limits.patch_qubits or NOISY_PATCH
        else:
            device = replace(device, noise=None, learned=None, noise_model=None)
        alike = replace(
            self.request,
            grid=grid._replace(steps=tuple(limits.candidates(grid.steps))),
            observables={},
            device=device,
            settings=limits.model_copy(update=usual),
        )
        return alike.key(setting.problem, time)
