"""MPF estimates from a file of measured values and a file, or a rule, for the coefficients."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from multiproduct.exceptions import InputError, located
from multiproduct.methods.combine import combine, normalised
from multiproduct.methods.static import static_coefficients
from multiproduct.progress import warn
from multiproduct.readers.measurements import (
    Groups,
    MeasuredRow,
    match_time,
    read_coefficients,
    read_values,
)

# Given a time and the measured step counts: each method's coefficients by step count.
CoefficientSource = Callable[[float | None, list[int]], dict[str, dict[int, float]]]


def combine_file(path: Path, source: CoefficientSource, order: int | None = None) -> pd.DataFrame:
    """Each method's estimates, and then each circuit's own values as `trotter_<k>`."""
    rows = []
    groups = _with_std_errors(read_values(path, order)[0], path)
    # From the whole file, so that a missing row cannot silently select another formula.
    all_steps = sorted({steps for measured in groups.values() for steps in measured})
    for (time, observable), measured in groups.items():
        group = f", observable {observable!r}" if observable else ""
        with located(f"{path}{group}" + ("" if time is None else f", time {time!r}")):
            for method, coefficients in source(time, all_steps).items():
                used = {steps: c for steps, c in coefficients.items() if c}
                if missing := used.keys() - measured.keys():
                    hint = "; an MPF combines circuits at one time" if len(measured) == 1 else ""
                    raise InputError(
                        f"the row for {min(missing)} steps is missing; `{method}` needs it{hint}"
                    )
                values, errors = ([measured[steps][part] for steps in used] for part in (0, 1))
                estimate = combine(values, errors, used.values())
                rows.append((time, observable, method, *estimate, sum(map(abs, used.values()))))
    for (time, observable), measured in groups.items():
        rows += [(time, observable, f"trotter_{k}", *measured[k], 1.0) for k in sorted(measured)]
    columns = ["time", "observable", "method", "value", "std_error", "condition_number"]
    table = pd.DataFrame(rows, columns=columns)
    if table["std_error"].isna().any():
        warn(f"{path}: std_error is missing, so estimates that need it have none")
    return table


def _with_std_errors(groups: Groups[MeasuredRow], path: Path) -> Groups[tuple[float, float]]:
    given = [measured.uncertainty for group in groups.values() for measured in group.values()]
    has_variances = any(uncertainty.variance >= 0 for uncertainty in given)
    # Beside the shots, an Estimator's `variance` is one shot's; without a scale, who can tell?
    is_unclear = has_variances and any(uncertainty.shots > 0 for uncertainty in given)
    if is_unclear:
        warn(f"{path}: `variance` may be the mean's or one shot's, so it is not used")
    elif has_variances:
        warn(f"{path}: `variance` is taken as that of each mean, and not of one shot")

    def with_error(measured: MeasuredRow) -> tuple[float, float]:
        if has_variances and not is_unclear:
            return measured.value, measured.uncertainty.variance**0.5
        return measured.value, measured.uncertainty.std_error

    return {
        key: {k: with_error(measured) for k, measured in group.items()}
        for key, group in groups.items()
    }


def static_source(order: int, symmetric: bool, cap: float | None) -> CoefficientSource:
    def source(time: float | None, steps: list[int]) -> dict[str, dict[int, float]]:
        exact = static_coefficients(
            steps, order=order, symmetric=symmetric, max_condition_number=cap
        )
        return {"static": dict(zip(steps, map(float, exact), strict=True))}

    return source


def file_source(path: Path) -> CoefficientSource:
    by_time: dict[float | None, dict[str, dict[int, float]]] = {}
    for (time, method), coefficients in read_coefficients(path).items():
        with located(
            f"{path}, method {method or 'mpf'}" + ("" if time is None else f", time {time!r}")
        ):
            rescaled = normalised(coefficients.values()).tolist()
        by_time.setdefault(time, {})[method or "mpf"] = dict(
            zip(coefficients, rescaled, strict=True)
        )
    times = sorted(time for time in by_time if time is not None)
    first, *later = by_time.values()

    def source(time: float | None, steps: list[int]) -> dict[str, dict[int, float]]:
        if not times or (time is None and all(other == first for other in later)):
            return first
        if time is None:
            raise InputError(f"needs a time column, as the coefficients in {path} change in time")
        if (nearest := match_time(time, times)) is None:
            raise InputError(f"{path} has no coefficients for this time")
        return by_time[nearest]

    return source
