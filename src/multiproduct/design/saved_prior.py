"""What a design that distrusts its device keeps for the estimate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from multiproduct.circuits.references import References
from multiproduct.circuits.staging import Staging
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.estimation.model import Model, build_model
from multiproduct.estimation.references import ALL_BUT_ZERO, zero_angle_curves
from multiproduct.estimation.signals import HIGHEST_LEVEL, Prior
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum


class Setting(NamedTuple):
    """Of one time's circuits."""

    staging: Staging
    formula: Formula
    time: float
    observables: Sequence[PauliSum]  # those that vary, without their constants


class SavedPrior(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    prior: Prior
    noise: dict[str, Any]
    trusts_noise: bool  # asked for after the references were paid for

    def model(
        self,
        setting: Setting,
        references: References,
        circuits: Sequence[tuple[int, float]],
        *,
        corrected: bool,
    ) -> Model:
        """For circuits (steps, noise factor), the references last."""
        staging, formula, time, observables = setting
        noise = Noise.from_json(self.noise)
        exposure = Exposure(staging, formula, noise, time or ALL_BUT_ZERO)
        curves = zero_angle_curves(
            staging.problem,
            exposure,
            observables if corrected else [noise.as_read(terms) for terms in observables],
            references.directions,
            [steps for steps, _ in circuits if references.includes(steps)],
            HIGHEST_LEVEL * max(factor for _, factor in circuits),
        )
        sums = SumVariances(staging, formula, noise, observables, corrected=corrected)
        variances = sums.of(time or ALL_BUT_ZERO, circuits, references)
        return build_model(
            self.prior,
            observables,
            exposure,
            noise,
            circuits,
            curves,
            variances,
            corrected=corrected,
        )

    def contrasts(self, setting: Setting) -> list[tuple[float, float]]:
        return list(map(Noise.from_json(self.noise).contrast, setting.observables))

    def check_shapes(self, count: int, steps: set[int]) -> None:
        """For so many observables, and Trotter circuits of these steps."""
        prior = self.prior
        is_whole = len(prior.groups) == count and {*prior.groups} <= {*range(len(prior.signals))}
        is_whole &= steps == {*prior.steps}
        for signal in prior.signals:
            is_whole &= len(signal.decays) == len(prior.steps) and signal.exposure > 0
            is_whole &= all(np.isfinite(own).all() for own in signal.maps())
        Noise.from_json(self.noise)
        if not is_whole:
            raise ValueError("the prior does not fit the design")
