"""A study's design: making it, its files, and its estimates."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, located, quoted
from multiproduct.files.tables import stack, write_table
from multiproduct.progress import warn
from multiproduct.readers.measurements import match_time, read_values
from multiproduct.study.study import Study, load_study

if TYPE_CHECKING:
    from multiproduct.design.choice import Choice
    from multiproduct.design.design import Design

DESIGN_FILES = ("design.json", "design.csv", "forecast.csv")


def design_experiment(study: Study | str | os.PathLike[str] | Mapping[str, Any]) -> "Design":
    """Choose the steps, noise factors, shots and weights with the least total error.

    Args:
        study: one with a `design` section, or the path or mapping to load it from.

    >>> design = design_experiment(
    ...     {
    ...         "hamiltonian": {"model": "ising", "n": 4},
    ...         "times": 1,
    ...         "observables": ["[Z1]"],
    ...         "design": {"shots": 10**6, "max_steps": 4},
    ...     }
    ... )
    >>> int(design.table["shots"].sum()), list(design.forecast["method"])
    (1000000, ['design', 'trotter_4'])
    """
    return designed(study if isinstance(study, Study) else load_study(study))


def designed(study: Study, earlier: Sequence["Choice"] = ()) -> "Design":
    from multiproduct.design.planner import make_design

    place = study.document.place("design")
    if not study.brief:
        raise InputError(f"{place}: this section is required, as in `design: {{shots: 1000000}}`")
    with TemporaryDirectory() as empty, located(place):
        design = make_design(study.problem, study.brief, study.store or Path(empty), earlier)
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
    for note in design.notes():
        warn(note)
    names = list(design.observables)
    values, errors = (sampled[c].to_numpy().reshape(-1, len(names)) for c in ("value", "std_error"))
    plain = sampled[np.repeat(design.table["noise_factor"].to_numpy() == 1, len(names))]
    plain = plain.assign(
        observable=np.array(names, object)[plain["index"]],
        method=[f"trotter_{steps}" for steps in plain["steps"]],
    )
    lost = sampled["error_estimate"].to_numpy() if "error_estimate" in sampled else None
    estimates = design._estimates(values, errors, lost).assign(method="design")
    return stack([estimates, plain])[["time", "observable", "method", *estimates.columns[2:-1]]]


def combine_design(path: Path, design: "Design") -> pd.DataFrame:
    """`design_rows` from a table of measured values."""
    groups, names, rows = (
        read_values(path, design.order, amplified=True),
        list(design.observables),
        [],
    )
    times = [choice.time for choice in design.choices]
    measured = {}
    for (time, name), own in groups.items():
        if (time is None and len(times) > 1) or (not name and len(names) > 1):
            raise InputError(f"{path}: needs the columns time and observable for this design")
        measured[times[0] if time is None else match_time(time, times), name or names[0]] = own
    for circuit, (index, name) in product(design.table.itertuples(), enumerate(names)):
        found = measured.get((circuit.time, name), {}).get((circuit.steps, circuit.noise_factor))
        if found is None:
            raise InputError(
                f"{path}: the row for {quoted(name)} at time {circuit.time!r}, {circuit.steps} "
                f"steps and noise_factor {circuit.noise_factor} is missing"
            )
        rows.append((circuit.time, index, circuit.steps, *found))
    sampled = pd.DataFrame(rows, columns=["time", "index", "steps", "value", "std_error"])
    with located(str(path)):
        return design_rows(design, sampled)
