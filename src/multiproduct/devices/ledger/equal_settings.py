"""Other statements of a problem and device that give the very same circuits.

A circuit's key hashes the whole schedule, and a `layout` as it was written. Keys never change, so
counts that were paid for under such another statement are found by trying its keys too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from multiproduct.devices.device import Device
from multiproduct.devices.ledger.store import Store
from multiproduct.problem.problem import Problem
from multiproduct.problem.ramps import Ramp, Ramps, agree_until

_MOST_SHORTENED = 64


class EqualSetting(NamedTuple):
    problem: Problem
    device: Device
    key: str
    until: float  # the last time at which its circuits are the study's

    def holds_at(self, time: float) -> bool:
        return time <= self.until * (1 + 1e-12)


def equal_settings(problem: Problem, device: Device, store: Store) -> list[EqualSetting]:
    """The study's own comes first. All that have counts had them taken on one layout."""
    stated = EqualSetting(problem, device, device.setting_key(problem), math.inf)
    if not (device.is_hardware and store.folder.is_dir()):
        return [stated]
    ramps = problem.hamiltonian.ramps
    devices = [device, replace(device, layout=None)] if device.layout else [device]
    found = {stated.key: stated}
    for schedule, other_device in product([ramps, *_other_schedules(problem, store)], devices):
        other = replace(problem, hamiltonian=replace(problem.hamiltonian, ramps=schedule))
        key = other_device.setting_key(other)
        found.setdefault(key, EqualSetting(other, other_device, key, agree_until(ramps, schedule)))
    layouts = {key: store.layout(key) for key, setting in found.items() if setting.until}
    layout = device.layout or next(filter(None, layouts.values()), None)
    return [found[key] for key, stored in layouts.items() if stored in (None, layout)]


def stored_layout(settings: list[EqualSetting], store: Store) -> list[int] | None:
    return next(filter(None, (store.layout(setting.key) for setting in settings)), None)


def _other_schedules(problem: Problem, store: Store) -> list[Ramps]:
    """Those that the store has on record, and for stores without records the simpler ones."""
    ramps = problem.hamiltonian.ramps
    recorded = (
        tuple(Ramp(tuple(rows[0]), tuple(rows[1])) if rows else None for rows in study.schedule)
        for study in store.studies()
    )
    fitting = [other for other in recorded if len(other) in (0, problem.num_layers)]
    unheld = tuple(None if ramp and ramp.factors[:2] == (1, 1) else ramp for ramp in ramps)
    simpler = [unheld if any(unheld) else (), *islice(_shortened(ramps), _MOST_SHORTENED)]
    return list(dict.fromkeys([*fitting, *simpler]))


def _shortened(ramps: Ramps) -> Iterator[Ramps]:
    """Without their last points: all ramps together, and each alone."""
    distinct = list(dict.fromkeys(filter(None, ramps)))
    for end in sorted({time for ramp in distinct for time in ramp.times[1:]}, reverse=True):
        for cut in [distinct, *([ramp] for ramp in distinct[1:] and distinct)]:
            yield tuple(ramp.up_to(end) if ramp and ramp in cut else ramp for ramp in ramps)
