"""A designed experiment: its circuits, its forecast, and the estimate from their values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import reference_circuit
from multiproduct.circuits.size import circuit_size
from multiproduct.circuits.staging import Staging
from multiproduct.design.checked_estimate import estimate_at, plausibility, typical_weights
from multiproduct.design.choice import Choice, PlannedCircuit
from multiproduct.design.paid import sampling
from multiproduct.design.saved import design_text, read_design
from multiproduct.design.saved_prior import Setting
from multiproduct.devices.experiment import DesignedShots
from multiproduct.estimation.checks import check_possible
from multiproduct.estimation.report import DEVICE_COLUMNS, ESTIMATE_COLUMNS
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.atomic import keep_if_different, write_text
from multiproduct.files.output_folder import DESIGN_FILE
from multiproduct.files.tables import stack
from multiproduct.problem.formula import Formula
from multiproduct.problem.pauli import PauliSum, offsets, varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured, readings
from multiproduct.readers.named_values import Wanted

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

DESIGN = "design"


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The circuits to run for a study's observables, and the means to combine their values.

    Make one with `design_experiment`, or open a saved one with `load_design`.

    Attributes:
        circuits: the Qiskit circuits, unmeasured and with their noise amplified. Unless the study
            says `trim: false`, they are right only for its observables.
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
    choices: Sequence[Choice]

    @property
    def order(self) -> int:
        return self.formula.order

    @cached_property
    def circuits(self) -> list["QuantumCircuit"]:
        """In the table's order, of CX and one-qubit gates."""
        from multiproduct.circuits.builder import CircuitBuilder, amplified

        builder = CircuitBuilder(self.problem)
        circuits = []
        for choice, (steps, factor, _) in self._rows():
            evolution = self.formula.circuit(choice.time, steps)
            if (references := choice.references) and references.includes(steps):
                plain = reference_circuit(
                    self.problem, evolution, references.directions, choice.trim
                )
            else:
                plain = builder.evolution(evolution, choice.trim)
            circuits.append(amplified(plain, 1 if choice.is_probabilistic else factor))
            time = choice.time
            circuits[-1].name = _name(time, steps, factor)
            circuits[-1].metadata = {"time": time, "steps": steps, "noise_factor": factor}
        return circuits

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a circuit. `weight` is typical: each observable has its own, which adapt to the
        noise that the values show."""
        sizes = pd.DataFrame(map(circuit_size, self.circuits)).drop(columns="depth")
        rows = pd.DataFrame(
            [(c.time, *own) for c, own in self._rows()], columns=["time", *PlannedCircuit._fields]
        )
        weights = [typical_weights(choice, self._setting(choice)) for choice in self.choices]
        kinds = [
            ("zero_angles" if own.steps else "bare_start")
            if c.is_reference(own.steps)
            else "trotter"
            for c, own in self._rows()
        ]
        table = pd.concat([rows, sizes], axis=1)
        return table.assign(weight=np.concatenate(weights), circuit_kind=kinds)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The expected total RMS error, beside that of the best single circuit."""
        place = {name: index for index, name in enumerate(self._varying)}
        rows = [
            (choice.time, name, method, errors[place[name]] if name in place else 0.0)
            for choice in self.choices
            for name in self.observables
            for method, errors in [
                (DESIGN, choice.predicted_errors),
                (f"trotter_{choice.best_steps}", choice.best_errors),
            ]
        ]
        return pd.DataFrame(rows, columns=["time", "observable", "method", "predicted_error"])

    def estimate(
        self,
        values: Any,
        std_errors: Any = None,
        *,
        shots: Any = None,
        readout_corrected: bool | None = None,
        report: bool = False,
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

        Returns:
            A row for each `time` and `observable`, with its `value`, its shot noise `std_error`,
            and a 95% `error_bar` that holds bias too.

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
        as_given, *others = readings(values, std_errors, shots, self.wanted())
        if others:
            best = max([as_given, *others], key=self._plausibility)
            warn(
                "the index of values is out of order; the rows are taken in "
                f"{'their own' if best is as_given else 'the index'} order, which fits the "
                "design better. Add the columns time, steps and noise_factor to be sure"
            )
        table = self._estimates(best if others else as_given, readout_corrected)
        return table[ESTIMATE_COLUMNS + DEVICE_COLUMNS * report]

    def wanted(self) -> Wanted:
        circuits = [(c.time, steps, factor) for c, (steps, factor, _) in self._rows()]
        optional = [choice.is_reference(own.steps) for choice, own in self._rows()]
        names = list(self.observables)
        constants = {n: c for n, c, s in zip(names, *self._offsets, strict=True) if not s}
        return Wanted(
            circuits, [_name(*own) for own in circuits], names, constants, self.order, optional
        )

    def _estimates(
        self, measured: Measured, readout_corrected: bool | None, lost: np.ndarray | None = None
    ) -> pd.DataFrame:
        """`lost` is a simulation's own error in each value, which becomes `error_estimate`."""
        (constants, spans), names = self._offsets, list(self.observables)
        check_possible(names, constants, spans, measured)
        measured = measured._replace(readout_corrected=self._stated(measured, readout_corrected))
        losses = self._by_time(np.zeros_like(measured.values) if lost is None else lost)
        tables = [
            estimate_at(choice, self._setting(choice), [*self._varying], own, own_lost)
            .reindex(names, fill_value=0.0)
            .reset_index(names="observable")
            .assign(time=choice.time)
            for choice, own, own_lost in zip(
                self.choices, self._parts(measured), losses, strict=True
            )
        ]
        table = stack(tables)
        table.loc[~table["observable"].isin([*self._varying]), DEVICE_COLUMNS] = np.nan
        return table.assign(value=table["value"] + np.tile(constants, len(self.choices)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load_design` needs to one JSON file.

        Args:
            path: the file, or a folder that exists. Another design there is kept beside it.

        Example:
            >>> import multiproduct
            >>> import os, tempfile
            >>> study = {"hamiltonian": "[X0] + [Z0]", "times": 1, "observables": ["[Z0]"]}
            >>> design = multiproduct.design_experiment(study | {"design": {"shots": 1000}})
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     design.save(folder)
            ...     print(os.listdir(folder))
            ['design.json']
        """
        file = Path(path) / DESIGN_FILE if Path(path).is_dir() else Path(path)
        keep_if_different(file, (text := self.to_json()).encode())
        write_text(file, text)

    def to_json(self) -> str:
        return design_text(self.problem, self.order, self.observables, self.choices)

    def sampling(self) -> DesignedShots:
        return sampling(self.choices, self.choices[0].layout)

    def notes(self) -> list[str]:
        notes = []
        for choice in self.choices:
            lost = [
                name for name, ok in zip(self._varying, choice.has_signal, strict=True) if not ok
            ]
            if lost:
                notes.append(
                    f"at t = {choice.time:g} no signal is left in {', '.join(lost)}: the error "
                    "will be about as large as the value; shorten the time, or allow more steps"
                )
            elif choice.is_single:
                notes.append(
                    f"at t = {choice.time:g} one circuit alone is best, with {choice.best_steps} "
                    f"step{'s' * (choice.best_steps > 1)}: combining several gains under a tenth"
                )
        return notes

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False)}\n\n{self.forecast.to_string(index=False)}"

    def _rows(self) -> list[tuple[Choice, PlannedCircuit]]:
        return [(choice, circuit) for choice in self.choices for circuit in choice.circuits]

    @cached_property
    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        return offsets(self.observables.values())

    def _setting(self, choice: Choice) -> Setting:
        sums = list(self._varying.values())
        return Setting(self._stagings[choice.trim], self.formula, choice.time, sums)

    @cached_property
    def _stagings(self) -> dict[PauliAxes | None, Staging]:
        return {trim: Staging(self.problem, trim) for trim in {own.trim for own in self.choices}}

    @cached_property
    def _varying(self) -> dict[str, PauliSum]:
        return varying(self.observables)

    def _by_time(self, numbers: np.ndarray) -> list[np.ndarray]:
        """From [circuit, observable] to each choice's [observable that varies, circuit]."""
        ends = np.cumsum([len(choice.circuits) for choice in self.choices])[:-1]
        return np.split(numbers.T[self._offsets[1] > 0], ends, axis=1)

    def _parts(self, measured: Measured) -> list[Measured]:
        arrays = (measured.values - self._offsets[0], *measured[1:-1])
        by_time = zip(*map(self._by_time, arrays), strict=True)
        return [Measured._make((*own, measured.readout_corrected)) for own in by_time]

    def _plausibility(self, measured: Measured) -> float:
        return sum(
            plausibility(choice, self._setting(choice), own)
            for choice, own in zip(self.choices, self._parts(measured), strict=True)
        )

    def _stated(self, measured: Measured, readout_corrected: bool | None) -> bool | None:
        if not isinstance(readout_corrected, bool | np.bool_ | None):
            raise InputError(f"readout_corrected is True or False, not {quoted(readout_corrected)}")
        if len(stated := {readout_corrected, measured.readout_corrected} - {None}) > 1:
            raise InputError("the column readout_corrected says the opposite of the option")
        first = self.choices[0]
        contrasts = first.prior.contrasts(self._setting(first)) if first.prior else first.contrasts
        if not stated and any(contrast < 1 for contrast, _ in contrasts or ()):
            warn(
                f"the values are taken as {'' if first.calibration_shots else 'not '}corrected for "
                "readout errors (an Estimator's usually are corrected, and counts are not); state "
                "which with `readout_corrected`"
            )
        return next(iter(stated), None)


def _name(time: float, steps: int, noise_factor: float) -> str:
    return f"t{time!r}_k{steps}_x{noise_factor}"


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
