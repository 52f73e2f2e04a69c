"""Figures 1 to 6."""

from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from multiproduct.files.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PALETTE,
    legend_below,
    panels,
)

_ERROR_LABEL = "Trace-norm error"
STAIRCASE_LABEL = "staircase (found by trial)"


def best_tuples(table: pd.DataFrame) -> Figure:
    rows = table[table["objective"] == "prefactor"]
    figure = Figure((5.6, 0.34 * (len(rows) + 1) + 0.15))
    axes = figure.add_axes((0.02, 0.04, 0.96, 0.92), xlim=(0, 1), ylim=(len(rows) + 0.5, -0.5))
    axes.set_axis_off()
    header = ["Order $p$", r"Steps $(k_1, \ldots, k_{p+1})$", r"Condition number $\kappa$"]
    cells = [[*header, r"$\Sigma_i\, |c_i| \,/\, k_i^{2p}$"]] + [
        [
            str(row.order),
            f"({', '.join(str(row.steps).split())})",
            f"{row.condition_number:.2f}",
            rf"${row.prefactor:.2f} \,/\, k_\max^{{{2 * row.order}}}$",
        ]
        for row in rows.itertuples()
    ]
    for y, line in enumerate(cells):
        for x, text in zip((0.07, 0.33, 0.64, 0.89), line, strict=True):
            axes.text(x, y, text, ha="center", va="center", size=10)
    axes.hlines([-0.5, 0.5, len(rows) + 0.5], 0, 1, BLACK, linewidths=[1, 0.5, 1], clip_on=False)
    return figure


def error_against_time(stated: pd.DataFrame, staircase: pd.DataFrame | None = None) -> Figure:
    readings = _readings(stated, staircase)
    figure, all_axes = panels(1, len(readings), height=3.2, sharey=True)
    both = pd.concat([stated, staircase])
    for axes, (reading, table) in zip(all_axes, readings, strict=True):
        first = table.iloc[0]
        times = table["time"]
        label = f"Trotter, $k = {first['deepest_steps']}$"
        axes.plot(times, table["trotter_error"], "s", color=BLUE, label=label)
        _mpf_points(axes, table, ORANGE, "o", rf"MPF, $\lambda = {first['scale']}$")
        axes.plot(times, table["our_fit"], color=GREEN, label="Our fit", zorder=1)
        axes.plot(times, table["paper_fit"], "--", color=BLACK, lw=0.9, label="Paper's fit")
        _finish_error_axes(axes, both, f"Order {first['order']}, $n = {first['n']}${reading}")
        axes.set_ylim(top=5 * both["trotter_error"].max())
        axes.label_outer()
    legend_below(figure, all_axes[0], 2 if staircase is None else 5)
    return figure


def error_for_scales(stated: pd.DataFrame, staircase: pd.DataFrame | None = None) -> Figure:
    readings = _readings(stated, staircase)
    sizes = stated["n"].nunique()
    figure, all_axes = panels(len(readings), sizes, height=3.0, sharey=True)
    parts = [(reading, n, rows) for reading, table in readings for n, rows in table.groupby("n")]
    for axes, (reading, n, rows) in zip(all_axes, parts, strict=True):
        for index, (scale, curve) in enumerate(rows.groupby("scale")):
            colour, marker = PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)]
            _mpf_points(axes, curve, colour, marker, rf"$\lambda = {scale}$")
            axes.plot(curve["time"], curve["our_fit"], color=colour, lw=0.9)
            axes.plot(curve["time"], curve["paper_fit"], ":", color=colour, lw=2)
        axes.plot([], [], color=GREY, label="Our fit")
        axes.plot([], [], ":", color=GREY, lw=2, label="Paper's fit")
        _finish_error_axes(axes, stated, f"Order {rows['order'].iloc[0]} MPF, $n = {n}${reading}")
        axes.label_outer()
    legend_below(figure, all_axes[0], 3 * sizes)
    return figure


def simulation_cost(stated: pd.DataFrame, staircase: pd.DataFrame) -> Figure:
    readings = _readings(stated, staircase)
    parts = [
        (reading, order, rows)
        for reading, table in readings
        for order, rows in table.groupby("order")
    ]
    figure, all_axes = panels(1, len(parts), height=3.1)
    all_axes[-1].sharey(all_axes[-2])
    for axes, (reading, order, rows) in zip(all_axes, parts, strict=True):
        groups = dict(list(rows.groupby(["source", "method"])))
        for source, style in [
            ("line", "our line"),
            ("fit", "our $n^2$ fit"),
            ("paper", "paper's fit"),
            ("simulation", "simulated"),
        ]:
            for method, name, colour, marker in [
                ("trotter", "Trotter", BLUE, "s"),
                ("mpf", "MPF", ORANGE, "o"),
            ]:
                curve = groups[source, method]
                label = f"{name}, {style}"
                if source == "simulation":
                    sized_points(axes, curve, "steps", colour, marker, label)
                else:
                    # Thick dots show where the two n² laws coincide.
                    line, width = {"line": ("-", 1.4), "fit": (":", 2), "paper": ("--", 0.8)}[
                        source
                    ]
                    axes.plot(curve["n"], curve["steps"], line, color=colour, lw=width, label=label)
        title = f"Order {order}, error {rows['tolerance'].iloc[0]:g}{reading}"
        axes.set(yscale="log", xlabel="$n = t$", ylabel="Steps of the deepest circuit", title=title)
        size_axis(axes, [4, 6, 10, 14, 20, 30, 50, 100])
    legend_below(figure, all_axes[0], 4)
    return figure


def size_axis(axes: Axes, sizes: Iterable[int]) -> None:
    """A logarithmic axis, labelled at as many of the sizes as have room."""
    descending = sorted(sizes, reverse=True)
    ticks = descending[:1]
    gap = (descending[0] / descending[-1]) ** 0.075
    for size in descending[1:]:
        if ticks[-1] / size > gap:
            ticks.append(size)
    axes.set_xscale("log")
    axes.set_xticks(ticks)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def sized_points(
    axes: Axes, rows: pd.DataFrame, column: str, colour: str, marker: str, label: str
) -> None:
    spread = [rows[column] - rows["low"], rows["high"] - rows[column]]
    axes.errorbar(rows["n"], rows[column], spread, fmt=marker, color=colour, lw=0.8, label=label)


def _readings(
    stated: pd.DataFrame, staircase: pd.DataFrame | None
) -> list[tuple[str, pd.DataFrame]]:
    """Each table, with what its titles add."""
    if staircase is None:
        return [("", stated)]
    return [(", as stated", stated), (f", {STAIRCASE_LABEL}", staircase)]


def _mpf_points(axes: Axes, rows: pd.DataFrame, colour: str, marker: str, label: str) -> None:
    above, floor = rows[~rows["at_floor"]], rows[rows["at_floor"]]
    axes.plot(above["time"], above["mpf_error"], marker, color=colour, label=label)
    axes.plot(floor["time"], floor["mpf_error"], marker, color=colour, markerfacecolor="white")


def _finish_error_axes(axes: Axes, table: pd.DataFrame, title: str) -> None:
    if table["at_floor"].any():
        axes.plot([], [], "o", color=GREY, markerfacecolor="white", label="At round-off")
    axes.set(yscale="log", xlabel="Time $t$", ylabel=_ERROR_LABEL, title=title)
    axes.set_ylim(table["mpf_error"].min() / 10, table["mpf_error"].max() * 10)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
