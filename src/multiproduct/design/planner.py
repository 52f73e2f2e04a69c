"""From a problem, a device and a budget to a design."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from multiproduct.circuits.runs import Run
from multiproduct.design.candidates import Candidates, Family
from multiproduct.design.design import Design, load_design
from multiproduct.design.paid import PaidDesigns
from multiproduct.design.records import (
    CircuitChoice,
    PlannedCircuit,
    ReferenceOffer,
    SavedPrior,
    SavedSignal,
    SavedSignals,
)
from multiproduct.design.request import DesignRequest
from multiproduct.design.selection import Selection, Selector
from multiproduct.design.trotter_family import TrotterCircuits, check_trotter_work
from multiproduct.devices.ledger.store import Store
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.faults import DISTRUSTED, TRUSTED
from multiproduct.estimation.prior import Prior
from multiproduct.estimation.signals import learn_signals
from multiproduct.exceptions import InputError, located
from multiproduct.noise.model import Noise, PlacedNoise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker, warn


@dataclass(frozen=True)
class Designer:
    request: DesignRequest
    store: Path | None  # where earlier designs and their shots are kept, if anywhere
    place: str = field(repr=False)  # of the study's section, for messages

    def make(self, problem: Problem, earlier: Sequence[CircuitChoice] = ()) -> Design:
        """A choice for which shots were taken is kept, whatever today's calibration says."""
        request, maker, choices = self.request, None, []
        with located(self.place):
            for time in request.grid.times:
                if not (choice := self._kept(problem, time, earlier)):
                    maker = maker or _ChoiceMaker(problem, request, self.store)
                    choice = maker.choose(time)
                choices.append(choice)
        if request.distrusts and any(not choice.references for choice in choices):
            warn(
                "an earlier design is kept, which trusts the stated noise and has no reference "
                "circuits; for a new one use another folder and store, or else set "
                "`trust_noise: true`"
            )
        return Design(problem, request.grid.formula, request.observables, choices)

    def reopen(self, path: str) -> Design:
        """Another command may have paid for an earlier design since this one was saved."""
        saved = load_design(path)
        return self.make(saved.problem, saved.choices)

    def _kept(
        self, problem: Problem, time: float, earlier: Sequence[CircuitChoice]
    ) -> CircuitChoice | None:
        def made_for(request: DesignRequest) -> CircuitChoice | None:
            key = request.key(problem, time)
            stored = Store(self.store).design(key, CircuitChoice) if self.store else None
            return stored or next((choice for choice in earlier if choice.key == key), None)

        if choice := made_for(self.request):
            return choice
        # Format 1 has no `trust_noise` in its keys, and always trusts.
        unsaid = self.request.settings.model_copy(update={"trust_noise": False})
        choice = made_for(replace(self.request, settings=unsaid))
        return choice if choice and not choice.references else None


