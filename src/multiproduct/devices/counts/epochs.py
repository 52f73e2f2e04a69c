"""A circuit's counts by the calibration that they were sent under, which is called their epoch."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from multiproduct.devices.ledger.store import Sample
from multiproduct.devices.tasks import Task
from multiproduct.progress import warn

_MATERIAL_CHANGE = 1.15


class Epochs:
    def __init__(self, samples: Mapping[Task, Sequence[Sample]]) -> None:
        self._samples: dict[Task, dict[str, list[Sample]]] = defaultdict(dict)
        for task, of_task in samples.items():
            for sample in of_task:
                self._samples[task].setdefault(sample.epoch, []).append(sample)
        self._used: dict[tuple[float, str], set[tuple[float, float]]] = defaultdict(set)

    def of(self, task: Task, enough: float = math.inf) -> list[str]:
        """Oldest first, until they hold `enough` shots."""
        chosen, shots = [], 0
        for epoch in sorted(self._samples[task], key=lambda epoch: self._sent(task, epoch)):
            if shots < enough:
                chosen.append(epoch)
                shots += sum(sample.shots for sample in self._samples[task][epoch])
        return chosen

    def nearest(self, helper: Task, task: Task, epoch: str) -> str:
        """The epoch of a mitigation circuit's counts that goes with these of a task."""
        if epoch in self._samples[helper]:
            return epoch
        sent = self._sent(task, epoch)
        return min(self._samples[helper], key=lambda other: abs(self._sent(helper, other) - sent))

    def samples(self, task: Task, epoch: str) -> list[Sample]:
        samples = self._samples[task][epoch]
        self._used[task.time, task.stream].update(
            s.calibration.totals for s in samples if s.calibration
        )
        return samples

    def warn_of_changes(self) -> None:
        """Among the counts that were used together. Jobs can also run under a later calibration."""
        changes = {}
        for (time, _), totals in self._used.items():
            if len(totals) > 1:
                highest, lowest = np.max([*totals], axis=0), np.min([*totals], axis=0)
                changes[time] = float(np.max(highest / np.maximum(lowest, 1e-9)))
        if times := [time for time, change in changes.items() if change > _MATERIAL_CHANGE]:
            warn(
                f"at t = {', '.join(f'{time:g}' for time in times)} the counts come from "
                f"calibrations whose errors differ by up to {max(changes.values()) - 1:.0%}. Each "
                "calibration's counts are analysed apart, but the results combine them, and may be "
                "biased; another `seed` measures all anew"
            )

    def _sent(self, task: Task, epoch: str) -> float:
        return min(sample.created for sample in self._samples[task][epoch])
