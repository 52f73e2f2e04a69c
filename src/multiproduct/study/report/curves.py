"""Line styles and axes that a study's plots share."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

from multiproduct.files.figures import GREEN, GREY, METHOD_COLOURS
from multiproduct.study.report.comparison import CIRCUIT, CIRCUITS

_MOST_POINTS_WITH_MARKERS = 25
_WIDTHS = {"static": {"linewidth": 2, "markersize": 5.5}, "dynamic": {"markersize": 4.2}}
# Muted, and unlike the methods' colours. With seven markers, no two of 20 circuits look alike.
_CIRCUIT_COLOURS = [GREEN, "#999933", "#332288", "#8C510A", GREY, "#882255", "#44AA99", "#BBAA66"]
_CIRCUIT_MARKERS = "^vD<>ph"


def circuit_styles(steps: Iterable[int]) -> dict[int, dict[str, Any]]:
    """The deepest circuit always has the first."""
    styles = zip(cycle(_CIRCUIT_COLOURS), cycle(_CIRCUIT_MARKERS))
    pairs = zip(sorted(steps, reverse=True), styles, strict=False)
    return {count: {"color": colour, "marker": shape} for count, (colour, shape) in pairs}


def curves_of(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each method's rows and line style, and then each circuit's."""
    groups = list(table.groupby("method", sort=False))
    steps = {m: int(m.removeprefix(CIRCUIT)) for m, _ in groups if m.startswith(CIRCUIT)}
    own_methods = [
        method for method, _ in groups if method.startswith(CIRCUITS) and method not in steps
    ]
    # A user's circuits have only an order.
    steps |= {method: place for place, method in enumerate(own_methods, 1)}
    of_circuits = circuit_styles(steps.values())
    curves = []
    for method, rows in sorted(groups, key=lambda group: steps.get(group[0], 0)):
        style: dict[str, Any] = {
            "label": method,
            "marker": "o" if marker_spacing(rows) == 1 else None,
        }
        style |= {"color": METHOD_COLOURS.get(method, GREY)}
        # Where methods coincide, each shows around the next.
        style |= _WIDTHS.get(method, {})
        if method == "exact":
            style |= {"linestyle": ":", "marker": style["marker"] and "+", "zorder": 3}
        elif count := steps.get(method):
            style |= of_circuits[count] | {"linewidth": 0.8, "zorder": 1.8}
            style["label"] = f"One circuit of {count} step{'s' if count > 1 else ''}"
            if method in own_methods:
                style["label"] = _as_text(method)
            style["markevery"] = marker_spacing(rows)
            if len(rows) < table["time"].nunique():  # a design runs it at some times only
                style |= {"linestyle": "", "marker": "x", "markersize": 4, "color": GREEN}
                style["label"] = "Single circuits at noise factor 1"
        curves.append((method, rows, style))
    return curves


def by_method(
    axes: Any, table: pd.DataFrame, values: pd.Series, bars: pd.Series | None = None
) -> None:
    """For a single time, where curves would be lone dots: a place for each method and circuit."""
    curves = [curve for curve in curves_of(table) if curve[0] != "exact"]
    curves.sort(key=lambda curve: not curve[0].startswith(CIRCUITS))
    for place, (_, rows, style) in enumerate(curves):
        bar = None if bars is None else bars[rows.index]
        axes.errorbar(
            place, values[rows.index], bar, fmt="o", markersize=5, capsize=3, color=style["color"]
        )
    names = [_as_text(name.removeprefix(CIRCUIT)) for name, _, _ in curves]
    axes.set_xticks(range(len(curves)), names, rotation=45 if len(names) > 6 else 0)
    kinds = "One circuit, by its steps; then each method" if names[0].isdigit() else "Method"
    axes.set(xlim=(-0.6, len(curves) - 0.4), xlabel=f"{kinds} ($t = {table['time'].iloc[0]:g}$)")


def _as_text(name: str) -> str:
    """Matplotlib would read what a user put between dollar signs as a formula."""
    return name.replace("$", r"\$")


def marker_spacing(rows: pd.DataFrame) -> int:
    return math.ceil(len(rows) / _MOST_POINTS_WITH_MARKERS)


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
