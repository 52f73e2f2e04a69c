"""The commands that write a folder: `run`, `reproduce` and `export`.

Each imports what it needs itself, which keeps `--help` quick.
"""

import os
import shutil
import signal
import sys
import warnings
from contextlib import nullcontext
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from multiproduct.cli.options import AllowHardware, Cores, Out, StudyPath, open_study
from multiproduct.cli.terminal import duration, print_table, progress_display
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.atomic import write_bytes
from multiproduct.files.output_folder import output_folder

# Estimates are a few times too high, and Snakemake's own start takes about ten seconds.
_IN_PROCESS_SECONDS = 120


def run(
    study_path: StudyPath,
    out: Out,
    cores: Cores = None,
    allow_hardware: AllowHardware = False,
    profile: Annotated[
        str | None,
        Option(
            help="Run through Snakemake with this profile: slurm, pbs, sge, a folder or a file."
        ),
    ] = None,
) -> None:
    """Run a study, and write its tables and plots."""
    if cores:  # before the libraries that read these are loaded
        os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "RAYON_NUM_THREADS"), str(cores)))
    # Plots are most of a small run, so a second process gets ready to share them.
    with nullcontext() if cores == 1 else get_context("fork").Pool(1, _load_plots) as helper:
        _run(study_path, out, cores, allow_hardware, profile, helper)


def _load_plots() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    import_module("multiproduct.study.report.observable_plots")


def _run(
    study_path: Path,
    out: Path,
    cores: int | None,
    allow_hardware: bool,
    profile: str | None,
    helper: Any,
) -> None:
    from multiproduct.cli.summary import print_summary
    from multiproduct.pipeline.launch import logged_warnings, run_workflow
    from multiproduct.pipeline.studies import simulated_store, study_name
    from multiproduct.study.report.result import publish, study_files
    from multiproduct.study.run.feasibility import checked_plan
    from multiproduct.study.run.in_process import run_plan
    from multiproduct.study.run.plan import Plan

    with progress_display():
        study = open_study(study_path)
        name = study_name(study_path)
        store = simulated_store(out / ".multiproduct/results/run", name)
        plan = checked_plan(study, store, allow_hardware=allow_hardware, here=not profile)
    seconds = sum(step.demand.core_seconds for step in plan.steps)
    is_queued = bool(study.device and study.device.kind.is_queued)
    is_long = seconds > _IN_PROCESS_SECONDS
    if is_long and not is_queued:
        print(f"note: a rough estimate is {duration(seconds)} on one core", file=sys.stderr)
    config = {"name": "run", "reproduce": False, "studies": [str(study_path.absolute())]}
    with output_folder(out) as folder, progress_display() as show:
        names = study_files(study)
        folder.check_free(names)
        if profile or is_long or is_queued:
            config["allow_hardware"] = allow_hardware
            results = run_workflow(folder, config, cores=cores, profile=profile, report=show)
            folder.publish({file: results / "studies" / name / file for file in names}, "run")
            notes = logged_warnings(results / "logs/studies" / name, Plan(study, store, split=True))
        else:
            with warnings.catch_warnings(record=True) as caught:
                publish(run_plan(plan), folder, helper)
            notes = [
                warnings.formatwarning(w.message, w.category, w.filename, w.lineno) for w in caught
            ]
    print_summary(study, out)
    for note in dict.fromkeys(notes):
        print(note.rstrip(), file=sys.stderr)


def reproduce(
    out: Out,
    small: Annotated[bool, Option("--small", help="Small instances: about a minute.")] = False,
    cores: Cores = None,
) -> None:
    """Regenerate the paper's figures, tables and claims."""
    from multiproduct.files.tables import read_table
    from multiproduct.paper.figures.catalogue import FIT_POINTS, paper_files
    from multiproduct.pipeline.launch import pipeline_folder, run_workflow

    names = [*paper_files(), FIT_POINTS]
    config = {"name": "ci" if small else "paper"}
    files = [pipeline_folder() / "config/ci.yaml"] if small else []
    with output_folder(out) as folder, progress_display() as show:
        folder.check_free(names)
        results = run_workflow(folder, config, config_files=files, cores=cores, report=show)
        folder.publish({name: results / name for name in names}, "reproduce")
    print_table(
        ["verdict", "claims"], read_table(out / "claims.csv")["verdict"].value_counts().items()
    )
    print(f"\nFigures, tables and claims.md are in {out}")


def export(
    study_path: StudyPath,
    out: Out,
    formats: Annotated[
        str, Option("--format", help="qpy, qasm (OpenQASM 3) or both.")
    ] = "qpy,qasm",
    overlaps: Annotated[
        bool, Option("--overlaps", help="Also the compute-uncompute circuits for the overlaps.")
    ] = False,
) -> None:
    """Write a study's circuits, their sizes and the static coefficients; nothing is simulated."""
    from multiproduct.files.tables import read_table
    from multiproduct.study.run.export import Export, MeasuredExport

    endings = sorted(
        {word.strip().lower() for word in formats.replace("both", "qpy,qasm").split(",")}
    )
    if not set(endings) <= {"qpy", "qasm"}:
        raise InputError(f"--format takes qpy, qasm or both, not {quoted(formats)}")
    with progress_display():
        study = open_study(study_path)
        by_files = bool(study.device and study.device.kind_name == "files")
        if by_files:
            files: Export | MeasuredExport = MeasuredExport(study, endings)
        else:
            files = Export(study, endings, overlaps=overlaps)
    with output_folder(out) as folder, progress_display():
        names = files.names()
        folder.check_free(names)
        staging = folder.private / "export"
        for name, data in files.files():
            write_bytes(staging / name, data)
        folder.publish({name: staging / name for name in names}, "export")
        shutil.rmtree(staging)
    if by_files:
        table = read_table(out / "circuits.csv")
        print(f"{out}/circuits.csv lists {len(table):,} circuits of {table['shots'].sum():,} shots")
        print("Run them, and pass their counts to `multiproduct collect --counts`.")
        return
    sizes = read_table(out / "circuits.csv").drop(columns=["time", "file"]).groupby("steps").max()
    print_table(["steps", "depth", "two-qubit depth", "two-qubit gates"], sizes.itertuples())
    print(f"\nThe circuits are in {out}, and circuits.csv there lists them")
