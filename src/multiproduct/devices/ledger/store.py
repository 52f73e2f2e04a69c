"""Job records and raw counts on disk; docs/reference/devices.md describes the format.

Files are written atomically, and counts are never changed or deleted.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError, model_validator

from multiproduct.circuits.keys import digest
from multiproduct.devices.counts.tallies import Tally, json_pieces, merged, parse_json
from multiproduct.exceptions import InputError
from multiproduct.files.atomic import replacing, write_text

STORE_FORMAT = 1


class _Record(BaseModel):
    format: int = STORE_FORMAT


class CircuitRecord(BaseModel):
    key: str
    offset: int  # the shots that this circuit had been given before
    qubits: list[int]  # for each measured bit, the position in the layout that it was read on
    is_trimmed: bool = False


class Job(_Record):
    """`sending` is written before the job is sent, so that a kill leaves its tag to search for."""

    tag: str
    device: str
    shots: int
    circuits: list[CircuitRecord]
    state: Literal["sending", "submitted", "failed", "retried"] = "sending"
    created: float
    job_id: str | None = None
    reason: str | None = None
    twirls: int | None = None
    estimated_seconds: float | None = None
    qpu_seconds: float | None = None
    calibration: str | None = None  # the key of the device's, when the job was sent
    runner: str | None = None  # the user's backend or sampler that ran it
    asked_shots: int | None = None  # if it ran, and others came back


class Calibration(BaseModel):
    """What the device reported when a job ran: errors by a gate's name and qubits."""

    date: str
    errors: dict[str, float]

    @cached_property
    def key(self) -> str:
        return digest(self.errors)

    @cached_property
    def totals(self) -> tuple[float, float]:
        """Of the gates' errors, and of the readout's. Dead parts would drown the rest."""
        working = {name: error for name, error in self.errors.items() if error < 0.5}
        readout = sum(error for name, error in working.items() if name.startswith("measure"))
        return sum(working.values()) - readout, readout


class Counts(_Record):
    """`tallies` has a list for each circuit, with one for each twirl."""

    job: Job
    tallies: SkipValidation[list[list[Tally]]] = Field(exclude=True)
    calibration: Calibration | None = None

    model_config = ConfigDict(arbitrary_types_allowed=True)

    @classmethod
    def as_taken(
        cls,
        job: Job,
        tallies: list[list[Tally]],
        calibration: Calibration | None,
        has_run: list[bool],
    ) -> Iterator[Self]:
        """One record, or if other shots came back than were asked for, one for each circuit.

        `has_run` says for each circuit whether all its copies gave some shots.
        """
        totals = [sum(tally.shots for tally in by_twirl) for by_twirl in tallies]
        if set(totals) == {job.shots}:
            yield cls(job=job, tallies=tallies, calibration=calibration)
            return
        for circuit, parts, shots, is_whole in zip(
            job.circuits, tallies, totals, has_run, strict=True
        ):
            tag = digest([job.tag, circuit.key, circuit.offset])  # a key can have several portions
            changes = {
                "tag": tag,
                "circuits": [circuit],
                "shots": shots,
                "asked_shots": job.shots if is_whole else None,
            }
            if kept := [tally for tally in parts if tally.shots]:
                yield cls(
                    job=job.model_copy(update=changes), tallies=[kept], calibration=calibration
                )

    @property
    def epoch(self) -> str:
        """Counts of different epochs are never pooled. It is empty if no calibration is known."""
        return self.job.calibration or (self.calibration.key if self.calibration else "")

    def text(self) -> Iterator[str]:
        yield self.model_dump_json()[:-1] + ',"counts":'
        yield from json_pieces(map(merged, self.tallies))
        yield ',"by_twirl":'
        yield from json_pieces(self.tallies) if self.job.twirls else ["null"]
        yield "}\n"

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "tallies" in data:
            return data
        tallies = data.get("by_twirl") or [[tally] for tally in data["counts"]]
        stated = [tally.shots for tally in data["counts"]]
        if stated != [sum(tally.shots for tally in by_twirl) for by_twirl in tallies]:
            raise ValueError("the counts do not add up to the job's shots")
        return data | {"tallies": tallies}

    @model_validator(mode="after")
    def _check_totals(self) -> Self:
        totals = [sum(tally.shots for tally in by_twirl) for by_twirl in self.tallies]
        if totals != [self.job.shots] * len(self.job.circuits):
            raise ValueError("the counts do not add up to the job's shots")
        return self


