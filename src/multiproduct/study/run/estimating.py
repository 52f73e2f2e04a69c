"""`estimate`: a study's observables from values that were measured in any way."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from multiproduct.circuits.program import ExactEvolution, Ideal, Program
from multiproduct.circuits.runs import Role, Run
from multiproduct.design.request import DesignSettings
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.limits import MAX_DESIGN_STEPS
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import check_readout_option, warn_of_assumed_readout
from multiproduct.problem.pauli import offsets, varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import logger, warn
from multiproduct.readers.experiment_values import read_experiment
from multiproduct.readers.labels import CircuitLabel, Point
from multiproduct.study.run.reference_problem import with_gates_of
from multiproduct.study.study import Study, StudySource, study_to_analyse

if TYPE_CHECKING:
    from multiproduct.estimation.experiment import MeasuredTable

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def estimate(
    study: Study | StudySource,
    measurements: TableSource,
    *,
    references: Iterable[tuple[Study | StudySource, TableSource]] = (),
    readout_corrected: bool | None = None,
    report: bool = False,
    twirled: bool | None = None,
    draws: int | None = None,
) -> pd.DataFrame:
    r"""Estimate each observable without noise or Trotter error, from any measured circuits.

    Small patches of the problem show how an exact value x goes with the circuits' values y. The
    estimate is the mean of x given y, over the devices that the values allow:

    .. math:: \hat x = \sum_\text{device} P(\text{device} \mid y)\, E[x \mid y, \text{device}]

    Args:
        study: the problem, its observables and the stated noise, or a path or mapping to load
            them from. With `design.target: circuit`, the Trotter error is left in.
        measurements: a DataFrame or CSV file with the columns time, steps, noise_factor,
            observable, value and std_error. At most 200 steps, and noise factors up to 50. If the
            study has `circuits`, the column circuit names each, in place of steps.
        references: pairs of a study and its measurements. Each has the same terms on the same
            qubits, with coefficients that make it easy to simulate, such as zero angles.
        readout_corrected: whether all values were corrected for readout errors. By default they
            are as the study's `mitigation` says.
        report: add what each observable shows of the device: `noise_level`,
            `unamplified_share` and `contrast`.
        twirled: whether the gates were twirled. If it is not said, the bars allow for both.
        draws: return so many joint samples of the true values, in place of the estimates.

    Returns:
        A row for each `time` and `observable`, with its `value`, its shot noise `std_error`, and a
        95% `error_bar` that holds bias too. Without a Hamiltonian, `circuit` stands in place of
        `time`. With `draws` it has a row for each sample, and the columns (`time`, `observable`).

    Example:
        >>> import multiproduct, pandas
        >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 0.5}
        >>> study |= {"observables": ["[Z1]"], "device": {"noise": {"two_qubit": 0.01}}}
        >>> values = {"steps": 4, "noise_factor": [1, 2, 3], "value": [0.5, 0.42, 0.35]}
        >>> values = pandas.DataFrame(values).assign(std_error=0.001)
        >>> multiproduct.estimate(study, values)["value"].round(1).tolist()
        [0.6]
    """
    from multiproduct.estimation.estimated import Estimated, check_draws_option
    from multiproduct.estimation.estimator import DEVICE_COLUMNS, ESTIMATE_COLUMNS
    from multiproduct.estimation.experiment import estimate_experiment
    from multiproduct.estimation.own_experiment import OwnExperiment
    from multiproduct.estimation.real_devices import check_twirled_option, fault_prior_for

    study = study_to_analyse(study, needs_hamiltonian=False)
    if not (observables := varying(study.observables)):
        raise InputError(f"{study.document.place('observables')}: there are none to estimate")
    settings, device = study.settings.design or DesignSettings(), study.device or Device()
    point = "time" if study.settings.hamiltonian else "circuit"
    points = study.times if point == "time" else [c.name for c in study.problem.circuits]
    check_twirled_option(twirled)
    check_draws_option(draws, len(points) * len(study.observables), report=report)
    if (references := _listed(references)) and study.problem.circuits:
        raise InputError("references: with `circuits`, give them there, as circuits like any other")
    main = _read_table(study, study, study.problem, measurements, "measurements", Role.MAIN)
    tables, devices = [main], [device]
    for number, (source, values) in enumerate(references):
        table, reference_device = _read_reference(study, source, values, f"references[{number}]")
        tables.append(table)
        devices.append(reference_device or device)
    noise = _stated_noise(study, device, tables)
    is_corrected = _is_corrected(noise, tables, devices, readout_corrected)
    _warn_of_gaps(study, main)
    main = main._replace(measurements=replace(main.measurements, readout_corrected=is_corrected))
    trusts = settings.trust_noise or not device.is_noisy
    fault_prior = fault_prior_for(trusts=trusts, twirled=twirled)
    with located(study.document.name):
        if study.problem.circuits:
            experiment = OwnExperiment(study.problem, main.measurements, observables, noise)
            joint = experiment.estimates(study.times, fault_prior, settings.patch_qubits)
        else:
            _note_circuits(main)
            joint = estimate_experiment(
                main,
                tables[1:],
                targets=_targets(study, main, settings),
                observables=observables,
                noise=noise,
                fault_prior=fault_prior,
                patch_qubits=settings.patch_qubits,
            )
    if twirled is None:
        joint.note_gain_from_twirled()
    found = Estimated(joint, study.observables, point, points)
    if draws:
        return found.draws(draws)
    columns = [point, *ESTIMATE_COLUMNS, *(DEVICE_COLUMNS if report else ())]
    return found.table.reindex(columns=columns)


def _listed(references: Any) -> list[Any]:
    pairs = list(references) if isinstance(references, Iterable) else [references]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("references must be a list of pairs (study, measurements)")
    return pairs


def _read_table(
    study: Study, ran: Study, problem: Problem, source: TableSource, place: str, role: Role
) -> "MeasuredTable":
    """Values of the `study`'s observables, in the circuits of the study that `ran`."""
    from multiproduct.estimation.checks import check_possible
    from multiproduct.estimation.experiment import MeasuredTable

    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(f"{place}: must be a DataFrame or a CSV file's path, not {quoted(source)}")
    table = source if isinstance(source, pd.DataFrame) else Path(source)
    place = str(table) if isinstance(table, Path) else place
    names, (constants, spans) = list(study.observables), offsets(study.observables.values())
    labels, given = read_experiment(
        table,
        place,
        names,
        ran.times if ran.settings.hamiltonian else [],
        ran.order,
        is_reference=role is Role.REFERENCE,
        own_circuits=[circuit.name for circuit in problem.circuits],
    )
    if (steps := max(label.steps or 0 for label in labels)) > MAX_DESIGN_STEPS:
        raise InputError(f"{place}: {steps} steps are past the limit of {MAX_DESIGN_STEPS}")
    with located(place):
        check_possible(names, constants, spans, given)
    is_native = bool(study.device and study.device.fractional_gates)
    runs = [
        Run(_program(ran, problem, label, is_native), role, label.noise_factor) for label in labels
    ]
    measurements = Measurements.of_given(runs, given).without_constants(constants, spans)
    return MeasuredTable(measurements, place)


