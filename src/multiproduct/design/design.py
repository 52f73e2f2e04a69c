"""A designed experiment: its circuits, its forecast, and the estimate from their values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiproduct.circuits.runs import Role, Run
from multiproduct.circuits.size import circuit_size
from multiproduct.design.estimates import DesignPoint
from multiproduct.design.purchases import designed_shots
from multiproduct.design.records import CircuitChoice
from multiproduct.design.saved import DesignParts, design_text, read_design
from multiproduct.design.together import estimated
from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.experiment import DesignedShots
from multiproduct.estimation.checks import check_possible
from multiproduct.estimation.estimated import Estimated, check_draws_option
from multiproduct.estimation.estimator import DEVICE_COLUMNS, ESTIMATE_COLUMNS
from multiproduct.estimation.real_devices import chance_twirled_in_design, check_twirled_option
from multiproduct.exceptions import InputError
from multiproduct.files.atomic import keep_if_different, write_text
from multiproduct.files.output_folder import DESIGN_FILE
from multiproduct.legacy.trusting_design import TrustingPoint
from multiproduct.noise.readout import check_readout_option, warn_of_assumed_readout
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, offsets, varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn
from multiproduct.readers.design_values import readings
from multiproduct.readers.labels import Point, Wanted
from multiproduct.readers.matching import GivenValues

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

DESIGN = "design"


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The circuits to run for a study's observables, and the means to combine their values.

    Make one with `design_experiment`, or open a saved one with `load_design`.

    Attributes:
        circuits: the Qiskit circuits, unmeasured, and folded unless amplification is
            probabilistic. Without `trim: false` they are right only for the study's observables.
        table: a row for each of those circuits, with its steps, noise factor and shots.
        forecast: each observable's expected RMS error, beside that of the best single circuit.

    Example:
        >>> import multiproduct
        >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 1, "observables": ["[Z1]"]}
        >>> design = multiproduct.design_experiment(study | {"design": {"shots": 10**6}})
        >>> len(design.circuits) == len(design.table)
        True
    """

    problem: Problem
    formula: Formula
    observables: Mapping[str, PauliSum]
    choices: Sequence[CircuitChoice]
    knows_start: bool = False  # t = 0 is among its times, and has no circuits

    @property
    def order(self) -> int:
        return self.formula.order

    @property
    def _point_column(self) -> str:
        return next(iter(self.choices[0].point.cells))

    @cached_property
    def circuits(self) -> list["QuantumCircuit"]:
        """In the table's order. Their two-qubit gates are CX, RZZ, or the user's own."""
        from multiproduct.circuits.builder import CircuitBuilder
        from multiproduct.circuits.folding import amplified

        builder, circuits = CircuitBuilder(self.problem), []
        for run in self._runs:
            circuit = amplified(builder.program(run.program), run.folding)
            circuit.name, circuit.metadata = run.label.name, run.label.cells
            circuits.append(circuit)
        return circuits

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a circuit. `weight` is typical: each observable has its own, which adapt to the
        noise that the values show."""
        sizes = pd.DataFrame(map(circuit_size, self.circuits)).drop(columns="depth")
        rows = pd.DataFrame([run.label.cells | {"shots": run.shots} for run in self._runs])
        return pd.concat([rows, sizes], axis=1).assign(
            weight=np.concatenate([point.typical_weights() for point in self._points.values()]),
            circuit_kind=[_kind(run) for run in self._runs],
        )

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The expected total RMS error, beside that of the best single circuit."""
        place = {name: index for index, name in enumerate(self._varying)}
        rows = [
            (
                *choice.point.cells.values(),
                name,
                method,
                errors[place[name]] if name in place else 0.0,
            )
            for choice in self.choices
            for name in self.observables
            for method, errors in [
                (DESIGN, choice.predicted_errors),
                (_best_method(choice), choice.best_errors),
            ]
        ]
        known = [(0.0, name, DESIGN, 0.0) for name in self.observables if self.knows_start]
        return pd.DataFrame(
            known + rows, columns=[self._point_column, "observable", "method", "predicted_error"]
        )

    def estimate(
        self,
        values: Any,
        std_errors: Any = None,
        *,
        shots: Any = None,
        readout_corrected: bool | None = None,
        report: bool = False,
        twirled: bool | None = None,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """Estimate each observable without noise or Trotter error, from the circuits' values.

        Args:
            values: measured means. An array is [circuit, observable], in the table's and the
                study's order. A DataFrame or mapping is matched by its names.
            std_errors: those of the means, in the same forms. Where None or NaN, they follow
                from the shots.
            shots: those taken in each basis, for all circuits or for each. By default the planned.
            readout_corrected: whether the values were corrected for readout errors, as an
                Estimator's are. By default they are as the study's `mitigation` says.
            report: add what each observable shows of the device: `noise_level`,
                `unamplified_share` and `contrast`.
            twirled: whether the gates were twirled, as a design asks. If it is not said, the bars
                widen when the values suggest that they were not.
            draws: return so many joint samples of the true values, in place of the estimates.

        Returns:
            A row for each `time` and `observable`, with its `value`, its shot noise `std_error`,
            and a 95% `error_bar` that holds bias too. Without a Hamiltonian, `circuit` stands in
            place of `time`. With `draws` it has a row for each sample, and the columns
            (`time`, `observable`).

        Example:
            >>> import multiproduct
            >>> from qiskit.quantum_info import Pauli, Statevector
            >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 1}
            >>> study |= {"observables": ["[Z1]"], "design": {"shots": 10**6}}
            >>> design = multiproduct.design_experiment(study)
            >>> states = [Statevector(circuit) for circuit in design.circuits]
            >>> values = [[state.expectation_value(Pauli("IIZI"))] for state in states]
            >>> design.estimate(values)["value"].round(2).tolist()
            [0.3]
        """
        check_twirled_option(twirled)
        check_draws_option(draws, len(self.choices) * len(self.observables), report=report)
        given, *by_index = readings(values, std_errors, shots, self.wanted())
        if by_index:
            as_given = given
            given = max([as_given, *by_index], key=self._plausibility)
            warn(
                "the index of values is out of order; the rows are taken in "
                f"{'their own' if given is as_given else 'the index'} order, which fits the "
                f"design better. Add the columns {', '.join(self._runs[0].label.cells)} to be sure"
            )
        found = self._estimated(
            self._measurements(given, readout_corrected), chance_twirled_in_design(twirled)
        )
        if draws:
            return found.draws(draws)
        table = found.table
        return table[[self._point_column, *ESTIMATE_COLUMNS, *(DEVICE_COLUMNS if report else ())]]

    def wanted(self) -> Wanted:
        constants, _ = offsets(self.observables.values())
        by_name = zip(self.observables, constants, strict=True)
        return Wanted(
            circuits=[run.label for run in self._runs],
            names=list(self.observables),
            constants={name: value for name, value in by_name if name not in self._varying},
            order=self.order,
            optional=[run.is_reference for run in self._runs],
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load_design` needs to one JSON file.

        Args:
            path: the file, or a folder that exists. Another design there is kept beside it.

        Example:
            >>> import multiproduct
            >>> import os, tempfile
            >>> study = {"hamiltonian": "[X0] + [Z0]", "times": 1, "observables": ["[Z0]"]}
            >>> budget = {"shots": 10**6, "max_steps": 4}
            >>> design = multiproduct.design_experiment(study | {"design": budget})
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     design.save(folder)
            ...     print(os.listdir(folder))
            ['design.json']
        """
        file = Path(path) / DESIGN_FILE if Path(path).is_dir() else Path(path)
        keep_if_different(file, (text := self.to_json()).encode())
        write_text(file, text)

    def to_json(self) -> str:
        return design_text(self._parts)

    def sampling(self) -> DesignedShots:
        return designed_shots(self.choices, self.problem, self.formula, self.choices[0].layout)

    def notes(self) -> list[str]:
        notes = []
        for choice in self.choices:
            lost = [
                name for name, ok in zip(self._varying, choice.has_signal, strict=True) if not ok
            ]
            if lost:
                notes.append(
                    f"{choice.point.at} no signal is left in {', '.join(lost)}: the error "
                    "will be about as large as the value"
                    + ("" if choice.sources else "; shorten the time, or allow more steps")
                )
            elif choice.is_single and not choice.sources:
                notes.append(
                    f"{choice.point.at} one circuit alone is best, with {choice.best_steps} "
                    f"{'step' if choice.best_steps == 1 else 'steps'}: within the limits, "
                    "combining several gains under a tenth"
                )
        return notes

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False)}\n\n{self.forecast.to_string(index=False)}"

    @property
    def _parts(self) -> DesignParts:
        return DesignParts(
            self.problem, self.formula, self.observables, self.choices, self.knows_start
        )

    @cached_property
    def _runs(self) -> list[Run]:
        return [run for choice in self.choices for run in choice.runs(self.problem, self.formula)]

    @cached_property
    def _varying(self) -> dict[str, PauliSum]:
        return varying(self.observables)

    @cached_property
    def _points(self) -> dict[Point, DesignPoint | TrustingPoint]:
        return {
            choice.point: (DesignPoint if choice.prior else TrustingPoint)(
                choice, self.problem, self.formula, self._varying
            )
            for choice in self.choices
        }

    def _measurements(self, given: GivenValues, readout_corrected: bool | None) -> Measurements:
        """A user's values, once they are checked, and it is settled how they were read out."""
        check_possible(list(self.observables), *offsets(self.observables.values()), given)
        check_readout_option(readout_corrected)
        stated = {readout_corrected, given.readout_corrected} - {None}
        if len(stated) > 1:
            raise InputError("the column readout_corrected says the opposite of the option")
        first = self.choices[0]
        if not stated and self._points[first.point].has_readout_errors:
            warn_of_assumed_readout(first.calibration_shots > 0)
        given = given._replace(readout_corrected=bool(stated.pop()) if stated else None)
        return Measurements.of_given(self._runs, given)

    def _estimated(self, measurements: Measurements, twirled: float | None) -> Estimated:
        """From those of all runs and observables."""
        measurements = measurements.without_constants(*offsets(self.observables.values()))
        return estimated(self._parts, self._points, measurements, twirled)

    def _plausibility(self, given: GivenValues) -> float:
        measurements = Measurements.of_given(self._runs, given._replace(readout_corrected=None))
        measurements = measurements.without_constants(*offsets(self.observables.values()))
        return sum(
            prior.plausibility(measurements.at(point)) for point, prior in self._points.items()
        )


def _best_method(choice: CircuitChoice) -> str:
    return choice.best_method or f"trotter_{choice.best_steps}"


def _kind(run: Run) -> str:
    is_own = run.label.circuit is not None
    if not run.is_reference:
        return "own" if is_own else "trotter"
    if run.role is Role.START_CHECK:
        return "start_check"
    if not run.program.steps:
        return "bare_start"
    return "clifford" if is_own else "zero_angles"


def load_design(path: str | os.PathLike[str]) -> Design:
    """Open a saved design.

    Args:
        path: its file, or the folder that `multiproduct design --out` wrote.

    Returns:
        The design, which needs neither its study nor a device.

    Example:
        >>> import multiproduct
        >>> import tempfile
        >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 1, "observables": ["[Z1]"]}
        >>> design = multiproduct.design_experiment(study | {"design": {"shots": 10**6}})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     design.save(folder)
        ...     print(multiproduct.load_design(folder).table.equals(design.table))
        True
    """
    return Design(*read_design(Path(path) / DESIGN_FILE if Path(path).is_dir() else Path(path)))
