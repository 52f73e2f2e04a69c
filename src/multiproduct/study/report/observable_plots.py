"""A study's observables: a few one by one, and many as maps."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import BLACK, GREY, METHOD_COLOURS, panels
from multiproduct.study.report.circuit_plots import by_circuit
from multiproduct.study.report.comparison import against_best_circuit
from multiproduct.study.report.curves import by_method, curves_of, log_scale, positive
from multiproduct.study.report.observable_maps import arranged, draw_map

_DESIGN = "design, with a 95% error bar"


def observables(table: pd.DataFrame) -> Figure:
    """Each observable or map beside its distance from the exact value, where that is known."""
    if "circuit" in table:
        return by_circuit(table)
    singles, maps = arranged(list(table["observable"].unique()))
    columns = 2 if "exact" in set(table["method"]) else 1
    rows = len(singles) + len(maps)
    figure, axes = panels(rows, columns, height=2.2 + 0.8 / rows)
    axes = axes.reshape(-1, columns)
    draw = _draw_curves if table["time"].nunique() > 1 else _draw_points
    for (heading, labels), row_axes in zip(maps.items(), axes, strict=False):
        draw_map(table[table["observable"].isin(labels)], heading, labels, row_axes)
    for name, row_axes in zip(singles, axes[len(maps) :], strict=True):
        of_observable = table[table["observable"] == name]
        draw(of_observable, row_axes)
        _label(of_observable, name, row_axes)
    entries = {
        label: handle
        for panel in axes[:, ::-1].ravel()
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=1 + columns)
    return figure


def _label(rows: pd.DataFrame, name: str, axes: Any) -> None:
    low, high = axes[0].get_ylim()
    if 0 < high - low < 1e-9 * max(abs(high), 1):  # conserved: the axis would magnify round-off
        margin = 0.05 * max(abs(high), 1)
        axes[0].set_ylim(low - margin, high + margin)
    axes[0].set_title(textwrap.fill(name, 50), parse_math=False)
    sampled = "Expectation value" if "error_bar" in rows else "Expectation value ± standard error"
    axes[0].set(ylabel=sampled if rows["std_error"].any() else "Noiseless expectation value")
    if len(axes) == 2:
        axes[1].set(ylabel="Distance from the exact value")
        log_scale(axes[1])


def _draw_points(rows: pd.DataFrame, axes: Any) -> None:
    bars = rows.get("error_bar", rows["std_error"]).fillna(rows["std_error"])
    by_method(axes[0], rows, rows["value"], bars if bars.any() else None)
    if "design" in set(rows["method"]):
        style = {"color": METHOD_COLOURS["design"], "label": _DESIGN, "fmt": "o"}
        axes[0].errorbar([], [], [], **style)
    if len(axes) == 2:
        (exact,) = rows.loc[rows["method"] == "exact", "value"]
        axes[0].axhline(exact, color=BLACK, linestyle=":", label="exact")
        by_method(axes[1], rows, positive(rows, abs(rows["value"] - exact)))


def _draw_curves(rows: pd.DataFrame, axes: Any) -> None:
    exact = rows[rows["method"] == "exact"].set_index("time")
    for method, curve, style in curves_of(rows):
        spread = curve["std_error"] if curve["std_error"].any() else None
        if method == "design":
            spread = curve["error_bar"]
            style["label"] = _DESIGN
        if method == "exact" and "error_estimate" in curve:
            spread = curve["error_estimate"]
        axes[0].errorbar(curve["time"], curve["value"], spread, elinewidth=0.8, **style)
        if len(axes) == 2 and method != "exact":
            distance = abs(curve["value"] - curve["time"].map(exact["value"]))
            axes[1].plot(curve["time"], positive(curve, distance), **style)
    for panel in axes:
        panel.set(xlabel="Time $t$")
    if len(axes) == 2:
        for method, column, label, colour in [
            ("design", "error_bar", "The size of that bar", METHOD_COLOURS["design"]),
            ("exact", "error_estimate", "The exact value's own error", GREY),
        ]:
            curve = rows[rows["method"] == method]
            if column in rows and len(curve):
                style = {"color": colour, "linestyle": "--", "marker": "_", "label": label}
                axes[1].plot(curve["time"], positive(curve, curve[column]), **style)
        _mark_best_circuit(axes[1], against_best_circuit(rows))


def _mark_best_circuit(axes: Any, compared: pd.DataFrame) -> None:
    best = compared.drop_duplicates("time")
    style = {"color": BLACK, "marker": "s", "markersize": 6, "fillstyle": "none", "linestyle": ""}
    axes.plot(
        best["time"], positive(best, best["distance_best"]), label="Best single circuit", **style
    )
    losses = compared.groupby("method", sort=False)["is_worse"].sum()
    if lost := ", ".join(f"{method} at {count}" for method, count in losses.items() if count):
        title = f"Worse than the best circuit: {lost} of {len(best)} times"
        axes.set_title(textwrap.fill(title, 55))
