"""A study's circuits, for running them elsewhere."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from qiskit import QuantumCircuit, qasm3, qpy

from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.size import check_buildable, circuit_size
from multiproduct.design.design import Design
from multiproduct.devices.backends.by_files import FileBackend
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located
from multiproduct.files.atomic import write_bytes
from multiproduct.files.output_folder import output_folder
from multiproduct.files.tables import table_text, write_table
from multiproduct.limits import MAX_EXPORT_ROTATIONS
from multiproduct.methods.static import Static
from multiproduct.overlaps.requests import OverlapRequest
from multiproduct.overlaps.table import LABELS, table_of
from multiproduct.problem.formula import (
    Segment,
    check_step_count,
    check_time,
)
from multiproduct.problem.hamiltonian import layers_text
from multiproduct.progress import tracked
from multiproduct.study.run.designing import write_design
from multiproduct.study.run.feasibility import checked_experiment
from multiproduct.study.run.plan import wanted_overlaps
from multiproduct.study.study import Study, StudySource, study_to_analyse


def trotter_circuit(study: Study | StudySource, time: float, steps: int) -> QuantumCircuit:
    """The circuit that prepares the study's initial state and evolves it: :math:`S(t/k)^k`.

    S is one step of the product formula. The circuit is never trimmed, so its state is `evolve`'s.

    Args:
        study: a `Study`, path or mapping, for the Hamiltonian, initial state and order.
        time: any time t, whether or not it is among the study's.
        steps: the step count k. With 0 the circuit only prepares the initial state.

    Returns:
        A circuit of CX and one-qubit gates, without measurements.

    Example:
        >>> import multiproduct
        >>> study = multiproduct.load_study(
        ...     {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        ... )
        >>> multiproduct.trotter_circuit(study, time=1, steps=4).count_ops()["cx"]
        20
    """
    problem = (study := study_to_analyse(study)).problem
    check_time(time)
    problem.hamiltonian.check_scheduled(time)
    check_step_count(steps, may_be_zero=True)
    evolution = study.grid.formula.circuit(float(time), int(steps))
    check_buildable(problem, evolution)
    return CircuitBuilder(problem).evolution(evolution)


class Export:
    """The files of `multiproduct export`; circuits are built one at a time as they are written."""

    def __init__(self, study: Study, formats: Sequence[str], *, overlaps: bool) -> None:
        if not study.settings.steps:
            raise InputError(
                f"{study.document.place('steps')}: there are none to export; `multiproduct design "
                "--out DIR` writes a design's circuits"
            )
        self._study, self._formats = study, formats
        with located(study.document.place("initial_state")):
            builder = CircuitBuilder(study.problem)
        formula = study.grid.formula
        segments = [Segment(formula, *pair) for pair in product(study.times, study.steps)]
        # file stem: (its labels, and how to build it), for each index table
        self._indexes: dict[str, dict[str, tuple[dict, Callable[[], QuantumCircuit]]]] = {
            "circuits": {
                f"t{segment.time!r}_k{segment.steps}": (
                    {"time": segment.time, "steps": segment.steps},
                    partial(builder.evolution, (segment,), study.trim),
                )
                for segment in segments
            }
        }
        if overlaps:
            wanted, device = wanted_overlaps(study, as_circuits=True), study.device or Device()
            requests, shots = (
                wanted.requests(),
                wanted.shots(study.overlap_shots, device.mitigation),
            )
            segments += [part for request in requests for part in request.left + request.right]
            self._indexes["overlap_circuits"] = {
                _overlap_stem(r): (
                    dict(zip(LABELS, r.labels, strict=True))
                    | {"method": r.method, "shots": shots[r.method]},
                    partial(builder.overlap, r.left, r.right),
                )
                for r in requests
            }
        with located(study.document.place("steps")):
            check_buildable(study.problem, [max(segments, key=lambda segment: segment.steps)])
            check_buildable(study.problem, segments, MAX_EXPORT_ROTATIONS)

    def names(self) -> list[str]:
        circuits = (f"{index}/{stem}" for index, stems in self._indexes.items() for stem in stems)
        files = [f"{stem}.{ending}" for stem in circuits for ending in self._formats]
        return [*files, *(f"{index}.csv" for index in self._indexes), *self._side_files()]

    def files(self) -> Iterator[tuple[str, bytes]]:
        for index, entries in self._indexes.items():
            rows = []
            for stem in tracked(list(entries), "circuits"):
                labels, build = entries[stem]
                circuit = build()
                circuit.name, circuit.metadata = stem, labels
                for ending in self._formats:
                    yield f"{index}/{stem}.{ending}", _serialise(circuit, ending)
                rows.append(labels | circuit_size(circuit) | {"file": f"{index}/{stem}"})
            yield f"{index}.csv", table_text(pd.DataFrame(rows)).encode()
        yield from ((name, text.encode()) for name, text in self._side_files().items())

    def _side_files(self) -> dict[str, str]:
        study = self._study
        rows = product(study.times, list(study.observables) or ["observable"], study.steps)
        template = pd.DataFrame(rows, columns=["time", "observable", "steps"])
        return {
            "static_coefficients.csv": table_text(study.method(Static).table(table_of([]), None)),
            "values_template.csv": table_text(template.assign(value="", std_error="")),
            "layers.yaml": layers_text(study.problem.hamiltonian),
        }


class MeasuredExport:
    """The same for a device that is reached by files: all that lacks shots, ready to run."""

    def __init__(self, study: Study, formats: Sequence[str]) -> None:
        self._circuits = list(FileBackend(checked_experiment(study, Path())).to_run())
        self._formats = formats
        if not self._circuits:
            raise InputError(f"{study.document.name}: every circuit has its shots; use `run`")

    def names(self) -> list[str]:
        stems = (f"circuits/{name}" for name, _, _ in self._circuits)
        return [*(f"{stem}.{ending}" for stem in stems for ending in self._formats), "circuits.csv"]

    def files(self) -> Iterator[tuple[str, bytes]]:
        rows = []
        for name, labels, circuit in tracked(self._circuits, "circuits"):
            circuit.name, circuit.metadata = name, labels
            for ending in self._formats:
                yield f"circuits/{name}.{ending}", _serialise(circuit, ending)
            rows.append({"circuit": name} | labels | {"file": f"circuits/{name}"})
        yield "circuits.csv", table_text(pd.DataFrame(rows, dtype=object)).encode()


def save_design(design: Design, path: Path) -> None:
    """The files of `multiproduct design --out`."""
    stems = [f"circuits/{circuit.name}" for circuit in design.circuits]
    template = design.table[list(design.wanted().circuits[0].cells)].merge(
        pd.DataFrame({"observable": list(design.observables)}), how="cross"
    )
    with output_folder(path) as folder, TemporaryDirectory(dir=folder.private) as scratch:
        write_design(design, staging := Path(scratch))
        write_table(staging / "design.csv", design.table.assign(file=stems))
        write_table(staging / "values_template.csv", template.assign(value="", std_error=""))
        for (stem, circuit), ending in product(
            zip(stems, design.circuits, strict=True), ("qpy", "qasm")
        ):
            write_bytes(staging / f"{stem}.{ending}", _serialise(circuit, ending))
        files = (file for file in sorted(staging.rglob("*")) if file.is_file())
        folder.publish({str(file.relative_to(staging)): file for file in files}, "design")


def _overlap_stem(request: OverlapRequest) -> str:
    stem = f"t{request.time!r}_{request.kind}_k{request.row_steps}_k{request.column_steps}"
    return f"{stem}_{request.stream}" if request.stream else stem


def _serialise(circuit: QuantumCircuit, ending: str) -> bytes:
    if ending == "qasm":
        # With constants on, angles near 0 or a fraction of π are rounded to it.
        return str(qasm3.dumps(circuit, disable_constants=True)).encode()
    # The oldest version that can be written, or an older Qiskit would refuse the file.
    qpy.dump(circuit, buffer := io.BytesIO(), version=qpy.QPY_COMPATIBILITY_VERSION)
    return buffer.getvalue()
