"""The estimates from a user's own circuits, which were run elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.circuits.runs import Role
from multiproduct.devices.counts.measurements import Measurements, joined
from multiproduct.estimation.approach import Approach
from multiproduct.estimation.demand import check_inference_memory
from multiproduct.estimation.estimator import infer
from multiproduct.estimation.experiment import check_level
from multiproduct.estimation.faults import FaultPrior
from multiproduct.estimation.fitted import FittedPoint
from multiproduct.estimation.joint import JointEstimate
from multiproduct.estimation.own_circuits import held_by_patches, learn_own_signals, noise_along
from multiproduct.estimation.paths import easy_curves, unlikeness
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.references import KnownCurves
from multiproduct.estimation.signals import HIGHEST_LEVEL
from multiproduct.exceptions import InputError, quoted
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, logger


class OwnExperiment:
    """All runs of the `measurements` come as main runs, and it finds the references among them."""

    def __init__(
        self,
        problem: Problem,
        measurements: Measurements,
        observables: Mapping[str, PauliSum],
        noise: Noise,
    ) -> None:
        self._problem, self._measurements, self._observables = problem, measurements, observables
        programs = dict.fromkeys(run.program for run in measurements.runs)
        self._programs = [program for program in programs if isinstance(program, OwnProgram)]
        self._noise = noise_along(self._programs, noise)
        self._readout = Readout(noise.readout, bool(measurements.readout_corrected))
        self._highest_factor = max(run.noise_factor for run in measurements.runs)
        self._easy = {p: curves for p in self._programs if (curves := self._curves_if_easy(p))}

    def estimates(
        self, times: Sequence[float], fault_prior: FaultPrior, patch_qubits: int | None
    ) -> JointEstimate:
        """Of each point, for each observable that was measured for it."""
        groups = self._groups(times)
        mains = {program for group in groups for program in group}
        if only_references := [program for program in self._programs if program not in mains]:
            names = [program.name for program in only_references]
            logger.info(f"note: {quoted(names)} are easy to compute, and serve as references")
        for group in groups:
            runs = self._measured(group)
            check_inference_memory(fault_prior, *runs.values.T.shape)
        progress = Tracker("patches", len(groups))
        fitted = [self._fitted(group, fault_prior, patch_qubits, progress) for group in groups]
        if groups[0][0].point.circuit:
            known = {program.point: self._computed(program) for program in only_references}
            return JointEstimate(fitted, known)
        return JointEstimate(fitted, evolving=self._problem)

    def _curves_if_easy(self, program: OwnProgram) -> KnownCurves | None:
        as_read = [self._readout.as_read(terms) for terms in self._observables.values()]
        highest = HIGHEST_LEVEL * max(self._highest_factor, 1)
        found = easy_curves(program.circuit, as_read, self._noise, highest)
        return found.curves if found else None

    def _groups(self, times: Sequence[float]) -> list[list[OwnProgram]]:
        """Each point's main programs, the deepest last."""
        if self._programs[0].point.circuit:
            hard = [program for program in self._programs if program not in self._easy]
            return [[program] for program in hard or self._programs]
        approach = Approach(self._problem, list(self._observables.values()))
        groups: dict[float, list[OwnProgram]] = {}
        for program in sorted(self._programs, key=lambda p: (p.time, p.cx_count)):
            is_known_time = program.time in times
            if program in self._easy and not (is_known_time and approach.is_near(program)):
                continue
            if not is_known_time:
                raise InputError(
                    f"the time {program.time!r} of the circuit {quoted(program.name)} is not among "
                    "the study's `times`; add it there, and give it in full"
                )
            groups.setdefault(program.time, []).append(program)
        for group in groups.values():
            approach.check(group)
        if not groups:
            approach.check(sorted(self._programs, key=lambda p: p.cx_count)[-1:])
            raise InputError("no circuit was measured at one of the study's `times`")
        return list(groups.values())

    def _measured(self, group: Sequence[OwnProgram]) -> Measurements:
        """The group's runs, and then as references those of the other circuits that are easy."""
        measurements, runs = self._measurements, self._measurements.runs
        main = measurements.of_runs([row for row, run in enumerate(runs) if run.program in group])
        others = self._easy.keys() - set(group)
        known = measurements.of_runs([row for row, run in enumerate(runs) if run.program in others])
        references = [replace(run, role=Role.REFERENCE) for run in known.runs]
        return joined([main, replace(known, runs=references)])

    def _fitted(
        self,
        group: Sequence[OwnProgram],
        fault_prior: FaultPrior,
        patch_qubits: int | None,
        progress: Tracker,
    ) -> FittedPoint:
        measurements, at = self._measured(group), group[0].point.at
        is_seen = ~np.isnan(measurements.values[~measurements.is_reference]).all(axis=0)
        by_name = zip(self._observables.items(), is_seen, strict=True)
        observables = dict(observable for observable, seen in by_name if seen)
        signals = learn_own_signals(
            self._problem,
            group,
            observables,
            self._noise,
            highest_factor=self._highest_factor,
            readout=self._readout,
            patch_qubits=patch_qubits,
            progress=progress,
        )
        known: dict[Program, KnownCurves] = {
            program: curves.of_observables(is_seen) for program, curves in self._easy.items()
        }
        unlike = self._unlikeness(group[0], observables, patch_qubits)
        prior = Prior(observables, signals, self._noise, fault_prior, known, unlike)
        measurements = measurements.of_observables(is_seen)
        estimates = infer(prior, measurements, at)
        check_level(estimates.posterior, at, has_references=bool(measurements.is_reference.any()))
        return FittedPoint(group[0].point, prior, measurements, estimates)

    def _unlikeness(
        self, program: OwnProgram, observables: Mapping[str, PauliSum], patch_qubits: int | None
    ) -> dict[str, float]:
        """Of the observables that Pauli paths serve."""
        if not program.point.circuit:
            return {}
        local = held_by_patches(program.problem, self._noise, observables, patch_qubits)
        references = [other.circuit for other in self._easy if other != program]
        return {
            name: unlikeness(program.circuit, terms, self._noise, references)
            for name, terms in observables.items()
            if name not in local
        }

    def _computed(self, program: OwnProgram) -> dict[str, float]:
        """A reference's known values."""
        found = easy_curves(program.circuit, list(self._observables.values()), self._noise, 1)
        assert found
        return dict(zip(self._observables, found.values, strict=True))
