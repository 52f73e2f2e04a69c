"""A study's design: making it, its files, and its estimates."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiproduct.devices.counts.measurements import Measurements
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located
from multiproduct.files.tables import stack, write_table
from multiproduct.progress import warn
from multiproduct.readers.design_values import read_long
from multiproduct.study.study import Study, load_study

if TYPE_CHECKING:
    from multiproduct.design.design import Design
    from multiproduct.design.records import CircuitChoice
    from multiproduct.estimation.estimated import Estimated

DESIGN_FILES = ("design.json", "design.csv", "forecast.csv")
DRAWS_FILE = "draws.csv"
_DIGITS_OF_DRAWS = 7


def design_experiment(study: Study | str | os.PathLike[str] | Mapping[str, Any]) -> "Design":
    r"""Choose the circuits and shots that give the observables with the least total error.

    That error holds Trotter error, device bias and shot noise. For the circuits' values y, with
    the variances :math:`v_i / N_i` from :math:`N_i` shots, the design minimises over w and N:

    .. math:: \mathbb{E}\Big(x - \sum_i w_i y_i\Big)^2 + \sum_i w_i^2 \frac{v_i}{N_i}

    The mean is over the exact values x that small patches of the problem show.

    Args:
        study: one with a `design` section, or the path or mapping to load it from.

    Returns:
        The design. Nothing has been sent to a device.

    Example:
        >>> import multiproduct
        >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 1, "observables": ["[Z1]"]}
        >>> budget = {"shots": 10**6, "max_steps": 4}
        >>> design = multiproduct.design_experiment(study | {"design": budget})
        >>> int(design.table["shots"].sum()), list(design.forecast["method"])
        (1000000, ['design', 'trotter_4'])
    """
    return design_for(study if isinstance(study, Study) else load_study(study))


def design_for(study: Study, earlier: Sequence["CircuitChoice"] = ()) -> "Design":
    from multiproduct.design.planner import Designer

    place = study.document.place("design")
    if not study.design_request:
        raise InputError(f"{place}: this section is required, as in `design: {{shots: 1000000}}`")
    design = Designer(study.design_request, study.store, place).make(study.problem, earlier)
    for note in design.notes():
        warn(note)
    return design


def write_design(design: "Design", folder: Path) -> None:
    saved, table, forecast = (folder / name for name in DESIGN_FILES)
    design.save(saved)
    write_table(table, design.table)
    write_table(forecast, design.forecast)


def design_results(
    design: "Design", measurements: Measurements, device: Device
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """From a run's own measurements: `_rows`, and the draws that it saves."""
    measurements = _as_sampled(design, measurements)
    found = _estimated(design, measurements, device.is_twirled)
    rows = _rows(design, found.table, measurements, report=bool(design.choices[0].references))
    return rows, found.draws_to_save()


def design_estimates(design: "Design", measurements: Measurements, device: Device) -> pd.DataFrame:
    """The estimates alone, with every column that they have."""
    return _estimated(design, _as_sampled(design, measurements), device.is_twirled).table


def write_draws(path: str | Path, draws: pd.DataFrame) -> None:
    """Turned over, so that the file has one header like the other tables."""
    write_table(path, draws.T.reset_index(), digits=_DIGITS_OF_DRAWS)


def combine_design(
    path: Path,
    design: "Design",
    readout_corrected: bool | None,
    *,
    report: bool = False,
    twirled: bool | None = None,
) -> pd.DataFrame:
    """`_rows` from a table of measured values."""
    from multiproduct.estimation.real_devices import chance_twirled_in_design

    given = read_long(path, design.wanted())
    with located(str(path)):
        measurements = design._measurements(given, readout_corrected)
        estimates = _estimated(design, measurements, chance_twirled_in_design(twirled)).table
        return _rows(design, estimates, measurements, report=report)


def _as_sampled(design: "Design", measurements: Measurements) -> Measurements:
    return replace(measurements, readout_corrected=design.choices[0].calibration_shots > 0)


def _estimated(design: "Design", measurements: Measurements, twirled: float | None) -> "Estimated":
    for note in design.notes():
        warn(note)
    return design._estimated(measurements, twirled)


def _rows(
    design: "Design", estimates: pd.DataFrame, measurements: Measurements, *, report: bool
) -> pd.DataFrame:
    """The estimates, and the values of the unamplified circuits."""
    from multiproduct.estimation.estimator import DEVICE_COLUMNS

    unamplified = [
        pd.DataFrame(
            {
                **run.program.point.cells,
                "observable": list(design.observables),
                "method": run.program.method,
                "value": measurements.values[row],
                "std_error": measurements.std_errors[row],
                "error_estimate": measurements.engine_errors[row],
            }
        )
        for row, run in enumerate(measurements.runs)
        if run.noise_factor == 1 and not run.is_reference
    ]
    columns = [design._point_column, "observable", "method", "value", "std_error", "error_bar"]
    if not np.isnan(measurements.engine_errors).all():
        columns.append("error_estimate")
    if report:
        columns += DEVICE_COLUMNS
    return stack([estimates.assign(method="design"), *unamplified])[columns]
