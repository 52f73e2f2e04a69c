"""Running the workflow for the command line, inside a results folder."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import yaml

from multiproduct.exceptions import InputError, RunError
from multiproduct.files.atomic import write_text
from multiproduct.files.output_folder import OutputFolder
from multiproduct.pipeline import supervised
from multiproduct.pipeline.job import FAILURE, REFUSAL
from multiproduct.pipeline.studies import log_name
from multiproduct.pipeline.watch import Watch
from multiproduct.progress import WARNING, Pace
from multiproduct.study.run.plan import Plan

_POLL_SECONDS = 0.25

Report = Callable[[dict[str, Pace]], None]


def pipeline_folder() -> Path:
    """The folder with the Snakefile: inside an installed wheel, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_pipeline" if (package / "_pipeline").is_dir() else package.parents[1]


def find_profile(name: str) -> Path | str:
    """A folder or a YAML file, or a shipped profile, or else one that Snakemake knows by name."""
    given, shipped = Path(name), pipeline_folder() / "workflow/profiles" / name
    if given.is_dir() or (given.is_file() and not shipped.is_dir()):
        return given.absolute()
    return shipped if shipped.is_dir() else name


def _environment(private: Path) -> dict[str, str]:
    """Snakemake needs a cache folder, and a cluster's home folders may be read-only."""
    try:
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "snakemake"
        usual.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=usual):
            return dict(os.environ)
    except (OSError, RuntimeError):
        return os.environ | {"XDG_CACHE_HOME": str(private / "cache")}


def run_workflow(
    folder: OutputFolder,
    config: dict[str, Any],
    *,
    config_files: Sequence[Path] = (),
    cores: int | None,
    profile: str | None = None,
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
    command += ["--profile", find_profile(profile)] if profile else []
    # The folder's own lock stands in for Snakemake's, which a kill would leave behind.
    command += ["--nolock", "--rerun-incomplete"]
    with log.open("w") as output:
        started = log.stat().st_mtime
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=private,
            env=_environment(private),
            stdin=subprocess.PIPE,
            start_new_session=True,
            stdout=output,
            stderr=output,
            pass_fds=[folder.lock_descriptor],
        )
    watch = Watch()
    with process:  # leaving closes its standard input, which stops it
        while process.poll() is None:
            job_logs = _logs_since(results / "logs", started)
            report(watch.paces(log.read_text(errors="replace"), job_logs, time.monotonic()))
            time.sleep(_POLL_SECONDS)
    if process.returncode:
        raise _failure(log, _logs_since(results / "logs", started))
    return results


def logged_warnings(folder: Path, plan: Plan) -> list[str]:
    """The warnings of the jobs behind a study's tables, whether or not they ran just now."""
    logs = (folder / log_name(step) for step in plan.steps)
    texts = (path.read_text() for path in logs if path.exists())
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


def _failure(log: Path, job_logs: dict[Path, str]) -> Exception:
    texts = {log: log.read_text(errors="replace"), **job_logs}
    for text in texts.values():
        if match := re.search(f"^({REFUSAL}|{FAILURE})(.*)", text, re.MULTILINE):
            return (InputError if match[1] == REFUSAL else RunError)(match[2])
    for path, text in job_logs.items():
        if "Traceback" in text:
            return RunError(f"{text.strip().splitlines()[-1]} (details: {path})")
    causes = re.findall(
        r"^(?:\w*Error|snakemake: error)\b[^\n:]*:\s+(.+)", texts[log], re.MULTILINE
    )
    cause = f" ({causes[-1].strip()})" if causes else ""
    return RunError(f"the workflow stopped{cause}; earlier results are kept (details: {log})")
