"""The files that a run publishes, relative to its results folder."""

from collections.abc import Sequence

from multiproduct.figures.catalogue import PAPER_FIGURES, STUDY_FIGURES
from multiproduct.study.study import Study

STUDY_TABLES = ["coefficients", "errors", "observables", "overlaps", "bounds"]
FIT_POINTS = "tables/fit_points.csv"  # too long to keep with the reference
_FORMATS = ["png", "pdf"]


def paper_files(only: Sequence[str] = ()) -> list[str]:
    """Everything, or `only` some figures with their tables."""
    figures = only or list(PAPER_FIGURES)
    tables = {table for name in figures for table in PAPER_FIGURES[name].tables}
    rest = ["tables/step_estimates.csv", "tables/auto_scores.csv", "claims.csv", "claims.md"]
    return [
        *(f"figures/{name}.{ending}" for name in figures for ending in _FORMATS),
        *(f"tables/{table}.csv" for table in sorted(tables)),
        *([] if only else rest),
        "provenance.json",
    ]


def study_files(study: Study) -> list[str]:
    has_values = study.simulates or study.settings.overlaps.observable_shots
    has_rows = {"errors": study.simulates, "observables": has_values and study.observables}
    figures = [name for name in STUDY_FIGURES if has_rows.get(name, True)]
    return [
        *(f"{table}.csv" for table in STUDY_TABLES),
        *(f"figures/{name}.{ending}" for name in figures for ending in _FORMATS),
        *("layers.yaml", "provenance.json"),
    ]
