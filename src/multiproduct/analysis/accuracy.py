"""What truncation leaves of a result: the smallest error that it resolves, and warnings."""

import pandas as pd

from multiproduct.engines.simulation import Simulation
from multiproduct.progress import warn


def with_resolution(errors: pd.DataFrame, simulation: Simulation) -> pd.DataFrame:
    """Add how far each Frobenius error may be off."""
    uncertainty = errors["time"].map(
        dict(zip(simulation.times, simulation.uncertainties, strict=True))
    )
    return errors.assign(resolution=(1 + errors["condition_number"]) * uncertainty)


def warn_of_truncation(
    errors: pd.DataFrame, overlaps: pd.DataFrame, simulation: Simulation, tolerance: float
) -> None:
    advice = "raise mps.max_bond or lower mps.cutoff"
    if len(rough := overlaps[overlaps["error_estimate"] > tolerance]):
        worst = rough.loc[rough["error_estimate"].idxmax()]
        warn(
            f"the overlaps have not converged from t = {rough['time'].min():g}: the estimated "
            f"error reaches {worst['error_estimate']:.1e} at bond dimension "
            f"{worst['bond_dimension']:.0f}, above mps.tolerance = {tolerance:g}; {advice}"
        )
    if (largest := simulation.state_errors.max()) > 10 * tolerance:
        warn(
            f"the observables have not converged: they may be off by {2 * largest:.1e} of their "
            f"norm; {advice}"
        )
    if len(hidden := errors[errors["frobenius"] < errors["resolution"]]):
        warn(
            f"{len(hidden)} errors of {', '.join(hidden['method'].unique())} lie below what "
            "truncation can resolve; see the column `resolution`"
        )
