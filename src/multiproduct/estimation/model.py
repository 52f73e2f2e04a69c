"""Every measured value as a function of an observable's hidden numbers and the device's faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Run
from multiproduct.devices.counts.shot_variance import LEAST_VARIANCE, SumVariances
from multiproduct.estimation.curves import LEVEL_ZERO_NODE, NODES, LevelAxis, NodeWeights
from multiproduct.estimation.faults import Fault, FaultPrior
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.references import KnownCurves, zero_angle_curves
from multiproduct.estimation.response import respond
from multiproduct.estimation.signals import HIGHEST_LEVEL
from multiproduct.noise.exposure import Exposure, rates_in_place
from multiproduct.noise.model import AMPLIFIED
from multiproduct.noise.readout import Readout, calibration_variance
from multiproduct.problem.pauli import PauliSum, one_norm

_LEAST_AVERAGING = 0.4  # neighbours share their faults, so a sum does not average them away
_READOUT_DOUBT = 0.25  # as a share of the stated error, where nothing calibrates it
_CHECK_DRIFT = 0.3  # of ln λ in a start check
_UNSTATED_READOUT = 0.005  # the least error that a calibration is expected to meet
# Relaxation gives a string a value only once all its letters have one, so each beyond these halves
# that. Trotter designs, whose saved values must not change, hardly have such strings.
_LOCAL_QUBITS = 4

_BY_RUN = ("noise_factors", "is_main", "checks_start", "circuits")
_BY_OBSERVABLE = (
    *("targets", "flip_slopes", "one_norms", "largest_readings", "sizes", "l2_over_l1"),
    *("stated_contrasts", "calibration_variances", "unlikeness", "relaxing"),
)
_BY_BOTH = (
    *("known_curves", "hidden_curves", "decays", "highest"),
    *("doubts", "neighbour_shares", "sum_variances", "flip_gains"),
)


class Linearised(NamedTuple):
    """Near a point: values = base + by_hidden z + by_faults Δfaults + by_drift Δdrift + noise (5).

    Arrays are […, observable, run], and then run over hidden numbers or faults.
    """

    base: np.ndarray
    by_hidden: np.ndarray
    by_faults: np.ndarray
    by_drift: np.ndarray
    unmodelled_variances: np.ndarray  # of what the curves miss
    fading: np.ndarray  # like `by_faults`: the slope of ln |by_hidden|
    losses: np.ndarray  # the noise's rates, added up
    kept: np.ndarray  # the share of a signal that is left


@dataclass(frozen=True)
class Model:
    """Each observable is corrected for the stated readout error, and scaled to at most 1."""

    # [run]
    noise_factors: np.ndarray
    is_main: np.ndarray
    checks_start: np.ndarray
    circuits: np.ndarray  # numbers, which are equal for the runs of one program
    # [observable, run]. A curve is its known part plus a map of the hidden numbers.
    known_curves: np.ndarray  # then [node]; zero in a main run
    hidden_curves: np.ndarray  # then [node, hidden]; zero in a reference
    decays: np.ndarray  # with `highest`, the curve's `LevelAxis`
    highest: np.ndarray
    doubts: np.ndarray  # the standard deviation of a known curve
    neighbour_shares: np.ndarray  # the share of the noise that it meets on other qubits
    sum_variances: np.ndarray  # of one shot; NaN for a single string
    # The slope of a value's logarithm with the chance of flipped starts, beyond what a string that
    # stays on its own qubits has. It is zero unless the model `follows_flips`.
    flip_gains: np.ndarray
    # [observable]
    targets: np.ndarray  # then [hidden]
    flip_slopes: np.ndarray  # then [hidden]: the target's, less what `flip_gains` hold
    unlikeness: np.ndarray  # a factor on the faults by which main runs differ from references
    relaxing: np.ndarray  # a factor on the value that noise draws it towards
    one_norms: np.ndarray  # Σ |coefficient|: the observable's value if it is 1 here
    largest_readings: np.ndarray  # what is measured then, which is less if values are raw
    sizes: np.ndarray  # the mean number of qubits in a term
    l2_over_l1: np.ndarray  # of its coefficients: how far its terms' faults average out
    stated_contrasts: np.ndarray  # the share of it that the stated readout errors leave
    calibration_variances: np.ndarray  # of one shot of the readout's calibration
    neighbours: sparse.csr_array  # [observable, observable]: 1 if their qubits share a gate
    unmodelled_share: float  # the share of a main run's error that no patch foresees
    follows_flips: bool

    @property
    def axis(self) -> LevelAxis:
        return LevelAxis(self.decays, self.highest)

    @property
    def reference_values(self) -> np.ndarray:
        """[observable, run]: at level 0, and zero in a main run."""
        return self.known_curves[..., LEVEL_ZERO_NODE]

    @property
    def averaging(self) -> np.ndarray:
        """[observable]: the share of a local fault that is left in a sum of many terms."""
        return np.asarray(np.maximum(self.l2_over_l1, _LEAST_AVERAGING))

    def of_observables(self, positions: np.ndarray) -> "Model":
        arrays = {name: getattr(self, name)[positions] for name in _BY_OBSERVABLE + _BY_BOTH}
        return replace(self, neighbours=self.neighbours[positions][:, positions], **arrays)

    def of_runs(self, positions: np.ndarray) -> "Model":
        arrays = {name: getattr(self, name)[positions] for name in _BY_RUN}
        arrays |= {name: getattr(self, name)[:, positions] for name in _BY_BOTH}
        return replace(self, **arrays)

    def local_widths(self, fault_prior: FaultPrior, calibration_shots: float) -> np.ndarray:
        """[kind, observable, fault], with what the readout's statement or calibration leaves."""
        widths = fault_prior.local_widths[:, None] * self.averaging[:, None]
        widths[..., Fault.LOSS] /= np.sqrt(self.sizes)
        if calibration_shots:
            of_readout = np.sqrt(self.calibration_variances / calibration_shots)
            widths[..., Fault.OFFSET] = np.hypot(widths[..., Fault.OFFSET], of_readout)
        else:
            of_readout = -_READOUT_DOUBT * np.log(self.stated_contrasts)
        widths[..., Fault.LOSS] = np.hypot(widths[..., Fault.LOSS], of_readout / self.sizes)
        return widths

    def level_widths(self, fault_prior: FaultPrior) -> tuple[np.ndarray, np.ndarray]:
        """[kind, run]: of each run's drift, and of its observables' scatter around that.

        A start check's gates act on zeros, so other runs say little of the noise that it meets.
        """
        is_apart = self.checks_start & (not fault_prior.is_before_format_5)
        of_check = np.outer(fault_prior.local_widths[:, Fault.LOG_NOISE_LEVEL], is_apart)
        drift = np.hypot(fault_prior.drift[:, None], _CHECK_DRIFT * is_apart)
        return drift, np.hypot(fault_prior.scatter[:, None], of_check)

    def shot_variances(self) -> np.ndarray:
        """[observable, run]: of one shot, for a typical value on a device that is as stated."""
        weights = self.axis.weights(np.broadcast_to(self.noise_factors, self.decays.shape))
        known, by_hidden = self._curves_at(weights)
        mean_squares = known**2 + (by_hidden**2).sum(axis=-1)
        contrasts = self.stated_contrasts[:, None]
        of_string = np.maximum(1 - mean_squares * contrasts**2, LEAST_VARIANCE) / contrasts**2
        return np.where(np.isnan(self.sum_variances), of_string, self.sum_variances)

    def linearised(
        self,
        hidden: np.ndarray,
        faults: np.ndarray,
        drift: np.ndarray,
        neighbour_ratios: np.ndarray,
    ) -> Linearised:
        """(5) near `hidden` […, observable, hidden], `faults` […, observable, fault] and `drift`.

        `neighbour_ratios` are the level of each observable's neighbours over its own.
        """
        response = respond(
            faults,
            drift,
            noise_factors=self.noise_factors,
            is_main=self.is_main,
            sizes=self.sizes,
            decays=self.decays,
            from_neighbours=np.log1p(self.neighbour_shares * (neighbour_ratios[:, None] - 1)),
            flip_gains=self.flip_gains,
            unlikeness=self.unlikeness,
            relaxing=self.relaxing,
        )
        level, gain = response.levels, response.gains
        weights = self.axis.weights(level)
        curves = self.known_curves + (self.hidden_curves @ hidden[..., None, :, None])[..., 0]
        signal = (weights.of_value * curves).sum(axis=-1)
        by_level = gain * (weights.of_slope * curves).sum(axis=-1)
        known, by_hidden = self._curves_at(weights)
        squared_errors = ((by_hidden - self.targets[:, None]) ** 2).sum(axis=-1)
        squared_lengths, fading_by_level = self._lengths(weights)
        by_faults, fading = np.zeros((2, len(Fault), *level.shape))
        for fault, slope in response.level_slopes.items():
            by_faults[fault], fading[fault] = slope * by_level, slope * fading_by_level
        for fault, slope in response.log_gain_slopes.items():
            by_faults[fault], fading[fault] = slope * gain * signal, slope
        for fault, slope in response.offset_slopes.items():
            by_faults[fault] = slope
        losses = self.decays * level.clip(0)
        noiseless = self._products[..., LEVEL_ZERO_NODE, LEVEL_ZERO_NODE]
        kept = np.sqrt(squared_lengths.clip(0) / np.maximum(noiseless, 1e-30))
        return Linearised(
            base=gain * known + response.offsets,
            by_hidden=gain[..., None] * by_hidden,
            by_faults=np.moveaxis(by_faults, 0, -1),
            by_drift=by_level * level,
            unmodelled_variances=np.where(
                self.is_main, self.unmodelled_share**2 * squared_errors, (gain * self.doubts) ** 2
            ),
            fading=np.moveaxis(fading, 0, -1),
            losses=losses,
            kept=gain * np.where(self.is_main, kept, np.exp(-losses)),
        )

    def _curves_at(self, weights: NodeWeights) -> tuple[np.ndarray, np.ndarray]:
        """The known parts, and the maps from the hidden numbers."""
        known = (weights.of_value * self.known_curves).sum(axis=-1)
        return known, (weights.of_value[..., None, :] @ self.hidden_curves)[..., 0, :]

    @cached_property
    def _products(self) -> np.ndarray:
        return np.asarray(self.hidden_curves @ self.hidden_curves.mT)

    def _lengths(self, weights: NodeWeights) -> tuple[np.ndarray, np.ndarray]:
        """Each map's squared length, and the slope of the length's logarithm."""
        overlaps = (weights.of_value[..., None, :] @ self._products)[..., 0, :]
        squared_length = (overlaps * weights.of_value).sum(axis=-1)
        slope = (overlaps * weights.of_slope).sum(axis=-1)
        return squared_length, slope / np.maximum(squared_length, 1e-30)


