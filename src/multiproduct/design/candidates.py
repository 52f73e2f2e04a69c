"""What the estimator would make of each circuit, before any is run."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import hadamard

from multiproduct.circuits.references import References
from multiproduct.design.allocation import in_portions, portion_of
from multiproduct.design.saved_prior import SavedPrior, Setting
from multiproduct.estimation.faults import FAULTS, LEVEL, OFFSET, TRUSTED, FaultPrior, device
from multiproduct.estimation.lessons import Lesson
from multiproduct.estimation.model import Model
from multiproduct.estimation.posterior import expected, restrict
from multiproduct.estimation.signals import PatchValues

Circuits = Sequence[tuple[int, float]]  # (steps, noise factor)
# Unlike the error bar, the plan takes the readout as twirled, and flipped starts as few.
_SYMMETRIC = np.arange(len(FAULTS)) != OFFSET
ORDINARY = (_usual := device((1, 1), (2, 1), drift=0.02))._replace(
    shared=_usual.shared * _SYMMETRIC, own=_usual.own * _SYMMETRIC, hidden_flips=0.004
)
AS_STATED = TRUSTED.only(np.zeros(1, int))
# A fault's effect is in proportion to the signal, so errors are averaged over a few signals and
# levels of noise (in the logarithm). These signs have the prior's moments in its leading parts.
_SIGNS, _LEVELS = hadamard(4), np.array([0, 0.5, -0.2, 0.2])


class Moments(NamedTuple):
    """Index 0 is the target, and then come circuits. Errors are averaged over the first axis."""

    moments: np.ndarray  # [case, observable, value, value]
    variances: np.ndarray  # [observable, circuit]: of one shot


class Prospects(Protocol):
    circuits: Circuits
    plain: list[int]  # the Trotter circuits that are not amplified

    def overall(self, calibration_shots: int) -> Moments:
        """Of all circuits, for observables whose summed squared errors stand for everyone's."""

    def each(
        self, chosen: np.ndarray, calibration_shots: int, *, as_stated: bool = False
    ) -> Moments:
        """Of these circuits, for each observable."""

    def record(self, chosen: np.ndarray, calibration_shots: int) -> dict[str, Any]:
        """What a choice of these circuits keeps for its estimate."""

    def in_whole_shots(self, shares: np.ndarray, shots: int, budget: int) -> np.ndarray: ...


class TrustingProspects:
    """`candidates` are the lessons' circuits, of which some are `allowed`."""

    def __init__(self, lessons: Sequence[Lesson], candidates: Circuits, allowed: list[int]) -> None:
        self._lessons = lessons
        self.circuits: Circuits = [candidates[index] for index in allowed]
        self.plain = [index for index, (_, factor) in enumerate(self.circuits) if factor == 1]
        self._taught = restrict(np.array([lesson.moments for lesson in lessons]), allowed)
        self._calibrating = restrict(np.array([lesson.calibration for lesson in lessons]), allowed)
        self._variances = np.array([lesson.variances for lesson in lessons])[:, allowed]

    def overall(self, calibration_shots: int) -> Moments:
        return self.each(np.arange(len(self.circuits)), calibration_shots)

    def each(
        self, chosen: np.ndarray, calibration_shots: int, *, as_stated: bool = False
    ) -> Moments:
        moments = expected(self._by_level(chosen, calibration_shots))
        return Moments(moments[None], self._variances[:, chosen])

    def record(self, chosen: np.ndarray, calibration_shots: int) -> dict[str, Any]:
        bare = np.array([self.circuits.index((self.circuits[i][0], 1)) for i in chosen])
        unamplified = expected(self._by_level(bare, calibration_shots), doubtful=True)
        return {
            "moments": self._by_level(chosen, calibration_shots).tolist(),
            "variances": self._variances[:, chosen].tolist(),
            "patch_values": [lesson.patch_value for lesson in self._lessons],
            "unamplified": unamplified.tolist() if (bare != chosen).any() else None,
            "patch_ranges": [lesson.patch_range for lesson in self._lessons],
            "contrasts": [lesson.contrast for lesson in self._lessons],
        }

    def in_whole_shots(self, shares: np.ndarray, shots: int, budget: int) -> np.ndarray:
        return np.diff(np.round(np.append(0, shares.cumsum()) * shots)).astype(int)

    def _by_level(self, chosen: np.ndarray, shots: int) -> np.ndarray:
        taught = restrict(self._taught, chosen)
        return taught + restrict(self._calibrating, chosen) / shots if shots else taught


