"""What a backend provides. `table.py` lists them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from qiskit import transpile
from qiskit.transpiler import Target

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Experiment, Need, Shots
from multiproduct.devices.ledger.qpu_time import QpuForecast
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import Counts, Job
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.lowering import Lowering, fixed_layout, on_layout
from multiproduct.exceptions import InputError, located
from multiproduct.noise.from_gates import noise_of
from multiproduct.noise.learned import GateErrors, noise_from
from multiproduct.noise.model import Noise, no_noise
from multiproduct.problem.formula import Grid
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn

_FREE_GATES = ("rz", "delay", "id")


class SentJob(NamedTuple):
    """As the service has it. Jobs from before designs travelled with them have None for those."""

    job: Job
    layout: list[int]
    designs: list[dict[str, Any]] | None


class Backend:
    """A device at work on one experiment. A subclass gives `target`, if it has one, and `run`."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment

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
        """The whole device. Without one, circuits stay as they are built."""
        return None

    @cached_property
    def layout(self) -> list[int] | None:
        return fixed_layout(self._experiment, self.target) if self.target else None

    @cached_property
    def lowering(self) -> Lowering:
        target, layout = self.target, self.layout
        return Lowering(self._experiment, layout and on_layout(self._experiment, target, layout))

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
        """By pair of the problem's qubits, if the device has a learned model."""
        problem, device = self._experiment.problem, self._experiment.device
        if not device.learned:
            return {}
        step = self._experiment.grid.formula.circuit(1.0, 1)
        circuit = CircuitBuilder(problem.unscheduled).evolution(step)
        gates = (own.qubits for own in circuit.data if len(own.qubits) == 2)
        pairs = [(circuit.find_bit(a).index, circuit.find_bit(b).index) for a, b in gates]
        if (
            len(layout := self.layout or device.layout or range(circuit.num_qubits))
            < circuit.num_qubits
        ):
            raise InputError(f"{device.place('layout')}: must list {circuit.num_qubits} qubits")
        with located(device.place("noise.file")):
            return device.learned.placed(pairs, layout)

    def noise(self) -> Noise:
        """From the study's learned model or rates, or else from the target's errors."""
        problem, device = self._experiment.problem, self._experiment.device
        formula, rates = self._experiment.grid.formula, device.noise

        def stated(name: str, qubits: tuple[int, ...]) -> float:
            kind = "readout" if name == "measure" else ("one_qubit", "two_qubit")[len(qubits) - 1]
            return rates[kind] if rates and name not in _FREE_GATES else 0.0

        if self.layout is None:
            lower = partial(transpile, basis_gates=["u", "cx"], optimization_level=1)
            noise = noise_of(problem, formula, lower, stated) if rates else None
        else:
            own = partial(targets.depolarising_probability, self.lowering.target)
            noise = noise_of(problem, formula, self.lowering.transpiled, stated if rates else own)
        if device.learned:
            return noise_from(self.learned_errors, (noise or no_noise(problem.num_qubits)).readout)
        if device.is_hardware and not rates and not (noise and noise.affects_gates):
            warn(
                f"{device.place('noise')}: the device states no gate errors, so the design takes "
                "it as noiseless, and its error bars hold only if it is; give its rates here"
            )
        return noise or no_noise(problem.num_qubits)


def open_backend(experiment: Experiment) -> Backend:
    backend: Backend = experiment.device.kind.open(experiment)
    return backend


def device_noise(
    problem: Problem, device: Device, grid: Grid, store: Path
) -> tuple[Noise, list[int] | None]:
    """The noise, and for a device with a target the layout that it holds for."""
    backend = open_backend(Experiment(problem, store, device, grid, (), (), Shots({}, {}, 0)))
    return backend.noise(), backend.layout
