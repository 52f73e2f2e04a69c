"""Refusing a study that cannot be run, before any work starts."""

from itertools import chain
from pathlib import Path

from multiproduct import limits
from multiproduct.circuits.size import check_buildable
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment
from multiproduct.devices.ledger.changes import announce_new_shots
from multiproduct.devices.ledger.jobs import require_opt_in
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.exceptions import InputError, located
from multiproduct.memory import require_memory
from multiproduct.progress import warn
from multiproduct.study.run.plan import Plan, wanted_overlaps
from multiproduct.study.study import Study


def check_limits(study: Study) -> None:
    """The limits that hold on any machine."""
    place, device = study.document.place, study.device
    if study.engine:
        with located(
            place("engine" if "engine" in study.settings.model_fields_set else "hamiltonian")
        ):
            study.engine.check_qubits(study.num_qubits)
            study.engine.check(study.problem, study.grid)
        if not study.engine.has_states:
            _check_nothing_needs_states(study)
    else:
        _check_nothing_needs_an_engine(study)
    if device and not device.is_hardware and not study.is_imitated and _samples(study):
        most = limits.MAX_NOISY_AER_QUBITS if device.is_noisy else limits.MAX_AER_QUBITS
        if study.num_qubits > most:
            way = (
                "`multiproduct design`" if study.settings.design else "`overlaps: {source: shots}`"
            )
            raise InputError(
                f"{place(device.section)}: {study.num_qubits} qubits are past the limit of {most} "
                f"for this Aer simulation; use fewer, `engine: pauli`, or {way}"
            )
    _check_overlap_count(study)
    if study.settings.bounds:
        from multiproduct.bounds.commutators import affordable_depth

        with located(place("bounds")):
            affordable_depth(study.problem.hamiltonian, study.order)
        with located(place("times")):
            check_duration(study.problem, study.times[-1])


def checked_plan(
    study: Study, store: Path, *, allow_hardware: bool = False, here: bool = True
) -> Plan:
    """After the limits and the source of the overlaps; if it is to run `here`, the memory too."""
    check_limits(study)
    study.check_kinks()
    plan = Plan(study, store, allow_hardware=allow_hardware)
    for method in study.methods:
        method.check()
    if study.overlap_source == "file":
        _ = plan.imported_overlaps
    if study.device:
        _check_device(plan, study.device, allow_hardware)
    with located(study.document.place("hamiltonian")):
        for step in plan.of("simulate") if here else ():
            purpose = f"simulating {study.num_qubits} qubits"
            require_memory(step.demand.bytes, purpose, step.settings.engine.advice)
    return plan


def checked_experiment(study: Study, store: Path) -> Experiment:
    """What the study samples, if that is within the limits."""
    _check_overlap_count(study)
    return _checked_circuits(Plan(study, store))


def _checked_circuits(plan: Plan) -> Experiment:
    if not (experiment := plan.experiment).device.trims:
        experiment.trimmed()  # refuses counts of trimmed circuits
    with located(plan.study.document.place(experiment.device.section)):
        if not experiment.shots and experiment.device.is_hardware:
            sampled = "observables" if plan.study.settings.device else "observable_shots"
            raise InputError(f"nothing would be measured; add minimax, auto or {sampled}")
        if (total := sum(experiment.shots.values())) > limits.MAX_SAMPLED_SHOTS:
            raise InputError(
                f"{total:.2g} shots are past the limit of {limits.MAX_SAMPLED_SHOTS:.0e}"
            )
        if deepest := max(experiment.shots, key=lambda task: task.total_steps, default=None):
            check_buildable(experiment.problem, chain(*deepest.halves))
    return experiment


def _samples(study: Study) -> bool:
    return study.overlap_source == "device" or bool(study.observable_shots or study.settings.design)


def _check_device(plan: Plan, device: Device, allow_hardware: bool) -> None:
    study, experiment = plan.study, _checked_circuits(plan)
    if not _samples(study):
        warn(
            "the device is not used: the study has no observables, and no method measures overlaps"
        )
        return
    with located(study.document.name):
        require_opt_in(experiment, allow_hardware)
        announce_new_shots(experiment)
        if not device.kind.is_queued:  # the service is asked only when there is something to send
            device.kind.open(experiment).check()
    if (
        device.is_noisy
        and study.observables
        and study.engine
        and study.methods
        and not study.observable_shots
    ):
        warn("the observables are simulated without the device's noise; a `device` samples them")
    if device.is_noisy and study.observable_shots and study.settings.bounds:
        warn("`error_bound` leaves out the device's bias, so it need not hold on a noisy device")


def _check_nothing_needs_an_engine(study: Study) -> None:
    place, source = study.document.place("engine"), study.overlap_source
    if needing := [method.name for method in study.methods if method.reads_simulation]:
        raise InputError(f"{place}: `{needing[0]}` needs an engine, or overlaps from a file")
    if source in ("gaussian", "shots") or (source == "exact" and wanted_overlaps(study).methods):
        raise InputError(
            f"{place}: overlaps from `source: {source}` need an engine; measure them instead, "
            "on a `device`, or with `multiproduct export --overlaps` and `overlaps.file`"
        )


def _check_nothing_needs_states(study: Study) -> None:
    place, source = study.document.place("engine"), study.overlap_source
    is_measured = source == "file" or (source == "device" and not study.is_imitated)
    wanted = wanted_overlaps(study)
    needing = [f"`{m.name}`" for m in study.methods if m.reads_simulation]
    needing += [f"`{m.name}`" for m in wanted.methods if not is_measured]
    if wanted.plain and not is_measured:
        needing.append("`overlaps.source`")
    if needing:
        raise InputError(
            f"{place}: {needing[0]} needs overlaps of whole states, and this engine follows only "
            "local observables; use `static` or a `design`, or another engine"
        )
    if not study.observables:
        raise InputError(f"{place}: this engine gives only observables, and the study has none")


def _check_overlap_count(study: Study) -> None:
    if (count := wanted_overlaps(study).count) > limits.MAX_OVERLAPS:
        raise InputError(
            f"{study.document.place('times')}: {count:,} overlaps are past the limit of "
            f"{limits.MAX_OVERLAPS:,}; use fewer time points or circuits"
        )
