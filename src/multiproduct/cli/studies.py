"""The commands that write a folder: `run`, `reproduce` and `export`.

Each imports what it needs itself, which keeps `--help` quick.
"""

import shutil
import sys
from typing import Annotated

from typer import Option

from multiproduct.cli.options import AllowHardware, Cores, Out, StudyPath, open_study
from multiproduct.cli.terminal import print_table, progress_display
from multiproduct.errors import InputError, quoted
from multiproduct.files.atomic import write_bytes
from multiproduct.files.output_folder import output_folder


def run(
    study_path: StudyPath, out: Out, cores: Cores = None, allow_hardware: AllowHardware = False
) -> None:
    """Run a study, and write its tables and plots."""
    from multiproduct.cli.summary import print_summary
    from multiproduct.pipeline.launch import logged_warnings, run_workflow
    from multiproduct.pipeline.studies import study_name
    from multiproduct.pipeline.targets import study_files
    from multiproduct.study.feasibility import check_runs_here

    study = open_study(study_path)
    check_runs_here(study, allow_hardware=allow_hardware)
    names = study_files(study)
    config = {"name": "run", "reproduce": False, "studies": [str(study_path.absolute())]}
    config["allow_hardware"] = allow_hardware
    with output_folder(out) as folder, progress_display() as show:
        folder.check_free(names)
        results = run_workflow(folder, config, cores=cores, report=show)
        own = results / "studies" / study_name(study_path)
        folder.publish({name: own / name for name in names}, "run")
    print_summary(study, out)
    for line in logged_warnings(results / "logs/studies" / own.name, study):
        print(line, file=sys.stderr)


def reproduce(
    out: Out,
    small: Annotated[bool, Option("--small", help="Small instances: about a minute.")] = False,
    cores: Cores = None,
) -> None:
    """Regenerate the paper's figures, tables and claims."""
    from multiproduct.files.tables import read_table
    from multiproduct.pipeline.launch import pipeline_folder, run_workflow
    from multiproduct.pipeline.targets import FIT_POINTS, paper_files

    names, config = [*paper_files(), FIT_POINTS], {"name": "ci" if small else "paper"}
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
    from multiproduct.study.export import Export

    endings = sorted(
        {word.strip().lower() for word in formats.replace("both", "qpy,qasm").split(",")}
    )
    if not set(endings) <= {"qpy", "qasm"}:
        raise InputError(f"--format takes qpy, qasm or both, not {quoted(formats)}")
    files = Export(open_study(study_path), endings, overlaps=overlaps)
    with output_folder(out) as folder, progress_display():
        folder.check_free(names := files.names())
        staging = folder.private / "export"
        for name, data in files.files():
            write_bytes(staging / name, data)
        folder.publish({name: staging / name for name in names}, "export")
        shutil.rmtree(staging)
    sizes = read_table(out / "circuits.csv").drop(columns=["time", "file"]).groupby("steps").max()
    print_table(["steps", "depth", "two-qubit depth", "two-qubit gates"], sizes.itertuples())
    print(f"\nThe circuits are in {out}, and circuits.csv there lists them")
