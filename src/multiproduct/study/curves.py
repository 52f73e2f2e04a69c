"""Line styles and axes that a study's plots share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.ticker import NullLocator

from multiproduct.files.figures import GREY, METHOD_COLOURS

_MOST_POINTS_WITH_MARKERS = 25
_WIDTHS = {"static": {"linewidth": 2, "markersize": 5.5}, "dynamic": {"markersize": 4.2}}


def curves_of(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each method's rows and line style; deeper Trotter circuits are darker."""
    groups = list(table.groupby("method", sort=False))
    circuits = sorted((m for m, _ in groups if m.startswith("trotter_")), key=lambda m: int(m[8:]))
    groups.sort(key=lambda group: circuits.index(group[0]) if group[0] in circuits else -1)
    shades = colormaps["Greens"](np.linspace(0.85, 0.35, len(circuits)))[::-1]
    curves = []
    for method, rows in groups:
        style: dict[str, Any] = {"label": method, "marker": marker(rows)}
        if method in circuits:
            style |= {"color": shades[circuits.index(method)], "linewidth": 0.9, "zorder": 1.8}
            style["label"] = f"Trotter, $k = {method.removeprefix('trotter_')}$"
            if len(rows) < table["time"].nunique():  # a design runs it at some times only
                style |= {"linestyle": "", "marker": "o"}
        else:
            style["color"] = METHOD_COLOURS.get(method, GREY)
        # Where methods coincide, each shows around the next.
        style |= _WIDTHS.get(method, {})
        if method == "exact":
            style |= {"linestyle": ":", "marker": style["marker"] and "+", "zorder": 3}
        curves.append((method, rows, style))
    return curves


def marker(rows: pd.DataFrame) -> str | None:
    return "o" if len(rows) <= _MOST_POINTS_WITH_MARKERS else None


def positive(curve: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Leave out zeros, and the round-off at t = 0, which would stretch a log axis."""
    return values.where((values > 0) & (curve["time"] > 0))


def log_scale(axes: Any) -> None:
    if any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        if high > 1e3 * low:  # minor ticks would only crowd it, and are slow to draw
            axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.text(0.5, 0.5, "No error", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
