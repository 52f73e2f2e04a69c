"""A figure by name, so that listing the figures does not load matplotlib."""

from collections.abc import Collection, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf")


class Drawing(NamedTuple):
    """The module's function draws the figure from the named tables."""

    module: str
    function: str
    tables: tuple[str, ...]

    def draw(self, tables: Sequence[Any], paths: Collection[str | Path] = ()) -> "Figure":
        from multiproduct.files.figures import render

        return render(paths, getattr(import_module(self.module), self.function), *tables)

    def save(self, tables: Sequence[Any], paths: Collection[str | Path]) -> None:
        self.draw(tables, paths)
