"""A design's points estimated together, each with the others' references too."""

from collections.abc import Mapping, Sequence

import numpy as np

from multiproduct.design.estimates import DesignPoint, Prepared
from multiproduct.design.records import CircuitChoice
from multiproduct.design.saved import DesignParts
from multiproduct.devices.counts.measurements import Measurements, joined
from multiproduct.estimation.estimated import Estimated
from multiproduct.estimation.fitted import FittedPoint
from multiproduct.estimation.joint import JointEstimate
from multiproduct.legacy.trusting_design import TrustingPoint
from multiproduct.problem.pauli import varying
from multiproduct.problem.start_values import start_value
from multiproduct.progress import tracked, warn
from multiproduct.readers.labels import Point

_ENOUGH_REFERENCES = 8  # runs; more would mostly cost time


def estimated(
    design: DesignParts,
    points: Mapping[Point, DesignPoint | TrustingPoint],
    measurements: Measurements,
    twirled: float | None,
) -> Estimated:
    """The `measurements` are of all runs, and of the observables that vary."""
    problem, known = design.problem, {}
    if design.knows_start:
        by_name = varying(design.observables).items()
        known[Point(0.0)] = {name: start_value(problem, terms) for name, terms in by_name}
    with_prior = {at: point for at, point in points.items() if isinstance(point, DesignPoint)}
    choices = [choice for choice in design.choices if choice.point in with_prior]
    (column,) = design.choices[0].point.cells
    is_joint = all(choice.is_joint for choice in design.choices)
    if twirled == 0 and not is_joint:
        warn(
            "this design is from before format 5 and keeps its values, so `twirled=False` is "
            "not used, and the error bars do not allow for coherent errors"
        )
    joint = JointEstimate(
        _fitted(choices, with_prior, measurements, twirled),
        known,
        evolving=problem if column == "time" and is_joint else None,
        # With one step count the target may be that circuit, which a design does not record.
        by_layer=any(len(choice.main_steps) == 1 for choice in design.choices),
    )
    if twirled not in (True, False) and is_joint:
        joint.note_gain_from_twirled()
    without_prior = [
        point.estimate(measurements.at(at)).reset_index(names="observable").assign(**at.cells)
        for at, point in points.items()
        if isinstance(point, TrustingPoint)
    ]
    order = [point.cells[column] for point in [*known, *points]]
    return Estimated(joint, design.observables, column, order, without_prior)


def _fitted(
    choices: Sequence[CircuitChoice],
    points: Mapping[Point, DesignPoint],
    measurements: Measurements,
    twirled: float | None,
) -> list[FittedPoint]:
    prepared = {
        choice.point: points[choice.point].prepared(measurements.at(choice.point), twirled)
        for choice in choices
    }
    lenders = [] if any(found.is_rebuilt for found in prepared.values()) else choices
    fitted = []
    for choice in tracked(choices, "estimates"):
        others = [prepared[other.point] for other in lenders if _can_lend(other, choice)]
        prior, of_point, _ = prepared[choice.point]
        fitted.append(points[choice.point].fitted(prior, _with_borrowed(of_point, others)))
    return fitted


def _can_lend(lender: CircuitChoice, borrower: CircuitChoice) -> bool:
    """Not across calibrations. A user's circuits have other gates at each point."""
    if not (lender.is_joint and borrower.is_joint and borrower.references) or lender is borrower:
        return False
    streams = {choice.purchase and choice.purchase.stream for choice in (lender, borrower)}
    is_one_purchase = len(streams) == 1 or borrower.common_portion is not None
    return is_one_purchase and not (borrower.sources or borrower.is_single)


def _with_borrowed(measurements: Measurements, others: Sequence[Prepared]) -> Measurements:
    """Those of the others' references that are nearest in time."""
    if not others:
        return measurements
    offered = joined([other.measurements for other in others])
    is_usable = offered.is_reference & ~np.isnan(offered.values).all(axis=1)
    time = measurements.runs[0].program.time
    rows = sorted(
        np.flatnonzero(is_usable).tolist(),
        key=lambda row: abs(offered.runs[row].program.time - time),
    )
    wanted = max(_ENOUGH_REFERENCES - measurements.is_reference.sum(), 0)
    return joined([measurements, offered.of_runs(rows[:wanted])])
