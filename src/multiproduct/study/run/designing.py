"""A study's design: making it, its files, and its estimates."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, located
from multiproduct.files.tables import stack, write_table
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured, read_long
from multiproduct.study.study import Study, load_study

if TYPE_CHECKING:
    from multiproduct.design.choice import Choice
    from multiproduct.design.design import Design

DESIGN_FILES = ("design.json", "design.csv", "forecast.csv")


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


def design_for(study: Study, earlier: Sequence["Choice"] = ()) -> "Design":
    from multiproduct.design.planner import Designer

    place = study.document.place("design")
    if not study.brief:
        raise InputError(f"{place}: this section is required, as in `design: {{shots: 1000000}}`")
    with TemporaryDirectory() as empty:
        design = Designer(study.brief, study.store or Path(empty), place).make(
            study.problem, earlier
        )
    for note in design.notes():
        warn(note)
    return design


def write_design(design: "Design", folder: Path) -> None:
    saved, table, forecast = (folder / name for name in DESIGN_FILES)
    design.save(saved)
    write_table(table, design.table)
    write_table(forecast, design.forecast)


def design_rows(design: "Design", sampled: pd.DataFrame) -> pd.DataFrame:
    """The estimates, and the values of the circuits that are not amplified.

    `sampled` runs over the design's circuits, and within each over the observables.
    """
    shape = (-1, len(design.observables))
    values, errors = (sampled[name].to_numpy().reshape(shape) for name in ("value", "std_error"))
    lost = (
        sampled["error_estimate"].to_numpy().reshape(shape) if "error_estimate" in sampled else None
    )
    measured = Measured(values, errors, np.nan * values, np.nan * values)
    return _rows(
        design,
        measured,
        design.choices[0].calibration_shots > 0,
        lost,
        report=bool(design.choices[0].prior),
    )


def combine_design(
    path: Path, design: "Design", readout_corrected: bool | None, *, report: bool = False
) -> pd.DataFrame:
    """`design_rows` from a table of measured values."""
    measured = read_long(path, design.wanted())
    with located(str(path)):
        return _rows(design, measured, readout_corrected, report=report)


def _rows(
    design: "Design",
    measured: Measured,
    readout_corrected: bool | None,
    lost: np.ndarray | None = None,
    *,
    report: bool,
) -> pd.DataFrame:
    from multiproduct.estimation.report import DEVICE_COLUMNS

    for note in design.notes():
        warn(note)
    estimates = design._estimates(measured, readout_corrected, lost).assign(method="design")
    wanted = design.wanted()
    labels = product(wanted.circuits, design.observables)
    circuits = pd.DataFrame(
        [(time, name, f"trotter_{steps}", factor) for (time, steps, factor), name in labels],
        columns=["time", "observable", "method", "noise_factor"],
    ).assign(value=measured.values.ravel(), std_error=measured.std_errors.ravel())
    if lost is not None:
        circuits["error_estimate"] = lost.ravel()
    is_reference = np.repeat(wanted.optional, len(design.observables))
    plain = circuits[(circuits["noise_factor"] == 1) & ~is_reference]
    numbers = ["value", "std_error", "error_bar", *["error_estimate"] * (lost is not None)]
    return stack([estimates, plain])[
        ["time", "observable", "method", *numbers, *DEVICE_COLUMNS * report]
    ]