class _ChoiceMaker:
    """It holds what all of a design's times share."""

    def __init__(self, problem: Problem, request: DesignRequest, store: Path | None) -> None:
        self._problem, self._request, self._store = problem, request, store
        self._observables, device = varying(request.observables), request.device
        if not self._observables:
            raise InputError("every observable is a constant, so there is nothing to measure")
        check_trotter_work(problem, request)
        self._paid = PaidDesigns(problem, request, store) if store and device.is_hardware else None
        self._calibrates = "readout" in device.mitigation
        if device.name and not self._calibrates:
            warn(
                "without `mitigation: [readout]` the design takes the values as uncorrected, and "
                "readout errors as symmetric and near their calibration"
            )
        trims = device.trims and not (self._paid and self._paid.may_have_whole_circuits)
        self._circuits = TrotterCircuits(problem, request, trims=trims)
        self._ensemble_for = cache(self._make_ensemble)
        self._progress = Tracker("patches", len(request.grid.times))

    def choose(self, time: float) -> CircuitChoice:
        bought = self._paid.covering(time, lambda: self._today.noise) if self._paid else None
        paid = bought.recipe if bought else None
        noise, layout = bought.placed_noise if bought else self._today
        family = self._circuits.family(time, noise, paid)
        prior = self._learn_prior(family, noise)
        selector = self._best_selector(family, prior, f"at t = {time:g}")
        if paid:
            runs = paid.runs(self._problem, self._request.grid.formula)
            selection = selector.keep(runs, paid.calibration_shots)
        else:
            selection = selector.select()
        key = self._request.key(self._problem, time)
        choice = _record(key, selection, selector.candidates.runs, prior, layout)
        if self._paid:
            choice.purchase = paid.purchase if paid else self._paid.purchase(choice, noise)
        return choice

    @cached_property
    def _today(self) -> PlacedNoise:
        """On the qubits that earlier shots were taken on, if there are any."""
        from multiproduct.devices.noise import device_noise, layout_in_store

        device, layout = self._request.device, None
        if self._paid:
            layout = self._paid.layout
        elif self._store:
            layout = layout_in_store(device, self._problem, self._store)
        return device_noise(device, self._problem, self._request.grid.formula, layout)

    def _learn_prior(self, family: Family, noise: Noise) -> Prior:
        signals = learn_signals(
            self._ensemble_for(json.dumps(noise.to_json())),
            family.target,
            family.programs,
            highest_factor=family.highest_factor,
            readout=Readout(noise.readout, self._calibrates),
            progress=self._progress,
        )
        # What was bought for a trusted device has no references to show its faults.
        has_references = any(run.is_reference for run in family.options[0])
        fault_prior = DISTRUSTED if self._request.distrusts and has_references else TRUSTED
        return Prior(self._observables, signals, noise, fault_prior)

    def _best_selector(self, family: Family, prior: Prior, at: str) -> Selector:
        settings = self._request.settings
        selectors = [
            Selector(Candidates(prior, runs), settings, at, calibrates=self._calibrates)
            for runs in family.options
        ]
        return min(selectors, key=Selector.rough_error) if len(selectors) > 1 else selectors[0]

    def _make_ensemble(self, noise_text: str) -> PatchEnsemble:
        """From the noise as JSON, which a cache can compare."""
        noise = Noise.from_json(json.loads(noise_text))
        if noise.is_routed:
            warn(
                "the circuits need swaps on this layout, whose noise the design only takes on "
                "average"
            )
        size = self._request.settings.patch_qubits
        return PatchEnsemble(self._problem, noise, self._observables, patch_qubits=size)


def _record(
    key: str, selection: Selection, offered: Sequence[Run], prior: Prior, layout: list[int] | None
) -> CircuitChoice:
    """It keeps the prior of the chosen programs alone."""
    chosen = {run.program for run in selection.runs}
    signals = prior.signals.of_programs([p for p in prior.signals.programs if p in chosen])
    saved_signals = SavedSignals(
        steps=[program.steps for program in signals.programs],
        signals=[SavedSignal.of(signal) for signal in signals.signals],
        groups=signals.groups,
        unmodelled=signals.unmodelled_share,
    )
    offers = [
        ReferenceOffer(run.program.steps, run.program.reference_axes)
        for run in offered
        if run.program.reference_axes
    ]
    single = selection.best_single
    return CircuitChoice(
        key=key,
        time=single.program.time,
        circuits=[PlannedCircuit(r.program.steps, r.noise_factor, r.shots) for r in selection.runs],
        roles=[run.role for run in selection.runs],
        calibration_shots=selection.calibration_shots,
        is_probabilistic=single.is_probabilistic,
        references=max(offers, default=None),
        trim=single.program.trim,
        prior=SavedPrior(
            prior=saved_signals,
            noise=prior.noise.to_json(),
            trusts_noise=prior.fault_prior is TRUSTED,
        ),
        predicted_errors=selection.errors.tolist(),
        best_steps=single.program.steps,
        best_errors=selection.single_errors.tolist(),
        has_signal=selection.has_signal.tolist(),
        # Rounded, or a design's file would differ between machines.
        patch_values=np.round(signals.patch_values.means, 12).tolist(),
        patch_ranges=[
            (float(f"{low:.4g}"), float(f"{high:.4g}")) for low, high in signals.patch_values.ranges
        ],
        layout=layout,
    )