def _program(ran: Study, problem: Problem, label: CircuitLabel, is_native: bool) -> Program:
    time = label.time or 0.0
    if label.steps is not None:
        formula = problem.formula(ran.order)
        program = Program.trotter(
            problem, formula, time, label.steps, ran.trim, is_native=is_native
        )
        return replace(program, has_gates_without_time=True)
    from multiproduct.circuits.own_program import OwnProgram

    (circuit,) = (circuit for circuit in problem.circuits if circuit.name == label.circuit)
    return OwnProgram.of(problem, circuit, Point(time, circuit.name if label.time is None else ""))


def _read_reference(
    study: Study, source: Study | StudySource, values: TableSource, place: str
) -> tuple["MeasuredTable", Device | None]:
    """Its table, and its device if it states one."""
    with located(place), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*initial_state: .*does not evolve")  # as it should not
        reference = study_to_analyse(source)
        problem = with_gates_of(study.problem, reference.problem)
        for name in reference.observables.keys() & study.observables.keys():
            if reference.observables[name] != study.observables[name]:
                raise InputError(f"its observable {quoted(name)} is not the study's of that name")
        device = reference.device
        if device and study.device and _noise_of(device) != _noise_of(study.device):
            warn(f"{place}: its device is not the study's, whose noise is taken for both")
    table = _read_table(study, reference, problem, values, place, Role.REFERENCE)
    return table, device if reference.settings.device else None


def _noise_of(device: Device) -> Any:
    return device.name, device.noise, device.layout, repr([device.learned, device.noise_model])


