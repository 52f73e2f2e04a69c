"""A table of values from circuits that the user chose."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, located, quoted, suggestion
from multiproduct.limits import MAX_MEASURED_CIRCUITS, MAX_NOISE_FACTOR
from multiproduct.progress import warn
from multiproduct.readers.design_values import Measured
from multiproduct.readers.measurements import Measurement, match_time, read_values
from multiproduct.readers.named_values import ObservableNames

_ROUNDED = 1e-3  # a time this near to the study's is more likely a rounded one than another


def read_experiment(
    source: Path | pd.DataFrame,
    place: str,
    names: Sequence[str],
    times: Sequence[float],
    order: int,
    *,
    is_reference: bool,
) -> tuple[list[tuple[float, int, float]], Measured]:
    """The circuits as (time, steps, noise factor), and their values, NaN where there is none."""
    groups, corrected = read_values(source, order, amplified=True, name=place)
    find, found = ObservableNames(names), dict[tuple[tuple[float, int, float], str], Measurement]()
    for (time, label), own in groups.items():
        first = next(iter(own.values())).place
        if (time is None and len(times) > 1) or (not label and len(names) > 1):
            raise InputError(f"{place}: needs the columns time and observable for this study")
        if not (name := find(label) if label else names[0]):
            hint = suggestion(label, names)
            raise InputError(f"{first}: the study has no observable {quoted(label)}; {hint}")
        if (known := times[0] if time is None else match_time(time, times)) is None:
            nearest = min(times, key=lambda own: abs(own - (time or 0)))
            hint = "give it in full" if abs(nearest - (time or 0)) < _ROUNDED else "add it there"
            raise InputError(f"{first}: the time {time!r} is not among the study's `times`; {hint}")
        for (steps, factor), entry in own.items():
            with located(entry.place):
                _check(steps, factor, entry, is_reference=is_reference)
            if (other := found.setdefault(((known, steps, factor), name), entry)) is not entry:
                raise InputError(f"{entry.place}: repeats {other.place}")
    if empty := [entry for entry in found.values() if np.isnan(entry.value)]:
        warn(f"{empty[0].place}: has no value, so it is not used ({len(empty)} such rows)")
    found = {key: entry for key, entry in found.items() if not np.isnan(entry.value)}
    if not (circuits := sorted({circuit for circuit, _ in found})):
        raise InputError(f"{place}: has no values")
    _, counts = np.unique(
        [time * (not is_reference) for time, _, _ in circuits], return_counts=True
    )
    if counts.max() > MAX_MEASURED_CIRCUITS:
        raise InputError(
            f"{place}: {counts.max()} circuits for one estimate are past the limit of "
            f"{MAX_MEASURED_CIRCUITS}"
        )
    rows, columns = ({key: i for i, key in enumerate(own)} for own in (circuits, names))
    numbers = np.full((4, len(circuits), len(names)), np.nan)
    for (circuit, name), entry in found.items():
        numbers[:, rows[circuit], columns[name]] = entry.value, *entry.uncertainty
    numbers[3][numbers[3] == 0] = np.nan
    return circuits, Measured._make([*numbers, corrected])


def _check(steps: int, factor: float, entry: Measurement, *, is_reference: bool) -> None:
    if not 0 < factor <= MAX_NOISE_FACTOR:
        raise InputError(
            f"noise_factor must be above 0 and at most {MAX_NOISE_FACTOR}, not {factor:g}"
        )
    if entry.is_of_design or not (steps or is_reference):
        raise InputError(
            "is a reference circuit; give a design's values to `design.estimate` or "
            "`combine --design`, and other references under `references`"
        )
    error, variance, shots = entry.uncertainty
    if np.isnan([error, variance]).all() and not shots > 0 and not np.isnan(entry.value):
        raise InputError("needs a `std_error`, or the `shots` behind the value")
