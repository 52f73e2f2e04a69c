"""What a backend provides. `table.py` lists them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from qiskit.transpiler import Target

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.ledger.qpu_time import QpuForecast
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import Counts, Job
from multiproduct.devices.transpile.lowering import Lowering
from multiproduct.devices.transpile.placement import fixed_layout, on_layout
from multiproduct.exceptions import InputError, located
from multiproduct.noise.learned import GateErrors
from multiproduct.problem.formula import Formula
from multiproduct.problem.problem import Problem


class SentJob(NamedTuple):
    """As the service has it. Jobs from before designs travelled with them have None for those."""

    job: Job
    layout: list[int]
    designs: list[dict[str, Any]] | None


class Backend:
    """A device at work on one experiment. A subclass gives `run`, and may give `read_target`."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment

    @classmethod
    def read_target(cls, device: Device, num_qubits: int) -> Target | None:
        """The whole device, for a problem of this size. Without one, circuits stay as built."""
        return None

    @classmethod
    def usable_part(
        cls, device: Device, num_qubits: int, target: Target, layout: list[int]
    ) -> Target:
        """The target on the layout's qubits alone, or a refusal if it cannot run there."""
        return on_layout(device, num_qubits, target, layout)

    def run(self, job: Job, circuits: list[Any]) -> Iterator[Counts]:
        """Take a job's shots, for the circuits that `ready` gave."""
        raise NotImplementedError

    def ready(self, job: Job, circuits: list[Any]) -> list[Any]:
        """The last work on the circuits from `build`, before their job is recorded as sent."""
        return circuits

    def check(self) -> None:
        """Refuse what it cannot run, before any work starts."""

    def before_sending(self, shots: int) -> None:
        """Try the device out, if it needs that before so many shots are paid for."""

    @property
    def runner_name(self) -> str | None:
        """What runs the circuits, where the device's name does not settle that."""
        return None

    @cached_property
    def target(self) -> Target | None:
        return self.read_target(self._experiment.device, self._experiment.problem.num_qubits)

    @cached_property
    def layout(self) -> list[int] | None:
        return fixed_layout(self._experiment, self.target) if self.target else None

    @cached_property
    def lowering(self) -> Lowering:
        experiment = self._experiment
        if not self.layout:
            return Lowering(experiment, None)
        num_qubits = experiment.problem.num_qubits
        target = self.usable_part(experiment.device, num_qubits, self.target, self.layout)
        return Lowering(experiment, target)

    @cached_property
    def forecast(self) -> QpuForecast:
        return QpuForecast(self._experiment, self.lowering, None)

    @cached_property
    def calibration(self) -> str | None:
        """The key of today's."""
        return None

    @cached_property
    def unrecorded_jobs(self) -> list[SentJob]:
        return self.sent_jobs(without=self._experiment.store.jobs())

    def sent_jobs(self, without: Sequence[Job] = ()) -> list[SentJob]:
        """The jobs for this problem that a service still has, oldest first."""
        return []

    def build(self, need: Need) -> tuple[Any, list[int]]:
        """What `run` takes for one circuit, and the qubits that its bits are read on."""
        return self.lowering.with_qubits(need.task)

    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        return split(needs)

    @cached_property
    def learned_errors(self) -> GateErrors:
        experiment = self._experiment
        return learned_errors(
            experiment.device, experiment.problem, experiment.grid.formula, self.layout
        )


def learned_errors(
    device: Device, problem: Problem, formula: Formula, layout: list[int] | None
) -> GateErrors:
    """By pair of the problem's qubits, if the device has a learned model."""
    if not device.learned:
        return {}
    formula = problem.wiring.formula(1) if problem.circuits else formula
    circuit = CircuitBuilder(problem.wiring).evolution(formula.circuit(1.0, 1))
    gates = (gate.qubits for gate in circuit.data if len(gate.qubits) == 2)
    pairs = [(circuit.find_bit(a).index, circuit.find_bit(b).index) for a, b in gates]
    qubits = layout or device.layout or range(circuit.num_qubits)
    if len(qubits) < circuit.num_qubits:
        raise InputError(f"{device.place('layout')}: must list {circuit.num_qubits} qubits")
    with located(device.place("noise.file")):
        return device.learned.placed(pairs, qubits)


def open_backend(experiment: Experiment) -> Backend:
    backend: Backend = experiment.device.kind.open(experiment)
    return backend
