"""A study's observables, errors, coefficients and condition numbers against time."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from multiproduct.files.figures import BLACK, GREY, METHOD_COLOURS, legend_below, panels
from multiproduct.study.comparison import against_best_circuit

MAX_OBSERVABLE_PANELS = 12
_MOST_POINTS_WITH_MARKERS = 25
_WIDTHS = {"static": {"linewidth": 2, "markersize": 5.5}, "dynamic": {"markersize": 4.2}}


def observables(table: pd.DataFrame) -> Figure:
    """Each observable beside its distance from the exact value, where that is known."""
    shown = list(table.groupby("observable", sort=False))
    left_out, shown = shown[MAX_OBSERVABLE_PANELS:], shown[:MAX_OBSERVABLE_PANELS]
    columns = 2 if "exact" in set(table["method"]) else 1
    figure, axes = panels(len(shown), columns, height=2.2 + 0.8 / len(shown))
    for (name, rows), row_axes in zip(shown, axes.reshape(-1, columns), strict=True):
        exact = rows[rows["method"] == "exact"].set_index("time")["value"]
        for method, curve, style in _curves(rows):
            spread = curve["std_error"] if curve["std_error"].any() else None
            if method == "design":
                spread = curve["error_bar"]
                style["label"] = "Design, with its 95% error bar"
            row_axes[0].errorbar(curve["time"], curve["value"], spread, elinewidth=0.8, **style)
            if columns == 2 and method != "exact":
                distance = _positive(curve, abs(curve["value"] - curve["time"].map(exact)))
                row_axes[1].plot(curve["time"], distance, **style)
        row_axes[0].set_title(textwrap.fill(name, 50), parse_math=False)
        is_sampled = rows["std_error"].any()
        label = (
            "Sampled value" + " ± standard error" * ("error_bar" not in rows)
            if is_sampled
            else "Noiseless expectation value"
        )
        row_axes[0].set(xlabel="Time $t$", ylabel=label)
        if columns == 2:
            for _, own in rows[rows["method"] == "design"].groupby("method"):
                style = {"color": METHOD_COLOURS["design"], "linestyle": "--", "marker": "_"}
                row_axes[1].plot(
                    own["time"], _positive(own, own["error_bar"]), label="Its error bar", **style
                )
            _mark_best_circuit(row_axes[1], against_best_circuit(rows))
            row_axes[1].set(xlabel="Time $t$", ylabel="Distance from the exact value")
            _log_scale(row_axes[1])
    if left_out:
        figure.suptitle(f"{len(left_out)} more are in observables.csv")
    entries = {
        label: handle
        for one in reversed(axes[:columns])
        for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=2 * columns)
    return figure


def _mark_best_circuit(axes: Any, compared: pd.DataFrame) -> None:
    best = compared.drop_duplicates("time")
    style = {"color": BLACK, "marker": "s", "markersize": 6, "fillstyle": "none", "linestyle": ""}
    axes.plot(
        best["time"], _positive(best, best["distance_best"]), label="Best single circuit", **style
    )
    losses = compared.groupby("method", sort=False)["is_worse"].sum()
    if lost := ", ".join(f"{method} at {count}" for method, count in losses.items() if count):
        title = f"Worse than the best circuit: {lost} of {len(best)} times"
        axes.set_title(textwrap.fill(title, 55))


def errors(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.1)
    norms = {"trace_norm": "Trace-norm error", "frobenius": "Frobenius error"}
    for one, (column, label) in zip(axes, norms.items(), strict=True):
        for _, curve, style in _curves(table):
            one.plot(curve["time"], _positive(curve, curve[column]), **style)
        one.set(xlabel="Time $t$", ylabel=label, title="Noiseless circuits")
        _log_scale(one)
    legend_below(figure, axes[0], 5)
    return figure


def coefficients(table: pd.DataFrame) -> Figure:
    methods, steps = list(table.groupby("method", sort=False)), sorted(set(table["steps"]))
    colours = dict(zip(steps, colormaps["viridis"](np.linspace(0, 0.9, len(steps))), strict=True))
    columns = min(len(methods), 2)
    figure, axes = panels(math.ceil(len(methods) / columns), columns, height=2.8)
    lines = {}
    for one, (method, rows) in zip(axes, methods, strict=False):
        for count, curve in rows.groupby("steps"):
            style = {"color": colours[count], "marker": _marker(curve)}
            (lines[count],) = one.plot(curve["time"], curve["coefficient"], **style)
        one.set(xlabel="Time $t$", ylabel="Coefficient", title=method)
    for unused in axes[len(methods) :]:
        unused.set_axis_off()
    handles, labels = [lines[count] for count in steps], [f"$k = {count}$" for count in steps]
    figure.legend(handles, labels, loc="outside lower center", ncols=3 * columns)
    return figure


def condition_number(table: pd.DataFrame) -> Figure:
    sizes = table["coefficient"].abs().groupby([table["method"], table["time"]], sort=False)
    figure, (axes,) = panels(height=2.9)
    for _, curve, style in _curves(sizes.sum().reset_index()):
        axes.plot(curve["time"], curve["coefficient"], **style)
    axes.set(xlabel="Time $t$", ylabel=r"Condition number $\kappa = \Sigma_i\, |c_i|$")
    if sizes.sum().max() > 30:
        axes.set_yscale("log")
    legend_below(figure, axes, 4)
    return figure


def _curves(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each method's rows and line style; deeper Trotter circuits are darker."""
    groups = list(table.groupby("method", sort=False))
    circuits = sorted((m for m, _ in groups if m.startswith("trotter_")), key=lambda m: int(m[8:]))
    groups.sort(key=lambda group: circuits.index(group[0]) if group[0] in circuits else -1)
    shades = colormaps["Greens"](np.linspace(0.85, 0.35, len(circuits)))[::-1]
    curves = []
    for method, rows in groups:
        style: dict[str, Any] = {"label": method, "marker": _marker(rows)}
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


def _marker(rows: pd.DataFrame) -> str | None:
    return "o" if len(rows) <= _MOST_POINTS_WITH_MARKERS else None


def _positive(curve: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Leave out zeros, and the round-off at t = 0, which would stretch a log axis."""
    return values.where((values > 0) & (curve["time"] > 0))


def _log_scale(axes: Any) -> None:
    if any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        if high > 1e3 * low:  # minor ticks would only crowd it, and are slow to draw
            axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.text(0.5, 0.5, "No error", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
