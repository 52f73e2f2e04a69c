"""A design's total error against the device's error rate, beside its rivals."""

import pandas as pd
from matplotlib.figure import Figure

from multiproduct.files.figures import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    legend_below,
    panels,
)


def error_against_rate(as_stated: pd.DataFrame, rough: pd.DataFrame) -> Figure:
    figure, both = panels(1, 2, height=3.9, sharey=True)
    curves = {
        "one circuit": ("One circuit", GREEN, "o-."),
        "static MPF": ("Static MPF", RED, "s--"),
        "exponential ZNE": ("Exponential ZNE", PURPLE, "v--"),
        "ZNE with references": ("ZNE with references", ORANGE, "^--"),
        "static MPF with ZNE and references": ("Static MPF with ZNE and references", BLUE, "D--"),
        "design": ("Design", BLACK, "o-"),
        "error_bar": ("The design's median 95% bar", SKY, ":"),
    }
    titles = ("A device that is nearly as stated", "A rough device")
    for axes, table, title in zip(both, (as_stated, rough), titles, strict=True):
        for column, (label, colour, line) in curves.items():
            axes.loglog(table["rate"], table[column], line, color=colour, label=label)
        axes.set(xlabel="Stated error rate of a CX", title=title)
    both[0].set_ylabel("Total RMS error of the observables")
    qubits, shots, steps = (rough[name].iloc[0] for name in ("qubits", "shots", "max_steps"))
    budget = f"{qubits} qubits, {shots:,} shots, at most {steps} steps"
    figure.suptitle(f"{budget}; the rivals are tuned in hindsight")
    legend_below(figure, both[0], 3)
    return figure
