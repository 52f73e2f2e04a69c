"""A study's observables against time: a few as curves, and many as maps."""

import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multiproduct.files.figures import BLACK, GREY, METHOD_COLOURS, panels
from multiproduct.study.comparison import CIRCUIT, against_best_circuit
from multiproduct.study.curves import curves_of, log_scale, positive

_MOST_ROWS, _FEWEST_IN_A_MAP, _MOST_LABELS = 6, 4, 12
_STRING = re.compile(r"(.*?) ?\[([XYZ])(\d+)(?: ([XYZ])(\d+))?\]")


def observables(table: pd.DataFrame) -> Figure:
    """Each observable or map beside its distance from the exact value, where that is known."""
    singles, maps = _arranged(list(table["observable"].unique()))
    columns, rows = 1 + ("exact" in set(table["method"])), len(singles) + len(maps)
    figure, axes = panels(rows, columns, height=2.2 + 0.8 / rows)
    axes = axes.reshape(-1, columns)
    for (title, labels), row_axes in zip(maps.items(), axes, strict=False):
        _draw_map(table[table["observable"].isin(labels)], title, labels, row_axes)
    for name, row_axes in zip(singles, axes[len(maps) :], strict=True):
        _draw_curves(table[table["observable"] == name], name, row_axes)
    entries = {
        label: handle
        for one in axes[len(maps) :, ::-1].ravel()
        for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=2 * columns)
    return figure


def _arranged(names: list[str]) -> tuple[list[str], dict[str, dict[str, str]]]:
    """The names to draw as curves; and by a map's title, its names with their rows' labels."""
    if len(names) <= _MOST_ROWS:
        return names, {}
    families: dict[str, dict[str, str]] = {}
    for match in filter(None, map(_STRING.fullmatch, names)):
        prefix, letter, site, second, other = match.groups("")
        title = f"{prefix} {letter}{second} by {'bond' if second else 'site'}".strip()
        families.setdefault(title, {})[match[0]] = f"{site}–{other}" if second else site
    large = [(title, own) for title, own in families.items() if len(own) >= _FEWEST_IN_A_MAP]
    maps = dict(large[: _MOST_ROWS - 1])
    singles = [name for name in names if not any(name in own for own in maps.values())]
    if len(singles) <= _MOST_ROWS:
        return singles, maps
    return [], maps | {"Others" if maps else "Observables": {n: n[:20] for n in singles}}


def _draw_map(rows: pd.DataFrame, title: str, labels: dict[str, str], axes: Any) -> None:
    """The design, or else the first method; the table has the others."""
    methods = [m for m in rows["method"].unique() if m != "exact" and not m.startswith(CIRCUIT)]
    method = "design" if "design" in methods else methods[0]

    def grid(name: str) -> pd.DataFrame:
        own = rows[rows["method"] == name].pivot(index="observable", columns="time", values="value")
        return own.loc[list(labels)]

    pictures = [(grid(method), f"{title}: {method}", "viridis")]
    if len(axes) == 2:
        pictures.append((grid(method) - grid("exact"), f"{method} − exact", "RdBu_r"))
    for one, (values, heading, colours) in zip(axes, pictures, strict=True):
        times = values.columns.to_numpy(float)
        half = np.diff(times) / 2 if len(times) > 1 else np.array([abs(times[0]) / 10 or 0.1])
        edges = np.r_[times[0] - half[0], (times[1:] + times[:-1]) / 2, times[-1] + half[-1]]
        largest = abs(values.to_numpy(float)).max() or 1
        limits = {"vmin": -largest, "vmax": largest} if one is not axes[0] else {}
        mesh = one.pcolormesh(
            edges, np.arange(len(values) + 1) - 0.5, values, cmap=colours, rasterized=True, **limits
        )
        one.figure.colorbar(mesh, ax=one)
        ticks = MaxNLocator(_MOST_LABELS, integer=True).tick_values(0, len(labels) - 1)
        shown, texts = [int(t) for t in ticks if 0 <= t < len(labels)], list(labels.values())
        one.set_yticks(shown, [texts[row] for row in shown], parse_math=False)
        one.set_title(textwrap.fill(heading, 45), parse_math=False)
        one.set(xlabel="Time $t$")
        one.grid(False)


def _draw_curves(rows: pd.DataFrame, name: str, axes: Any) -> None:
    exact = rows[rows["method"] == "exact"].set_index("time")
    for method, curve, style in curves_of(rows):
        spread = curve["std_error"] if curve["std_error"].any() else None
        if method == "design":
            spread, style["label"] = curve["error_bar"], "Design, with its 95% error bar"
        if method == "exact" and "error_estimate" in curve:
            spread = curve["error_estimate"]
        axes[0].errorbar(curve["time"], curve["value"], spread, elinewidth=0.8, **style)
        if len(axes) == 2 and method != "exact":
            distance = abs(curve["value"] - curve["time"].map(exact["value"]))
            axes[1].plot(curve["time"], positive(curve, distance), **style)
    low, high = axes[0].get_ylim()
    if 0 < high - low < 1e-9 * max(abs(high), 1):  # conserved: the axis would magnify round-off
        axes[0].set_ylim(low - (margin := 0.05 * max(abs(high), 1)), high + margin)
    axes[0].set_title(textwrap.fill(name, 50), parse_math=False)
    sampled = "Sampled value" + " ± standard error" * ("error_bar" not in rows)
    label = sampled if rows["std_error"].any() else "Noiseless expectation value"
    axes[0].set(xlabel="Time $t$", ylabel=label)
    if len(axes) == 2:
        for method, column, label, colour in [
            ("design", "error_bar", "Its error bar", METHOD_COLOURS["design"]),
            ("exact", "error_estimate", "The exact value's own error", GREY),
        ]:
            if column in rows and len(own := rows[rows["method"] == method]):
                style = {"color": colour, "linestyle": "--", "marker": "_", "label": label}
                axes[1].plot(own["time"], positive(own, own[column]), **style)
        _mark_best_circuit(axes[1], against_best_circuit(rows))
        axes[1].set(xlabel="Time $t$", ylabel="Distance from the exact value")
        log_scale(axes[1])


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
