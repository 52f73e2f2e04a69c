import logging
import threading
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from helpers import CHAIN, allows

from multiproduct import progress, run_study
from multiproduct.cli import terminal
from multiproduct.cli.terminal import progress_display
from multiproduct.devices.backends import aer
from multiproduct.pipeline.watch import Watch
from multiproduct.progress import Pace, logged_paces, tracked

SNAKEMAKE_LOG = """Job stats:
job         count
--------  -------
simulate        4
errors          1
total           5

localrule simulate:
    log: a.log
    jobid: 1
"""
SECOND_JOB = """Finished jobid: 1 (Rule: simulate)
1 of 5 steps (20%) done
rule simulate:
    jobid: 2
"""


def tick_by(monkeypatch, seconds):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count(0, seconds).__next__))


def test_nested_loops_log_their_time_left_until_they_end(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "multiproduct")
    tick_by(monkeypatch, 30)

    def under_way():
        return logged_paces("".join(f"{message}\n" for message in caplog.messages))

    outer, inner = tracked(range(5), "time points"), tracked(range(3), "runs, of steps")
    assert [next(outer), next(outer), next(inner)] == [0, 1, 0]
    assert under_way() == {"time points": Pace(1, 5, 4 * 60), "runs, of steps": Pace(0, 3)}
    inner.close()
    assert list(under_way()) == ["time points"]
    assert list(outer) == [2, 3, 4] and not under_way()


def test_several_loops_have_one_time_left(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "multiproduct")
    tick_by(monkeypatch, 30)
    tracker = progress.Tracker("patches", 10)
    assert list(tracker.over(range(3))) == [0, 1, 2]
    next(second := tracker.over(range(3)))
    assert logged_paces(caplog.messages[-1] + "\n") == {"patches": Pace(3, 30, 9 * 120)}
    second.close()


def test_a_loop_reports_during_one_long_item(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "multiproduct")
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_BEATS", 0.001)
    beats = threading.Semaphore(0)
    for _ in tracked(range(1), "strings"):
        with progress.heartbeat(beats.release):
            assert all(beats.acquire(timeout=60) for _ in range(3))
    assert caplog.messages[0] == "progress: 0/1 strings"


def test_a_long_wait_is_announced_at_once_without_a_terminal(monkeypatch, capsys):
    tick_by(monkeypatch, 30)
    with progress_display():
        list(tracked(range(5), "circuits"))
    assert capsys.readouterr().err == "circuits 1/5, about 0:04:00 left\n"


def test_a_workflow_has_a_time_left_for_each_rule_and_loop_that_counts_down():
    watch, logs = Watch(), {Path("simulate_1.log"): "progress: 1/3 circuits, about 50.0 s left\n"}
    assert watch.paces(SNAKEMAKE_LOG, {}, now=0) == {"simulate": Pace(0, 4)}
    for now in (100, 120):
        assert watch.paces(SNAKEMAKE_LOG + SECOND_JOB, logs, now) == {
            "jobs": Pace(1, 5),
            "simulate": Pace(1, 4, 400 - now),
            "simulate_1: circuits": Pace(1, 3, 150 - now),
        }


def test_each_long_circuit_of_a_job_has_its_own_time_left():
    watch, log = Watch(), ""
    for now, seconds in [(0, 60), (61, 600)]:
        log += f"progress: 0/1 this circuit, about {seconds}.0 s left\n"
        assert watch.paces("", {Path("a.log"): log}, now) == {
            "a: this circuit": Pace(0, 1, seconds)
        }
        log += "progress: 1/1 this circuit\n"


def test_an_outer_loop_counts_down_while_an_inner_one_reports(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(terminal, "time", clock)
    now = 0
    with progress_display():
        progress.report("circuits", Pace(1, 3, 100))
        now = 5
        progress.report("this circuit", Pace(0, 1, 40))
    assert capsys.readouterr().err.splitlines() == [
        "circuits 1/3, about 0:01:40 left",
        "circuits 1/3, about 0:01:35 left; this circuit, about 0:00:40 left",
    ]


@allows("is biased for")
def test_the_trial_of_a_long_noisy_circuit_gives_a_time_and_changes_no_count(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "multiproduct")
    device = {"noise": {"two_qubit": 0.01}, "shots": 500}
    study = CHAIN | {"steps": [2], "times": [1], "observables": ["[Z1]"], "device": device}
    plain = run_study(study).observables
    assert "this circuit" not in caplog.text
    monkeypatch.setattr(aer, "_LONG_CIRCUIT", 0)
    assert run_study(study).observables.equals(plain)
    assert "0/1 this circuit, about" in caplog.text
