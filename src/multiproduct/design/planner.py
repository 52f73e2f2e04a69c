"""From a problem, a device and a budget to a design."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.references import References
from multiproduct.circuits.size import check_buildable, depth_rule
from multiproduct.circuits.staging import Staging
from multiproduct.design.candidates import DoubtingProspects, Prospects, TrustingProspects
from multiproduct.design.choice import Choice, Recipe, choose, total_error
from multiproduct.design.design import Design, load_design
from multiproduct.design.paid import PaidDesigns
from multiproduct.design.request import DesignRequest
from multiproduct.design.saved_prior import SavedPrior, Setting
from multiproduct.devices.ledger.store import Store
from multiproduct.devices.tasks import measured_axes
from multiproduct.estimation.demand import check_patch_work
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.lessons import lessons
from multiproduct.estimation.signals import PatchValues, learn_prior
from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_DESIGN_STEPS
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn

# A reference says most if it loses this much, in the logarithm, before it is amplified.
_REFERENCE_DECAY = 0.4
_REFERENCES_TRIED = 4
# Gates outside the light cone add only crosstalk, and without them the counts serve no other
# observable. So they go only if the cone has at most this share of the gates.
_NARROW_CONE = 0.5


@dataclass(frozen=True)
class Designer:
    brief: DesignRequest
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
    problem: Problem, brief: DesignRequest, store: Path, earlier: Sequence[Choice] = ()
) -> Design:
    """A choice for which shots were taken is kept, whatever today's calibration says."""
    known = {choice.key: choice for choice in earlier}

    def kept(own: DesignRequest, time: float) -> Choice | None:
        return Store(store).design(key := own.key(problem, time), Choice) or known.get(key)

    # Format 1 has no `trust_noise` in its keys, and always trusts.
    unsaid = replace(brief, settings=brief.settings.model_copy(update={"trust_noise": False}))
    choices, make = [], cache(partial(_ChoiceMaker, problem, brief, store))
    for time in brief.grid.times:
        if not (choice := kept(brief, time)) and (older := kept(unsaid, time)) and not older.prior:
            choice = older
        choices.append(choice or make().at(time))
    if brief.distrusts and any(not choice.prior for choice in choices):
        warn(
            "an earlier design is kept, which trusts the stated noise and has no reference "
            "circuits; for a new one use another folder and store, or else set `trust_noise: true`"
        )
    return Design(problem, brief.grid.formula, brief.observables, choices)


