"""a₁ and the squared Trotter constant against n, with three laws and their residuals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multiproduct.files.figures import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, panels
from multiproduct.paper.figures.static import STAIRCASE_LABEL, sized_points
from multiproduct.paper.laws import PAPER_CONSTANTS
from multiproduct.paper.size_laws import law_value

_STYLES = {"line": (GREEN, "-", "o"), "power": (ORANGE, "-.", "^"), "square": (RED, ":", "s")}


def laws(
    table: pd.DataFrame, fits: pd.DataFrame, size_laws: pd.DataFrame, staircase: pd.DataFrame
) -> Figure:
    figure, axes = panels(4, 2, height=1.75, sharex="col", height_ratios=[2.4, 1] * 2)
    pairs = axes.reshape(2, 2, 2).transpose(0, 2, 1).reshape(4, 2)
    for (main, below), ((quantity, order), rows) in zip(
        pairs, table.groupby(["quantity", "order"]), strict=True
    ):
        power = 1 if quantity == "a1" else 2
        n = rows["n"].to_numpy()
        rows = _to_the(power, rows)
        sized_points(main, rows, "value", BLUE, "o", f"Simulated, {fits['seeds'].max()} seeds")
        by_law = size_laws.query("order == @order and quantity == @quantity").set_index("law")
        for name, (colour, line, marker) in _STYLES.items():
            law = by_law.loc[name]
            a = law["a"]
            b = law["b"]
            fitted = n >= law["min_n"]
            label = f"${a:.3g}\\,n {b:+.3g}$" if name == "line" else f"${a:.2g}\\,n^{{{b:.3g}}}$"
            if np.isfinite(law["prediction_error"]):
                label += f", predicts to {law['prediction_error']:.0%}"
            values = law_value(name, a, b, n[fitted])
            main.plot(n[fitted], values, line, color=colour, label=label)
            residuals = 100 * (rows["value"][fitted] / values - 1)
            below.plot(n[fitted], residuals, line, marker=marker, color=colour, lw=0.8)
        if len(on_staircase := staircase.query("order == @order and quantity == @quantity")):
            sized_points(
                main,
                _to_the(power, on_staircase),
                "value",
                PURPLE,
                "D",
                STAIRCASE_LABEL.capitalize(),
            )
        paper = getattr(PAPER_CONSTANTS[order], quantity) ** power
        main.plot(n, paper * n**2, "--", color=BLACK, lw=0.9, label=f"Paper: ${paper:g}\\,n^2$")
        label = (
            r"MPF error constant $a_1^\mathrm{fit}$"
            if quantity == "a1"
            else r"(Trotter error $\times\ k^p / t^{p+1})^2$"
        )
        main.set(ylabel=label, ylim=(0, 1.45 * rows["high"].max()), title=f"Order {order}")
        main.legend(loc="upper left", fontsize=7)
        below.axhline(0, color=BLACK, lw=0.6)
        below.set(ylabel="Residual, %", xlabel="Qubits $n$" if power == 2 else "")
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _to_the(power: int, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{name: rows[name] ** power for name in ("value", "low", "high")})
