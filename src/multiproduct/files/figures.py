"""The one style sheet, and saving."""

import io
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from multiproduct.files.atomic import replacing

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#777777", "#000000"
PALETTE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK]
MARKERS = "os^Dv<>p"
METHOD_COLOURS = {
    "exact": BLACK,
    "trotter": GREEN,
    "static": RED,
    "dynamic": BLUE,
    "minimax": ORANGE,
    "auto": PURPLE,
    "design": SKY,
}
COLUMN_WIDTH = 3.4  # inches, in a two-column journal

_STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 2.6, **sharing: Any
) -> tuple[Figure, np.ndarray]:
    figure = _Figure((COLUMN_WIDTH * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def legend_below(figure: Figure, axes: Any, columns: int) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def render(paths: Collection[str | Path], draw: Callable[..., Figure], *tables: Any) -> Figure:
    """Draw a figure in the house style, whatever the user's own settings, and save it."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        figure = draw(*tables)
        # Laying out takes as long as drawing, so it is done once, and not for each format.
        if paths and (layout := figure.get_layout_engine()):
            figure.set_dpi(_STYLE["savefig.dpi"])
            FigureCanvasAgg(figure)
            layout.execute(figure)
            figure.set_layout_engine(None)
        for path in map(Path, paths):
            # Without a date, the same table gives the same bytes.
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            with replacing(path) as file:
                figure.savefig(file, format=path.suffix[1:], metadata=metadata)
    return figure
