"""A study's errors, coefficients and condition numbers against time."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import legend_below, panels
from multiproduct.study.report.curves import (
    by_method,
    circuit_styles,
    curves_of,
    log_scale,
    marker_spacing,
    positive,
)


def errors(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.1)
    norms = {"trace_norm": "Trace-norm error", "frobenius": "Frobenius error"}
    for panel, (column, label) in zip(axes, norms.items(), strict=True):
        _draw(panel, table, positive(table, table[column]))
        panel.set(ylabel=f"{label} of the state", title="Noiseless circuits")
        log_scale(panel)
    if table["time"].nunique() > 1:
        legend_below(figure, axes[0], 4)
    return figure


def coefficients(table: pd.DataFrame) -> Figure:
    methods = list(table.groupby("method", sort=False))
    styles = circuit_styles({*table["steps"]})
    columns = min(len(methods), 2)
    figure, axes = panels(math.ceil(len(methods) / columns), columns, height=2.8)
    times = table["time"].unique()
    lines = {}
    for panel, (method, rows) in zip(axes, methods, strict=False):
        if len(times) == 1:
            colours = [styles[count]["color"] for count in rows["steps"]]
            panel.bar(rows["steps"].astype(str), rows["coefficient"], color=colours)
            panel.set(xlabel=f"Steps of the circuit ($t = {times[0]:g}$)")
        else:
            for count, curve in rows.groupby("steps"):
                style = styles[count] | {"markevery": marker_spacing(curve)}
                (lines[count],) = panel.plot(curve["time"], curve["coefficient"], **style)
            panel.set(xlabel="Time $t$")
        panel.set(ylabel="Coefficient", title=method)
    for unused in axes[len(methods) :]:
        unused.set_axis_off()
    if steps := sorted(lines):
        handles = [lines[count] for count in steps]
        labels = [f"{count} steps" for count in steps]
        figure.legend(handles, labels, loc="outside lower center", ncols=3 * columns)
    return figure


def condition_number(table: pd.DataFrame) -> Figure:
    sizes = table["coefficient"].abs().groupby([table["method"], table["time"]], sort=False)
    figure, (axes,) = panels(height=2.9)
    sums = sizes.sum().reset_index()
    _draw(axes, sums, sums["coefficient"])
    axes.set(ylabel=r"Condition number $\kappa = \Sigma_i\, |c_i|$")
    if sums["coefficient"].max() > 30:
        axes.set_yscale("log")
    if table["time"].nunique() > 1:
        legend_below(figure, axes, 4)
    return figure


def _draw(axes: Any, table: pd.DataFrame, values: pd.Series) -> None:
    if table["time"].nunique() == 1:
        by_method(axes, table, values)
    else:
        for _, curve, style in curves_of(table):
            axes.plot(curve["time"], values[curve.index], **style)
        axes.set(xlabel="Time $t$")
