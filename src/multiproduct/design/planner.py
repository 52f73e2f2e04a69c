"""From a problem, a device and a budget to a design."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Run
from multiproduct.design.allocation import portion_of
from multiproduct.design.candidates import Candidates, Family
from multiproduct.design.curve import common_references, select_together
from multiproduct.design.design import Design, load_design
from multiproduct.design.own_family import OwnCircuits, requests_by_circuits
from multiproduct.design.paid import PaidDesigns
from multiproduct.design.recording import record_of
from multiproduct.design.records import (
    CircuitChoice,
    Recipe,
)
from multiproduct.design.request import FEWEST_SHOTS, DesignRequest
from multiproduct.design.selection import Selection, Selector
from multiproduct.design.trotter_family import TrotterCircuits, check_trotter_work
from multiproduct.devices.ledger.store import Store
from multiproduct.devices.tasks import measurement_bases
from multiproduct.devices.transpile.entanglers import has_native_bonds
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.faults import DISTRUSTED, TRUSTED
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.own_circuits import learn_own_signals
from multiproduct.estimation.prior import Prior
from multiproduct.exceptions import InputError, located
from multiproduct.noise.model import Noise, PlacedNoise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import varying
from multiproduct.problem.problem import Problem
from multiproduct.problem.start_values import start_value
from multiproduct.progress import Tracker, warn

_PointRequest = tuple[DesignRequest, float]  # with its time


@dataclass(frozen=True)
class Designer:
    request: DesignRequest
    store: Path | None  # where earlier designs and their shots are kept, if anywhere
    place: str = field(repr=False)  # of the study's section, for messages

    def make(self, problem: Problem, earlier: Sequence[CircuitChoice] = ()) -> Design:
        """A choice for which shots were taken is kept, whatever today's calibration says."""
        request = self.request
        with located(self.place):
            knows_start = _skips_start(problem, request)
            points = _points(problem, request)[knows_start:]
            if not points:
                raise InputError("the values at t = 0 are known, so there is nothing to measure")
            kept = [self._kept(problem, for_point, time, earlier) for for_point, time in points]
            choices = [choice for choice in kept if choice]
            if len(choices) < len(points):
                choices = _ChoiceMaker(problem, request, self.store, points).completed(kept)
        if request.distrusts and any(not choice.references for choice in choices):
            warn(
                "an earlier design is kept, which trusts the stated noise and has no reference "
                "circuits; for a new one use another folder and store, or else set "
                "`trust_noise: true`"
            )
        return Design(problem, request.grid.formula, request.observables, choices, knows_start)

    def reopen(self, path: str) -> Design:
        """Another command may have paid for an earlier design since this one was saved."""
        saved = load_design(path)
        return self.make(saved.problem, saved.choices)

    def _kept(
        self, problem: Problem, asked: DesignRequest, time: float, earlier: Sequence[CircuitChoice]
    ) -> CircuitChoice | None:
        def made_for(request: DesignRequest) -> CircuitChoice | None:
            key = request.key(problem, time)
            stored = Store(self.store).design(key, CircuitChoice) if self.store else None
            return stored or next((choice for choice in earlier if choice.key == key), None)

        if choice := made_for(asked):
            return choice
        # Format 1 has no `trust_noise` in its keys, and always trusts.
        unsaid = asked.settings.model_copy(update={"trust_noise": False})
        choice = made_for(replace(asked, settings=unsaid))
        return choice if choice and not choice.references else None


def _skips_start(problem: Problem, request: DesignRequest) -> bool:
    """Whether the first time is 0, and gets no shots. With `shots` every time gets them."""
    settings = request.settings
    if (
        problem.circuits
        or request.grid.times[0]
        or not (settings.total_shots or settings.step_size)
    ):
        return False
    return not np.isnan(
        [start_value(problem, terms) for terms in request.observables.values()]
    ).any()


