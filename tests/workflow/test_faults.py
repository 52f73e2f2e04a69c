"""Kills, failed jobs and clashing runs."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from helpers import ROOT, local_profile, run_module, write_study

from multiproduct import load_study, run_study
from multiproduct.files.tables import read_table

pytestmark = pytest.mark.slow

# Runs first in every process. The first simulation stalls, or dies, halfway through its file.
SABOTAGE = """
import json, os, pathlib, sys, time
if "simulate.py" in " ".join(sys.orig_argv):
    import numpy

    marker, savez = pathlib.Path(os.environ["MARKER"]), numpy.savez

    def half_written(file, **arrays):
        if marker.exists():
            import threadpoolctl
            from multiproduct.engines.statevector.jit import worker_count

            counts = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
            marker.with_suffix(".threads").write_text(json.dumps([worker_count(2**30), *counts]))
            return savez(file, **arrays)
        file.write(b"PK half")
        file.flush()
        marker.write_text(str(os.getpid()))
        time.sleep(float(os.environ["STALL"]))
        os._exit(9)

    numpy.savez = half_written
"""


def sabotaged(folder, stall):
    (folder / "sitecustomize.py").write_text(SABOTAGE)
    return os.environ | {
        "PYTHONPATH": str(folder),
        "MARKER": str(folder / "marker"),
        "STALL": str(stall),
    }


def start(path, out, environment=None):
    command = [sys.executable, "-m", "multiproduct", "run", path, "--out", out]
    command += local_profile(path.parent) if environment else []
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_tables_are_right(path, folder):
    expected = run_study(load_study(path))
    for name in ("coefficients", "errors", "overlaps"):
        pd.testing.assert_frame_equal(
            read_table(folder / f"{name}.csv"), expected[name], check_exact=True
        )


@pytest.mark.parametrize("whole_tree", [False, True])
def test_a_killed_run_leaves_no_result_and_resumes_to_the_same_tables(tmp_path, whole_tree):
    path, out, marker = write_study(tmp_path), tmp_path / "out", tmp_path / "marker"
    first = start(path, out, environment := sabotaged(tmp_path, stall=600))
    wait_until(lambda: marker.exists() and marker.read_text())
    if whole_tree:  # as in a power cut, nothing gets to clean up
        os.killpg(os.getpgid(int(marker.read_text())), signal.SIGKILL)
    first.kill()
    first.communicate()
    wait_until(lambda: has_ended(int(marker.read_text())))
    assert not list(out.glob("*.csv")) and not list(out.rglob("simulation_0.npz"))
    second = start(path, out, environment)
    assert second.communicate() and second.returncode == 0
    assert_tables_are_right(path, out)


def test_a_failed_job_is_retried_with_more_resources_and_keeps_to_its_threads(tmp_path):
    path = write_study(tmp_path)
    arguments = [
        "results/paper/studies/study/errors.csv",
        "--snakefile",
        ROOT / "Snakefile",
        "--cores",
        "all",
    ]
    arguments += ["--retries", 1, "--config", "reproduce=False", "studies=[study.yaml]"]
    finished = run_module("snakemake", *arguments, cwd=tmp_path, env=sabotaged(tmp_path, stall=0))
    assert finished.returncode == 0, finished.stderr
    assert "runtime=6," in finished.stderr and "runtime=11," in finished.stderr
    assert_tables_are_right(path, tmp_path / "results/paper/studies/study")
    assert set(json.loads((tmp_path / "marker.threads").read_text())) == {1}


def test_two_runs_into_one_folder_leave_one_whole_result(tmp_path):
    paths = [
        write_study(tmp_path, f"{name}.yaml", steps=steps)
        for name, steps in [("a", [2, 3]), ("b", [4, 5])]
    ]
    runs = [start(path, tmp_path / "out") for path in paths]
    for run in runs:
        _, errors = run.communicate()
        assert run.returncode == 0 or "another multiproduct command" in errors
    steps = json.loads((tmp_path / "out/provenance.json").read_text())["study"]["steps"]
    assert_tables_are_right(paths[steps == [4, 5]], tmp_path / "out")


def test_a_profile_may_be_a_file_and_the_cache_folder_unwritable(tmp_path):
    (tmp_path / "mine.yaml").write_text("keep-going: false\n")
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "mine.yaml/cache")}
    command = ["multiproduct", "run", write_study(tmp_path), "--out", "out", "--profile"]
    finished = run_module(*command, "mine.yaml", cwd=tmp_path, env=environment)
    assert finished.returncode == 0, finished.stderr
    assert "no profile.yaml" in run_module(*command, "absent", cwd=tmp_path).stderr
