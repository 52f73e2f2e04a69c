"""A simulated device of any size: an engine's noisy values, and shots drawn from them."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import References
from multiproduct.circuits.staging import Staging
from multiproduct.devices.backends.simulated import SimulatedBackend
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.devices.experiment import Experiment
from multiproduct.engines.interface import Engine, NoisyCircuit
from multiproduct.exceptions import InputError
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.overlaps.table import binomial_error
from multiproduct.problem.pauli import Term, bits, string_weights
from multiproduct.seeds import seed_for

COLUMNS = ["time", "index", "steps", "value", "std_error", "error_estimate"]


class ImitationBackend(SimulatedBackend):
    """It gives values and not counts, so `imitate` stands in for `run` and for the analysis."""

    def check(self) -> None:
        if self.noise().is_routed:
            device = self._experiment.device
            raise InputError(
                f"{device.place('name')}: the circuits need swaps here, which this engine does not "
                f"simulate; use `lattice: {device.name}`, or rates under `noise`"
            )


def imitate(
    experiment: Experiment, engine: Engine, times: Sequence[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values of the grid's circuits at these times, and those of the design's."""
    (backend := ImitationBackend(experiment)).check()
    noise, shots = backend.noise(), experiment.grid_shots
    plain = [(time, count, 1, shots) for time in times for count in experiment.grid.steps if shots]
    designed = [own for own in experiment.designed.circuits if own[0] in times]
    return _drawn(experiment, engine, plain, noise), _drawn(
        experiment, engine, designed, noise, designed=True
    )


def _drawn(
    experiment: Experiment,
    engine: Engine,
    circuits: Sequence[tuple[float, int, float, int]],
    noise: Noise,
    *,
    designed: bool = False,
) -> pd.DataFrame:
    """Rows by circuit (time, steps, noise factor, shots), and within one by observable.

    Each string gets shots of its own, and a sum's shot noise is then scaled to its true size.
    """
    problem, device, formula = experiment.problem, experiment.device, experiment.grid.formula
    strings, weights, constants = string_weights(experiment.observables)
    noises = {factor: noise.amplified(factor) for factor in {c[2] for c in circuits}}
    references = [experiment.designed.reference(*own[:2]) if designed else None for own in circuits]
    trims = [experiment.designed.trims.get(own[0]) if designed else None for own in circuits]
    cases = [
        NoisyCircuit(formula.circuit(time, steps), noises[factor], trim)
        for (time, steps, factor, _), reference, trim in zip(
            circuits, references, trims, strict=True
        )
        if not reference
    ]
    if cases and not designed and experiment.device.trims:
        simulated = zip(*_basis_by_basis(experiment, engine, cases, strings), strict=True)
    else:
        simulated = zip(*engine.values(problem, cases, strings), strict=True)
    contrast = np.array([np.prod(1 - 2 * noise.readout[list(bits(s.support))]) for s in strings])
    corrected = "readout" in device.mitigation
    scale = 1 / contrast if corrected else np.ones(len(strings))

    @cache
    def sums_for(trim: PauliAxes | None) -> SumVariances:
        staging = Staging(problem, trim)
        return SumVariances(staging, formula, noise, experiment.observables, corrected=corrected)

    rows = []
    for (*circuit, shots), reference, trim in zip(circuits, references, trims, strict=True):
        if reference:
            exposure = Exposure(Staging(problem, trim), formula, noise, circuit[0])
            left = np.exp(-exposure.rates(strings, int(circuit[1])) @ [circuit[2], 1])
            means, errors = left * [reference.value(problem, own) for own in strings], 0 * left
        else:
            means, errors = next(simulated)
        seeds = (seed_for(device.seed, *circuit, shots, string) for string in strings)
        chances = (1 + contrast * means) / 2
        hits = np.array(
            [
                np.random.default_rng(s).binomial(shots, p)
                for s, p in zip(seeds, chances, strict=True)
            ]
        )
        ideal = weights @ (scale * contrast * means)
        drawn = weights @ (scale * (2 * hits / shots - 1))
        std_errors = np.sqrt(weights**2 @ (2 * scale * binomial_error(hits, np.array(shots))) ** 2)
        time, steps, factor = circuit
        zero_angles = References(int(steps), reference) if reference else None
        (variances,) = sums_for(trim).of(time, [(int(steps), factor)], zero_angles).T
        is_sum, true_errors = ~np.isnan(variances), np.sqrt(variances / shots)
        drawn[is_sum] = (ideal + (drawn - ideal) * true_errors / std_errors.clip(1e-300))[is_sum]
        columns = (
            drawn + constants,
            np.where(is_sum, true_errors, std_errors),
            abs(weights) @ (scale * contrast * errors),
        )
        rows += [
            (circuit[0], i, circuit[1], *own) for i, own in enumerate(zip(*columns, strict=True))
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _basis_by_basis(
    experiment: Experiment, engine: Engine, cases: Sequence[NoisyCircuit], strings: Sequence[Term]
) -> np.ndarray:
    """`Engine.values` for circuits that are trimmed to each string's basis."""
    problem, found = experiment.problem, np.zeros((2, len(cases), len(strings)))
    for basis in set(experiment.bases.values()):
        own = [i for i, string in enumerate(strings) if experiment.bases[string[:2]] == basis]
        trim = PauliAxes.of_bases([basis], problem.num_qubits)
        trimmed = [case._replace(trim=trim) for case in cases]
        found[:, :, own] = engine.values(problem, trimmed, [strings[i] for i in own])
    return found
