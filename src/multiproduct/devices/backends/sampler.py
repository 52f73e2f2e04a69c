"""The user's own `BackendV2` or `BaseSamplerV2`, from any provider."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

from multiproduct.circuits.keys import digest
from multiproduct.circuits.twirling import balanced_flips, twirled
from multiproduct.devices.backends import known_bits
from multiproduct.devices.backends.backend import Backend
from multiproduct.devices.backends.runners import Runner, runner_for
from multiproduct.devices.device import Device
from multiproduct.devices.experiment import Need
from multiproduct.devices.job_limits import JobLimits, stated_limits
from multiproduct.devices.ledger.receipts import counts_in, outcomes_of
from multiproduct.devices.ledger.splitting import split
from multiproduct.devices.ledger.store import BitCheck, Calibration, Counts, Job, Receipt
from multiproduct.devices.options import FEWEST_GIVEN_TWIRLS, FEWEST_SHOTS_A_TWIRL
from multiproduct.devices.transpile import targets
from multiproduct.devices.transpile.backend_stages import BackendStages
from multiproduct.devices.transpile.lowering import ADDED_NOISE, placed
from multiproduct.exceptions import InputError, RunError, located, one_line
from multiproduct.progress import tracked, warn
from multiproduct.seeds import seed_for

# A job's result cannot be fetched again, so this is the most that a failure or a kill can lose.
_MOST_CIRCUITS, _MOST_PORTIONS, _MOST_EXECUTIONS = 8, 20, 10**6
_PORTIONS_A_CIRCUIT = 4  # on average
_CHECK_SHOTS = 64
# A small budget gets fewer portions and twirls, since each is a circuit to pay for.
_LEAST_PORTION, _SHOTS_A_TWIRL = 400, 100


class _Copy(NamedTuple):
    """One twirl of a circuit."""

    circuit: QuantumCircuit
    flips: int  # the mask of the measured bits that it flips


class SamplerBackend(Backend):
    @classmethod
    def read_target(cls, device: Device, num_qubits: int) -> Target | None:
        return device.backend and targets.written_out(device.backend.target, num_qubits)

    @cached_property
    def calibration(self) -> str | None:
        return self._calibration.key if self._calibration else None

    @property
    def runner_name(self) -> str:
        return self._runner.name

    def check(self) -> None:
        device = self._experiment.device
        _ = self.lowering, self._limits
        self._check_stored_counts()
        if self._runner.is_seeded:
            warn(
                f"{device.place('sampler' if device.sampler else 'backend')}: with a fixed seed it "
                "repeats its random numbers for each circuit or job, so the standard errors may "
                "be too small"
            )
        self._warn_of_cancelled_folds()

    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        jobs = []
        for is_portioned, group in groupby(needs, key=lambda need: bool(need.portion)):
            jobs += split(
                (_in_larger_portions(need) for need in group),
                options=self._options(is_portioned),
                circuits=_MOST_PORTIONS if is_portioned else _MOST_CIRCUITS,
                executions=_MOST_EXECUTIONS,
                limits=self._limits,
                as_copies=True,
            )
        return jobs

    def before_sending(self, shots: int) -> None:
        """Run the known circuits, on a device that has not yet, unless the run is smaller still."""
        store, device = self._experiment.store, self._experiment.device
        width = len(self.layout or range(self._experiment.problem.num_qubits))
        key = digest([device.name, self.runner_name, width])
        patterns = known_bits.naming_patterns(width)
        each = min(max(_CHECK_SHOTS, self._limits.min_shots), self._limits.max_shots)
        if shots <= each * len(patterns) or store.has_bit_check(key):
            return
        circuits = [self.lowering.transpiled(known_bits.prepared(p, width)) for p in patterns]
        calls = self._calls([self._finished(circuit) for circuit in circuits], each)
        try:
            returned = [counts for _, part in calls for counts in part]
        except RunError as error:
            raise RunError(f"{error}. It was a check with known bits; no more was sent") from error
        if fault := _misread(patterns, returned, width):
            message = f"{device.name}: {self.runner_name} fails a check with known bits: {fault}"
            if device.min_signal:
                raise RunError(
                    f"{message}. Only the check's {each * len(patterns):,} shots were sent. Give "
                    "the `backend` without a sampler, or another `layout` if a qubit is dead; "
                    "`min_signal: 0` sends anyway"
                )
            warn(message)
        else:
            store.save_bit_check(key, BitCheck(runner=self.runner_name, shots=each * len(patterns)))

    def ready(self, job: Job, circuits: list[QuantumCircuit]) -> list[_Copy]:
        pairs = zip(tracked(circuits, "circuits"), job.circuits, strict=True)
        return [
            _Copy(self._finished(copy.circuit), copy.flips)
            for circuit, record in pairs
            for copy in self._copies(circuit, job.twirls, record.key, record.offset)
        ]

    def run(self, job: Job, circuits: list[_Copy]) -> Iterator[Counts]:
        store, copies, receipts = self._experiment.store, job.twirls or 1, []
        for sent, returned in self._calls([copy.circuit for copy in circuits], job.shots // copies):
            receipt = Receipt(
                first=sent.start,
                bits=[copy.circuit.num_clbits for copy in circuits[::copies]],
                flips=[hex(copy.flips) for copy in circuits[sent]],
                is_paired=bool(self._twirling.get("enable_measure")),
                calibration=self._calibration,
                returned=returned,
            )
            store.save_receipt(job, receipt)
            receipts.append(receipt)
        yield from counts_in(store, job, receipts)

    def _calls(
        self, circuits: list[QuantumCircuit], shots: int
    ) -> Iterator[tuple[slice, list[Any]]]:
        """As many at a time as the device takes: which they were, and what came back."""
        size = self._limits.circuits_at_once(shots)
        for start in range(0, len(circuits), size):
            sent = slice(start, start + size)
            try:
                returned = self._runner.run(circuits[sent], shots)
            except Exception as error:  # each provider has exceptions of its own
                raise RunError(
                    f"{self._experiment.device.name}: a job of {len(circuits[sent])} circuits with "
                    f"{shots:,} shots each failed ({one_line(error)}). All earlier counts are "
                    "kept, and the same call sends only the rest; if the device has limits on "
                    "shots or circuits, state them in `device.limits`"
                ) from error
            yield sent, returned

    def _options(self, is_portioned: bool) -> Mapping[str, Any]:
        """Each twirl is a circuit to pay for, so a design's portions share them."""
        device, count = self._experiment.device, self._twirling.get("num_randomizations")
        if not (count and self._experiment.designed.runs):
            return device.options
        shared = max(count // _PORTIONS_A_CIRCUIT, FEWEST_GIVEN_TWIRLS) if is_portioned else count
        twirling = self._twirling | {"num_randomizations": shared}
        is_default = count == device.kind.default_options["twirling"]["num_randomizations"]
        return {"twirling": twirling, FEWEST_SHOTS_A_TWIRL: _SHOTS_A_TWIRL if is_default else 1}

    def _copies(
        self, circuit: QuantumCircuit, twirls: int | None, key: str, offset: int
    ) -> list[_Copy]:
        if not twirls:
            return [_Copy(circuit, 0)]
        rng, masks = np.random.default_rng(seed_for(offset, key)), [0] * twirls
        if self._twirling.get("enable_measure"):
            masks = balanced_flips(circuit.num_clbits, twirls, rng)
        added = circuit.metadata.get(ADDED_NOISE)
        errors = {pair: added * rates for pair, rates in self.learned_errors.items() if added}
        gates = bool(self._twirling.get("enable_gates"))
        copies = [twirled(circuit, rng, gates=gates, flips=mask, errors=errors) for mask in masks]
        if target := self.lowering.target:
            layout = list(range(circuit.num_qubits))
            passes = generate_preset_pass_manager(1, target=target, initial_layout=layout)
            copies = [passes.run(copy) for copy in copies]
        return list(map(_Copy, copies, masks))

    def _finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """On the whole device, and as it takes them."""
        if not (self.target and self.layout):
            return circuit
        return self._stages.run(placed(circuit, self.layout, self.target.num_qubits))

    def _check_stored_counts(self) -> None:
        """A circuit's key names the device, but not what stood in for it."""
        experiment, device = self._experiment, self._experiment.device
        samples = [sample for found in experiment.samples().values() for sample in found]
        if others := sorted({s.runner for s in samples if s.runner} - {self.runner_name}):
            raise InputError(
                f"{experiment.store.folder}: its counts of these circuits come from {others[0]}, "
                f"and the study now has {self.runner_name}. Give each its own `device.name` or "
                "`device.store`. Nothing was sent"
            )
        epochs = experiment.store.epochs()
        stored = {epoch for key in experiment.keys.values() for epoch in epochs[key]}
        if stored and not (self.calibration and stored == {self.calibration}):
            warn(
                f"{experiment.store.folder} holds counts from a device called {device.name}, "
                "which are used; if this is another device, give it another `name` or `store`"
            )
        unchecked = [tally for s in samples if not s.runner for tally in s.tallies]
        if unchecked and all(len(tally.counts) == 1 < tally.shots for tally in unchecked):
            warn(
                f"{experiment.store.folder}: each circuit gave the same bits in every shot. A "
                "backend without `memory` was once read so, wrongly; another `seed` measures anew"
            )

    def _warn_of_cancelled_folds(self) -> None:
        experiment = self._experiment
        gateset = getattr(experiment.device.backend, "gateset", None)
        is_folded = any(need.task.folding > 1 for need in experiment.missing())
        if is_folded and callable(gateset) and gateset() == "qis":
            warn(
                f"{experiment.device.place('backend')}: with IonQ's gate set `qis` barriers are "
                "dropped, and its compiler may cancel the repeated gates that amplify the noise; "
                'ask for the backend with `gateset="native"`'
            )

    @property
    def _twirling(self) -> dict[str, Any]:
        return dict(self._experiment.device.options.get("twirling", {}))

    @cached_property
    def _runner(self) -> Runner:
        return runner_for(self._experiment.device)

    @cached_property
    def _limits(self) -> JobLimits:
        device = self._experiment.device
        with located(device.place("limits")):
            return device.limits.within(stated_limits(device.backend))

    @cached_property
    def _stages(self) -> BackendStages:
        assert self.target
        return BackendStages(self._experiment.device.backend, self.target.num_qubits)

    @cached_property
    def _calibration(self) -> Calibration | None:
        if not (target := self.lowering.target) or not (layout := self.layout):
            return None
        errors = {
            " ".join([name, *(str(layout[qubit]) for qubit in place)]): properties.error
            for name in target.operation_names
            for place, properties in target[name].items()
            if properties and properties.error
        }
        return Calibration(date="", errors=errors) if errors else None


def _in_larger_portions(need: Need) -> Need:
    if not need.portion:
        return need
    return need._replace(portion=need.portion * math.ceil(_LEAST_PORTION / need.portion))


def _misread(patterns: Sequence[int], returned: Sequence[Any], width: int) -> str:
    """What is wrong with the known circuits' results; empty if nothing is."""
    if len(returned) != len(patterns):
        return f"it gives {len(returned)} results for {len(patterns)} circuits"
    try:
        outcomes = [known_bits.usual_outcome(outcomes_of(c, width), width) for c in returned]
    except ValueError as error:
        return str(error)
    if not (form := known_bits.misreading(patterns, outcomes, width)):
        return ""
    wanted, read = next(pair for pair in zip(patterns, outcomes, strict=True) if pair[0] != pair[1])
    return f"the bits come {form}, so that {wanted:0{width}b} reads as {read:0{width}b}"
