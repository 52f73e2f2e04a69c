"""The PBS and Grid Engine profiles, against stand-ins for their commands."""

import os
import re
import sys
from pathlib import Path

import pytest
from helpers import ROOT, run_module, snakemake, write_study

from multiproduct.pipeline import job_status

GONE = "Following jobs do not exist:"
STAND_INS = {
    "qsub": 'echo "$@" >> submitted; for last; do :; done; sh "$last" >&2; echo 7',
    # As on a site that keeps no record of finished jobs.
    "qstat": """case $1 in
        -x) echo "qstat: PBS is not configured to maintain job history";;
        -f) echo "qstat: Unknown Job Id $2";;
        -j) echo "Following jobs do not exist:";;
        esac >&2; exit 1""",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "asked"),
    [("pbs", "ncpus=1:mem=601mb -l walltime=360"), ("sge", "h_vmem=602M -l h_rt=360")],
)
def test_a_profile_submits_the_heavy_job_with_its_resources(tmp_path, profile, asked):
    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    write_study(tmp_path)
    target = "results/paper/work/studies/study/simulation_0.npz"
    arguments = [
        target,
        "--snakefile",
        ROOT / "Snakefile",
        "--profile",
        ROOT / "workflow/profiles" / profile,
    ]
    arguments += [
        "--seconds-between-status-checks",
        1,
        "--config",
        "reproduce=False",
        "studies=[study.yaml]",
    ]
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    finished = run_module(
        "snakemake", *arguments, cwd=tmp_path, env=os.environ | {"PATH": path}, timeout=300
    )
    assert finished.returncode == 0, finished.stderr
    (submitted,) = (tmp_path / "submitted").read_text().splitlines()
    assert asked in submitted and (tmp_path / target).exists()


@pytest.mark.parametrize(
    ("scheduler", "answers", "status"),
    [
        ("pbs", {"qstat": "job_state = Q"}, "running"),
        ("pbs", {}, "running"),
        ("pbs", {"qstat": "job_state = F\nExit_status = 271"}, "failed"),
        ("sge", {"qstat": "job_number: 7"}, "running"),
        ("sge", {"qstat": "error reason 1: no such folder"}, "failed"),
        ("sge", {}, "running"),
        ("pbs", {"qstat": "job_state = F\nExit_status = 0"}, "success"),
        ("pbs", {"qstat": "qstat: cannot connect to server"}, "running"),
        ("sge", {"qstat": GONE, "qacct": "failed  0\nexit_status  0"}, "success"),
        ("sge", {"qstat": GONE, "qacct": "failed  37 : enforced h_rt\nexit_status  137"}, "failed"),
    ],
)
def test_job_states(monkeypatch, scheduler, answers, status):
    monkeypatch.setattr(job_status, "_output", lambda command, *_: answers.get(command, ""))
    assert job_status.job_status(scheduler, "7") == status


@pytest.mark.slow
def test_the_cluster_config_asks_for_resources_by_size(tmp_path):
    plan = snakemake(
        tmp_path, "--dry-run", "--cores", 64, "--configfile", ROOT / "config/cluster.yaml"
    )
    jobs = re.findall(
        r"order=2, grouping=stated, n=(\d+)[\d_-]*, seeds.*?mem_mb=(\d+)",
        plan.stdout + plan.stderr,
        re.DOTALL,
    )
    memory = {int(n): int(mb) for n, mb in jobs}
    state_mb = 155_117_520 * 16 / 1e6  # 30 choose 15 amplitudes
    assert memory[4] < 1000 and 6.5 * state_mb < memory[30] < 10 * state_mb
    assert [n for n, _ in jobs].count("30") == 8
