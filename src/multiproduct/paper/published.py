"""Comparing a run with the published results, and publishing a run."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from multiproduct.files.atomic import write_bytes
from multiproduct.files.tables import read_table

# Simulated errors agree to round-off on any machine.
_TIGHT = {"rtol": 1e-6, "atol": 5e-12}
_TIGHT_COLUMNS = {"time", "mpf_error", "trotter_error", "prefactor", "error_weight"}
# Fits use points near the round-off floor, and minimax compounds a solver's tolerance.
_LOOSE = {"rtol": 2e-2, "atol": 0.0}
_UNCOMPARED_COLUMNS = {"note", "evidence"}


def differences(files: Iterable[str], run: Path, published: Path) -> list[str]:
    """Describe each table column of the run that differs from the published one."""
    found = []
    for path in (Path(file) for file in files if file.endswith(".csv")):
        counterpart = published / path.relative_to(run)
        if not counterpart.exists():
            found.append(f"{counterpart} does not exist; the target `update_reference` writes it")
            continue
        ours, theirs = read_table(path), read_table(counterpart)
        if ours.shape != theirs.shape or list(ours) != list(theirs):
            found.append(f"{path}: has other rows or columns than {counterpart}")
            continue
        for column in (name for name in ours if name not in _UNCOMPARED_COLUMNS):
            if (wrong := np.flatnonzero(~_agree(ours[column], theirs[column]))).size:
                values = (table[column].iloc[wrong[0]] for table in (ours, theirs))
                difference = "{} is {}, not {}".format(column, *values)
                found.append(
                    f"{path}, line {wrong[0] + 2}: {difference} ({wrong.size} rows differ)"
                )
    return found


def publish(files: Iterable[str], run: Path, published: Path) -> None:
    for path in map(Path, files):
        write_bytes(published / path.relative_to(run), path.read_bytes())


def _agree(ours: pd.Series, theirs: pd.Series) -> np.ndarray:
    numbers = [pd.to_numeric(cells, errors="coerce").astype(float) for cells in (ours, theirs)]
    tolerance = _TIGHT if ours.name in _TIGHT_COLUMNS else _LOOSE
    if ours.name == "above_optimum":  # the optimum's error can be round-off alone
        numbers = [1 / ratios for ratios in numbers]
        tolerance = _LOOSE | {"atol": 1e-8}
    elif ours.name == "frobenius":
        tolerance = _LOOSE | {"atol": _TIGHT["atol"]}
    close = np.isclose(numbers[0], numbers[1], rtol=tolerance["rtol"], atol=tolerance["atol"])
    return np.asarray(close | (ours == theirs) | (ours.isna() & theirs.isna()))
