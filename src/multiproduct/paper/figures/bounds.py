"""The bounds: their growth with n, and their distance from the true errors."""

import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PALETTE,
    RED,
    legend_below,
    panels,
)
from multiproduct.paper.figures.static import size_axis

_CONSTANTS = {
    "alpha": (r"$\alpha_p$", 1),
    "a1": (r"$a_1^\mathrm{bound}$", 2),
    "a2": (r"$a_2^\mathrm{bound}$", 1),
    "a3": (r"$a_3^\mathrm{bound}$", 1),
}
_SOURCES_OF_STEPS = [
    ("paper", "s--", "guaranteed by the paper's bound"),
    ("sharp", "o-", "guaranteed by ours"),
    ("line", "^:", "estimated from the fitted line"),
]


def constants_against_size(table: pd.DataFrame) -> Figure:
    orders = table.groupby("order")
    figure, all_axes = panels(1, len(orders), height=3.2)
    for axes, (order, rows) in zip(all_axes, orders, strict=True):
        local, exact = (rows[rows["norms"] == name] for name in ("clusters", "exact"))
        n = local["n"]
        for (name, (label, power)), colour, marker in zip(
            _CONSTANTS.items(), PALETTE, MARKERS, strict=False
        ):
            axes.plot(n, local[name], marker, color=colour, label=label)
            axes.plot(exact["n"], exact[name], marker, color=colour, markerfacecolor="white")
            axes.plot(n, local[name].iloc[-1] * (n / n.iloc[-1]) ** power, color=colour, lw=0.8)
        axes.plot(
            [], [], color=GREY, lw=0.8, label=r"$\propto n$, or $n^2$ for $a_1^\mathrm{bound}$"
        )
        axes.plot([], [], "o", color=GREY, markerfacecolor="white", label="With exact norms")
        axes.set(
            yscale="log",
            xlabel="Qubits $n$",
            ylabel="Constant in the rigorous bounds",
            title=f"Order {order}",
        )
        size_axis(axes, n)
    legend_below(figure, all_axes[0], 6)
    return figure


def tightness(table: pd.DataFrame) -> Figure:
    orders = table.groupby("order")
    figure, all_axes = panels(1, len(orders), height=3.2)
    for axes, (order, rows) in zip(all_axes, orders, strict=True):
        above = rows[~rows["at_floor"]]
        first = rows.iloc[0]
        axes.plot(rows["time"], rows["trotter_error"], "s", color=BLUE, label="Trotter error")
        axes.plot(rows["time"], rows["trotter_bound"], "--", color=BLUE, label="Paper's Lemma 1")
        axes.plot(rows["time"], rows["trotter_sharp_bound"], color=BLUE, label="Our Theorem 3")
        axes.plot(above["time"], above["mpf_error"], "o", color=ORANGE, label="MPF error")
        axes.plot(rows["time"], rows["mpf_bound"], "--", color=ORANGE, label="Paper's Theorem 1")
        axes.plot(rows["time"], rows["mpf_sharp_bound"], color=ORANGE, label="Our Theorem 4")
        axes.axhline(2, color=GREY, linestyle=":", label="Largest distance of states")
        title = rf"Order {order}, $n = {first['n']}$, $k_\max = {first['deepest_steps']}$"
        axes.set(yscale="log", xlabel="Time $t$", ylabel="Trace-norm error", title=title)
    legend_below(figure, all_axes[0], 3)
    return figure


def against_size(ratios: pd.DataFrame, steps: pd.DataFrame) -> Figure:
    figure, all_axes = panels(2, 2, height=2.7)
    for axes, (order, rows) in zip(all_axes[:2], ratios.groupby("order"), strict=True):
        for (step, curve), colour in zip(rows.groupby("step"), (GREEN, RED), strict=True):
            axes.plot(curve["n"], curve["sharp"], "o-", color=colour, label=f"Ours, step {step:g}")
        axes.plot(curve["n"], curve["paper"], "s--", color=BLACK, label="Paper's Lemma 1")
        title = f"Order {order}, one circuit, $t = {rows['time'].iloc[0]:g}$"
        axes.set(yscale="log", ylabel="Bound over the fitted line's error", title=title)
        axes.set_ylim(bottom=1)
    for axes, (order, rows) in zip(all_axes[2:], steps.groupby("order"), strict=True):
        for method, name, colour in [("trotter", "Trotter", BLUE), ("mpf", "MPF", ORANGE)]:
            curve = rows[rows["method"] == method]
            for column, line, source in _SOURCES_OF_STEPS:
                axes.plot(curve["n"], curve[column], line, color=colour, label=f"{name}, {source}")
        title = f"Order {order}, $t = n$, error {rows['tolerance'].iloc[0]:g}"
        axes.set(yscale="log", ylabel="Steps of the deepest circuit", title=title)
    for axes in all_axes:
        size_axis(axes, set(steps["n"]))
        axes.set_xlabel("Qubits $n$")
    all_axes[1].legend(loc="center right")
    legend_below(figure, all_axes[2], 2)
    return figure


def minimax_bound(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(height=4.2)
    later = table[table["time"] > table["time"].min()]
    for index, (steps, rows) in enumerate(later.groupby("steps")):
        colour = PALETTE[index % len(PALETTE)]
        axes.plot(rows["time"], rows["error"], color=colour, label=f"Error of $c_{{{steps}}}$")
        axes.plot(rows["time"], rows["measured_bound"], "--", color=colour, lw=0.9)
        axes.plot(rows["time"], rows["rigorous_bound"], ":", color=colour)
    axes.plot([], [], "--", color=GREY, lw=0.9, label="Bound, measured $L$ error")
    axes.plot([], [], ":", color=GREY, label=r"Bound, rigorous $\gamma(t)$")
    trivial = later.groupby("time")["trivial_bound"].max()
    axes.plot(trivial.index, trivial, "-.", color=BLACK, lw=0.9, label="Vacuous above")
    axes.set(yscale="log", xlabel="Time $t$", ylabel=r"$|c_k^{\mathrm{Fr}} - \hat c_k|$")
    legend_below(figure, axes, 2)
    return figure
