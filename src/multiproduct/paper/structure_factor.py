"""A chain's dynamical structure factor, with bars, from a study whose middle spin was kicked.

docs/how-to/structure-factor.md explains it.
"""

import numpy as np
import pandas as pd

from multiproduct.exceptions import InputError
from multiproduct.study.study import Study

_WAVE_NUMBERS = np.pi * np.arange(5) / 4
_FREQUENCIES = 80


def check_study(study: Study) -> None:
    terms = [term for of_one in study.observables.values() for term in of_one]
    is_by_site = [term.support for term in terms] == [1 << q for q in range(study.num_qubits)]
    steps = np.diff(study.times)
    is_regular = len(steps) > 1 and not study.times[0] and np.allclose(steps, steps[0])
    if not (study.settings.design and study.engine and is_by_site and is_regular):
        raise InputError(
            f"{study.document.name}: a structure factor needs a `design`, exact values, one "
            "observable for each site in their order, and evenly spaced times from 0"
        )


def structure_factor_table(observables: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    """From a run's tables of these names. `low` and `high` hold 95% of the draws."""
    by_value = draws.set_index(["time", "observable"])
    exact = observables.query("method == 'exact'").set_index(by_value.index.names)["value"]
    times = by_value.index.unique("time").to_numpy()
    frequencies = np.linspace(0, np.pi / times[1], _FREQUENCIES)
    curves = np.column_stack([exact[by_value.index], by_value])
    spectra = _transformed(curves.reshape(len(times), -1, curves.shape[1]), times, frequencies)
    low, middle, high = np.quantile(spectra[:, 1:], [0.025, 0.5, 0.975], axis=1)
    rows = pd.MultiIndex.from_product(
        [_WAVE_NUMBERS, frequencies], names=["wave_number", "frequency"]
    )
    columns = {"value": middle, "low": low, "high": high, "exact": spectra[:, 0]}
    return pd.DataFrame(columns, rows).reset_index()


def _transformed(curves: np.ndarray, times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """[wave number and frequency, sample], from [time, site, sample]."""
    sites = np.arange(curves.shape[1]) - curves.shape[1] // 2
    window = times[1] * np.cos(np.pi / 2 * times / (times[-1] + times[1])) ** 2
    window[1:] *= 2  # for the negative times
    by_time, by_site = (
        window * np.cos(np.outer(frequencies, times)),
        np.cos(np.outer(_WAVE_NUMBERS, sites)),
    )
    spectra = np.einsum("wt,qr,trs->qws", by_time, by_site, curves, optimize=True)
    return np.asarray(spectra.reshape(-1, curves.shape[-1]))
