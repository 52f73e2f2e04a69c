"""Refusing a study that cannot be run, before any work starts."""

from pathlib import Path

from multiproduct.engines import footprint
from multiproduct.errors import InputError, located
from multiproduct.limits import MAX_AER_QUBITS, require_memory
from multiproduct.progress import logger
from multiproduct.study.study import Study


def check_limits(study: Study) -> None:
    """The limits that hold on any machine."""
    if study.simulates:
        with located(study.document.place("hamiltonian")):
            footprint.check_limits(study.problem, study.times[-1])
    if study.settings.overlaps.source == "aer" and study.num_qubits > MAX_AER_QUBITS:
        raise InputError(
            f"{study.document.place('overlaps', 'source')}: {study.num_qubits} qubits are past "
            f"the limit of {MAX_AER_QUBITS} for Aer; `source: shots` draws the same statistics"
        )


def check_runs_here(study: Study) -> None:
    """The limits, a table of overlaps if there is one, and this machine's memory."""
    check_limits(study)
    if study.overlaps_file:
        _check_overlaps_file(study, study.overlaps_file)
    with located(study.document.place("hamiltonian")):
        if study.simulates:
            needed = footprint.simulation_bytes(study.problem, len(study.steps))
            footprint.check_memory(study.problem, needed)
        if study.settings.overlaps.source == "aer":
            needed = 2 * footprint.BYTES_PER_AMPLITUDE * 2**study.num_qubits
            require_memory(needed, "Aer", "use `source: shots`")


def _check_overlaps_file(study: Study, path: Path) -> None:
    from multiproduct.readers.overlaps import read_overlaps

    table = read_overlaps(path, **study.file_slice())
    needs_epsilon = "minimax" in study.settings.methods and study.settings.minimax.epsilon is None
    if needs_epsilon and not table["std_error"].any():
        logger.warning(
            "warning: %s has no shots or std_error, and minimax.epsilon is not set, so the "
            "overlaps are taken as exact",
            path,
        )
