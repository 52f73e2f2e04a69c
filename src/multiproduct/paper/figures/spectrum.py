"""A dynamical structure factor with its bars, beside the exact one."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import BLACK, PALETTE, SKY, legend_below, panels


def structure_factor(table: pd.DataFrame) -> Figure:
    figure, (spectra, misses) = panels(1, 2, height=3.2)
    for (wave_number, rows), colour in zip(table.groupby("wave_number"), PALETTE, strict=False):
        label = f"$q = {wave_number / np.pi:g}\\,\\pi$"
        spectra.fill_between("frequency", "low", "high", data=rows, color=colour, label=label)
        spectra.plot(rows["frequency"], rows["exact"], "--", color=BLACK, linewidth=0.5)
    spectra.plot([], [], "--", color=BLACK, linewidth=0.5, label="Exact")
    spectra.set(xlabel="Frequency $\\omega$", ylabel="$S(q, \\omega)$", title="The 95% bands")

    middle = table["wave_number"].median()
    rows = table[table["wave_number"] == middle].set_index("frequency")
    offsets = rows[["low", "value", "high"]].sub(rows["exact"], axis=0)
    misses.fill_between(
        offsets.index, offsets["low"], offsets["high"], color=SKY, alpha=0.4, linewidth=0
    )
    misses.plot(offsets["value"], color=PALETTE[0])
    misses.axhline(0, color=BLACK, linestyle="--", linewidth=0.5)
    title = f"The estimate and its band at $q = {middle / np.pi:g}\\,\\pi$"
    misses.set(xlabel="Frequency $\\omega$", ylabel="Difference from the exact $S$", title=title)
    legend_below(figure, spectra, 6)
    return figure
