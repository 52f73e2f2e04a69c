"""`estimate` on real devices, beside simple rivals; see docs/explanation/accuracy.md.

real_sets.py says what the folder must hold. A few of the prior's settings were chosen on these
data. So each device is also reported with the settings that the other devices alone would choose.
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from real_sets import Circuit, RealSet, real_sets

import multiproduct
from multiproduct.estimation import coherent, experiment, real_devices
from multiproduct.estimation.estimator import infer

OURS, UNSAID = "as released", "twirled=None"
# The other values that were tried, one change at a time.
ALTERNATIVES = {
    "few errors are echoed": [(coherent, "_ECHOED", 0.3)],
    "one size of coherent error": [
        (coherent, "_SIZE_IN_MAIN_RUNS", 0.7),
        (coherent, "_SIZE_IN_REFERENCES", 0.7),
    ],
    "no more odd qubits": [(real_devices, "_ODD_IF_COHERENT", 0)],
    "no bad qubits": [(real_devices, "_BAD_CHANCE", 1e-9)],
    "no noise by circuit": [(real_devices, "_SEPARATE_CHANCE", 1e-9)],
}
REFERENCES = {"none": 0, "its own": 1, "of all depths": 99}


@contextmanager
def alternative(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        for change in ALTERNATIVES.get(name, []):
            stack.enter_context(patch.object(*change))
        real_devices.fault_prior_for.cache_clear()
        stack.callback(real_devices.fault_prior_for.cache_clear)
        yield


def values_of(circuit: Circuit) -> pd.DataFrame:
    return circuit.measured[["steps", "noise_factor", "observable", "value", "std_error"]]


def by_factor(measured: pd.DataFrame) -> pd.DataFrame:
    return measured.pivot(index="observable", columns="noise_factor", values="value")


def linear_zne(values: pd.DataFrame) -> pd.Series:
    return pd.Series(np.polyfit(values.columns, values.T, 1)[1], values.index)


def rivals(circuit: Circuit, references: list[Circuit]) -> pd.DataFrame:
    """A reference of the value 0 cannot be divided by."""
    values = by_factor(circuit.measured)
    found = pd.DataFrame({"as measured": values[1]})
    if len(values.columns) > 1:
        found["linear ZNE"] = linear_zne(values)
    if references and ((known := references[0].measured)["truth"].abs() > 0.5).all():
        kept = by_factor(known.assign(value=known["value"] / known["truth"]))
        found["dividing"], found["ZNE after dividing"] = (
            values[1] / kept[1],
            linear_zne(values / kept),
        )
    return found.clip(-1, 1)


def ours(circuit: Circuit, references: list[Circuit], twirled: bool, tries: list[str]) -> dict:
    """By setting. The patches are simulated once, and only the fit is repeated."""
    is_raw = "readout" in circuit.study["device"]["noise"]
    calls = []

    def remembered(*arguments: object) -> object:
        calls.append(arguments)
        return infer(*arguments)

    with patch.object(experiment, "infer", remembered):
        table = multiproduct.estimate(
            circuit.study,
            values_of(circuit),
            references=[(reference.study, values_of(reference)) for reference in references],
            readout_corrected=False if is_raw else None,
            twirled=twirled,
        )
    found, ((prior, measurements, at),) = {OURS: table.set_index("observable")}, calls
    for name in tries:
        with alternative(name):
            faults = real_devices.fault_prior_for(
                trusts=False, twirled=None if name == UNSAID else twirled
            )
            found[name] = infer(replace(prior, fault_prior=faults), measurements, at).table
    return found


def errors_of(real: RealSet, count: int, every: int, tries: list[str]) -> pd.DataFrame:
    """A row for each value and method."""
    rows = []
    for circuit, references in real.cases[:: every if len(real.cases) > 10 else 1]:
        truth = circuit.measured.groupby("observable")["truth"].first()
        methods = ours(circuit, references[:count], real.twirled, tries)
        methods |= {n: v.to_frame("value") for n, v in rivals(circuit, references[:count]).items()}
        rows += [t.assign(method=name, error=t["value"] - truth) for name, t in methods.items()]
    return pd.concat(rows, ignore_index=True)


def summary_of(errors: pd.DataFrame) -> pd.DataFrame:
    """By our setting. The interval score is a 95% interval's width, plus 40 times any miss."""
    misses = (errors["error"].abs() - errors["error_bar"]).clip(lower=0)
    by_method = errors.assign(
        covered=misses == 0, score=2 * errors["error_bar"] + 40 * misses
    ).groupby("method")
    found = by_method.agg(
        count=("error", "size"),
        error=("error", lambda error: np.sqrt(np.mean(error**2))),
        covered=("covered", "mean"),
        bar=("error_bar", "median"),
        score=("score", "mean"),
    )
    found = found[found["count"] == found["count"].max()]
    of_rivals = found.loc[found["bar"].isna(), "error"]
    found = found.dropna().assign(rival=of_rivals.min(), which=of_rivals.idxmin())
    return found.assign(ratio=found["error"] / found["rival"], widths=found["bar"] / found["error"])


def left_out(table: pd.DataFrame) -> pd.DataFrame:
    """Each device with the setting whose interval score is best on all the others."""
    tried, rows = table[table["method"] != UNSAID], []
    for device, of_device in tried.groupby("device", sort=False):
        others = tried[tried["device"] != device]
        by_device = np.log(others["score"]).groupby([others["method"], others["device"]]).mean()
        rows.append(of_device[of_device["method"] == by_device.groupby("method").mean().idxmin()])
    return pd.concat(rows)


def main(folder: Path, every: int, *, tunes: bool) -> None:
    tries, tables = [UNSAID, *(ALTERNATIVES if tunes else ())], []
    for real in real_sets(folder):
        most = len(real.cases[0][1])
        for label, count in list(REFERENCES.items())[: min(most, 2) + 1]:
            found = summary_of(errors_of(real, count, every, tries)).reset_index()
            tables.append(found.assign(set=real.name, device=real.device, references=label))
    table = pd.concat(tables, ignore_index=True)
    shown = [table[table["method"] == name] for name in (OURS, UNSAID)]
    for rows in [*shown, *([left_out(table)] if tunes else ())]:
        print(rows.set_index(["set", "references"]).drop(columns="device").round(3).to_string())
        print(f"mean ratio to the rival: {rows['ratio'].mean():.2f}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="of a long set's circuits")
    parser.add_argument("--leave-out", action="store_true", help="try the alternatives too")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    main(options.folder, options.every, tunes=options.leave_out)
