"""A study's result: its tables, and the plots and files that follow from them."""

import json
import os
import platform
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from multiproduct.engines.table import ENGINES
from multiproduct.exceptions import InputError, quoted, suggestion
from multiproduct.files.atomic import write_json, write_text
from multiproduct.files.drawing import FIGURE_FORMATS, Drawing
from multiproduct.files.output_folder import OutputFolder, output_folder
from multiproduct.files.tables import write_table
from multiproduct.methods.table import METHODS
from multiproduct.study.report.tables import TABLES
from multiproduct.study.run.designing import DESIGN_FILES, DRAWS_FILE, write_design, write_draws
from multiproduct.study.run.plan import layers_of
from multiproduct.study.study import Study

if TYPE_CHECKING:
    from multiprocessing.pool import Pool

    from matplotlib.figure import Figure

    from multiproduct.design.design import Design

TABLE_FORMAT = 1
_PACKAGES = (
    *("multiproduct", "snakemake", "numpy", "scipy", "numba", "cvxpy", "clarabel"),
    *("qiskit", "qiskit-aer", "pandas", "matplotlib"),
)
STUDY_FIGURES = {
    "observables": Drawing(
        "multiproduct.study.report.observable_plots", "observables", ("observables",)
    )
} | {
    name: Drawing("multiproduct.study.report.plots", name, (table,))
    for name, table in [
        ("errors", "errors"),
        ("coefficients", "coefficients"),
        ("condition_number", "coefficients"),
    ]
}


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A study's tables, as `run_study` returns them. One that does not apply has no rows.

    Each is a DataFrame, and is also found by its name, as in `result["errors"]`.

    Attributes:
        observables: each method's and each circuit's value of each observable.
        coefficients: each method's coefficient for each circuit.
        errors: how far each method's state is from the exact one.
        overlaps: those that the methods used.
        bounds: the rigorous bounds, if the study asks for them.
        design: the `Design` that was run, or None.
        draws: with a design, joint samples of the true values, as `Design.estimate` gives them.

    Example:
        >>> import multiproduct
        >>> study = {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
        >>> result = multiproduct.run_study(study)
        >>> result.errors["method"].tolist()
        ['static', 'trotter_4', 'trotter_8']
    """

    coefficients: pd.DataFrame
    errors: pd.DataFrame
    observables: pd.DataFrame
    overlaps: pd.DataFrame
    bounds: pd.DataFrame
    study: Study | None = field(default=None, repr=False)
    design: "Design | None" = field(default=None, repr=False)
    draws: pd.DataFrame | None = field(default=None, repr=False)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return vars(self)[name]

    def plot(self, name: str = "observables") -> "Figure":
        """Draw one of the tables.

        Args:
            name: `observables`, `errors`, `coefficients` or `condition_number`.

        Returns:
            A matplotlib figure. A notebook shows it; elsewhere use its `savefig`.

        Example:
            >>> import multiproduct
            >>> study = {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
            >>> result = multiproduct.run_study(study)
            >>> len(result.plot("errors").axes)
            2
        """
        if name not in STUDY_FIGURES:
            raise InputError(f"unknown plot {quoted(name)}; {suggestion(str(name), STUDY_FIGURES)}")
        table = self[STUDY_FIGURES[name].tables[0]]
        if table.empty:
            raise InputError(f"there are no {name} to plot: none were simulated or sampled")
        return STUDY_FIGURES[name].draw([table])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables and figures, as `multiproduct run` does.

        Args:
            folder: it is made if need be. Others' files in it are never overwritten.

        Example:
            >>> import multiproduct
            >>> import os, tempfile
            >>> study = {"hamiltonian": {"model": "ising", "n": 3}, "steps": [4, 8], "times": 1}
            >>> result = multiproduct.run_study(study)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     result.save(folder)
            ...     print("errors.csv" in os.listdir(folder))
            True
        """
        with output_folder(Path(folder)) as output:
            publish(self, output)


def publish(result: StudyResult, output: OutputFolder, helper: "Pool | None" = None) -> None:
    """A `helper` process draws half of the figures."""
    if not (study := result.study):
        raise InputError("only a result of `run_study` can be saved")
    names = study_files(study)
    output.check_free(names)
    with TemporaryDirectory(dir=output.private) as scratch:
        staging = Path(scratch)
        drawings = [
            (drawing, [result[table] for table in drawing.tables], paths)
            for name, drawing in STUDY_FIGURES.items()
            if (paths := [staging / file for file in names if Path(file).match(f"*/{name}.*")])
        ]
        shared = len(drawings) // 2 if helper else 0
        elsewhere = helper.starmap_async(Drawing.save, drawings[:shared]) if helper else None
        for drawing, tables, paths in drawings[shared:]:
            drawing.save(tables, paths)
        for table in TABLES:
            write_table(staging / f"{table}.csv", result[table])
        if result.design:
            write_design(result.design, staging)
        if result.draws is not None:
            write_draws(staging / DRAWS_FILE, result.draws)
        write_text(staging / "layers.yaml", layers_of(study))
        write_json(staging / "provenance.json", provenance(study=resolved_settings(study)))
        if elsewhere:
            elsewhere.get()
        output.publish({name: staging / name for name in names}, "run")


def study_files(study: Study) -> list[str]:
    has_values = study.observables and (
        study.engine or study.observable_shots or study.design_request
    )
    has_rows = {
        "errors": study.engine and study.engine.has_states and study.methods,
        "observables": has_values,
    }
    figures = [name for name in STUDY_FIGURES if has_rows.get(name, study.methods)]
    return [
        *(f"{table}.csv" for table in TABLES),
        *(f"figures/{name}.{ending}" for name in figures for ending in FIGURE_FORMATS),
        *((*DESIGN_FILES, DRAWS_FILE) if study.design_request else ()),
        "layers.yaml",
        "provenance.json",
    ]


def provenance(**settings: Any) -> dict[str, Any]:
    """The resolved settings, which include every seed, and the versions of the software."""
    versions = {"python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format": TABLE_FORMAT, "versions": versions, **settings}


def resolved_settings(study: Study) -> dict[str, Any]:
    """Every setting, with the defaults filled in. An object from Python shows as its type."""
    settings = study.settings.model_dump(exclude_none=True)
    settings |= dict.fromkeys(ENGINES.keys() & settings.keys())
    if study.engine and study.settings.engine in settings:
        settings[study.settings.engine] = study.engine.model_dump()
    for name, kind in METHODS.items():
        method = study.method(kind)
        settings[name] = {key: getattr(method, key, None) for key in kind.Settings.model_fields}
    return dict(json.loads(json.dumps(settings, default=lambda value: f"<{type(value).__name__}>")))
