"""A workflow's progress, read from Snakemake's log and those of its jobs."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from multiproduct.progress import Countdown, Pace, logged_paces

_PLANNED = re.compile(r"^(\w+) +(\d+)$", re.MULTILINE)
_JOBS_DONE = re.compile(r"(\d+) of (\d+) steps")
_STARTED = re.compile(r"rule (\w+):\n(?: .*\n)*? +jobid: (\d+)")
_FINISHED = re.compile(r"Finished jobid: (\d+)")


class Watch:
    """Only a rule's jobs are alike, so each rule has a time left, and the whole run has none."""

    def __init__(self) -> None:
        self._rule_started: dict[str, float] = {}
        self._rule_paces: dict[str, Pace] = {}
        self._countdown = Countdown()

    def paces(self, log: str, job_logs: Mapping[Path, str], now: float) -> dict[str, Pace]:
        jobs = _JOBS_DONE.findall(log)
        paces = {"jobs": Pace(*map(int, jobs[-1]))} if jobs else {}
        rules, finished = {job: rule for rule, job in _STARTED.findall(log)}, _FINISHED.findall(log)
        done, planned = Counter(map(rules.get, finished)), dict(_PLANNED.findall(log))
        for rule in sorted({rules[job] for job in rules.keys() - finished}):
            seconds = now - self._rule_started.setdefault(rule, now)
            if rule not in self._rule_paces or self._rule_paces[rule].done != done[rule]:
                total = int(planned.get(rule, done[rule] + 1))
                self._rule_paces[rule] = Pace.after(seconds, done[rule], total)
            paces[rule] = self._rule_paces[rule]
        for path, text in job_logs.items():
            for label, pace in logged_paces(text).items():
                paces[f"{path.stem}: {label}"] = pace
        return self._countdown.at(now, paces)
