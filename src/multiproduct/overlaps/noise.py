"""Models of the noise in measured overlaps, applied to their exact values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiproduct.overlaps.requests import seed_for
from multiproduct.overlaps.table import LABELS, with_counts


def modelled_overlaps(
    exact: pd.DataFrame, *, source: str, shots: int, seed: int, magnitude: float | None
) -> pd.DataFrame:
    """Exact overlaps as they are, or with Gaussian or binomial noise."""
    if source == "gaussian":
        return with_gaussian_noise(exact, magnitude=magnitude or 0.0, seed=seed)
    if source == "shots":
        return with_shot_noise(exact, [shots] * len(exact), seed=seed)
    return exact


def with_shot_noise(exact: pd.DataFrame, shots: Sequence[int], *, seed: int) -> pd.DataFrame:
    """Draw each overlap's count from the binomial distribution that an ideal device gives."""
    labels = exact[[*LABELS, "method"]].itertuples(index=False, name=None)
    hits = [
        np.random.default_rng(seed_for(seed, *label)).binomial(count, value)
        for label, count, value in zip(labels, shots, exact["value"], strict=True)
    ]
    return with_counts(exact, np.array(hits, int), np.array(shots, int))


def with_gaussian_noise(exact: pd.DataFrame, *, magnitude: float, seed: int) -> pd.DataFrame:
    """The paper's model: to each M and each Q add a Gaussian matrix of spectral norm `magnitude`.

    M's noise is symmetric with a zero diagonal. An entry that would turn negative is set to
    zero, and the noise is shrunk if that raised its norm. Entries may exceed one.
    """
    values, errors = exact["value"].to_numpy(copy=True), np.zeros(len(exact))
    rows, columns = exact["row_steps"].to_numpy(), exact["column_steps"].to_numpy()
    for (time, kind, method), members in exact.groupby(["time", "kind", "method"]).indices.items():
        _, places = np.unique([rows[members], columns[members]], return_inverse=True)
        generator = np.random.default_rng(seed_for(seed, float(time), kind, method))
        noise = generator.standard_normal(len(members))
        errors[members] = magnitude / _norm(noise, places, symmetric=kind == "M")
        noise = np.maximum(noise * errors[members], -values[members])
        if (norm := _norm(noise, places, symmetric=kind == "M")) > magnitude:
            noise *= magnitude / norm
        values[members] += noise
    return exact.assign(value=values, std_error=errors)


def _norm(entries: np.ndarray, places: np.ndarray, *, symmetric: bool) -> float:
    matrix = np.zeros((places.max() + 1,) * 2)
    matrix[tuple(places.reshape(2, -1))] = entries
    return float(np.linalg.norm(matrix + matrix.T if symmetric else matrix, 2))
