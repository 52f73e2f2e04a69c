"""Refusing a study that cannot be run, before any work starts."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from multiproduct import limits
from multiproduct.circuits.size import check_buildable
from multiproduct.coefficients.static import static_coefficients
from multiproduct.engines import footprint
from multiproduct.engines.mps import suitability
from multiproduct.errors import InputError, located
from multiproduct.progress import warn
from multiproduct.study.study import Study

if TYPE_CHECKING:
    from multiproduct.sampling.experiment import Experiment

_LARGE_CONDITION_NUMBER = 1e4


def check_limits(study: Study) -> None:
    """The limits that hold on any machine."""
    if study.mps:
        with located(study.document.place("engine")):
            suitability.check_suitable(study.problem, study.times[-1])
    elif study.simulates:
        with located(study.document.place("hamiltonian")):
            footprint.check_qubits(study.num_qubits)
            footprint.check_duration(study.problem, study.times[-1])
    else:
        _check_nothing_needs_an_engine(study)
    overlaps = study.settings.overlaps
    most = (
        limits.MAX_NOISY_AER_QUBITS if overlaps.noise or overlaps.device else limits.MAX_AER_QUBITS
    )
    if overlaps.source == "aer" and study.num_qubits > most:
        raise InputError(
            f"{study.document.place('overlaps', 'source')}: {study.num_qubits} qubits are past "
            f"the limit of {most} for this Aer simulation; use fewer, or `source: shots`"
        )
    if study.needs_overlaps:
        _check_overlap_count(study)
    if study.settings.bounds:
        from multiproduct.bounds.commutators import affordable_depth

        with located(study.document.place("bounds")):
            affordable_depth(study.problem.hamiltonian, study.order)


def check_runs_here(study: Study, *, allow_hardware: bool = False) -> None:
    """The limits, the source of the overlaps, and this machine's memory."""
    check_limits(study)
    _warn_of_lost_digits(study)
    if study.overlaps_file:
        _check_overlaps_file(study, study.overlaps_file)
    if study.runs_circuits:
        _check_sampling(study, allow_hardware)
        _warn_of_what_noise_leaves_out(study)
    with located(study.document.place("hamiltonian")):
        if study.mps:
            needed = suitability.needed_bytes(
                study.problem, len(study.steps), study.mps["max_bond"]
            )
            limits.require_memory(needed, "the mps engine", "lower mps.max_bond")
        elif study.simulates:
            needed = footprint.simulation_bytes(study.problem, len(study.steps))
            footprint.check_memory(study.problem, needed)
        if study.settings.overlaps.source == "aer":
            needed = 2 * footprint.BYTES_PER_AMPLITUDE * 2**study.num_qubits
            limits.require_memory(needed, "Aer", "use `source: shots`")


def checked_experiment(study: Study, default_store: Path) -> "Experiment":
    """What the study samples, if that is within the limits."""
    from multiproduct.sampling.experiment import Experiment

    _check_overlap_count(study)
    experiment = Experiment(study.problem, study.store or default_store, **study.sampling_slice())
    with located(study.document.place("overlaps")):
        if not experiment.shots and experiment.on_hardware:
            raise InputError("nothing would be measured; add minimax, auto or observable_shots")
        if (total := sum(experiment.shots.values())) > limits.MAX_SAMPLED_SHOTS:
            raise InputError(
                f"{total:.2g} shots are past the limit of {limits.MAX_SAMPLED_SHOTS:.0e}"
            )
        if deepest := max(experiment.shots, key=lambda task: task.total_steps, default=None):
            check_buildable(study.problem, deepest.left + deepest.right)
    return experiment


def _check_nothing_needs_an_engine(study: Study) -> None:
    settings, place = study.settings, study.document.place("engine")
    source = settings.overlaps.source
    if "dynamic" in settings.methods and source != "file":
        raise InputError(f"{place}: `dynamic` needs an engine, or M and L from `overlaps.file`")
    if source in ("gaussian", "shots") or (source == "exact" and settings.measuring_methods):
        raise InputError(
            f"{place}: overlaps from `source: {source}` need an engine; measure them instead, "
            "with `source: ibm`, or with `multiproduct export --overlaps` and `overlaps.file`"
        )


def _warn_of_lost_digits(study: Study) -> None:
    if {"static", "minimax"} & set(study.settings.methods):
        exact = static_coefficients(order=study.order, **study.static_slice()["static"])
        if (kappa := float(sum(map(abs, exact)))) > _LARGE_CONDITION_NUMBER:
            warn(
                f"the static coefficients have a condition number of {kappa:.1e}, which "
                "multiplies round-off and noise; use fewer or more distant step counts, or "
                "static.max_condition_number"
            )


def _warn_of_what_noise_leaves_out(study: Study) -> None:
    overlaps = study.settings.overlaps
    if not (overlaps.noise or overlaps.device) or not study.observables:
        return
    if not overlaps.observable_shots and study.simulates:
        warn(
            "the observables are simulated without the device's noise; `observable_shots` "
            "samples them"
        )
    if overlaps.observable_shots and study.settings.bounds:
        warn("`error_bound` leaves out the device's bias, so it need not hold on a noisy device")


def _check_overlap_count(study: Study) -> None:
    if study.overlap_count > limits.MAX_OVERLAPS:
        raise InputError(
            f"{study.document.place('times')}: {study.overlap_count:,} overlaps are past the limit "
            f"of {limits.MAX_OVERLAPS:,}; use fewer time points or circuits"
        )


def _check_sampling(study: Study, allow_hardware: bool) -> None:
    from multiproduct.sampling.jobs import require_opt_in

    with TemporaryDirectory() as empty:
        experiment = checked_experiment(study, Path(empty))
        with located(study.document.name):
            require_opt_in(experiment, allow_hardware)
            if experiment.device["device"] and not experiment.on_hardware:
                from multiproduct.sampling.lowering import simulated_target

                simulated_target(experiment)


def _check_overlaps_file(study: Study, path: Path) -> None:
    from multiproduct.readers.overlaps import read_overlaps

    table = read_overlaps(path, **study.file_slice())
    needs_epsilon = "minimax" in study.settings.methods and study.settings.minimax.epsilon is None
    if needs_epsilon and not table["std_error"].any():
        warn(
            f"{path} has no shots or std_error, and minimax.epsilon is not set, so the "
            "overlaps are taken as exact"
        )
