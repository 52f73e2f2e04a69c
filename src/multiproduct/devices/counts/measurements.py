"""What was measured of some observables in some runs, with its covariance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from multiproduct.circuits.runs import Run
from multiproduct.exceptions import RunError
from multiproduct.files.atomic import replacing
from multiproduct.readers.labels import Point
from multiproduct.readers.matching import GivenValues

_BY_VALUE = ("values", "std_errors", "variances", "shots", "engine_errors")
_ARRAYS = (*_BY_VALUE, "correlations")


@dataclass(frozen=True)
class Measurements:
    """Arrays are [run, observable], with NaN for what is not known.

    Observables that are read from the same shots are correlated. Runs share no shots, so the
    covariance has a block for each run.
    """

    runs: Sequence[Run]
    values: np.ndarray
    std_errors: np.ndarray
    variances: np.ndarray  # as a user gave them: of the mean, or of one shot
    shots: np.ndarray  # that were taken, if a user said so
    engine_errors: np.ndarray  # a simulation's own error, if the values come from one
    correlations: np.ndarray | None = None  # [run, observable, observable]; tables give none
    readout_corrected: bool | None = None
    calibration_shots: int = 0  # of each circuit that calibrated the readout

    @classmethod
    def of_given(cls, runs: Sequence[Run], given: GivenValues) -> "Measurements":
        return cls(
            runs,
            values=given.values,
            std_errors=given.std_errors,
            variances=given.variances,
            shots=given.shots,
            engine_errors=np.full(given.values.shape, np.nan),
            readout_corrected=given.readout_corrected,
        )

    @classmethod
    def of_covariances(
        cls, runs: Sequence[Run], values: np.ndarray, covariances: np.ndarray
    ) -> "Measurements":
        """`covariances` are [run, observable, observable]."""
        std_errors = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        unknown = np.full(values.shape, np.nan)
        return cls(
            runs,
            values=values,
            std_errors=std_errors,
            variances=unknown,
            shots=unknown,
            engine_errors=unknown,
            correlations=correlation_of(covariances).astype(np.float32),
        )

    def covariance(self, run: int) -> np.ndarray:
        """[observable, observable]. Without correlations the observables count as independent."""
        errors = self.std_errors[run]
        if self.correlations is None:
            return np.diag(errors**2)
        return np.asarray(self.correlations[run] * np.outer(errors, errors))

    @property
    def shots_taken(self) -> np.ndarray:
        """As they were stated, or else as planned."""
        planned = np.array([run.shots or np.nan for run in self.runs])
        return np.where(np.isnan(self.shots), planned[:, None], self.shots)

    @property
    def is_from_shots(self) -> bool:
        """Whether we found the errors ourselves, and did not take them from a user."""
        return self.correlations is not None

    @property
    def is_reference(self) -> np.ndarray:
        """[run]"""
        return np.array([run.is_reference for run in self.runs], bool)

    def of_runs(self, rows: Sequence[int]) -> "Measurements":
        arrays: dict[str, Any] = {name: array[list(rows)] for name, array in self._arrays().items()}
        return replace(self, runs=[self.runs[row] for row in rows], **arrays)

    def at(self, point: Point) -> "Measurements":
        return self.of_runs(
            [row for row, run in enumerate(self.runs) if run.program.point == point]
        )

    def of_observables(self, columns: np.ndarray) -> "Measurements":
        """By their positions, or by a mask."""
        arrays = {name: getattr(self, name)[:, columns] for name in _BY_VALUE}
        if self.correlations is not None:
            arrays["correlations"] = self.correlations[:, columns][:, :, columns]
        return replace(self, **arrays)

    def without_constants(self, constants: np.ndarray, spans: np.ndarray) -> "Measurements":
        """Of the observables that vary, less their constant terms; see `pauli.offsets`."""
        return replace(self, values=self.values - constants).of_observables(spans > 0)

    def _arrays(self) -> dict[str, Any]:
        return {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}


def correlation_of(covariance: np.ndarray) -> np.ndarray:
    """Over the last two axes. What does not vary is correlated only with itself."""
    deviations = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).clip(0))
    scales = deviations[..., :, None] * deviations[..., None, :]
    correlation = np.divide(covariance, scales, out=np.zeros(scales.shape), where=scales > 0)
    return np.where(np.eye(scales.shape[-1], dtype=bool), 1, correlation.clip(-1, 1))


def joined(parts: Sequence[Measurements]) -> Measurements:
    """The runs of all parts, of which the first says what holds for the readout."""
    names = [name for name in _ARRAYS if all(getattr(part, name) is not None for part in parts)]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in names
    }
    runs = [run for part in parts for run in part.runs]
    return replace(parts[0], runs=runs, correlations=arrays.pop("correlations", None), **arrays)


def write_measurements(path: str | Path, measurements: Measurements) -> None:
    """Between the workflow's steps. Runs are named by their keys."""
    keys = np.array([run.key for run in measurements.runs], str)
    with replacing(path) as file:
        np.savez(file, keys=keys, **measurements._arrays())


def read_measurements(paths: Iterable[str | Path], runs: Sequence[Run]) -> Measurements:
    """Of these runs, in their order."""
    run_of, parts = {run.key: run for run in runs}, []
    for path in paths:
        with np.load(path) as file:
            arrays = dict(file)
        keys = arrays.pop("keys").tolist()
        if not run_of.keys() >= set(keys):
            raise RunError(f"{path}: holds the values of another design; delete it, and run again")
        parts.append(Measurements([run_of[key] for key in keys], **arrays))
    found = joined(parts)
    return found.of_runs([found.runs.index(run) for run in runs])
