"""Running the workflow for the command line, inside a results folder."""

import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from multiproduct.errors import InputError, RunError
from multiproduct.files.atomic import write_text
from multiproduct.files.output_folder import OutputFolder
from multiproduct.pipeline import supervised
from multiproduct.pipeline.job import FAILURE, REFUSAL
from multiproduct.progress import WARNING
from multiproduct.study.study import Study

_POLL_SECONDS = 0.25
_STEPS_DONE = re.compile(r"(\d+) of (\d+) steps")
_JOB_PROGRESS = re.compile(r"progress: (\d+)/(\d+) (.*)")

# Receives (done, total) for the whole run, named "steps", and for each running job.
Report = Callable[[dict[str, tuple[int, int]]], None]


def pipeline_folder() -> Path:
    """The folder with the Snakefile: inside an installed wheel, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_pipeline" if (package / "_pipeline").is_dir() else package.parents[1]


def run_workflow(
    folder: OutputFolder,
    config: dict[str, Any],
    *,
    config_files: Sequence[Path] = (),
    cores: int | None,
    report: Report,
) -> Path:
    """Run Snakemake in the folder's private part, and return where its results are."""
    private = folder.private.absolute()
    write_text(private / "config.yaml", yaml.safe_dump(config, allow_unicode=True))
    results, log = private / "results" / config["name"], private / "snakemake.log"
    command = [
        sys.executable,
        "-m",
        supervised.__name__,
        "--snakefile",
        pipeline_folder() / "Snakefile",
    ]
    command += ["--configfile", *config_files, "config.yaml", "--cores", str(cores or "all")]
    # The folder's own lock stands in for Snakemake's, which a kill would leave behind.
    command += ["--nolock", "--rerun-incomplete"]
    with log.open("w") as output:
        started = log.stat().st_mtime
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=private,
            stdin=subprocess.PIPE,
            start_new_session=True,
            stdout=output,
            stderr=output,
            pass_fds=[folder.lock_descriptor],
        )
    with process:  # leaving closes its standard input, which stops it
        while process.poll() is None:
            report(_progress(log, _logs_since(results / "logs", started)))
            time.sleep(_POLL_SECONDS)
    if process.returncode:
        raise _failure(log, _logs_since(results / "logs", started))
    return results


def logged_warnings(folder: Path, study: Study) -> list[str]:
    """The warnings of the jobs behind a study's tables, whether or not they ran just now."""
    logs = ["errors.log", *(["collect_counts.log"] if study.runs_circuits else [])]
    texts = (path.read_text() for name in logs if (path := folder / name).exists())
    return [line for text in texts for line in text.splitlines() if line.startswith(WARNING)]


def _logs_since(folder: Path, moment: float) -> dict[Path, str]:
    logs = {}
    for path in folder.rglob("*.log"):
        try:
            if path.stat().st_mtime >= moment:
                logs[path] = path.read_text(errors="replace")
        except FileNotFoundError:  # Snakemake removes a log before its job starts
            continue
    return logs


def _progress(log: Path, job_logs: dict[Path, str]) -> dict[str, tuple[int, int]]:
    steps = _STEPS_DONE.findall(log.read_text(errors="replace"))
    progress = {"steps": (int(steps[-1][0]), int(steps[-1][1]))} if steps else {}
    for path, text in job_logs.items():
        match = _JOB_PROGRESS.fullmatch(text.rstrip().rpartition("\n")[2])
        if match and match[1] != match[2]:
            progress[f"{path.stem}: {match[3]}"] = (int(match[1]), int(match[2]))
    return progress


def _failure(log: Path, job_logs: dict[Path, str]) -> Exception:
    texts = {log: log.read_text(errors="replace"), **job_logs}
    for text in texts.values():
        if match := re.search(f"^({REFUSAL}|{FAILURE})(.*)", text, re.MULTILINE):
            return (InputError if match[1] == REFUSAL else RunError)(match[2])
    for path, text in job_logs.items():
        if "Traceback" in text:
            return RunError(f"{text.strip().splitlines()[-1]} (details: {path})")
    return RunError(f"the workflow stopped; earlier results are kept (details: {log})")
