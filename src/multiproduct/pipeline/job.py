"""How a workflow script starts, and where its messages go."""

import atexit
import gc
import logging
import os
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any

from multiproduct.exceptions import InputError, RunError
from multiproduct.progress import heartbeat, logger, print_warnings_plainly

# These mark the log line that the command line repeats as its one message.
REFUSAL, FAILURE = "error: ", "failed: "


def allow_spaces_in_interpreter_path() -> None:
    """Snakemake puts `sys.executable` unquoted into its shell commands; reach it by PATH."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])


def collect_less_garbage() -> None:
    """For programs: searching the libraries' objects takes a quarter of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def start_job(snakemake: Any) -> None:
    """Send all messages to the log, and a failure's last line to the terminal too."""
    # Snakemake limits OpenMP and BLAS to the job's threads, but not Qiskit's Rust code.
    os.environ["RAYON_NUM_THREADS"] = str(snakemake.threads)
    collect_less_garbage()
    terminal = sys.stderr
    sys.stdout = sys.stderr = Path(snakemake.log[0]).open("w", buffering=1, encoding="utf-8")  # noqa: SIM115
    print_warnings_plainly()
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    (beating := ExitStack()).enter_context(heartbeat())
    atexit.register(beating.close)

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if isinstance(error, InputError | RunError):
            print(f"{REFUSAL if isinstance(error, InputError) else FAILURE}{error}")
        else:
            sys.__excepthook__(kind, error, trace)
        print(f"{kind.__name__}: {error}", file=terminal)

    sys.excepthook = report
