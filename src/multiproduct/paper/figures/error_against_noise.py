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


def error_against_rate(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(height=4)
    curves = {
        "one circuit": ("One circuit", GREEN, "o-."),
        "static MPF": ("Static MPF", RED, "s--"),
        "polynomial ZNE": ("Polynomial ZNE", ORANGE, "^--"),
        "exponential ZNE": ("Exponential ZNE", PURPLE, "v--"),
        "static MPF with ZNE": ("Static MPF with ZNE", BLUE, "D--"),
        "design": ("Design", BLACK, "o-"),
        "forecast": ("The design's forecast", SKY, ":"),
    }
    for column, (label, colour, line) in curves.items():
        axes.loglog(table["rate"], table[column], line, color=colour, label=label)
    qubits, shots, steps = (table[name].iloc[0] for name in ("qubits", "shots", "max_steps"))
    axes.set(xlabel="Depolarising rate of a CX", ylabel="Total RMS error of the observables")
    budget = f"{qubits} qubits, {shots:,} shots, at most {steps} steps"
    axes.set_title(f"{budget};\nthe rivals are tuned in hindsight")
    legend_below(figure, axes, 2)
    return figure
