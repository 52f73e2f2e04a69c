"""From a problem, a device and a budget to a design."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from pathlib import Path

from multiproduct.circuits.size import check_buildable, depth_rule
from multiproduct.design.brief import Brief
from multiproduct.design.choice import Choice, choose
from multiproduct.design.design import Design, load_design
from multiproduct.design.paid import PaidDesigns
from multiproduct.devices.store import Store
from multiproduct.estimation.prior import Teacher
from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_DESIGN_STEPS
from multiproduct.noise.model import Noise
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn


@dataclass(frozen=True)
class Designer:
    brief: Brief
    store: Path
    place: str = field(repr=False)  # of the study's section, for messages

    def make(self, problem: Problem, earlier: Sequence[Choice] = ()) -> Design:
        with located(self.place):
            return _make_design(problem, self.brief, self.store, earlier)

    def reopen(self, path: str) -> Design:
        """Another command may have paid for an earlier design since this one was saved."""
        saved = load_design(path)
        return self.make(saved.problem, saved.choices)


def _make_design(
    problem: Problem, brief: Brief, store: Path, earlier: Sequence[Choice] = ()
) -> Design:
    """A choice for which shots were taken is kept, whatever today's calibration says."""
    keys = [brief.key(problem, time) for time in brief.grid.times]
    known = {choice.key: choice for choice in earlier}
    known |= {key: stored for key in keys if (stored := Store(store).design(key, Choice))}
    missing = {
        key: time for key, time in zip(keys, brief.grid.times, strict=True) if key not in known
    }
    if missing:
        known |= {choice.key: choice for choice in _choices(problem, brief, store, missing)}
    return Design(problem, brief.grid.formula, brief.observables, [known[key] for key in keys])


def _choices(
    problem: Problem, brief: Brief, store: Path, times: Mapping[str, float]
) -> Iterator[Choice]:
    from multiproduct.devices.backend import device_noise

    settings, formula = brief.settings, brief.grid.formula
    varying = {name: own for name, own in brief.observables.items() if any(t.support for t in own)}
    if not varying:
        raise InputError("every observable is a constant, so there is nothing to measure")
    today = cache(partial(device_noise, problem, brief.device, brief.grid, store))
    earlier = PaidDesigns(problem, brief, store) if brief.device.is_hardware else None
    calibrates = "readout" in brief.device.mitigation
    if brief.device.name and not calibrates:
        warn(
            "without `mitigation: [readout]` the design takes the values as uncorrected, and "
            "readout errors as symmetric and near their calibration"
        )
    depth = depth_rule(problem, formula) if settings.max_depth else lambda steps: 0
    limit = settings.max_depth or 0
    fitting = sum(depth(count) <= limit for count in range(1, MAX_DESIGN_STEPS + 1))
    if not (steps := settings.candidates(brief.grid.steps, fitting)):
        raise InputError(
            f"no candidate is within the limits: a step has the two-qubit depth "
            f"{depth_rule(problem, formula)(1)}, and the most steps are {MAX_DESIGN_STEPS}"
        )

    @cache
    def teacher_for(record: str) -> Teacher:
        if (noise := Noise.from_json(json.loads(record))).is_routed:
            warn(
                "the circuits need swaps on this layout, whose noise the design only takes on "
                "average"
            )
        size = settings.patch_qubits
        return Teacher(
            problem, formula, noise, varying, patch_qubits=size, corrects_readout=calibrates
        )

    progress = Tracker("patches", len(times))
    for key, time in times.items():
        paid, layout = earlier.covering(time, lambda: today()[0]) if earlier else (None, None)
        if paid and paid.purchase:
            noise = Noise.from_json(paid.purchase.noise)
        else:
            noise, layout = today()
        teacher = teacher_for(json.dumps(noise.to_json()))
        factors = range(1, settings.max_noise_factor + 1, 2) if noise.affects_gates else [1]
        check_buildable(problem, formula.circuit(1.0, steps[-1] * factors[-1]))
        # Without time, or with one layer, all step counts give the same circuit.
        own = steps if time and problem.num_layers > 1 else steps[:1]
        candidates = list(product(own, factors))
        allowed = [i for i, (k, factor) in enumerate(candidates) if depth(k) * factor <= limit]
        lessons = teacher.lessons(time, own, factors, progress)
        labels = {"key": key, "time": time, "layout": layout}
        choice = choose(
            lessons, candidates, allowed, settings, calibrates=calibrates, paid=paid, **labels
        )
        if earlier:
            choice.purchase = paid.purchase if paid else earlier.purchase(choice, noise)
        yield choice