class Receipt(_Record):
    """What one call to a provider returned, before anything is made of it."""

    first: int  # the position of its first circuit among all the job's twirled copies
    bits: list[int]  # for each of the job's circuits
    flips: list[str]  # for each copy, the mask of the bits that it flips
    is_paired: bool  # whether each copy is followed by one with the opposite flips
    calibration: Calibration | None
    returned: SkipValidation[list[Any]]


class BitCheck(_Record):
    """That a device has returned known bits as they were prepared."""

    runner: str
    shots: int


class StudyRecord(_Record):
    """What a study said when shots were taken for it."""

    parts: dict[str, str]  # a hash for each of its keys
    schedule: list[list[list[float]] | None]  # by layer: the times, and the factors


class Layout(_Record):
    qubits: list[int]


class DeviceGraph(_Record):
    qubits: list[int]
    couplers: list[tuple[int, int]]


class Sample(NamedTuple):
    """One circuit's counts from one job."""

    circuit: CircuitRecord
    shots: int
    tallies: list[Tally]  # one for each twirl
    is_twirled: bool
    epoch: str
    created: float
    calibration: Calibration | None  # when it ran
    runner: str | None = None
    asked_shots: int | None = None


ModelT = TypeVar("ModelT", bound=BaseModel)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._counts: dict[Path, Counts] = {}  # they never change, so each is read once

    def samples(self) -> dict[str, list[Sample]]:
        by_key = defaultdict(list)
        for path in self._paths("counts"):
            record = self._counts[path] = self._counts.get(path) or _read(path, Counts)
            job = record.job
            for circuit, tallies in zip(job.circuits, record.tallies, strict=True):
                sample = Sample(
                    circuit=circuit,
                    shots=job.shots,
                    tallies=tallies,
                    is_twirled=bool(job.twirls),
                    epoch=record.epoch,
                    created=job.created,
                    calibration=record.calibration,
                    runner=job.runner,
                    asked_shots=job.asked_shots,
                )
                by_key[circuit.key].append(sample)
        return by_key

    def predates_layouts(self) -> bool:
        """Whether it has counts from a release that kept no layout for a simulated device."""
        self.samples()
        return any("twirls" not in record.job.model_fields_set for record in self._counts.values())

    def jobs(self) -> list[Job]:
        return [_read(path, Job) for path in self._paths("jobs")]

    def circuits(self) -> list[CircuitRecord]:
        """Those with counts, and those of jobs that may still give some."""
        jobs = (job for job in self.jobs() if job.state != "retried")
        sampled = (sample.circuit for samples in self.samples().values() for sample in samples)
        return [*(circuit for job in jobs for circuit in job.circuits), *sampled]

    def paid_shots(self) -> Counter[str]:
        """By a circuit's key: those of its counts, and of its jobs at a service."""
        shots = Counter({key: sum(s.shots for s in found) for key, found in self.samples().items()})
        for job in self.jobs():
            if job.job_id and job.state == "submitted" and not self.is_collected(job):
                for circuit in job.circuits:
                    shots[circuit.key] += job.shots
        return shots

    def epochs(self) -> dict[str, set[str]]:
        """By a circuit's key: those of its counts, and of its jobs that may still give some."""
        found: dict[str, set[str]] = defaultdict(set)
        for key, samples in self.samples().items():
            found[key] = {sample.epoch for sample in samples}
        for job in self.jobs():
            if job.state in ("sending", "submitted") and not self.is_collected(job):
                for circuit in job.circuits:
                    found[circuit.key].add(job.calibration or "")
        return found

    def is_collected(self, job: Job) -> bool:
        return self._path("counts", job.tag).exists()

    def counts_of(self, job: Job) -> Counts:
        return _read(self._path("counts", job.tag), Counts)

    def save_job(self, job: Job) -> None:
        self._write("jobs", job.tag, job)

    def forget_unsent(self, job: Job) -> None:
        self._path("jobs", job.tag).unlink()

    def was_retried(self, job: Job) -> bool:
        return _read(self._path("jobs", job.tag), Job).state == "retried"

    def save_counts(self, record: Counts) -> None:
        with replacing(self._path("counts", record.job.tag)) as file:
            file.writelines(piece.encode() for piece in record.text())
        self._counts[self._path("counts", record.job.tag)] = record

    def receipt_folder(self, job: Job) -> Path:
        return self.folder / "returned" / job.tag

    def save_receipt(self, job: Job, receipt: Receipt) -> None:
        record = receipt.model_dump(exclude={"returned"}) | {"returned": receipt.returned}
        text = json.dumps(record, separators=(",", ":"), default=repr)
        write_text(self.receipt_folder(job) / f"{receipt.first:06}.json", text + "\n")

    def receipts(self, job: Job) -> list[Receipt]:
        paths = sorted(self.receipt_folder(job).glob("[0-9]" * 6 + ".json"))
        return [_read(path, Receipt, json.loads) for path in paths]

    def has_bit_check(self, key: str) -> bool:
        return self._path("checks", key).exists()

    def save_bit_check(self, key: str, check: BitCheck) -> None:
        self._write("checks", key, check)

    def studies(self) -> list[StudyRecord]:
        return [_read(path, StudyRecord) for path in self._paths("studies")]

    def save_study(self, study: StudyRecord) -> None:
        self._write("studies", digest(study.parts), study)

    def layout(self, key: str) -> list[int] | None:
        path = self._path("layouts", key)
        return _read(path, Layout).qubits if path.exists() else None

    def save_layout(self, key: str, qubits: list[int]) -> None:
        self._write("layouts", key, Layout(qubits=qubits))

    def graph(self, key: str) -> DeviceGraph | None:
        path = self._path("graphs", key)
        return _read(path, DeviceGraph) if path.exists() else None

    def save_graph(self, key: str, graph: DeviceGraph) -> None:
        self._write("graphs", key, graph)

    def design(self, key: str, schema: type[ModelT]) -> ModelT | None:
        path = self._path("designs", key)
        return _read(path, schema) if path.exists() else None

    def designs(self, schema: type[ModelT]) -> list[ModelT]:
        return [_read(path, schema) for path in self._paths("designs")]

    def save_design(self, key: str, choice: BaseModel) -> None:
        path = self._path("designs", key)
        if not path.exists():
            write_text(
                path,
                json.dumps({"format": STORE_FORMAT} | choice.model_dump(exclude_unset=True)) + "\n",
            )

    def _path(self, kind: str, name: str) -> Path:
        return self.folder / kind / f"{name}.json"

    def _write(self, kind: str, name: str, record: _Record) -> None:
        write_text(self._path(kind, name), record.model_dump_json() + "\n")

    def _paths(self, kind: str) -> list[Path]:
        # Only our own names: a file manager's "x copy.json" would count the same shots twice.
        return sorted((self.folder / kind).glob("[0-9a-f]" * 32 + ".json"))


def _read(path: Path, schema: type[ModelT], parse: Callable[[bytes], Any] = parse_json) -> ModelT:
    """A file that cannot be read stops the run: skipping it would pay for its shots again."""
    try:
        data = parse(path.read_bytes())
        if data["format"] == STORE_FORMAT:
            return schema.model_validate(data)
        cause = f"has format {data['format']!r}; this release reads format {STORE_FORMAT}"
    except ValidationError as error:
        cause = f"is damaged ({error.errors()[0]['msg']}); restore it from a backup"
    except (ValueError, KeyError, TypeError, AttributeError):
        cause = "is damaged; restore it from a backup"
    raise InputError(f"{path}: {cause}")
