"""The estimate from an experiment that was not designed here."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.staging import Staging
from multiproduct.devices.counts.shot_variance import SumVariances
from multiproduct.estimation import checks
from multiproduct.estimation.demand import check_inference_memory, check_patch_work
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.faults import BLINDNESS, DISTRUSTED, TRUSTED, FaultPrior
from multiproduct.estimation.model import KnownCurves, build_model
from multiproduct.estimation.references import ALL_BUT_ZERO, simulated_curves
from multiproduct.estimation.report import estimates_table
from multiproduct.estimation.signals import HIGHEST_LEVEL, PatchValues, learn_prior
from multiproduct.exceptions import located
from multiproduct.files.tables import stack
from multiproduct.noise.model import Noise
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, one_norm, string_weights
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn
from multiproduct.readers.design_values import Measured

# A reference whose patches differ by this share of its largest value says little of the device.
_UNSURE_REFERENCE = 0.02
_TOO_QUIET = 0.35  # of the stated noise, which may well be wrong twofold


class Runs(NamedTuple):
    """One problem's measured circuits. Values are [circuit, observable], less the constants."""

    problem: Problem
    formula: Formula
    circuits: Sequence[tuple[float, int, float]]  # (time, steps, noise factor)
    measured: Measured
    place: str  # for messages
    trim: PauliAxes | None


def estimate_experiment(
    main: Runs,
    references: Sequence[Runs],
    observables: Mapping[str, PauliSum],
    noise: Noise,
    *,
    target_steps: Mapping[float, int],
    patch_qubits: int | None,
    trusts: bool,
) -> pd.DataFrame:
    """A row for each time and each observable that was measured at it."""
    corrected, sums = bool(main.measured.readout_corrected), list(observables.values())
    devices = TRUSTED if trusts else DISTRUSTED
    _check_demand(main, references, devices, is_exact=not target_steps)
    teacher = PatchEnsemble(
        main.problem, main.formula, noise, observables, patch_qubits=patch_qubits, trim=main.trim
    )
    highest = max(factor for own in (main, *references) for *_, factor in own.circuits)
    as_read = sums if corrected else [noise.as_read(terms) for terms in sums]
    curves = _curves(references, as_read, noise, patch_qubits, HIGHEST_LEVEL * max(highest, 1))
    main_variances, *others = (
        _sum_variances(runs, sums, noise, corrected=corrected) for runs in (main, *references)
    )
    times, tables = sorted({time for time, _, _ in main.circuits}), []
    progress, names = Tracker("patches", len(times)), np.array(list(observables))
    for time in times:
        rows = [row for row, own in enumerate(main.circuits) if own[0] == time]
        circuits = [main.circuits[row][1:] for row in rows]
        prior, patches = learn_prior(
            teacher,
            time or ALL_BUT_ZERO,
            sorted({steps for steps, _ in circuits}),
            highest,
            progress,
            corrected=corrected,
            target_steps=target_steps.get(time),
        )
        circuits += [own[1:] for each in references for own in each.circuits]
        exposure = teacher.exposure(time or ALL_BUT_ZERO)
        variances = np.hstack([main_variances[:, rows], *others])
        model = build_model(
            prior, sums, exposure, noise, circuits, curves, variances, corrected=corrected
        )
        seen = np.flatnonzero(~np.isnan(main.measured.values[rows]).all(axis=0))
        parts = zip(
            [own[rows] for own in main.measured[:-1]],
            *(own.measured[:-1] for own in references),
            strict=True,
        )
        measured = Measured._make([*(np.vstack(own).T[seen] for own in parts), corrected])
        model, at = model.only(seen, np.arange(len(circuits))), f"at t = {time:g}"
        table, found = estimates_table(model, devices, names[seen], measured, np.nan, at)
        if references and (shown := found.level * np.exp(found.shared[BLINDNESS])) < _TOO_QUIET:
            warn(
                f"{at} the references show only {shown:.0%} of the stated noise. They must have "
                "all the study's CX gates, which `trotter_circuit` drops if a time or coefficient "
                "is exactly 0; and qubits that stay in |0> do not feel dephasing"
            )
        elif not (found.shows_no_amplification or _TOO_QUIET < found.level < 1 / _TOO_QUIET):
            checks.warn_of_level(found.level, at)
        patches = PatchValues([patches.means[i] for i in seen], [patches.ranges[i] for i in seen])
        values, bars = (table[name].to_numpy() for name in ("value", "error_bar"))
        checks.check_against_patches(patches, names[seen], model.norms, values, bars, at)
        tables.append(table.reset_index(names="observable").assign(time=time))
    return stack(tables)


def _check_demand(
    main: Runs, references: Sequence[Runs], devices: FaultPrior, *, is_exact: bool
) -> None:
    for runs in (main, *references):
        time, steps, _ = np.max(runs.circuits, axis=0)
        with located(runs.place):
            needs_exact = is_exact or runs is not main
            check_patch_work(runs.problem, runs.formula, time, int(steps), is_exact=needs_exact)
    times = np.array([time for time, _, _ in main.circuits])
    for time in np.unique(times):
        is_given = ~np.isnan(main.measured.values[times == time])
        circuits = len(is_given) + sum(len(runs.circuits) for runs in references)
        check_inference_memory(devices, is_given.any(axis=0).sum(), circuits)


def _sum_variances(
    runs: Runs, sums: Sequence[PauliSum], noise: Noise, *, corrected: bool
) -> np.ndarray:
    """[observable, circuit]"""
    staging = Staging(runs.problem, runs.trim)
    variances = SumVariances(staging, runs.formula, noise, sums, corrected=corrected)
    found = np.zeros((len(sums), len(runs.circuits)))
    for time in {circuit[0] for circuit in runs.circuits}:
        rows = [row for row, circuit in enumerate(runs.circuits) if circuit[0] == time]
        circuits = [runs.circuits[row][1:] for row in rows]
        found[:, rows] = variances.of(time or ALL_BUT_ZERO, circuits)
    return found


def _curves(
    references: Sequence[Runs],
    sums: Sequence[PauliSum],
    noise: Noise,
    patch_qubits: int | None,
    highest: float,
) -> KnownCurves:
    strings = {string.label: (string,) for string in string_weights(sums)[0]}
    found, norms = [KnownCurves.none(len(sums))], np.array([one_norm(terms) for terms in sums])
    for own in references:
        teacher = PatchEnsemble(
            own.problem, own.formula, noise, strings, patch_qubits=patch_qubits, trim=own.trim
        )
        circuits = [(time, steps) for time, steps, _ in own.circuits]
        progress = Tracker("references", len({time for time, _ in circuits}))
        found.append(simulated_curves(teacher, sums, circuits, highest, progress))
        if (doubt := (found[-1].doubts / norms[:, None]).max()) > _UNSURE_REFERENCE:
            warn(
                f"{own.place}: patches of different shapes give values up to {doubt:.2g} apart, so "
                "this reference is not easy to simulate, and counts for less"
            )
    return KnownCurves._make(np.concatenate(own, axis=1) for own in zip(*found, strict=True))