class DoubtingProspects:
    """For a device with ordinary faults. The references come last among the `circuits`."""

    def __init__(
        self,
        setting: Setting,
        saved: SavedPrior,
        patches: PatchValues,
        references: References,
        circuits: Circuits,
        *,
        corrected: bool,
    ) -> None:
        self._saved, self._patches, self.circuits = saved, patches, circuits
        self._references = references
        self._model = model = saved.model(setting, references, circuits, corrected=corrected)
        self.plain = np.flatnonzero(model.is_main & (model.factors == 1)).tolist()
        groups = np.array(saved.prior.groups)
        # Each group's member with the median noise stands for all of them.
        members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        typical = [own[np.argsort(model.decays[own, 0])[len(own) // 2]] for own in members]
        units = np.array([np.linalg.norm(model.norms[own]) for own in members])
        self._typical = model.only(np.array(typical), np.arange(len(circuits)))._replace(
            norms=units
        )

    def overall(self, calibration_shots: int) -> Moments:
        return outlook(self._typical, ORDINARY, calibration_shots)

    def each(
        self, chosen: np.ndarray, calibration_shots: int, *, as_stated: bool = False
    ) -> Moments:
        model = self._model.only(np.arange(len(self._model.norms)), chosen)
        return outlook(model, AS_STATED if as_stated else ORDINARY, calibration_shots)

    def record(self, chosen: np.ndarray, calibration_shots: int) -> dict[str, Any]:
        steps = sorted({self.circuits[i][0] for i in chosen if self._model.is_main[i]})
        return {
            "references": self._references,
            "prior": self._saved.model_copy(update={"prior": self._saved.prior.only(steps)}),
            "patch_values": np.round(self._patches.means, 12).tolist(),
            "patch_ranges": [
                (float(f"{a:.4g}"), float(f"{b:.4g}")) for a, b in self._patches.ranges
            ],
        }

    def in_whole_shots(self, shares: np.ndarray, shots: int, budget: int) -> np.ndarray:
        return in_portions(shares, shots, portion_of(budget) or 1)


def outlook(model: Model, kind: FaultPrior, calibration_shots: int) -> Moments:
    """Near each case the values are linear in the faults, so that references can offset them."""
    count, width = model.targets.shape
    hidden = np.tile(_SIGNS, width)[:, None, :width] * np.ones((count, 1))
    faults = np.outer(_LEVELS, np.eye(len(FAULTS))[LEVEL])[:, None] * np.ones((count, 1))
    near = model.linear(hidden, faults, np.zeros(1), np.ones(count))
    deviations = np.hypot(model.own_deviations(kind, calibration_shots)[0], kind.shared[0])
    circuits = np.concatenate([near.by_hidden, near.by_faults * deviations[:, None]], axis=-1)
    target = np.hstack([model.targets, 0 * deviations])[:, None] * np.ones((len(_SIGNS), 1, 1, 1))
    maps = np.concatenate([target, circuits], axis=-2)
    moments, diagonal = maps @ maps.mT, np.arange(1, maps.shape[-2])
    scatter = (kind.scatter**2 + kind.drift**2) * near.by_drift**2
    moments[..., diagonal, diagonal] += near.unmodelled + scatter
    moments[..., 0, 0] += kind.hidden_flips**2 * (model.flip_slopes**2).sum(axis=1)
    squares = model.norms[:, None] ** 2
    return Moments(moments * squares[..., None], model.shot_variances() * squares)
