"""The observables of a study without a Hamiltonian: a panel for each of its circuits."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import GREY, METHOD_COLOURS, panels

_MOST_PANELS, _MOST_LABELS = 12, 16


def by_circuit(table: pd.DataFrame) -> Figure:
    """Each estimate beside the raw values. The axis runs over whichever there are more of."""
    table = table.astype({"circuit": str, "observable": str})
    across, apart = sorted(["observable", "circuit"], key=lambda column: -table[column].nunique())
    groups = list(table.groupby(apart, sort=False))
    figure, axes = panels(len(groups[:_MOST_PANELS]), 1, height=2.6)
    names = list(table[across].unique())
    ticks = np.arange(len(names))[:: -(-len(names) // _MOST_LABELS)]
    for (title, rows), panel in zip(groups, np.ravel(axes), strict=False):
        rows = rows.assign(place=rows[across].map(names.index))
        raw, estimates = (rows[(rows["method"] == "design") == wanted] for wanted in (False, True))
        panel.plot(raw["place"], raw["value"], "x", color=GREY, label="as measured")
        panel.errorbar(
            estimates["place"],
            estimates["value"],
            estimates["error_bar"],
            fmt="o",
            markersize=3,
            color=METHOD_COLOURS["design"],
            label="estimate, with a 95% error bar",
        )
        labels = [names[tick] for tick in ticks]
        panel.set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
        panel.set(ylabel="Expectation value", xlim=(-0.5, len(names) - 0.5))
        panel.set_title(str(title), parse_math=False)
    if len(groups) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(groups)}; observables.csv has all")
    legend = np.ravel(axes)[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2)
    return figure
