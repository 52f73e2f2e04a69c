"""The commands around paid shots: `plan`, `submit`, `status`, `cancel` and `collect`."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Option

from multiproduct.cli.options import AllowHardware, AsJson, StudyPath, open_study
from multiproduct.cli.terminal import print_table, progress_display
from multiproduct.exceptions import InputError, located
from multiproduct.progress import warn

if TYPE_CHECKING:
    from multiproduct.devices.experiment import Experiment


def plan(study_path: StudyPath, as_json: AsJson = False) -> None:
    """Print the circuits, shots, jobs and QPU time that a study would take; nothing is run."""
    from multiproduct.devices.ledger.preview import make_plan
    from multiproduct.study.run.feasibility import checked_experiment

    study = open_study(study_path)
    with TemporaryDirectory() as empty, progress_display():
        experiment = checked_experiment(study, Path(empty))
        with located(str(study_path)):
            result = make_plan(experiment)
    if as_json:
        print(json.dumps(vars(result)))
        return
    header = [
        "purpose",
        "circuits",
        "shots",
        "depth",
        "two-qubit depth",
        "two-qubit gates",
        "signal",
    ]
    print_table(header, [["-" if v is None else v for v in row.values()] for row in result.rows])
    print("Sizes and signal are those of the deepest circuit.\n")
    print(f"circuits: {result.circuits:,}\ntotal shots: {result.total_shots:,}")
    print(f"shots still to take: {result.shots_to_send:,}\njobs: {result.jobs:,}")
    if result.qpu_seconds is not None:
        print(f"QPU seconds still to use: about {result.qpu_seconds:,.0f}")
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def submit(
    study_path: StudyPath,
    allow_hardware: AllowHardware = False,
    retry: Annotated[
        list[str] | None, Option(metavar="JOB_ID", help="Send a failed job again, or `all`.")
    ] = None,
) -> None:
    """Send a study's missing shots to hardware, without waiting for them."""
    from multiproduct.devices.ledger import jobs
    from multiproduct.devices.ledger.changes import announce_new_shots

    experiment = _hardware_experiment(study_path)
    announce_new_shots(experiment)
    if not allow_hardware:
        raise InputError(
            "sending shots costs money: check `multiproduct plan`, then pass --allow-hardware"
        )
    with progress_display(), located(str(study_path)):
        sent = jobs.submit(experiment, allow_hardware=allow_hardware, retry=retry or ())
    failed = sum(job.state == "failed" for job in experiment.open_jobs())
    failures = f"; failed and not retried: {failed}" if failed else ""
    print(f"jobs submitted: {sent}{failures}")
    print(f"Their records are in {experiment.store.folder}")


def collect(
    study_path: StudyPath,
    wait: Annotated[bool, Option("--wait", help="Wait until every job has ended.")] = False,
    counts: Annotated[
        list[Path] | None, Option(metavar="FILE", help="With `by_files`: raw counts, JSON or CSV.")
    ] = None,
    qubit_zero: Annotated[
        str | None,
        Option(help="With --counts: the digit of qubit 0, `last` as in Qiskit or `first`."),
    ] = None,
) -> None:
    """Store the counts of a study's finished hardware jobs, or those that you measured."""
    from multiproduct.devices.ledger import jobs

    if counts or qubit_zero:
        return _take_counts(study_path, counts or [], qubit_zero)
    experiment = _hardware_experiment(study_path)
    with progress_display(), located(str(study_path)):
        waiting = jobs.collect(experiment, wait=wait)
    print(
        f"jobs under way: {waiting}" if waiting else f"All counts are in {experiment.store.folder}"
    )


def status(study_path: StudyPath, as_json: AsJson = False) -> None:
    """Print the state and the QPU time of a study's hardware jobs."""
    from multiproduct.devices.ledger.jobs import job_states
    from multiproduct.devices.ledger.qpu_time import seconds_of

    experiment = _hardware_experiment(study_path)
    with located(str(study_path)):
        states = job_states(experiment)
    rows = [
        {"job_id": job.job_id, "state": state, "circuits": len(job.circuits), "shots": job.shots}
        | {"qpu_seconds": job.qpu_seconds, "estimated_seconds": job.estimated_seconds}
        for job, state in states
    ]
    unsent = sum(need.shots for need in experiment.missing())
    _name_other_jobs(experiment)
    if as_json:
        print(json.dumps({"jobs": rows, "shots_to_send": unsent}))
        return
    header = ["job", "state", "circuits", "shots each", "QPU seconds", "estimate"]
    print_table(header, [["-" if v is None else v for v in row.values()] for row in rows])
    print(f"QPU seconds, used or expected: {sum(seconds_of(job) for job, _ in states):,.0f}")
    print(f"shots not yet sent: {unsent:,}")


def cancel(
    study_path: StudyPath,
    job: Annotated[
        list[str] | None, Option(metavar="JOB_ID", help="Only this job, and not all.")
    ] = None,
) -> None:
    """Stop a study's queued and running hardware jobs; finished ones keep their counts."""
    from multiproduct.devices.ledger import jobs

    experiment = _hardware_experiment(study_path)
    with located(str(study_path)):
        print(f"jobs cancelled: {jobs.cancel(experiment, job or ())}")
    _name_other_jobs(experiment)


def _take_counts(study_path: Path, counts: list[Path], qubit_zero: str | None) -> None:
    from multiproduct.devices.backends.by_files import FileBackend

    if not counts or qubit_zero not in ("first", "last"):
        raise InputError("give --counts FILE together with --qubit-zero first or last")
    experiment = _hardware_experiment(study_path, by_files=True)
    with progress_display():
        new = FileBackend(experiment).take(counts, reverse=qubit_zero == "first")
    print(f"new shots: {new:,}; still to take: {sum(n.shots for n in experiment.missing()):,}")
    print(f"The counts are in {experiment.store.folder}")


def _name_other_jobs(experiment: "Experiment") -> None:
    if others := ", ".join(str(job.job_id) for job in experiment.other_open_jobs()):
        warn(
            f"the store also has open jobs of another study, or of this one before an edit: "
            f"{others}; they are billed unless `cancel --job` stops them"
        )


def _hardware_experiment(path: Path, *, by_files: bool = False) -> "Experiment":
    from multiproduct.study.run.feasibility import checked_experiment

    study = open_study(path)
    if not (study.device and study.device.is_hardware):
        raise InputError(
            f"{study.document.place('device')}: must name a real device for this command; "
            "`multiproduct run` does the rest"
        )
    if by_files != (study.device.kind_name == "files"):
        cause = (
            "--counts needs `by_files: true`"
            if by_files
            else ("with `by_files`, use `multiproduct export`, and then `collect --counts FILE`")
        )
        raise InputError(f"{study.document.place('device')}: {cause}")
    return checked_experiment(study, Path())
