"""The runs that a design may choose from, and what the estimator would make of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import Ideal, Program
from multiproduct.circuits.runs import Run
from multiproduct.design.moments import ORDINARY_DEVICE, TRUSTED_DEVICE, Moments, moments_of
from multiproduct.estimation.model import Model, build_model
from multiproduct.estimation.prior import Prior
from multiproduct.noise.model import Noise

# A reference says most if it loses this much, in the logarithm, before it is amplified.
REFERENCE_DECAY = 0.4


class Family(NamedTuple):
    """The circuits that could serve one target. All are programs of one problem."""

    target: Ideal
    programs: list[Program]  # of all main runs, the deepest last
    # Lists of runs, each with its references last. A design chooses from just one of them.
    options: list[list[Run]]
    highest_factor: float  # that the prior must reach
    noise: Noise  # on the pairs that its programs have


class Candidates:
    """One of a family's options.

    The plan is for a device that is as stated. If there are references to choose it is equally for
    one with ordinary faults, and the forecast is for that one.
    """

    def __init__(self, prior: Prior, runs: Sequence[Run]) -> None:
        self.runs = runs
        self.expects_faults = any(run.is_reference for run in runs)
        devices = [ORDINARY_DEVICE, TRUSTED_DEVICE] if self.expects_faults else [TRUSTED_DEVICE]
        self._devices = [device.since_format_5() for device in devices]
        model = build_model(prior, runs, readout_corrected=prior.signals.is_for_corrected)
        self._model = model = _with_shared_view_of_flips(model)
        # The positions of the main runs that are not amplified.
        self.plain: list[int] = np.flatnonzero(model.is_main & (model.noise_factors == 1)).tolist()
        # These need few shots to say much, and a user's references are of use only together.
        self.spared = [
            position
            for position, run in enumerate(runs)
            if run.program.checks_start or (run.is_reference and run.label.circuit)
        ]
        # Each group's member with the median noise stands for all of them, with their weight.
        groups = np.array(prior.signals.groups)
        by_group = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        medians = [
            members[np.argsort(model.decays[members, 0])[len(members) // 2]] for members in by_group
        ]
        norms = np.array([np.linalg.norm(model.one_norms[members]) for members in by_group])
        self._representatives = replace(model.of_observables(np.array(medians)), one_norms=norms)

    def position_of(self, run: Run) -> int:
        """Whatever its shots are."""
        circuits = [(candidate.program, candidate.noise_factor) for candidate in self.runs]
        return circuits.index((run.program, run.noise_factor))

    def overall(self, calibration_shots: int) -> Moments:
        """Of all runs, for a few observables whose summed squared errors stand for everyone's."""
        by_device = [moments_of(self._representatives, d, calibration_shots) for d in self._devices]
        return by_device[0]._replace(products=np.concatenate([m.products for m in by_device]))

    def by_observable(
        self, chosen: np.ndarray, calibration_shots: int, *, as_stated: bool = False
    ) -> Moments:
        """Of the runs at these positions."""
        device = self._devices[0]
        if as_stated:
            device = device._replace(faults=self._devices[-1].faults)
        return moments_of(self._model.of_runs(chosen), device, calibration_shots)


def _with_shared_view_of_flips(model: Model) -> Model:
    """A plan takes one observable at a time. But what any sees of flipped starts serves all."""
    gains = model.flip_gains
    clearest = np.take_along_axis(gains, abs(gains).argmax(axis=0)[None], axis=0)
    return replace(model, flip_gains=np.where(model.checks_start, clearest, gains))
