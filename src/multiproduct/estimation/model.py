"""Every measured value as a function of an observable's hidden numbers and the device's faults."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from multiproduct.devices.counts.shot_variance import LEAST_VARIANCE, calibration_variance
from multiproduct.estimation.curves import NODES, Axis
from multiproduct.estimation.faults import FAULTS, LOSS, OFFSET, FaultPrior, respond
from multiproduct.estimation.signals import Prior
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import PauliSum, one_norm

_STEP = 1e-20  # of a complex-step derivative, which has no round-off
_LEAST_AVERAGING = 0.4  # neighbours share their faults, so a sum does not average them away
_READOUT_DOUBT = 0.25  # as a share of the stated error, where nothing calibrates it
_UNSTATED_READOUT = 0.005  # the least error that a calibration is expected to meet
_BY_CIRCUIT = ("factors", "is_main")
_BY_BOTH = ("curves", "decays", "highest", "doubts", "spreads", "sum_variances")


class KnownCurves(NamedTuple):
    """Of reference circuits, whose values are known. Arrays begin with [observable, circuit]."""

    values: np.ndarray  # [observable, circuit, node]
    decays: np.ndarray
    highest: np.ndarray
    doubts: np.ndarray  # standard deviations

    @classmethod
    def none(cls, observables: int) -> "KnownCurves":
        return cls._make([np.zeros((observables, 0, NODES)), *np.zeros((3, observables, 0))])


class Linear(NamedTuple):
    """Near a point, values = base + by_hidden z + by_faults Δfaults + by_drift Δ(ln λ) + noise."""

    base: np.ndarray
    by_hidden: np.ndarray
    by_faults: np.ndarray
    by_drift: np.ndarray
    unmodelled: np.ndarray  # variances
    fading: np.ndarray  # like `by_faults`: the slope of ln |by_hidden|


class Model(NamedTuple):
    """Arrays run over [observable, circuit].

    Each observable is corrected for the stated readout error, and scaled to a largest value of 1.
    """

    factors: np.ndarray  # [circuit]
    is_main: np.ndarray  # [circuit]: not a reference
    curves: np.ndarray  # [observable, circuit, node, 1 + hidden]: the known part comes first
    decays: np.ndarray
    highest: np.ndarray
    doubts: np.ndarray
    spreads: np.ndarray  # the share of the noise that falls on other qubits than its own
    sum_variances: np.ndarray  # of one shot; NaN for a single string
    unmodelled: float
    targets: np.ndarray  # [observable, hidden]
    flip_slopes: np.ndarray  # [observable, hidden]
    # By observable:
    units: np.ndarray  # the factor from a value here to one as it is measured
    norms: np.ndarray
    sizes: np.ndarray  # the mean number of qubits in a term
    averaging: np.ndarray  # the root of the sum of its squared coefficients
    contrasts: np.ndarray
    calibration_variances: np.ndarray  # of one shot of the readout's calibration
    neighbours: sparse.csr_array  # [observable, observable]: 1 if their qubits share a gate

    def only(self, observables: np.ndarray, circuits: np.ndarray) -> "Model":
        indices: dict[str, Any] = dict.fromkeys(self._fields, observables)
        indices |= dict.fromkeys(_BY_CIRCUIT, circuits)
        indices |= dict.fromkeys(_BY_BOTH, np.ix_(observables, circuits))
        del indices["unmodelled"], indices["neighbours"]
        return self._replace(
            neighbours=self.neighbours[observables][:, observables],
            **{name: getattr(self, name)[index] for name, index in indices.items()},
        )

    def own_deviations(self, devices: FaultPrior, calibration_shots: float) -> np.ndarray:
        """[kind, observable, fault], with what the readout's statement or calibration leaves."""
        own = devices.own[:, None] * np.maximum(self.averaging, _LEAST_AVERAGING)[:, None]
        own[..., LOSS] /= np.sqrt(self.sizes)
        if calibration_shots:
            left = np.sqrt(self.calibration_variances / calibration_shots)
            own[..., OFFSET] = np.hypot(own[..., OFFSET], left)
        else:
            left = -_READOUT_DOUBT * np.log(self.contrasts)
        own[..., LOSS] = np.hypot(own[..., LOSS], left / self.sizes)
        return own

    def shot_variances(self) -> np.ndarray:
        """Of one shot, for a typical value on a device that is as stated."""
        weights, _ = Axis(self.decays, self.highest).weights(self.factors + 0 * self.decays)
        squares = (np.einsum("ocn,ocnr->ocr", weights, self.curves) ** 2).sum(axis=-1)
        contrasts = self.contrasts[:, None]
        spread = np.maximum(1 - squares * contrasts**2, LEAST_VARIANCE)
        return np.where(np.isnan(self.sum_variances), spread / contrasts**2, self.sum_variances)

    def linear(
        self, hidden: np.ndarray, faults: np.ndarray, drift: np.ndarray, around: np.ndarray
    ) -> Linear:
        """Near `hidden` […, observable, hidden], `faults` […, observable, fault] and `drift`.

        `around` is the level of each observable's neighbours over its own.
        """
        steps = 1j * _STEP * np.eye(len(FAULTS))
        varied = np.moveaxis(faults[..., None, :] + steps, (-1, -2), (0, 1))
        levels, gains, offsets = respond(
            varied,
            self.factors,
            self.is_main,
            self.sizes,
            self.decays,
            np.log1p(self.spreads * (around[:, None] - 1)),
        )
        levels = levels * np.exp(drift)
        level, gain = levels[0].real, gains[0].real
        weights, slopes = Axis(self.decays, self.highest).weights(level)
        point = np.insert(hidden, 0, 1, axis=-1)[..., None, :, None]
        curve = (self.curves @ point)[..., 0]
        value, slope = (weights * curve).sum(axis=-1), gain * (slopes * curve).sum(axis=-1)
        maps = (weights[..., None, :] @ self.curves)[..., 0, :]
        by_faults = (gains.imag * value + levels.imag * slope + offsets.imag) / _STEP
        products = np.einsum("ocnr,ocmr->ocnm", *[self.curves[..., 1:]] * 2)
        sizes = (weights[..., None, :] @ products)[..., 0, :]
        decay = (sizes * slopes).sum(axis=-1) / np.maximum((sizes * weights).sum(axis=-1), 1e-30)
        errors = ((maps[..., 1:] - self.targets[:, None]) ** 2).sum(axis=-1) * self.is_main
        return Linear(
            gain * maps[..., 0] + offsets[0].real,
            gain[..., None] * maps[..., 1:],
            np.moveaxis(by_faults, 0, -1),
            slope * level,
            self.unmodelled**2 * errors + (gain * self.doubts) ** 2,
            np.moveaxis((gains.imag / gain + levels.imag * decay) / _STEP, 0, -1),
        )


