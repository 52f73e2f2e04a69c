"""A device that the user runs: circuits go out as files, and raw counts come back."""

import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from multiproduct.circuits.builder import measured
from multiproduct.devices.backend import Backend
from multiproduct.devices.store import CircuitRecord, Counts, Job
from multiproduct.devices.tallies import Tally
from multiproduct.devices.tasks import Task, calibrations, digest
from multiproduct.exceptions import InputError, quoted
from multiproduct.problem.pauli import Term
from multiproduct.progress import warn
from multiproduct.readers.counts import read_counts

BIT_ORDER = "bit_order"  # the circuit that flips qubit 0 alone
_BIT_ORDER_SHOTS = 100
_TRIMMED = "_trimmed"  # ends a name whose key does not say so
_ANOTHER_DAY = "not yet known"  # as a calibration, so that a later batch gets its own circuits


class FileBackend(Backend):
    def check(self) -> None:
        """Fewer shots than were asked for will do, since the errors follow from the counts."""
        samples, short = self._experiment.samples(), self._experiment.missing()
        if lacking := [self._name(need.task) for need in short if not samples[need.task]]:
            raise InputError(
                f"{len(lacking):,} circuits have no counts yet, such as {lacking[0]}; write them "
                "with `multiproduct export STUDY --out DIR`, run them, and hand the counts to "
                "`multiproduct collect STUDY --counts FILE`"
            )
        if short:
            warn(f"{len(short):,} circuits have fewer shots than planned; `export` lists the rest")

    def to_run(self) -> Iterator[tuple[str, dict[str, Any], QuantumCircuit]]:
        """The name, labels and measured circuit of all that lacks shots."""
        experiment, width = self._experiment, self._experiment.problem.num_qubits
        experiment.keep_designs()
        for task, _, _, shots, _ in (needs := experiment.missing(calibration=_ANOTHER_DAY)):
            labels: dict[str, Any] = {"purpose": task.purpose, "time": task.time}
            if task.kind == "observable":
                labels |= {"steps": task.right[0].steps, "noise_factor": task.noise_factor}
                labels["basis"] = Term(*task.basis, 1).label if any(task.basis) else "Z"
            yield self._name(task), labels | {"shots": shots}, self.lowering.circuit(task)
        if needs and width > 1:
            (check := QuantumCircuit(width)).x(0)
            yield BIT_ORDER, {"purpose": "bit order", "shots": _BIT_ORDER_SHOTS}, measured(check)

    def take(self, paths: Sequence[Path], *, reverse: bool) -> int:
        """Store the counts in these files, and return how many shots were new."""
        experiment, width = self._experiment, self._experiment.problem.num_qubits
        stems = {
            self._name(task).removesuffix(_TRIMMED): key for task, key in experiment.keys.items()
        }
        keys = {stem + ending: key for stem, key in stems.items() for ending in ("", _TRIMMED)}
        files = [(path, read_counts(path, width, reverse=reverse)) for path in paths]
        checks = [counts.pop(BIT_ORDER) for _, counts in files if BIT_ORDER in counts]
        _check_bit_order(checks, width, reverse, paths[0])
        for path, counts in files:
            for name in sorted(counts.keys() - keys.keys()):
                raise InputError(
                    f"{path}: the study has no circuit {quoted(name)}; was it edited since?"
                )
        kinds = {own.key: own.is_trimmed for own in experiment.store.circuits()}
        for path, name in ((path, name) for path, counts in files for name in counts):
            if kinds.setdefault(keys[name], name.endswith(_TRIMMED)) != name.endswith(_TRIMMED):
                raise InputError(
                    f"{path}: {quoted(name)} has counts both with and without `{_TRIMMED}` in its "
                    "name, which are two circuits; give only one's. Nothing was stored"
                )
        # Counts that come in together are taken to share a calibration.
        epoch, now = (
            digest([sorted(own.items()) for _, c in files for own in c.values()]),
            time.time(),
        )
        experiment.keep_designs()
        new, stored, turned = dict[str, int](), experiment.store.samples(), 0
        for name, own in (pair for _, counts in files for pair in counts.items()):
            # The tag is the same in either bit order, so that counts never enter twice.
            as_written = ((f"{o:0{width}b}"[:: -1 if reverse else 1], n) for o, n in own.items())
            tally, tag = Tally.of_integers(own), digest([keys[name], sorted(as_written)])
            offset = sum(sample.shots for sample in stored[keys[name]])
            record = CircuitRecord(key=keys[name], offset=offset, qubits=list(range(width)))
            record.is_trimmed = name.endswith(_TRIMMED)
            job = Job(
                tag=tag,
                device=str(experiment.device.name),
                shots=tally.shots,
                circuits=[record],
                state="submitted",
                created=now,
                calibration=epoch,
            )
            if not experiment.store.is_collected(job):
                experiment.store.save_counts(Counts(job=job, tallies=[[tally]]))
                new[keys[name]] = new.get(keys[name], 0) + tally.shots
            elif _outcomes((old := experiment.store.counts_of(job)).tallies[0][0]) != _outcomes(
                tally
            ):
                experiment.store.save_counts(Counts(job=old.job, tallies=[[tally]]))
                turned += 1
        if turned:
            warn(f"{turned} circuits' counts were stored in the other bit order, and are turned")
        self._check_batch(
            new, {key: sum(own.shots for own in stored[key]) for key in keys.values()}
        )
        return sum(new.values())

    def _check_batch(self, new: Mapping[str, int], before: Mapping[str, int]) -> None:
        """Shots by key."""
        experiment = self._experiment
        measuring = {
            task: key for task, key in experiment.keys.items() if task.right and key in new
        }
        if full := [
            task for task, key in measuring.items() if before[key] >= experiment.shots[task]
        ]:
            warn(
                f"{len(full)} circuits, such as {self._name(full[0])}, had all their shots "
                "already, and these were added. If the file repeats earlier shots, the errors are "
                f"now too small: remove {experiment.store.folder}, and collect each shot once"
            )
        helpers = {experiment.keys.get(own) for task in measuring for own in calibrations(task)}
        if any(key and before[key] and key not in new for key in helpers):
            warn(
                "these counts come without the readout's calibration circuits, so they are "
                "corrected with earlier ones, which is wrong if the device has drifted since"
            )

    def _name(self, task: Task) -> str:
        steps = f"_k{task.right[0].steps}_x{task.noise_factor}" if task.kind == "observable" else ""
        name = f"t{task.time!r}{steps or f'_{task.kind}'}_{self._experiment.keys[task][:10]}"
        return name + _TRIMMED * bool(not task.trim and self.lowering.trim(task))


def _outcomes(tally: Tally) -> dict[int, int]:
    return {
        int.from_bytes(row.tobytes(), "little"): int(n)
        for row, n in zip(tally.outcomes, tally.counts, strict=True)
    }


def _check_bit_order(checks: list[dict[int, int]], width: int, reverse: bool, path: Path) -> None:
    if not checks and width > 1:
        warn(f"{path}: has no counts of the circuit `{BIT_ORDER}`, so the bit order is not checked")
    for counts in checks:
        shares = [sum(n for o, n in counts.items() if o >> q & 1) for q in (0, width - 1)]
        if 2 * shares[0] <= (shots := sum(counts.values())):
            other = "last" if reverse else "first"
            raise InputError(
                f"{path}: the circuit `{BIT_ORDER}` flips qubit 0, but its counts do not show that"
                + f"; pass --qubit-zero {other}" * (2 * shares[1] > shots)
                + ". Nothing was stored"
            )