def build_model(prior: Prior, runs: Sequence[Run], *, readout_corrected: bool) -> Model:
    """The main runs' programs must be among the prior's."""
    observables, noise = list(prior.observables.values()), prior.noise
    readout = Readout(noise.readout, readout_corrected)
    exposure = Exposure(prior.signals.programs[0].problem, noise)
    is_main = np.array([not run.is_reference for run in runs])
    norms = np.array([one_norm(terms) for terms in observables])
    units = np.array([readout.largest_value(terms) for terms in observables])

    shape = len(observables), len(runs)
    width = max(len(signal.target) for signal in prior.signals.signals)
    targets, flip_slopes = np.zeros((2, len(observables), width))
    known_curves, hidden_curves = np.zeros((*shape, NODES)), np.zeros((*shape, NODES, width))
    decays, highest, doubts, flip_gains = np.zeros((4, *shape))
    positions = [prior.signals.programs.index(run.program) for run in runs if not run.is_reference]
    for index, terms in enumerate(observables):
        signal = prior.signals.signals[prior.signals.groups[index]]
        used = len(signal.target)
        targets[index, :used], flip_slopes[index, :used] = signal.target, signal.flip_slope
        hidden_curves[index, is_main, :, :used] = signal.curves[positions]
        noisier = exposure.around(terms) / signal.exposure  # than its group's usual member
        decays[index, is_main] = noisier * signal.decays[positions]
        highest[index, is_main] = signal.highest / noisier
    for column, curves in _reference_curves(prior, runs, readout).items():
        known_curves[:, column] = curves.values / norms[:, None]
        decays[:, column], highest[:, column] = curves.axis.decays, curves.axis.highest
        doubts[:, column], flip_gains[:, column] = curves.doubts / norms, curves.flip_gains
    is_own = isinstance(prior.signals.programs[0], OwnProgram)
    if follows_flips := is_own or any(run.program.checks_start for run in runs):
        in_proportion = (flip_slopes * targets).sum(axis=1) / (targets**2).sum(axis=1)
        flip_gains[:, is_main] = in_proportion[:, None]
        flip_slopes -= in_proportion[:, None] * targets

    shares = [np.abs([t.coefficient for t in terms]) / one_norm(terms) for terms in observables]
    term_sizes = [[term.support.bit_count() for term in terms] for terms in observables]
    sizes = np.array([share @ of_terms for share, of_terms in zip(shares, term_sizes, strict=True)])
    flips = noise.readout.clip(min=_UNSTATED_READOUT)
    calibration_variances = np.array([calibration_variance(terms, flips) for terms in observables])
    programs = list(dict.fromkeys(run.program for run in runs))
    return Model(
        noise_factors=np.array([run.noise_factor for run in runs], float),
        is_main=is_main,
        checks_start=np.array([run.program.checks_start for run in runs]),
        circuits=np.array([programs.index(run.program) for run in runs]),
        known_curves=known_curves,
        hidden_curves=hidden_curves,
        decays=decays,
        highest=highest,
        doubts=doubts,
        neighbour_shares=_neighbour_shares(prior, runs, hidden_curves, LevelAxis(decays, highest)),
        sum_variances=SumVariances(observables, noise, readout).of(runs) / units[:, None] ** 2,
        targets=targets,
        flip_slopes=flip_slopes,
        flip_gains=flip_gains,
        follows_flips=follows_flips,
        relaxing=0.5 ** (np.maximum(sizes - _LOCAL_QUBITS, 0) if is_own else 0 * sizes),
        unlikeness=np.array([prior.unlikeness.get(name, 1.0) for name in prior.observables]),
        one_norms=norms,
        largest_readings=units,
        sizes=sizes,
        l2_over_l1=np.array([np.linalg.norm(share) for share in shares]),
        stated_contrasts=np.array([readout.contrast(terms).share for terms in observables]),
        calibration_variances=calibration_variances / norms**2,
        neighbours=exposure.neighbours(observables),
        unmodelled_share=prior.signals.unmodelled_share,
    )


