"""`estimate`: a study's observables from values that were measured in any way."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from multiproduct.design.request import DesignSettings
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located, quoted
from multiproduct.limits import MAX_DESIGN_STEPS
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import offsets, varying
from multiproduct.progress import logger, warn
from multiproduct.readers.design_values import Measured
from multiproduct.readers.experiment_values import read_experiment
from multiproduct.study.study import Study, StudySource, study_to_analyse

if TYPE_CHECKING:
    from multiproduct.estimation.experiment import Runs

Measurements: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def estimate(
    study: Study | StudySource,
    measurements: Measurements,
    *,
    references: Iterable[tuple[Study | StudySource, Measurements]] = (),
    readout_corrected: bool | None = None,
    report: bool = False,
) -> pd.DataFrame:
    r"""Estimate each observable without noise or Trotter error, from any measured circuits.

    Small patches of the problem show how an exact value x goes with the circuits' values y. The
    estimate is the mean of x given y, over the devices that the values allow:

    .. math:: \hat x = \sum_\text{device} P(\text{device} \mid y)\, E[x \mid y, \text{device}]

    Args:
        study: the problem, its observables and the stated noise, or a path or mapping to load
            them from. With `design.target: circuit`, the Trotter error is left in.
        measurements: a DataFrame or CSV file with the columns time, steps, noise_factor,
            observable, value and std_error. At most 200 steps, and noise factors up to 50.
        references: pairs of a study and its measurements. Each has the same terms on the same
            qubits, with coefficients that make it easy to simulate, such as zero angles.
        readout_corrected: whether all values were corrected for readout errors. By default they
            are as the study's `mitigation` says.
        report: add what each observable shows of the device: `noise_level`,
            `unamplified_share` and `contrast`.

    Returns:
        A row for each `time` and `observable`, with its `value`, its shot noise `std_error`, and a
        95% `error_bar` that holds bias too.

    Example:
        >>> import multiproduct, pandas
        >>> study = {"hamiltonian": {"model": "ising", "n": 4}, "times": 0.5}
        >>> study |= {"observables": ["[Z1]"], "device": {"noise": {"two_qubit": 0.01}}}
        >>> values = {"steps": 4, "noise_factor": [1, 2, 3], "value": [0.5, 0.42, 0.35]}
        >>> values = pandas.DataFrame(values).assign(std_error=0.001)
        >>> multiproduct.estimate(study, values)["value"].round(1).tolist()
        [0.6]
    """
    from multiproduct.estimation.experiment import estimate_experiment
    from multiproduct.estimation.report import DEVICE_COLUMNS, ESTIMATE_COLUMNS

    study = study_to_analyse(study)
    if not (observables := varying(study.observables)):
        raise InputError(f"{study.document.place('observables')}: there are none to estimate")
    settings, device = study.settings.design or DesignSettings(), study.device or Device()
    main = _runs(study, study, measurements, "measurements")
    pairs = [
        _reference(study, pair, f"references[{i}]") for i, pair in enumerate(_listed(references))
    ]
    others = [runs for runs, _ in pairs]
    noise = _stated_noise(study, device, [main, *others])
    usual = ["readout" in own.mitigation for own in (device, *(own or device for _, own in pairs))]
    corrected = _is_corrected(noise, [main, *others], usual, readout_corrected)
    if unmeasured := sorted({*study.times} - {time for time, _, _ in main.circuits}):
        warn(
            f"{main.place}: has no values at the times {quoted(unmeasured)}, which get no estimate"
        )
    is_seen = ~np.isnan(main.measured.values).all(axis=0)
    if unseen := [name for name, seen in zip(observables, is_seen, strict=True) if not seen]:
        warn(f"{main.place}: has no values of {quoted(unseen)}, which get no estimate")
    _note_circuits(main)
    with located(study.document.name):
        table = estimate_experiment(
            main._replace(measured=main.measured._replace(readout_corrected=corrected)),
            others,
            observables,
            noise,
            target_steps=_target_steps(study, main) if settings.target == "circuit" else {},
            patch_qubits=settings.patch_qubits,
            trusts=settings.trust_noise or not device.is_noisy,
        )
    return _with_constants(table, study)[ESTIMATE_COLUMNS + DEVICE_COLUMNS * report]


def _note_circuits(runs: "Runs") -> None:
    """The values cannot show whether they come from these circuits, so the user must check."""
    from multiproduct.circuits.staging import Staging

    time, steps, _ = max(runs.circuits)
    gates = Staging(runs.problem, runs.trim).cx_count(runs.formula.circuit(time, steps))
    first = max(runs.problem.hamiltonian.layers[0], key=lambda term: term.support.bit_count())
    logger.info(
        f"note: the circuits are taken to have order {runs.formula.order}, to begin with the layer "
        f"of {first.label}, and to evolve with {gates} CX gates at {steps} steps; "
        "if yours differ, state your `layers`"
    )


def _listed(references: Any) -> list[Any]:
    pairs = list(references) if isinstance(references, Iterable) else [references]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("references must be a list of pairs (study, measurements)")
    return pairs


def _runs(study: Study, own: Study, source: Measurements, place: str) -> "Runs":
    """Of `study`'s observables, in circuits of the study `own`."""
    from multiproduct.estimation.checks import check_possible
    from multiproduct.estimation.experiment import Runs

    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(f"{place}: must be a DataFrame or a CSV file's path, not {quoted(source)}")
    table = source if isinstance(source, pd.DataFrame) else Path(source)
    place = str(table) if isinstance(table, Path) else place
    names, (constants, spans) = list(study.observables), offsets(study.observables.values())
    circuits, measured = read_experiment(
        table, place, names, own.times, own.order, is_reference=own is not study
    )
    if (steps := max(count for _, count, _ in circuits)) > MAX_DESIGN_STEPS:
        raise InputError(f"{place}: {steps} steps are past the limit of {MAX_DESIGN_STEPS}")
    with located(place):
        check_possible(names, constants, spans, measured)
    arrays = (own[:, spans > 0] for own in (measured.values - constants, *measured[1:-1]))
    measured = Measured._make([*arrays, measured.readout_corrected])
    return Runs(own.problem, own.grid.formula, circuits, measured, place, own.trim)


