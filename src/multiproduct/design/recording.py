"""From a selection of runs to the record that a design keeps of it."""

from collections.abc import Sequence

import numpy as np

from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Run
from multiproduct.design.records import (
    CircuitChoice,
    PlannedCircuit,
    ReferenceOffer,
    SavedPrior,
    SavedSignal,
    SavedSignals,
)
from multiproduct.design.selection import Selection
from multiproduct.estimation.faults import TRUSTED
from multiproduct.estimation.prior import Prior


def record_of(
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
            is_joint=True,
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