def _points(problem: Problem, request: DesignRequest) -> list[_PointRequest]:
    settings, grid = request.settings, request.grid
    if problem.circuits:
        return requests_by_circuits(problem, request)
    if not settings.step_size:
        return [(request, time) for time in grid.times]
    return [
        (replace(request, grid=grid._replace(steps=(max(settings.steps_at(time), 1),))), time)
        for time in grid.times
    ]


class _Offer(NamedTuple):
    """What one point can choose from."""

    key: str
    selector: Selector
    prior: Prior
    placed_noise: PlacedNoise
    ledger: PaidDesigns | None
    paid: Recipe | None


class _ChoiceMaker:
    """It holds what all of a design's points share."""

    def __init__(
        self,
        problem: Problem,
        request: DesignRequest,
        store: Path | None,
        points: Sequence[_PointRequest],
    ) -> None:
        self._problem, self._request, self._store, self._points = problem, request, store, points
        self._observables, device = varying(request.observables), request.device
        if not self._observables:
            raise InputError("every observable is a constant, so there is nothing to measure")
        if not problem.circuits:
            check_trotter_work(problem, points[-1][0])
        elif request.has_hamiltonian:
            check_duration(problem, request.grid.times[-1])
        self._paid = PaidDesigns(problem, request, store) if store and device.is_hardware else None
        self._calibrates = "readout" in device.mitigation
        has_readout = device.name or (device.noise_model and device.noise_model.has_readout_errors)
        if has_readout and not self._calibrates:
            warn(
                "without `mitigation: [readout]` the design takes the values as uncorrected, and "
                "readout errors as symmetric and near their calibration"
            )
        self._is_native = has_native_bonds(device)
        self._ensemble_for = cache(self._make_ensemble)
        self._trotter_circuits = cache(self._make_trotter_circuits)
        self._progress = Tracker("patches", len(points))
        self._settings, self._budget = request.settings, self._budget_for_one_basis()
        if self._budget:
            self._settings = self._settings.model_copy(
                update={"shots": self._budget // len(points)}
            )

    def completed(self, kept: Sequence[CircuitChoice | None]) -> list[CircuitChoice]:
        """With a new choice for each point that has none."""
        if self._budget:
            return [old or new for old, new in zip(kept, self._together(self._budget), strict=True)]
        self._progress = Tracker("patches", kept.count(None))
        by_point = zip(kept, self._points, strict=True)
        return [old or self._choice(self._offer(*point)) for old, point in by_point]

    def _budget_for_one_basis(self) -> int | None:
        """Of `total_shots`, since each circuit runs in every basis."""
        if not (total := self._request.settings.total_shots):
            return None
        bases = len(set(measurement_bases(list(self._observables.values())).values()))
        if total < (least := FEWEST_SHOTS * bases * len(self._points)):
            raise InputError(
                f"`total_shots` must be at least {least:,}, which is {FEWEST_SHOTS} for each point "
                "and measurement basis"
            )
        return total // bases

    def _together(self, budget: int) -> list[CircuitChoice]:
        """The last time's references serve all. A user's circuits each have their own."""
        *earlier, last = self._points
        offers = [*(self._offer(*point, borrows=True) for point in earlier), self._offer(*last)]
        selectors, references = [offer.selector for offer in offers], []
        if not self._problem.circuits:
            offered = selectors[-1].candidates.runs
            references = common_references(offered, self._settings.max_circuits)
            for index, offer in enumerate(offers):
                mains = [run for run in offer.selector.candidates.runs if not run.is_reference]
                selectors[index] = self._selector(offer.prior, [*mains, *references])
        is_curve = self._request.has_hamiltonian
        selections = select_together(selectors, len(references), budget, is_curve=is_curve)
        return [self._choice(*pair) for pair in zip(offers, selections, strict=True)]

    def _offer(self, request: DesignRequest, time: float, *, borrows: bool = False) -> _Offer:
        """The `request` is the design's, with this point's circuits or steps."""
        ledger = self._paid.of_circuits(request.circuits) if self._paid else None
        bought = ledger.covering(time, lambda: self._today.noise) if ledger else None
        paid = bought.recipe if bought else None
        placed = bought.placed_noise if bought else self._today
        if request.circuits:
            circuits = OwnCircuits(self._problem, request, is_native=self._is_native)
            family = circuits.family(time, placed.noise, paid)
        else:
            trotter_circuits = self._trotter_circuits(request.grid.steps)
            family = trotter_circuits.family(time, placed.noise, paid, borrows=borrows)
        prior = self._learn_prior(family)
        selectors = [self._selector(prior, runs) for runs in family.options]
        best = min(selectors, key=Selector.rough_error) if len(selectors) > 1 else selectors[0]
        return _Offer(request.key(self._problem, time), best, prior, placed, ledger, paid)

    def _choice(self, offer: _Offer, selection: Selection | None = None) -> CircuitChoice:
        """Runs that were paid for take the place of any other `selection`."""
        key, selector, prior, (noise, layout), ledger, paid = offer
        if paid:
            runs = paid.runs(self._problem, self._request.grid.formula)
            selection = selector.keep(runs, paid.calibration_shots, may_be_single=not self._budget)
        choice = record_of(
            key, selection or selector.select(), selector.candidates.runs, prior, layout
        )
        if self._budget:
            choice.common_portion = portion_of(self._budget // len(self._points))
        if ledger:
            choice.purchase = paid.purchase if paid else ledger.purchase(choice, noise)
        return choice

    def _make_trotter_circuits(self, steps: tuple[int, ...]) -> TrotterCircuits:
        may_trim = not (self._paid and self._paid.may_have_whole_circuits)
        request = replace(self._request, grid=self._request.grid._replace(steps=steps))
        trims = request.device.trims and may_trim
        return TrotterCircuits(self._problem, request, trims=trims, is_native=self._is_native)

    @cached_property
    def _today(self) -> PlacedNoise:
        """On the qubits that earlier shots were taken on, if there are any."""
        from multiproduct.devices.noise import device_noise, layout_in_store

        device, layout = self._request.device, None
        if self._paid:
            layout = self._paid.layout
        elif self._store:
            layout = layout_in_store(device, self._problem, self._store)
        formula = self._request.grid.formula
        return device_noise(device, self._problem, formula, layout, is_native=self._is_native)

    def _learn_prior(self, family: Family) -> Prior:
        noise, readout = family.noise, Readout(family.noise.readout, self._calibrates)
        own_programs = [program for program in family.programs if isinstance(program, OwnProgram)]
        if own_programs:
            _warn_if_routed(noise)
            size = self._request.settings.patch_qubits
            learn = partial(
                learn_own_signals,
                self._problem,
                own_programs,
                self._observables,
                noise,
                patch_qubits=size,
            )
        else:
            ensemble = self._ensemble_for(json.dumps(noise.to_json()))
            learn = partial(learn_signals, ensemble, family.target, family.programs)
        signals = learn(
            highest_factor=family.highest_factor, readout=readout, progress=self._progress
        )
        # What was bought for a trusted device has no references to show its faults.
        has_references = any(run.is_reference for run in family.options[0])
        fault_prior = DISTRUSTED if self._request.distrusts and has_references else TRUSTED
        return Prior(self._observables, signals, noise, fault_prior)

    def _selector(self, prior: Prior, runs: Sequence[Run]) -> Selector:
        at = prior.signals.programs[0].point.at
        return Selector(Candidates(prior, runs), self._settings, at, calibrates=self._calibrates)

    def _make_ensemble(self, noise_text: str) -> PatchEnsemble:
        """From the noise as JSON, which a cache can compare."""
        noise = Noise.from_json(json.loads(noise_text))
        _warn_if_routed(noise)
        size = self._request.settings.patch_qubits
        return PatchEnsemble(self._problem, noise, self._observables, patch_qubits=size)


def _warn_if_routed(noise: Noise) -> None:
    if noise.is_routed:
        warn("the circuits need swaps on this layout, whose noise the design only takes on average")