def _reference_curves(
    prior: Prior, runs: Sequence[Run], readout: Readout
) -> dict[int, KnownCurves]:
    """By the run's position."""
    as_read: list[PauliSum] = [readout.as_read(terms) for terms in prior.observables.values()]
    highest = HIGHEST_LEVEL * max(run.noise_factor for run in runs)
    known = dict(prior.simulated_references)
    for program in {run.program for run in runs if run.program.reference_axes}:
        known[program] = zero_angle_curves(program, prior.noise, as_read, highest)
    return {column: known[run.program] for column, run in enumerate(runs) if run.is_reference}


def _neighbour_shares(
    prior: Prior, runs: Sequence[Run], hidden_curves: np.ndarray, axis: LevelAxis
) -> np.ndarray:
    """What a string loses in a main run beyond the noise on its own qubits, it lost on others."""
    weights = axis.weights(np.array([0, 1])[:, None, None] + np.zeros(axis.decays.shape))
    noiseless, noisy = np.einsum("lorn,ornh->lorh", weights.of_value, hidden_curves)
    kept = (noiseless * noisy).sum(axis=-1) / np.maximum((noiseless**2).sum(axis=-1), 1e-30)
    lost = -np.log(kept.clip(1e-3, 1 - 1e-9))
    strings = [max(terms, key=lambda t: abs(t.coefficient)) for terms in prior.observables.values()]
    in_place = {
        program: rates_in_place(prior.noise, strings, program)[:, AMPLIFIED]
        for program in {run.program for run in runs if not run.is_reference}
    }
    shares = np.zeros(lost.shape)
    for column, run in enumerate(runs):
        if not run.is_reference:
            shares[:, column] = (1 - in_place[run.program] / lost[:, column]).clip(0, 1)
    return shares
