"""A table of values from circuits that the user chose."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError, located, quoted, suggestion
from multiproduct.limits import MAX_MEASURED_CIRCUITS, MAX_NOISE_FACTOR
from multiproduct.progress import warn
from multiproduct.readers.labels import CircuitLabel
from multiproduct.readers.matching import GivenValues, match_rows, tabulated
from multiproduct.readers.measurements import MeasuredRow

_ROUNDED = 1e-3  # a time this near to the study's is more likely a rounded one than another


def read_experiment(
    source: Path | pd.DataFrame,
    place: str,
    names: Sequence[str],
    times: Sequence[float],
    order: int,
    *,
    is_reference: bool,
    own_circuits: Sequence[str] = (),
) -> tuple[list[CircuitLabel], GivenValues]:
    """The circuits that the table has, and their values, NaN where there is none.

    A row names one of the `own_circuits` if there are any, and its time is then not checked.
    """
    rows, readout_corrected = match_rows(
        source,
        place,
        times=times,
        names=names,
        unnamed=names,
        order=order,
        owner="study",
        named_by="circuit" if own_circuits else "steps",
    )
    for (circuit, name), row in rows.items():
        with located(row.place):
            _check_known(circuit, times, own_circuits, name, names)
            _check(circuit.steps, circuit.noise_factor, row, is_reference=is_reference)
    if empty := [row for row in rows.values() if np.isnan(row.value)]:
        warn(f"{empty[0].place}: has no value, so it is not used ({len(empty)} such rows)")
    rows = {cell: row for cell, row in rows.items() if not np.isnan(row.value)}
    if not (circuits := sorted({circuit for circuit, _ in rows})):
        raise InputError(f"{place}: has no values")
    # Every time's estimate takes all references.
    points = Counter(c.circuit if c.time is None else c.time for c in circuits)
    most = len(circuits) if is_reference else max(points.values())
    if most > MAX_MEASURED_CIRCUITS:
        raise InputError(
            f"{place}: {most} circuits for one estimate are past the limit of "
            f"{MAX_MEASURED_CIRCUITS}"
        )
    given = tabulated(rows, circuits, names, readout_corrected)
    given.shots[given.shots == 0] = np.nan
    return circuits, given


def _check_known(
    label: CircuitLabel,
    times: Sequence[float],
    own_circuits: Sequence[str],
    name: str,
    names: Sequence[str],
) -> None:
    if name not in names:
        raise InputError(f"the study has no observable {quoted(name)}; {suggestion(name, names)}")
    if label.circuit is not None:
        if label.circuit not in own_circuits:
            hint = suggestion(label.circuit, own_circuits)
            raise InputError(f"the study has no circuit {quoted(label.circuit)}; {hint}")
    elif (time := label.time) is not None and time not in times:
        is_rounded = min(abs(known - time) for known in times) < _ROUNDED
        hint = "give it in full" if is_rounded else "add it there"
        raise InputError(f"the time {time!r} is not among the study's `times`; {hint}")


def _check(steps: int | None, factor: float, entry: MeasuredRow, *, is_reference: bool) -> None:
    if not 0 < factor <= MAX_NOISE_FACTOR:
        raise InputError(
            f"noise_factor must be above 0 and at most {MAX_NOISE_FACTOR}, not {factor:g}"
        )
    if entry.is_of_design or (steps == 0 and not is_reference):
        raise InputError(
            "is a reference circuit; give a design's values to `design.estimate` or "
            "`combine --design`, and other references under `references`"
        )
    error, variance, shots = entry.uncertainty
    if np.isnan([error, variance]).all() and not shots > 0 and not np.isnan(entry.value):
        raise InputError("needs a `std_error`, or the `shots` behind the value")
