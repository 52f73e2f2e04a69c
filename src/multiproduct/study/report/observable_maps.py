"""Many observables at once: as a map against time, or at a single time as a profile."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from multiproduct.files.figures import BLACK, GREY, METHOD_COLOURS
from multiproduct.study.report.comparison import CIRCUIT

_MOST_ROWS, _FEWEST_IN_A_MAP, _MOST_LABELS = 6, 4, 12
_STRING = re.compile(r"(.*?) ?\[([XYZ])(\d+)(?: ([XYZ])(\d+))?\]")
_QUANTITY = re.compile(r"(.*(?:density|occupancy|magnetisation)) (\d+)(?:-(\d+))?")


class Heading(NamedTuple):
    quantity: str
    place: str  # what a map's rows run over


def arranged(names: list[str]) -> tuple[list[str], dict[Heading, dict[str, str]]]:
    """The names to draw as curves; and for each map, its names with their rows' labels."""
    if len(names) <= _MOST_ROWS:
        return names, {}
    families: dict[Heading, dict[str, str]] = {}
    for name in names:
        if match := _STRING.fullmatch(name):
            prefix, letter, site, second, other = match.groups("")
            quantity = f"{prefix} {letter}{second}".strip()
        elif match := _QUANTITY.fullmatch(name):
            quantity, site, other = match.groups("")
        else:
            continue
        own = families.setdefault(Heading(quantity, "bond" if other else "site"), {})
        own[name] = f"{site}–{other}" if other else site
    large = [(heading, own) for heading, own in families.items() if len(own) >= _FEWEST_IN_A_MAP]
    maps = dict(large[: _MOST_ROWS - 1])
    singles = [name for name in names if not any(name in own for own in maps.values())]
    if len(singles) <= _MOST_ROWS:
        return singles, maps
    return [], maps | {Heading("Value", "observable"): {name: name[:20] for name in singles}}


def draw_map(rows: pd.DataFrame, heading: Heading, labels: dict[str, str], axes: Any) -> None:
    """The design, or else the first method; the table has the others."""
    methods = [m for m in rows["method"].unique() if m != "exact" and not m.startswith(CIRCUIT)]
    method = "design" if "design" in methods else methods[0]

    def grid(name: str, column: str = "value") -> pd.DataFrame:
        own = rows[rows["method"] == name].pivot(index="observable", columns="time", values=column)
        return own.loc[list(labels)]

    quantity, place = heading
    pictures = [(grid(method), f"{quantity} by {place}: {method}", quantity)]
    if len(axes) == 2:
        pictures.append((grid(method) - grid("exact"), f"{method} − exact", f"Error in {quantity}"))
    for one, (values, title, shown) in zip(axes, pictures, strict=True):
        one.set_title(textwrap.fill(title, 45), parse_math=False)
        is_error, shown = one is not axes[0], textwrap.shorten(shown, 40)
        if values.shape[1] > 1:
            _colour(one, values, shown, is_error=is_error)
            _name_places(one.yaxis, place, list(labels.values()))
            continue
        bars = grid(method, "error_bar" if method == "design" else "std_error").iloc[:, 0]
        colour, kind = (
            METHOD_COLOURS.get(method, GREY),
            "a 95% error bar" if method == "design" else "± standard error",
        )
        label = f"{method}, with {kind}" if bars.any() else method
        one.errorbar(
            range(len(labels)), values.iloc[:, 0], bars, fmt="o", color=colour, label=label
        )
        if len(axes) == 2:
            exact = grid("exact").iloc[:, 0].to_numpy() * (not is_error)
            one.plot(exact, ":+", color=BLACK, label="exact")
        one.set_ylabel(shown, parse_math=False)
        _name_places(one.xaxis, f"{place} ($t = {values.columns[0]:g}$)", list(labels.values()))
        one.tick_params("x", labelrotation=0 if place == "site" else 60)


def _colour(axes: Any, values: pd.DataFrame, label: str, *, is_error: bool) -> None:
    half = np.diff(times := values.columns.to_numpy(float)) / 2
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
