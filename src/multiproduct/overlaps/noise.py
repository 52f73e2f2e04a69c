"""Models of the noise in measured overlaps, applied to their exact values."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from multiproduct.overlaps.table import binomial_error
from multiproduct.seeds import seed_for


def with_shot_noise(exact: pd.DataFrame, shots: Mapping[str, int], *, seed: int) -> pd.DataFrame:
    """Draw the binomial counts that an ideal device gives, with each method's shots a circuit."""
    counts = exact["method"].map(shots).to_numpy(int)
    values = exact["value"].to_numpy(float)
    hits = np.zeros(len(exact), int)
    for members, generator in _matrices(exact, seed):
        hits[members] = generator.binomial(counts[members], values[members])
    errors = np.hypot(exact["std_error"].to_numpy(float), binomial_error(hits, counts))
    return exact.assign(value=hits / counts, shots=counts, std_error=errors)


def with_gaussian_noise(exact: pd.DataFrame, *, magnitude: float, seed: int) -> pd.DataFrame:
    """The paper's model: to each M and each Q add a Gaussian matrix of spectral norm `magnitude`.

    M's noise is symmetric with a zero diagonal. An entry that would turn negative is set to
    zero, and the noise is shrunk if that raised its norm. Entries may exceed one.
    """
    values = exact["value"].to_numpy(copy=True)
    errors = np.zeros(len(exact))
    rows, columns = exact["row_steps"].to_numpy(), exact["column_steps"].to_numpy()
    kinds = exact["kind"].to_numpy()
    for members, generator in _matrices(exact, seed):
        kind = kinds[members[0]]
        _, places = np.unique([rows[members], columns[members]], return_inverse=True)
        noise = generator.standard_normal(len(members))
        errors[members] = magnitude / _norm(noise, places, symmetric=kind == "M")
        noise = np.maximum(noise * errors[members], -values[members])
        if (norm := _norm(noise, places, symmetric=kind == "M")) > magnitude:
            noise *= magnitude / norm
        values[members] += noise
    return exact.assign(
        value=values, std_error=np.hypot(exact["std_error"].to_numpy(float), errors)
    )


def _matrices(table: pd.DataFrame, seed: int) -> Iterator[tuple[np.ndarray, np.random.Generator]]:
    """The row numbers of each M and each Q, with random numbers of its own."""
    for (time, kind, method), members in table.groupby(["time", "kind", "method"]).indices.items():
        yield members, np.random.default_rng(seed_for(seed, float(time), kind, method))


def _norm(entries: np.ndarray, places: np.ndarray, *, symmetric: bool) -> float:
    matrix = np.zeros((places.max() + 1,) * 2)
    matrix[tuple(places.reshape(2, -1))] = entries
    return float(np.linalg.svd(matrix + matrix.T if symmetric else matrix, compute_uv=False)[0])


def with_model_noise(
    exact: pd.DataFrame, magnitude: float | None, shots: Mapping[str, int], seed: int
) -> pd.DataFrame:
    """Gaussian noise of this magnitude, or without one binomial noise."""
    if magnitude is None:
        return with_shot_noise(exact, shots, seed=seed)
    return with_gaussian_noise(exact, magnitude=magnitude, seed=seed)
