"""A device that the user runs: circuits go out as files, and raw counts come back."""

import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from multiproduct.circuits.keys import digest
from multiproduct.devices.backends import known_bits
from multiproduct.devices.backends.backend import Backend
from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.ledger.changes import announce_new_shots, keep_study
from multiproduct.devices.ledger.store import CircuitRecord, Counts, Job
from multiproduct.devices.tasks import Task, calibrations
from multiproduct.exceptions import InputError, quoted
from multiproduct.problem.pauli import Term
from multiproduct.progress import warn
from multiproduct.readers.counts import read_counts

BIT_ORDER = "bit_order"  # the circuit that flips qubit 0 alone
# With two bits, 01 reads as 10 whether they are reversed or inverted. This circuit flips none.
BIT_VALUES = "bit_values"
_PATTERNS = {BIT_ORDER: 1, BIT_VALUES: 0}
_BIT_ORDER_SHOTS = 100
_FEW_BAD_QUBITS = 0.15  # as a share of all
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
        announce_new_shots(experiment)
        keep_study(experiment)
        for need in (needs := experiment.missing(calibration=_ANOTHER_DAY)):
            task = need.task
            labels: dict[str, Any] = {"purpose": task.purpose, "time": task.time}
            if task.program:
                cells = task.program.label(task.noise_factor).cells
                # The column `circuit` has the names of the files.
                labels |= {"of_circuit" if key == "circuit" else key: cells[key] for key in cells}
                labels["basis"] = Term(*task.basis, 1).label if any(task.basis) else "Z"
            yield self._name(task), labels | {"shots": need.shots}, self.lowering.circuit(task)
        if needs:
            for name in [BIT_ORDER, BIT_VALUES] if width == 2 else [BIT_ORDER]:
                labels = {"purpose": "bit order", "shots": _BIT_ORDER_SHOTS}
                yield name, labels, known_bits.prepared(_PATTERNS[name], width)

    def take(self, paths: Sequence[Path], *, reverse: bool) -> int:
        """Store the counts in these files, and return how many shots were new."""
        experiment, width = self._experiment, self._experiment.problem.num_qubits
        stems = {
            self._name(task).removesuffix(_TRIMMED): key for task, key in experiment.keys.items()
        }
        keys = {stem + ending: key for stem, key in stems.items() for ending in ("", _TRIMMED)}
        files = [(path, read_counts(path, width, reverse=reverse)) for path in paths]
        checks = [
            (name, counts.pop(name)) for _, counts in files for name in _PATTERNS if name in counts
        ]
        _check_bits(checks, width, reverse, paths[0])
        for path, counts in files:
            if unknown := counts.keys() - keys.keys():
                raise InputError(
                    f"{path}: the study has no circuit {quoted(min(unknown))}; was it edited since?"
                )
        kinds = {record.key: record.is_trimmed for record in experiment.store.circuits()}
        for path, name in ((path, name) for path, counts in files for name in counts):
            if kinds.setdefault(keys[name], name.endswith(_TRIMMED)) != name.endswith(_TRIMMED):
                raise InputError(
                    f"{path}: {quoted(name)} has counts both with and without `{_TRIMMED}` in its "
                    "name, which are two circuits; give only one's. Nothing was stored"
                )
        # Counts that come in together are taken to share a calibration.
        epoch = digest(
            [sorted(outcomes.items()) for _, counts in files for outcomes in counts.values()]
        )
        now = time.time()
        keep_study(experiment)
        new, stored, turned = dict[str, int](), experiment.store.samples(), 0
        for name, outcomes in (pair for _, counts in files for pair in counts.items()):
            # The tag is the same in either bit order, so that counts never enter twice.
            as_written = (
                (f"{o:0{width}b}"[:: -1 if reverse else 1], n) for o, n in outcomes.items()
            )
            tally, tag = Tally.of_integers(outcomes), digest([keys[name], sorted(as_written)])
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
                continue
            old = experiment.store.counts_of(job)
            if _outcomes(old.tallies[0][0]) != _outcomes(tally):
                experiment.store.save_counts(Counts(job=old.job, tallies=[[tally]]))
                turned += 1
        if turned:
            warn(f"{turned} circuits' counts were stored in the other bit order, and are turned")
        self._check_batch(
            new, {key: sum(sample.shots for sample in stored[key]) for key in keys.values()}
        )
        return sum(new.values())

    def _check_batch(self, new: Mapping[str, int], before: Mapping[str, int]) -> None:
        """Shots by key."""
        experiment = self._experiment
        measuring = {
            task: key
            for task, key in experiment.keys.items()
            if not task.is_calibration and key in new
        }
        if full := [
            task for task, key in measuring.items() if before[key] >= experiment.shots[task]
        ]:
            warn(
                f"{len(full)} circuits, such as {self._name(full[0])}, had all their shots "
                "already, and these were added. If the file repeats earlier shots, the errors are "
                f"now too small: remove {experiment.store.folder}, and collect each shot once"
            )
        helpers = {
            experiment.keys.get(helper) for task in measuring for helper in calibrations(task)
        }
        if any(key and before[key] and key not in new for key in helpers):
            warn(
                "these counts come without the readout's calibration circuits, so they are "
                "corrected with earlier ones, which is wrong if the device has drifted since"
            )

    def _name(self, task: Task) -> str:
        stem = f"t{task.time!r}_{task.kind}"
        stem = task.program.label(task.noise_factor).name if task.program else stem
        name = f"{stem}_{self._experiment.keys[task][:10]}"
        is_unsaid = task.program and not task.program.trim and self.lowering.trim(task)
        return name + _TRIMMED if is_unsaid else name


def _outcomes(tally: Tally) -> dict[int, int]:
    return {
        int.from_bytes(row.tobytes(), "little"): int(n)
        for row, n in zip(tally.outcomes, tally.counts, strict=True)
    }


def _check_bits(
    checks: list[tuple[str, dict[int, int]]], width: int, reverse: bool, path: Path
) -> None:
    names = {name for name, _ in checks}
    if BIT_ORDER not in names:
        warn(f"{path}: has no counts of the circuit `{BIT_ORDER}`, so the bit order is not checked")
    patterns = [_PATTERNS[name] for name, _ in checks]
    outcomes = [known_bits.usual_outcome(counts, width) for _, counts in checks]
    if not (form := known_bits.misreading(patterns, outcomes, width)):
        if width == 2 and names == {BIT_ORDER}:
            warn(f"{path}: has no counts of `{BIT_VALUES}`, so inverted bits would go unnoticed")
        return
    wrong = known_bits.wrong_bits(patterns, outcomes)
    seen = f"{path}: in the circuits with known bits, such as `{BIT_ORDER}`, the bits come {form}"
    if 0 not in wrong and len(wrong) < _FEW_BAD_QUBITS * width:
        warn(f"{seen}; those qubits may be dead")
        return
    other = f"pass --qubit-zero {'last' if reverse else 'first'}"
    if known_bits.INVERTED in form:
        advice = "exchange 0 and 1 in the file, so that 0 stands for the state |0>"
    elif form == known_bits.REVERSED and width == 2 and BIT_VALUES not in names:
        advice = f"if 0 stands for the state |0> in the file, {other}"
    elif outcomes[0] >> (width - 1) and outcomes[0].bit_count() <= 1 + _FEW_BAD_QUBITS * width:
        advice = other
    else:
        advice = "check the order of the bits, and that those qubits work"
    raise InputError(f"{seen}; {advice}. Nothing was stored")