def _reference(study: Study, pair: Any, place: str) -> tuple["Runs", Device | None]:
    from multiproduct.estimation.references import with_gates_of

    with located(place), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*initial_state: .*does not evolve")  # as it should not
        own = replace(study_to_analyse(pair[0]))  # a copy, even of the study itself
        problem = with_gates_of(study.problem, own.problem)
        for name in own.observables.keys() & study.observables.keys():
            if own.observables[name] != study.observables[name]:
                raise InputError(f"its observable {quoted(name)} is not the study's of that name")
        if own.device and study.device and _noise_of(own.device) != _noise_of(study.device):
            warn(f"{place}: its device is not the study's, whose noise is taken for both")
    runs = _runs(study, own, pair[1], place)
    return runs._replace(
        problem=problem, formula=problem.formula(own.order)
    ), own.device if own.settings.device else None


def _noise_of(device: Device) -> Any:
    return device.name, device.noise, device.layout, device.learned and device.learned.key


def _stated_noise(study: Study, device: Device, runs: list["Runs"]) -> Noise:
    from multiproduct.devices.backends.backend import device_noise

    with TemporaryDirectory() as empty:
        noise, _ = device_noise(study.problem, device, study.grid, study.store or Path(empty))
    place = study.document.place("device")
    if not noise.affects_gates and any(own[2] != 1 for each in runs for own in each.circuits):
        raise InputError(
            f"{place}: the values have noise factors, but no gate noise is stated; a rough rate "
            "will do, as in `device: {noise: {two_qubit: 0.005}}`"
        )
    if not device.is_noisy:
        warn(f"{place}: none is stated, so the values are taken as free of all but shot noise")
    elif device.name and not (device.layout or device.noise):
        warn(f"{place}: has no `layout`, so the noise is that of the qubits that we would choose")
    return noise


def _is_corrected(noise: Noise, runs: list["Runs"], usual: list[bool], option: bool | None) -> bool:
    """A table's column says so for that table, or else the option, or else its study."""
    if not isinstance(option, bool | np.bool_ | None):
        raise InputError(f"readout_corrected is True or False, not {quoted(option)}")
    columns = [own.measured.readout_corrected for own in runs]
    found = [
        next(own for own in said if own is not None)
        for said in zip(columns, [option] * len(runs), usual, strict=True)
    ]
    agreed = found[0] if option is None else option
    if odd := [table for table, said in zip(runs, found, strict=True) if said != agreed]:
        raise InputError(
            f"{odd[0].place}: all tables must be corrected for readout errors, or none; check "
            "`readout_corrected` in each, and each study's `mitigation`"
        )
    if option is None and columns[0] is None and noise.readout.any():
        warn(
            f"the values are taken as {'' if found[0] else 'not '}corrected for readout errors (an "
            "Estimator's usually are corrected, and counts are not); state which with "
            "`readout_corrected`"
        )
    return bool(found[0])


def _target_steps(study: Study, main: "Runs") -> dict[float, int]:
    """By time: the one circuit that the study has, and that was measured."""
    found = {}
    for time in {time for time, _, _ in main.circuits}:
        measured = {steps for own, steps, _ in main.circuits if own == time}
        if len(both := measured.intersection(study.settings.steps or measured)) != 1:
            raise InputError(
                f"steps: with `target: circuit` they must name one of the circuits measured at "
                f"t = {time:g}, which have {sorted(measured)} steps"
            )
        (found[time],) = both
    return found


def _with_constants(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    constants, spans = (
        pd.Series(own, study.observables) for own in offsets(study.observables.values())
    )
    rows = pd.MultiIndex.from_product(
        [table["time"].unique(), study.observables], names=["time", "observable"]
    )
    table = table.set_index(rows.names).reindex(rows).reset_index()
    table.loc[table["observable"].map(spans) == 0, ["value", "std_error", "error_bar"]] = 0.0
    table["value"] += table["observable"].map(constants)
    return table.dropna(subset="value").reset_index(drop=True)
