"""What a circuit will cost in QPU seconds, and how much signal it will leave."""

import math
from collections.abc import Iterable

from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import Job
from multiproduct.devices.tasks import Task
from multiproduct.devices.transpile.lowering import Lowering, measured_qubits
from multiproduct.devices.transpile.targets import survival
from multiproduct.problem.pauli import bits

# From IBM's guide "Workload usage": a job's overhead, the usual wait, and a typical shot.
_JOB_SECONDS, _REPETITION_DELAY, _SHOT_SECONDS = 2.0, 250e-6, 350e-6


class QpuForecast:
    def __init__(self, experiment: Experiment, lowering: Lowering, delay: float | None) -> None:
        """`delay` is the device's own wait between shots."""
        self._experiment, self.lowering = experiment, lowering
        chosen = experiment.device.options.get("execution", {}).get("rep_delay")
        self._delay: float = next(d for d in (chosen, delay, _REPETITION_DELAY) if d is not None)
        self._seconds: dict[object, float] = {}

    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        device = self._experiment.device
        return split(needs, self.gates, self.shot_seconds, device.options, limits=device.limits)

    def gates(self, task: Task) -> int:
        return int(self.lowering.example(task).size())

    def job_seconds(self, needs: Iterable[Need]) -> float:
        return _JOB_SECONDS + sum(need.shots * self.shot_seconds(need.task) for need in needs)

    def shot_seconds(self, task: Task) -> float:
        if (target := self.lowering.target) is None:
            return _SHOT_SECONDS
        if (shape := self.lowering.shape(task)) not in self._seconds:
            reset = getattr(target["reset"].get((0,)), "duration", 0) if "reset" in target else 0
            duration = self.lowering.example(task).estimate_duration(target)
            self._seconds[shape] = self._delay + (reset or 0) + duration
        return self._seconds[shape]

    def signal(self, task: Task) -> float | None:
        """The probability that no gate or readout fails; idle errors are not counted.

        For observables only those on a Pauli string's own qubits count, for the worst string.
        A dead part counts wherever it is.
        """
        if self.lowering.target is None:
            return None
        circuit = self.lowering.example(task)
        by_place = survival(circuit, self.lowering.target)
        if task.kind == "overlap" or not all(by_place.values()):
            return math.prod(by_place.values())
        if task.kind != "observable":
            return min(by_place.values())
        read_on = measured_qubits(circuit)
        bases = [
            *self._experiment.bases.items(),
            *self._experiment.design_bases(task.point).items(),
        ]
        strings = [x | z for (x, z), basis in bases if basis == task.basis]
        return min(
            math.prod(chance for place, chance in by_place.items() if qubits.intersection(place))
            for qubits in ({read_on[bit] for bit in bits(support)} for support in strings)
        )


def seconds_of(job: Job) -> float:
    """What a job used, or else what it is expected to use."""
    if job.qpu_seconds is not None or job.state in ("failed", "retried"):
        return job.qpu_seconds or 0.0
    return job.estimated_seconds or _JOB_SECONDS + _SHOT_SECONDS * job.shots * len(job.circuits)