class _ChoiceMaker:
    def __init__(self, problem: Problem, brief: DesignRequest, store: Path) -> None:
        from multiproduct.devices.backends.backend import device_noise

        settings, formula = brief.settings, brief.grid.formula
        self._problem, self._brief, self._varying = problem, brief, varying(brief.observables)
        if not self._varying:
            raise InputError("every observable is a constant, so there is nothing to measure")
        is_exact = settings.target != "circuit"
        deepest = 1 if settings.max_depth else max(settings.candidates(brief.grid.steps), default=1)
        check_patch_work(problem, formula, brief.grid.times[-1], deepest, is_exact=is_exact)
        self._today = cache(partial(device_noise, problem, brief.device, brief.grid, store))
        self._paid = PaidDesigns(problem, brief, store) if brief.device.is_hardware else None
        self._calibrates = "readout" in brief.device.mitigation
        if brief.device.name and not self._calibrates:
            warn(
                "without `mitigation: [readout]` the design takes the values as uncorrected, and "
                "readout errors as symmetric and near their calibration"
            )
        self._trim: PauliAxes | None = None
        if brief.device.trims and not (self._paid and self._paid.may_have_whole_circuits):
            self._trim = measured_axes([*self._varying.values()], problem.num_qubits)
        self._depth = (
            depth_rule(problem, formula, self._trim) if settings.max_depth else lambda steps: 0
        )
        fitting = sum(self._fits(count, 1) for count in range(1, MAX_DESIGN_STEPS + 1))
        self._steps = settings.candidates(brief.grid.steps, fitting)
        if not self._steps:
            depth = depth_rule(problem, formula, self._trim)(1)
            raise InputError(
                f"no candidate is within the limits: a step has the two-qubit depth "
                f"{depth}, and the most steps are {MAX_DESIGN_STEPS}"
            )
        self._target = self._steps[0] if settings.target == "circuit" else None
        self._teacher_for = cache(self._teacher)
        self._progress = Tracker("patches", len(brief.grid.times))

    def at(self, time: float) -> Choice:
        problem, brief, earlier = self._problem, self._brief, self._paid
        bought = earlier.covering(time, lambda: self._today()[0]) if earlier else None
        paid, noise, layout = bought or (None, *self._today())
        factors = brief.settings.factors if noise.affects_gates else [1]
        if paid:  # it may have been bought for another noise
            factors = sorted({*factors, *(circuit.noise_factor for circuit in paid.circuits)})
        longest = math.ceil(self._steps[-1] * factors[-1])
        check_buildable(problem, brief.grid.formula.circuit(1.0, longest))
        trim = paid.trim if paid else self._trim and self._narrowed(self._trim, time)
        teacher = self._teacher_for(json.dumps(noise.to_json()), trim)
        # Without time, or with one layer, all step counts give the same circuit.
        steps = self._steps if time and problem.num_layers > 1 else self._steps[:1]
        if paid:  # under `max_depth`, whole circuits had other candidates than trimmed ones have
            steps = sorted({*steps, *(k for k, _, _ in paid.circuits if not paid.is_reference(k))})
        options: dict[str, Any] = {"corrected": self._calibrates, "target_steps": self._target}
        if paid.references if paid else brief.distrusts:
            prior, values = learn_prior(
                teacher, time, steps, factors[-1], self._progress, **options
            )
            saved = SavedPrior(prior=prior, noise=noise.to_json(), trusts_noise=not brief.distrusts)
            prospects: Prospects = self._doubting(teacher, saved, values, factors, time, paid)
        else:
            candidates = list(product(steps, factors))
            allowed = [i for i, circuit in enumerate(candidates) if self._fits(*circuit)]
            taught = lessons(teacher, time, steps, factors, self._progress, **options)
            prospects = TrustingProspects(taught, candidates, allowed)
        labels: dict[str, Any] = {"key": brief.key(problem, time), "time": time, "layout": layout}
        labels |= {"trim": trim} if trim else {}
        if brief.settings.amplification == "probabilistic":
            labels["is_probabilistic"] = True
        if isinstance(prospects, TrustingProspects) and max(map(len, teacher.observables)) > 1:
            labels["has_sum_variances"] = True
        choice = choose(prospects, brief.settings, calibrates=self._calibrates, paid=paid, **labels)
        if earlier:
            choice.purchase = paid.purchase if paid else earlier.purchase(choice, noise)
        return choice

    def _fits(self, steps: int, factor: float) -> bool:
        is_folded = self._brief.settings.amplification == "folding"
        return self._depth(steps) * factor**is_folded <= (self._brief.settings.max_depth or 0)

    def _narrowed(self, bases: PauliAxes, time: float) -> PauliAxes:
        deepest = self._brief.grid.formula.circuit(time, self._steps[-1])
        cone = PauliAxes.of(term for terms in self._varying.values() for term in terms)
        inside, every = (Staging(self._problem, own).cx_count(deepest) for own in (cone, bases))
        return cone if 0 < inside <= _NARROW_CONE * every else bases

    def _teacher(self, record: str, trim: PauliAxes | None) -> PatchEnsemble:
        if (noise := Noise.from_json(json.loads(record))).is_routed:
            warn(
                "the circuits need swaps on this layout, whose noise the design only takes on "
                "average"
            )
        formula, size = self._brief.grid.formula, self._brief.settings.patch_qubits
        return PatchEnsemble(
            self._problem, formula, noise, self._varying, patch_qubits=size, trim=trim
        )

    def _doubting(
        self,
        teacher: PatchEnsemble,
        saved: SavedPrior,
        values: PatchValues,
        factors: Sequence[float],
        time: float,
        paid: Recipe | None,
    ) -> DoubtingProspects:
        setting = Setting(teacher.staging, teacher.formula, time, teacher.observables)
        directions = PauliAxes.of(term for terms in teacher.observables for term in terms)

        def with_references(references: References) -> DoubtingProspects:
            counts = [count for count in saved.prior.steps if count != references.steps]
            counts += [references.steps] * bool(references.steps)
            circuits = [*(own for own in product(counts, factors) if self._fits(*own)), (0, 1)]
            return DoubtingProspects(
                setting, saved, values, references, circuits, corrected=self._calibrates
            )

        if paid and paid.references:
            return with_references(paid.references)
        # A Trotter circuit without time has no gates to learn about.
        counts = (
            _reference_steps(teacher, time, saved.prior.steps)
            if time and teacher.noise.affects_gates
            else [0]
        )
        options = [with_references(References(count, directions)) for count in counts]
        settings = self._brief.settings
        return (
            min(options, key=partial(total_error, settings=settings)) if options[1:] else options[0]
        )


def _reference_steps(teacher: PatchEnsemble, time: float, steps: Sequence[int]) -> list[int]:
    """The step counts to try for the zero-angle circuit, which no Trotter circuit can then have."""
    exposure, strings = teacher.exposure(time), [terms[0] for terms in teacher.observables]

    def decay(count: int) -> float:
        return float(np.median(exposure.rates(strings, count)[:, 0]))

    # Trimming takes the same from every circuit, and may leave the shortest no gate.
    first = 1 if decay(1) or not decay(steps[-1]) else 2
    rate = (decay(steps[-1] + 1) - decay(steps[-1])) or 1e-12
    wanted = min(
        steps[-1], max(steps[-1] + (_REFERENCE_DECAY - decay(steps[-1])) / abs(rate), first)
    )
    nearest = sorted(range(first, steps[-1] + 1), key=lambda count: abs(math.log(count / wanted)))
    free = [count for count in nearest if count not in steps and wanted / 2 <= count <= 2 * wanted]
    return free[:1] or [*nearest[: _REFERENCES_TRIED * (len(steps) > 1)], 0]