def build_model(
    prior: Prior,
    observables: Sequence[PauliSum],
    exposure: Exposure,
    noise: Noise,
    circuits: Sequence[tuple[int, float]],
    references: KnownCurves,
    sum_variances: np.ndarray,
    *,
    corrected: bool,
) -> Model:
    """`circuits` are (steps, noise factor), and end with those of the `references`."""
    count, mains = len(observables), len(circuits) - references.values.shape[1]
    maps = [signal.maps() for signal in prior.signals]
    width = max(len(target) for target, _, _ in maps)
    positions = [prior.steps.index(steps) for steps, _ in circuits[:mains]]
    curves = np.zeros((count, len(circuits), NODES, 1 + width))
    leading, (decays, highest, doubts) = (
        np.zeros((2, count, width)),
        np.zeros((3, *curves.shape[:2])),
    )
    norms = np.array([one_norm(terms) for terms in observables])
    curves[:, mains:, :, 0] = references.values / norms[:, None, None]
    decays[:, mains:], highest[:, mains:] = references.decays, references.highest
    doubts[:, mains:] = references.doubts / norms[:, None]
    for index, (terms, group) in enumerate(zip(observables, prior.groups, strict=True)):
        signal, (target, flips, own) = prior.signals[group], maps[group]
        scale, used = exposure.around(terms) / signal.exposure, len(target)
        leading[:, index, :used], curves[index, :mains, :, 1 : 1 + used] = (
            (target, flips),
            own[positions],
        )
        decays[index, :mains] = scale * np.take(signal.decays, positions)
        highest[index, :mains] = signal.highest / scale
    weights, _ = Axis(decays, highest).weights(np.array([0, 1])[:, None, None] + 0 * decays)
    clean, noisy = np.einsum("locn,ocnr->locr", weights, curves[..., 1:])
    kept = (clean * noisy).sum(axis=-1) / np.maximum((clean**2).sum(axis=-1), 1e-30)
    # What a string loses beyond the noise on its own qubits, it lost on others.
    strings = [max(terms, key=lambda term: abs(term.coefficient)) for terms in observables]
    by_steps = {steps: exposure.rates(strings, steps)[:, 0] for steps, _ in circuits}
    in_place = np.column_stack([by_steps[steps] for steps, _ in circuits])
    spreads = (1 + in_place / np.log(kept.clip(1e-3, 1 - 1e-9))).clip(0, 1)
    spreads[:, mains:] = 0
    shares = [np.abs([t.coefficient for t in own]) / one_norm(own) for own in observables]
    flips = noise.readout.clip(min=_UNSTATED_READOUT)
    calibration = np.array([calibration_variance(terms, flips) for terms in observables])
    by_term = ([term.support.bit_count() for term in terms] for terms in observables)
    sizes = np.array([share @ counts for share, counts in zip(shares, by_term, strict=True)])
    contrasts = np.array([noise.contrast(terms)[0] for terms in observables])
    averaging = np.array([np.linalg.norm(own) for own in shares])
    units = norms * (1 if corrected else contrasts)
    return Model(
        factors=np.array([factor for _, factor in circuits], float),
        is_main=np.arange(len(circuits)) < mains,
        curves=curves,
        decays=decays,
        highest=highest,
        doubts=doubts,
        spreads=spreads,
        sum_variances=sum_variances / units[:, None] ** 2,
        unmodelled=prior.unmodelled,
        targets=leading[0],
        flip_slopes=leading[1],
        units=units,
        norms=norms,
        sizes=sizes,
        averaging=averaging,
        contrasts=contrasts,
        calibration_variances=calibration / norms**2,
        neighbours=exposure.neighbours(observables),
    )
