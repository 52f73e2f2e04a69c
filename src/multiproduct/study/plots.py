"""A study's errors, coefficients and condition numbers against time."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from multiproduct.files.figures import legend_below, panels
from multiproduct.study.curves import curves_of, log_scale, marker, positive


def errors(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.1)
    norms = {"trace_norm": "Trace-norm error", "frobenius": "Frobenius error"}
    for one, (column, label) in zip(axes, norms.items(), strict=True):
        for _, curve, style in curves_of(table):
            one.plot(curve["time"], positive(curve, curve[column]), **style)
        one.set(xlabel="Time $t$", ylabel=label, title="Noiseless circuits")
        log_scale(one)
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
            style = {"color": colours[count], "marker": marker(curve)}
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
    for _, curve, style in curves_of(sizes.sum().reset_index()):
        axes.plot(curve["time"], curve["coefficient"], **style)
    axes.set(xlabel="Time $t$", ylabel=r"Condition number $\kappa = \Sigma_i\, |c_i|$")
    if sizes.sum().max() > 30:
        axes.set_yscale("log")
    legend_below(figure, axes, 4)
    return figure
