"""From a problem, a device and a budget to a design."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Run
from multiproduct.design.candidates import Candidates, Family
from multiproduct.design.design import Design, load_design
from multiproduct.design.own_family import OwnCircuits, requests_by_point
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
from multiproduct.devices.transpile.entanglers import has_native_bonds
from multiproduct.engines.statevector.demand import check_duration
from multiproduct.estimation.ensemble import PatchEnsemble
from multiproduct.estimation.faults import DISTRUSTED, TRUSTED
from multiproduct.estimation.own_circuits import learn_own_signals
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
            points = requests_by_point(problem, request)
            for for_point, time in points:
                if not (choice := self._kept(problem, for_point, time, earlier)):
                    maker = maker or _ChoiceMaker(problem, request, self.store, len(points))
                    choice = maker.choose(for_point, time)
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


class _ChoiceMaker:
    """It holds what all of a design's points share."""

    def __init__(
        self, problem: Problem, request: DesignRequest, store: Path | None, points: int
    ) -> None:
        self._problem, self._request, self._store = problem, request, store
        self._observables, device = varying(request.observables), request.device
        if not self._observables:
            raise InputError("every observable is a constant, so there is nothing to measure")
        if not problem.circuits:
            check_trotter_work(problem, request)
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
        self._progress = Tracker("patches", points)

    def choose(self, request: DesignRequest, time: float) -> CircuitChoice:
        """The `request` is the design's, and names this point's circuits if they are a user's."""
        ledger = self._paid.of_circuits(request.circuits) if self._paid else None
        bought = ledger.covering(time, lambda: self._today.noise) if ledger else None
        paid = bought.recipe if bought else None
        noise, layout = bought.placed_noise if bought else self._today
        if request.circuits:
            circuits = OwnCircuits(self._problem, request, is_native=self._is_native)
            family = circuits.family(time, noise, paid)
        else:
            family = self._trotter_circuits.family(time, noise, paid)
        prior = self._learn_prior(family)
        selector = self._best_selector(family, prior, family.programs[0].point.at)
        if paid:
            runs = paid.runs(self._problem, self._request.grid.formula)
            selection = selector.keep(runs, paid.calibration_shots)
        else:
            selection = selector.select()
        key = request.key(self._problem, time)
        choice = _record(key, selection, selector.candidates.runs, prior, layout)
        if ledger:
            choice.purchase = paid.purchase if paid else ledger.purchase(choice, noise)
        return choice

    @cached_property
    def _trotter_circuits(self) -> TrotterCircuits:
        may_trim = not (self._paid and self._paid.may_have_whole_circuits)
        trims = self._request.device.trims and may_trim
        return TrotterCircuits(self._problem, self._request, trims=trims, is_native=self._is_native)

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
        _warn_if_routed(noise)
        size = self._request.settings.patch_qubits
        return PatchEnsemble(self._problem, noise, self._observables, patch_qubits=size)


def _warn_if_routed(noise: Noise) -> None:
    if noise.is_routed:
        warn("the circuits need swaps on this layout, whose noise the design only takes on average")


def _record(
    key: str, selection: Selection, offered: Sequence[Run], prior: Prior, layout: list[int] | None
) -> CircuitChoice:
    """It keeps the prior of the chosen programs alone."""
    chosen = dict.fromkeys(run.program for run in selection.runs if not run.is_reference)
    signals = prior.signals.of_programs(list(chosen))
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
    programs = [run.program for run in selection.runs]
    sources = [program.source.name for program in programs if isinstance(program, OwnProgram)]
    return CircuitChoice(
        key=key,
        time=single.program.time,
        circuits=[PlannedCircuit(r.program.steps, r.noise_factor, r.shots) for r in selection.runs],
        roles=[run.role for run in selection.runs],
        calibration_shots=selection.calibration_shots,
        is_probabilistic=single.is_probabilistic,
        is_native=single.program.is_native,
        sources=sources or None,
        aim=single.program.point.circuit,
        references=max(offers, default=None),
        trim=single.program.trim,
        prior=SavedPrior(
            prior=saved_signals,
            noise=prior.noise.to_json(),
            trusts_noise=prior.fault_prior is TRUSTED,
        ),
        predicted_errors=selection.errors.tolist(),
        best_steps=single.program.steps,
        best_method=single.program.method,
        best_errors=selection.single_errors.tolist(),
        has_signal=selection.has_signal.tolist(),
        # Rounded, or a design's file would differ between machines.
        patch_values=np.round(signals.patch_values.means, 12).tolist(),
        patch_ranges=[
            (float(f"{low:.4g}"), float(f"{high:.4g}")) for low, high in signals.patch_values.ranges
        ],
        layout=layout,
    )
