"""Many observables at once: as a map against time, or at a single time as a profile."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from multiproduct.files.figures import BLACK, GREY, METHOD_COLOURS
from multiproduct.study.report.comparison import CIRCUITS

_MOST_ROWS, _FEWEST_IN_A_MAP, _MOST_LABELS = 6, 4, 12
_STRING = re.compile(r"(.*?) ?\[([XYZ])(\d+)(?: ([XYZ])(\d+))?\]")
_QUANTITY = re.compile(r"(.*(?:density|occupancy|magnetisation)) (\d+)(?:-(\d+))?")


class MapHeading(NamedTuple):
    quantity: str
    place: str  # what a map's rows run over


def arranged(names: list[str]) -> tuple[list[str], dict[MapHeading, dict[str, str]]]:
    """The names to draw as curves; and for each map, its names with their rows' labels."""
    if len(names) <= _MOST_ROWS:
        return names, {}
    families: dict[MapHeading, dict[str, str]] = {}
    for name in names:
        if match := _STRING.fullmatch(name):
            prefix, letter, site, second, other = match.groups("")
            quantity = f"{prefix} {letter}{second}".strip()
        elif match := _QUANTITY.fullmatch(name):
            quantity, site, other = match.groups("")
        else:
            continue
        labels = families.setdefault(MapHeading(quantity, "bond" if other else "site"), {})
        labels[name] = f"{site}–{other}" if other else site
    large = [
        (heading, labels) for heading, labels in families.items() if len(labels) >= _FEWEST_IN_A_MAP
    ]
    maps = dict(large[: _MOST_ROWS - 1])
    singles = [name for name in names if not any(name in labels for labels in maps.values())]
    if len(singles) <= _MOST_ROWS:
        return singles, maps
    return [], maps | {MapHeading("Value", "observable"): {name: name[:20] for name in singles}}


def draw_map(rows: pd.DataFrame, heading: MapHeading, labels: dict[str, str], axes: Any) -> None:
    """The design, or else the first method; the table has the others."""
    methods = [m for m in rows["method"].unique() if m != "exact" and not m.startswith(CIRCUITS)]
    method = "design" if "design" in methods else methods[0]

    def grid(name: str, column: str = "value") -> pd.DataFrame:
        wide = rows[rows["method"] == name].pivot(index="observable", columns="time", values=column)
        return wide.loc[list(labels)]

    quantity, place = heading
    pictures = [(grid(method), f"{quantity} by {place}: {method}", quantity)]
    if len(axes) == 2:
        pictures.append((grid(method) - grid("exact"), f"{method} − exact", f"Error in {quantity}"))
    for panel, (values, title, shown) in zip(axes, pictures, strict=True):
        panel.set_title(textwrap.fill(title, 45), parse_math=False)
        is_error = panel is not axes[0]
        shown = textwrap.shorten(shown, 40)
        if values.shape[1] > 1:
            _colour(panel, values, shown, is_error=is_error)
            _name_places(panel.yaxis, place, list(labels.values()))
            continue
        bars = grid(method, "error_bar" if method == "design" else "std_error").iloc[:, 0]
        colour = METHOD_COLOURS.get(method, GREY)
        kind = "a 95% error bar" if method == "design" else "± standard error"
        label = f"{method}, with {kind}" if bars.any() else method
        panel.errorbar(
            range(len(labels)), values.iloc[:, 0], bars, fmt="o", color=colour, label=label
        )
        if len(axes) == 2:
            exact = grid("exact").iloc[:, 0].to_numpy()
            panel.plot(exact * 0 if is_error else exact, ":+", color=BLACK, label="exact")
        panel.set_ylabel(shown, parse_math=False)
        _name_places(panel.xaxis, f"{place} ($t = {values.columns[0]:g}$)", list(labels.values()))
        panel.tick_params("x", labelrotation=0 if place == "site" else 60)


def _colour(axes: Any, values: pd.DataFrame, label: str, *, is_error: bool) -> None:
    times = values.columns.to_numpy(float)
    half = np.diff(times) / 2
    edges = np.r_[times[0] - half[0], times[:-1] + half, times[-1] + half[-1]]
    largest = abs(values.to_numpy(float)).max() or 1
    style = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest} if is_error else {}
    mesh = axes.pcolormesh(
        edges, np.arange(len(values) + 1) - 0.5, values, rasterized=True, **style
    )
    axes.figure.colorbar(mesh, ax=axes).set_label(label, parse_math=False)
    axes.set(xlabel="Time $t$")
    axes.grid(False)


def _name_places(axis: Any, place: str, texts: list[str]) -> None:
    ticks = MaxNLocator(_MOST_LABELS, integer=True).tick_values(0, len(texts) - 1)
    shown = [int(tick) for tick in ticks if 0 <= tick < len(texts)]
    axis.set_ticks(shown, [texts[row] for row in shown], parse_math=False)
    axis.set_label_text(place[0].upper() + place[1:])