def _stated_noise(study: Study, device: Device, tables: list["MeasuredTable"]) -> Noise:
    from multiproduct.devices.noise import device_noise, layout_in_store
    from multiproduct.devices.transpile.entanglers import has_native_bonds

    layout = layout_in_store(device, study.problem, study.store) if study.store else None
    is_native = (
        has_native_bonds(device) if study.problem.circuits else bool(device.fractional_gates)
    )
    noise, _ = device_noise(device, study.problem, study.grid.formula, layout, is_native=is_native)
    place = study.document.place("device")
    is_amplified = any(run.noise_factor != 1 for table in tables for run in table.measurements.runs)
    if is_amplified and not noise.affects_gates:
        raise InputError(
            f"{place}: the values have noise factors, but no gate noise is stated; a rough rate "
            "will do, as in `device: {noise: {two_qubit: 0.005}}`"
        )
    if not device.is_noisy:
        warn(f"{place}: none is stated, so the values are taken as free of all but shot noise")
    elif device.name and not (device.layout or device.noise or device.noise_model):
        warn(f"{place}: has no `layout`, so the noise is that of the qubits that we would choose")
    return noise


def _is_corrected(
    noise: Noise, tables: list["MeasuredTable"], devices: list[Device], option: bool | None
) -> bool:
    """A table's column says so for that table, or else the option, or else its study's device."""
    check_readout_option(option)
    agreed = option
    for table, device in zip(tables, devices, strict=True):
        statements = table.measurements.readout_corrected, option, "readout" in device.mitigation
        is_corrected = next(stated for stated in statements if stated is not None)
        agreed = is_corrected if agreed is None else agreed
        if is_corrected != agreed:
            raise InputError(
                f"{table.place}: all tables must be corrected for readout errors, or none; check "
                "`readout_corrected` in each, and each study's `mitigation`"
            )
    if option is None and tables[0].measurements.readout_corrected is None and noise.readout.any():
        warn_of_assumed_readout(bool(agreed))
    return bool(agreed)


def _warn_of_gaps(study: Study, main: "MeasuredTable") -> None:
    if times := sorted({*study.times} - {program.time for program in main.programs}):
        warn(f"{main.place}: has no values at the times {quoted(times)}, which get no estimate")
    measured = {run.label.circuit for run in main.measurements.runs}
    if circuits := [c.name for c in study.problem.circuits if c.name not in measured]:
        warn(f"{main.place}: has no values of the circuits {quoted(circuits)}, which are not used")
    is_seen = ~np.isnan(main.measurements.values).all(axis=0)
    by_name = zip(varying(study.observables), is_seen, strict=True)
    if names := [name for name, seen in by_name if not seen]:
        warn(f"{main.place}: has no values of {quoted(names)}, which get no estimate")


def _note_circuits(main: "MeasuredTable") -> None:
    """The values cannot show whether they come from these circuits, so the user must check."""
    last = max(main.programs, key=lambda program: (program.time, program.steps))
    first = max(last.problem.hamiltonian.layers[0], key=lambda term: term.support.bit_count())
    gates = f"{last.cx_count} {'RZZ' if last.is_native else 'CX'}"
    logger.info(
        f"note: the circuits are taken to have order {last.evolution[0].formula.order}, to begin "
        f"with the layer of {first.label}, and to evolve with {gates} gates at "
        f"{last.steps} steps; if yours differ, state your `layers`"
    )


def _targets(study: Study, main: "MeasuredTable", settings: DesignSettings) -> dict[float, Ideal]:
    """By time: the exact evolution, or the one circuit that the study has and that was measured."""
    targets: dict[float, Ideal] = {}
    for time in sorted({program.time for program in main.programs}):
        if settings.target != "circuit":
            targets[time] = ExactEvolution(study.problem, time)
            continue
        by_steps = {program.steps: program for program in main.programs if program.time == time}
        named = by_steps.keys() & (study.settings.steps or by_steps)
        if settings.step_size and time:
            named = by_steps.keys() & {settings.steps_at(time)}
        if len(named) != 1:
            raise InputError(
                f"{'design.step_size' if settings.step_size else 'steps'}: with `target: circuit` "
                "this must name one of the circuits measured at "
                f"t = {time:g}, which have {sorted(by_steps)} steps"
            )
        targets[time] = by_steps[named.pop()]
    return targets
