"""Why a study needs new shots although its store has paid ones."""

from collections.abc import Sequence
from typing import Any

from multiproduct.circuits.keys import digest, problem_parts
from multiproduct.devices.experiment import Experiment, Need
from multiproduct.devices.job_limits import stated_limits
from multiproduct.devices.ledger.store import StudyRecord
from multiproduct.progress import warn

_DEVICE_KEYS = {"device": "name", "source": "backend", "target": "backend"}
_OWN = "circuits' gates"
_CIRCUITS = "circuits"  # no key of a study; it shows the changes that the named ones do not


def keep_study(experiment: Experiment) -> None:
    """Before a shot is taken: its designs, and on hardware what it asked for."""
    for key, record in experiment.designed.records.items():
        experiment.store.save_design(key, record)
    if experiment.device.is_hardware:
        experiment.store.save_study(_record_of(experiment))


def announce_new_shots(experiment: Experiment) -> None:
    if note := new_shots_note(experiment):
        warn(note)


def shots_to_send(experiment: Experiment, needs: Sequence[Need]) -> int:
    """No circuit can have fewer than the device takes."""
    device = experiment.device
    fewest = max(device.limits.min_shots, stated_limits(device.backend).min_shots)
    return sum(max(need.shots, fewest) for need in needs)


def new_shots_note(experiment: Experiment) -> str:
    """Empty if nothing was paid for, or nothing is lacking, or the study only carries on."""
    store = experiment.store
    if not (experiment.device.is_hardware and (needs := experiment.missing())):
        return ""
    paid, today, earlier = store.paid_shots(), _record_of(experiment), store.studies()
    if not paid or any(study.parts == today.parts for study in earlier):
        return ""
    if _OWN in today.parts and all(study.parts.get(_OWN) != today.parts[_OWN] for study in earlier):
        return ""  # nobody expects other circuits' shots to serve
    used = sum(paid[key] for key in set(experiment.keys.values()))
    changes = min((_changed(study, today) for study in earlier), key=len, default=[])
    if changes:
        cause = f"{', '.join(f'`{key}`' for key in changes)} changed since they were taken"
    elif used == paid.total():
        cause = "it asks for more circuits or shots"
    else:
        cause = "its problem, circuits, design, seed or options are not those that they ran for"
    return (
        f"{store.folder} holds {paid.total():,} paid shots, of which this study uses {used:,}; it "
        f"needs {shots_to_send(experiment, needs):,} new ones, because {cause}"
    )


def _changed(earlier: StudyRecord, today: StudyRecord) -> list[str]:
    keys = dict.fromkeys([*today.parts, *earlier.parts])
    return [
        key for key in keys if key != _CIRCUITS and earlier.parts.get(key) != today.parts.get(key)
    ]


def _record_of(experiment: Experiment) -> StudyRecord:
    device, grid = experiment.device, experiment.grid
    parts: dict[str, Any] = problem_parts(experiment.problem)
    for key, value in device.identity.items():
        parts.setdefault(device.place(_DEVICE_KEYS.get(key, key)), []).append(value)
    parts |= {
        "order": grid.order,
        "times": grid.times,
        "steps": grid.steps,
        "observables": sorted(experiment.bases),
        "methods": sorted({request.method for request in experiment.requests}),
        _CIRCUITS: sorted(experiment.keys.values()),
        "trim": device.trims,
        device.place("shots"): [experiment.grid_shots, experiment.overlap_shots],
        device.place("mitigation"): device.mitigation,
    }
    if circuits := experiment.problem.circuits:
        parts[_OWN] = [circuit.key for circuit in circuits]
    parts |= {f"design.{key}": value for key, value in experiment.design_settings.items()}
    return StudyRecord(
        parts={key: digest(value) for key, value in parts.items()},
        schedule=[ramp and list(map(list, ramp)) for ramp in experiment.problem.hamiltonian.ramps],
    )
