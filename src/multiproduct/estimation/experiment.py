"""The estimates from an experiment that was not designed here."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.program import ExactEvolution, Ideal, Program
from multiproduct.devices.counts.measurements import Measurements, joined
from multiproduct.estimation import checks
from multiproduct.estimation.demand import check_inference_memory, check_patch_work
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.estimator import infer
from multiproduct.estimation.faults import Fault, FaultPrior
from multiproduct.estimation.fitted import FittedPoint
from multiproduct.estimation.joint import JointEstimate
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.posterior import Posterior
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.references import KnownCurves, simulated_curves
from multiproduct.estimation.signals import HIGHEST_LEVEL
from multiproduct.exceptions import located
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.progress import Tracker, warn
from multiproduct.readers.labels import Point

# A reference whose patches differ by this share of its largest value says little of the device.
_UNSURE_REFERENCE = 0.02
_TOO_QUIET = 0.35  # of the stated noise, which may well be wrong twofold


class MeasuredTable(NamedTuple):
    """The runs of one problem that a user's table holds."""

    measurements: Measurements
    place: str  # for messages

    @property
    def programs(self) -> list[Program]:
        return list(dict.fromkeys(run.program for run in self.measurements.runs))


def estimate_experiment(
    main: MeasuredTable,
    references: Sequence[MeasuredTable],
    *,
    targets: Mapping[float, Ideal],
    observables: Mapping[str, PauliSum],
    noise: Noise,
    fault_prior: FaultPrior,
    patch_qubits: int | None,
) -> JointEstimate:
    """Of each time's target, for each observable that was measured at that time."""
    _check_demand(main, references, targets, fault_prior)
    readout = Readout(noise.readout, bool(main.measurements.readout_corrected))
    ensemble = PatchEnsemble(
        main.programs[0].problem, noise, observables, patch_qubits=patch_qubits
    )
    runs = [run for table in (main, *references) for run in table.measurements.runs]
    highest_factor = max(run.noise_factor for run in runs)
    as_read = [readout.as_read(terms) for terms in observables.values()]
    known: dict[Program, KnownCurves] = {}
    for table in references:
        highest = HIGHEST_LEVEL * max(highest_factor, 1)
        curves = simulated_curves(
            table.programs, noise, as_read, highest=highest, patch_qubits=patch_qubits
        )
        _warn_if_unsure(curves, as_read, table.place)
        known |= curves

    progress, fitted = Tracker("patches", len(targets)), []
    for time, target in targets.items():
        programs = [program for program in main.programs if program.time == time]
        signals = learn_signals(
            ensemble,
            target,
            sorted(programs, key=lambda program: program.steps),
            highest_factor=highest_factor,
            readout=readout,
            progress=progress,
        )
        prior, at = Prior(observables, signals, noise, fault_prior, known), Point(time).at
        of_references = (table.measurements for table in references)
        measured = joined([main.measurements.at(Point(time)), *of_references])
        estimates = infer(prior, measured, at)
        check_level(estimates.posterior, at, has_references=bool(references))
        fitted.append(FittedPoint(Point(time), prior, measured, estimates))
    are_circuits = any(isinstance(target, Program) for target in targets.values())
    return JointEstimate(fitted, evolving=main.programs[0].problem, by_layer=are_circuits)


def _check_demand(
    main: MeasuredTable,
    references: Sequence[MeasuredTable],
    targets: Mapping[float, Ideal],
    fault_prior: FaultPrior,
) -> None:
    is_exact = any(isinstance(target, ExactEvolution) for target in targets.values())
    for table in (main, *references):
        deepest = max(table.programs, key=lambda program: program.steps)
        last_time = max(program.time for program in table.programs)
        with located(table.place):
            needs_exact = is_exact or table is not main
            check_patch_work(deepest, exact_until=last_time if needs_exact else None)
    reference_runs = sum(len(table.measurements.runs) for table in references)
    for time in targets:
        is_given = ~np.isnan(main.measurements.at(Point(time)).values)
        check_inference_memory(
            fault_prior, is_given.any(axis=0).sum(), len(is_given) + reference_runs
        )


def _warn_if_unsure(
    known: Mapping[Program, KnownCurves], observables: Sequence[PauliSum], place: str
) -> None:
    norms = np.array([one_norm(terms) for terms in observables])
    doubt = max((curves.doubts / norms).max() for curves in known.values())
    if doubt > _UNSURE_REFERENCE:
        warn(
            f"{place}: patches of different shapes give values up to {doubt:.2g} apart, so "
            "this reference is not easy to simulate, and counts for less"
        )


def check_level(posterior: Posterior, at: str, *, has_references: bool) -> None:
    level_seen = posterior.noise_level * np.exp(posterior.device_faults[Fault.LOG_SHARE_SEEN])
    if has_references and level_seen < _TOO_QUIET:
        warn(
            f"{at} the references show only {level_seen:.0%} of the stated noise. They must "
            "have all the study's CX gates, which `trotter_circuit` drops if a time or coefficient "
            "is exactly 0; and qubits that stay in |0> do not feel dephasing"
        )
    elif not posterior.shows_no_amplification:
        checks.warn_of_level(posterior.noise_level, at, usual=(_TOO_QUIET, 1 / _TOO_QUIET))
