"""A designed experiment: its circuits, its forecast, and the estimate from their values."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel

from multiproduct.circuits.size import circuit_size
from multiproduct.design.choice import Choice, Circuit
from multiproduct.design.training import LEVELS
from multiproduct.design.weights import LEAST_CHANCE, expected, fit, infer
from multiproduct.devices.experiment import Designed
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.atomic import write_text
from multiproduct.files.tables import stack
from multiproduct.files.text import read_text
from multiproduct.problem.formula import Segment, product_formula
from multiproduct.problem.pauli import PauliSum, Term, one_norm
from multiproduct.problem.problem import Problem, problem_from_json, problem_to_json
from multiproduct.progress import warn
from multiproduct.readers.arrays import as_array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

DESIGN_FORMAT = 1
DESIGN, DESIGN_FILE = "design", "design.json"
_USUAL_LEVELS = (0.6, 1.7)


class _Saved(BaseModel):
    format: int
    problem: dict[str, Any]
    order: int
    observables: dict[str, list[tuple[int, int, float]]]
    choices: list[Choice]


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Make one with `design_experiment`, or open a saved one with `load_design`."""

    problem: Problem
    order: int
    observables: Mapping[str, PauliSum]
    choices: Sequence[Choice]

    @cached_property
    def circuits(self) -> list["QuantumCircuit"]:
        """In the table's order: unmeasured, of CX and one-qubit gates, with the noise amplified."""
        from multiproduct.circuits.builder import CircuitBuilder, amplified

        builder = CircuitBuilder(self.problem)
        formula, circuits = product_formula(self.problem.num_layers, self.order), []
        for time, (steps, factor, _) in self._rows():
            circuits.append(amplified(builder.evolution((Segment(formula, time, steps),)), factor))
            circuits[-1].name = f"t{time!r}_k{steps}_x{factor}"
            circuits[-1].metadata = {"time": time, "steps": steps, "noise_factor": factor}
        return circuits

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a circuit. `weight` is typical: each observable has its own, which adapt to the
        noise that the values show."""
        sizes = pd.DataFrame(map(circuit_size, self.circuits)).drop(columns="depth")
        rows = pd.DataFrame(
            [(time, *own) for time, own in self._rows()], columns=["time", *Circuit._fields]
        )
        weights = [
            np.ones(1)
            if c.is_single
            else fit(expected(np.array(c.moments)), c.planned_noise)[0].mean(axis=0)
            for c in self.choices
        ]
        return pd.concat([rows, sizes], axis=1).assign(weight=np.concatenate(weights))

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The expected total RMS error, beside that of the best single circuit."""
        rows = [
            (choice.time, name, method, errors[index])
            for choice in self.choices
            for index, name in enumerate(self.observables)
            for method, errors in [
                (DESIGN, choice.predicted_errors),
                (f"trotter_{choice.best_steps}", choice.best_errors),
            ]
        ]
        return pd.DataFrame(rows, columns=["time", "observable", "method", "predicted_error"])

    def estimate(self, values: ArrayLike, std_errors: ArrayLike | None = None) -> pd.DataFrame:
        """Each observable's `value`, its shot noise `std_error`, and a 95% `error_bar` on all.

        Args:
            values: measured means as [circuit, observable], in the table's and the study's order.
            std_errors: theirs. Where None or NaN, the planned shots are assumed.
        """
        return self._estimates(values, std_errors)

    def _estimates(
        self, values: ArrayLike, std_errors: ArrayLike | None, lost: np.ndarray | None = None
    ) -> pd.DataFrame:
        """`lost` is a simulation's own error in each value, which becomes `error_estimate`."""
        means = self._shaped(values, "values")
        errors = (
            np.full(means.shape, np.nan)
            if std_errors is None
            else self._shaped(std_errors, "std_errors")
        )
        if (errors < 0).any():
            raise InputError(f"a standard error cannot be {np.nanmin(errors):g}")
        sums = list(self.observables.values())
        constants = np.array([sum(t.coefficient for t in terms if not t.support) for terms in sums])
        spans = np.array([one_norm(t for t in terms if t.support) for terms in sums])
        for row, index in np.argwhere(
            abs(means - constants) > 1.5 * spans + 5 * np.nan_to_num(errors)
        ):
            raise InputError(
                f"{quoted(list(self.observables)[index])} cannot be {means[row, index]:g}; check "
                "the units, and the order of the observables"
            )
        ends = np.cumsum([len(choice.circuits) for choice in self.choices])[:-1]
        arrays = (means - constants, errors**2, 0 * means if lost is None else lost)
        split = (np.split(array.reshape(means.shape).T, ends, axis=1) for array in arrays)
        table = stack(map(self._estimate, self.choices, *split))
        table = table.drop(columns="error_estimate") if lost is None else table
        return table.assign(value=table["value"] + np.tile(constants, len(self.choices)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load_design` needs to one JSON file."""
        write_text(Path(path), self.to_json())

    def to_json(self) -> str:
        parts = vars(self) | {"format": DESIGN_FORMAT, "problem": problem_to_json(self.problem)}
        return json.dumps(_Saved(**parts).model_dump()) + "\n"

    def sampling(self) -> Designed:
        return Designed(
            [(time, *circuit) for time, circuit in self._rows()],
            {choice.time: choice.calibration_shots for choice in self.choices},
            {choice.key: choice for choice in self.choices},
            self.choices[0].layout,
        )

    def notes(self) -> list[str]:
        notes = []
        for choice in self.choices:
            lost = [
                name for name, ok in zip(self.observables, choice.has_signal, strict=True) if not ok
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

    def _rows(self) -> list[tuple[float, Circuit]]:
        return [(choice.time, circuit) for choice in self.choices for circuit in choice.circuits]

    def _shaped(self, numbers: ArrayLike, name: str) -> np.ndarray:
        shape, missing = (len(self._rows()), len(self.observables)), name == "std_errors"
        array = as_array(numbers, name, missing=missing)
        is_column = array.ndim == 1 and shape[1] == 1
        return as_array(array[:, None] if is_column else array, name, shape, missing=missing)

    def _estimate(
        self, choice: Choice, values: np.ndarray, noise: np.ndarray, lost: np.ndarray
    ) -> pd.DataFrame:
        planned = choice.planned_noise
        noise = np.where(np.isnan(noise), planned, noise)
        found = infer(np.array(choice.moments), values, noise, planned, as_is=choice.is_single)
        names, at = np.array(list(self.observables)), f"at t = {choice.time:g} the measured values"
        if len(odd := names[found.chances < LEAST_CHANCE]):
            warn(
                f"{at} of {', '.join(odd)} disagree with the design's model, so all error bars "
                "are widened and may still be too small; check the order of the values, the "
                "noise rates, and that the noise is not coherent"
            )
        if not _USUAL_LEVELS[0] < found.level < _USUAL_LEVELS[1]:
            warn(
                f"{at} disagree with the stated noise, and suggest {found.level:.1f} times as "
                "much; the estimate and its wider error bar allow for that, but a design for the "
                "true noise would be better"
            )
        simulation_errors = (abs(found.weights) * lost).sum(axis=1)
        columns = {
            "value": found.values,
            "std_error": found.std_errors,
            "error_bar": np.hypot(found.error_bars, simulation_errors),
            "error_estimate": simulation_errors,
        }
        return pd.DataFrame({"time": choice.time, "observable": list(self.observables)} | columns)


def load_design(path: str | os.PathLike[str]) -> Design:
    """Open a saved design: its file, or the folder that `multiproduct design --out` wrote."""
    path = Path(path) / DESIGN_FILE if Path(path).is_dir() else Path(path)
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format"] != DESIGN_FORMAT:
            cause = f"has format {quoted(record['format'])}; this release reads {DESIGN_FORMAT}"
        else:
            saved = _Saved.model_validate(record)
            sums = {
                name: tuple(Term(*t) for t in terms) for name, terms in saved.observables.items()
            }
            for choice in saved.choices:
                size = len(choice.circuits) + 1
                as_array(choice.moments, "moments", (len(sums), len(LEVELS), size, size))
                as_array(choice.variances, "variances", (len(sums), size - 1))
            return Design(problem_from_json(saved.problem), saved.order, sums, saved.choices)
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "is not a design, or is damaged; restore it from a backup"
    raise InputError(f"{path}: {cause}")
