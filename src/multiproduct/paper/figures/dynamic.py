"""Figure 7, and its dependence on the noise and on the shots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from multiproduct.files.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    METHOD_COLOURS,
    ORANGE,
    PURPLE,
    SKY,
    legend_below,
    panels,
)


def method_comparison(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.3)
    first = table.iloc[0]
    shots = table.groupby("method")["shots"].first()
    curves = {
        "trotter": (f"Trotter, $k = {first['deepest_steps']}$", "-."),
        "static": ("Static MPF", "--"),
        "dynamic": ("Dynamic MPF, exact data", "-"),
        "minimax": (rf"Minimax, noise of norm $\varepsilon$, {_like(shots['minimax'])}", "-"),
        "minimax_other_noise": (
            f"Minimax, norm {first['other_noise']:g} (found by trial), "
            + _like(shots["minimax_other_noise"]),
            "-",
        ),
        "minimax_aer": ("Minimax, overlaps sampled on Aer", "-"),
    }
    colours = METHOD_COLOURS | {"minimax_other_noise": PURPLE, "minimax_aer": BLACK}
    for method, (label, line) in curves.items():
        _draw(axes, table[table["method"] == method], colours[method], line, label)
    label = rf"Noise magnitude $\varepsilon = {first['noise']:g}$"
    axes[0].axhline(first["noise"], color=GREY, linestyle=":", label=label)
    _finish(*axes)
    axes[0].set_ylim(bottom=table.query("method == 'static'")["frobenius_squared"].min() / 100)
    legend_below(figure, axes[0], 2)
    return figure


def noise_dependence(table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, height=3.3)
    _draw(axes, table[table["method"] == "static"], METHOD_COLOURS["static"], "--", "Static MPF")
    colours = [ORANGE, PURPLE, GREEN, BLUE, SKY, GREY]
    by_noise = list(table[table["method"] == "minimax"].groupby("noise"))
    for index, (noise, rows) in enumerate(reversed(by_noise)):
        origin = " (found by trial)" if noise == rows["other_noise"].iloc[0] else ""
        label = f"Minimax, noise of norm {noise:g}{origin}, {_like(rows['shots'].iloc[0])}"
        _draw(
            axes, rows, colours[index % len(colours)], "-", label if noise else "Minimax, no noise"
        )
    _finish(*axes)
    axes[0].set_ylim(bottom=table["frobenius_squared"].max() * 1e-6)
    legend_below(figure, axes[0], 2)
    return figure


def _like(shots: float) -> str:
    return f"like {float(f'{shots:.2g}'):,.0f} shots"


def _draw(pair: np.ndarray, rows: pd.DataFrame, colour: str, line: str, label: str) -> None:
    width = 0.7 if colour == BLACK else None
    for axes, name, power in [(pair[0], "frobenius", 2), (pair[1], "condition_number", 1)]:
        middle, low, high = (rows[name + suffix] ** power for suffix in ("", "_low", "_high"))
        axes.plot(rows["time"], middle, line, color=colour, label=label, lw=width)
        axes.fill_between(rows["time"], low, high, color=colour, alpha=0.25, lw=0)


def _finish(errors: Axes, kappas: Axes) -> None:
    label = r"Squared Frobenius error $\|\mu - \rho\|_F^2$"
    errors.set(yscale="log", xlabel="Time $t$", ylabel=label)
    kappas.set(
        yscale="log", xlabel="Time $t$", ylabel=r"Condition number $\kappa = \Sigma_i\, |c_i|$"
    )
    top = kappas.get_ylim()[1]
    kappas.set_yticks([tick for tick in (1, 2, 5, 10, 20, 50, 100, 1000) if tick <= top])
    kappas.yaxis.set_major_formatter(ScalarFormatter())
    kappas.tick_params(axis="y", which="minor", labelleft=False)


def shot_scaling(means: pd.DataFrame, by_time: pd.DataFrame) -> Figure:
    """The first study: its mean error against the shots, and one budget's error against time."""
    figure, (left, right) = panels(1, 2, height=3.4)
    main = means[means["study"] == means["study"].iloc[0]]
    spent = main[main["total_shots"] > 0]["total_shots"]
    curves = {
        "trotter": ("Deepest Trotter circuit", GREEN, "-."),
        "static": ("Static MPF", METHOD_COLOURS["static"], "--"),
        "static_capped": (
            r"Static, all circuits, Auto's cap on $\kappa$",
            METHOD_COLOURS["static"],
            "-",
        ),
        "minimax": (r"Minimax, the study's $\varepsilon$", ORANGE, "o-"),
        "minimax_derived": (r"Minimax, $\varepsilon$ from the counts", BLACK, "^-"),
        "auto": ("Auto", PURPLE, "s-"),
        "dynamic_capped": (r"Dynamic, exact data, Auto's cap on $\kappa$", SKY, ":"),
        "dynamic": ("Dynamic, exact data", BLUE, ":"),
    }
    for method, (label, colour, line) in curves.items():
        rows, curve = (table[table["method"] == method] for table in (main, by_time))
        if rows["total_shots"].any():
            left.plot(rows["total_shots"], rows["frobenius"], line, color=colour, label=label)
        else:  # it spends no shots on overlaps
            level = [rows["frobenius"].iloc[0]] * 2
            left.plot([spent.min(), spent.max()], level, line, color=colour, label=label)
        right.plot(curve["time"], curve["frobenius"], line.lstrip("o^s"), color=colour)
        spread = (curve["frobenius_low"], curve["frobenius_high"])
        right.fill_between(curve["time"], *spread, color=colour, alpha=0.2, lw=0)
    left.set(xscale="log", yscale="log", xlabel="Total shots on overlaps", ylabel="Frobenius error")
    left.set_title(f"Geometric mean over $t \\geq {by_time['time'].min():g}$")
    right.set(yscale="log", xlabel="Time $t$", ylabel="Frobenius error")
    right.set_title(f"{by_time['shots'].iloc[0]:,} shots a circuit")
    right.set_ylim(bottom=by_time.query("method == 'auto'")["frobenius"].min() / 10)
    legend_below(figure, left, 3)
    return figure
