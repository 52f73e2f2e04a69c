"""The short summary that ends `multiproduct run`; it says what it leaves out."""

from pathlib import Path

import pandas as pd

from multiproduct.cli.terminal import print_table
from multiproduct.files.tables import read_table
from multiproduct.study.report.comparison import CIRCUIT, against_best_circuit, with_error
from multiproduct.study.study import Study

_MOST_OBSERVABLES, _MOST_ROWS = 12, 40


def print_summary(study: Study, folder: Path) -> None:
    problem = study.problem
    last = study.times[-1]
    heading = (
        f"{study.num_qubits} qubits, {len(problem.hamiltonian.terms)} terms in "
        f"{problem.num_layers} layers, order {study.order}"
    )
    if study.methods:
        heading += f", steps {study.steps}"
    if not study.settings.hamiltonian:
        heading = f"{study.num_qubits} qubits, {len(problem.circuits)} circuits"
    if not study.engine:
        heading += "; not simulated"
    print(heading)
    if len(errors := read_table(folder / "errors.csv")):
        _print_errors(errors, last)
    elif study.methods:
        table = read_table(folder / "coefficients.csv").query("time == @last")
        rows = table[["method", "steps", "coefficient"]].itertuples(index=False)
        print_table(["method", "steps", "coefficient"], rows, f"Coefficients at t = {last:g}")
    if len(bounds := read_table(folder / "bounds.csv")):
        columns = ["method", "sharp_bound", "sharp_basis", "bound"]
        rows = bounds.loc[bounds["time"] == last, columns].itertuples(index=False)
        title = f"Rigorous bound on the noiseless trace-norm error at t = {last:g}"
        print_table(["method", "bound", "basis", "the paper's bound"], rows, title)
    if len(observables := read_table(folder / "observables.csv")):
        if study.methods:
            without_design = observables[observables["method"] != "design"]
            _print_observables(without_design[without_design["time"] == last], last)
        if study.settings.design:
            _print_design(observables, is_of_circuit=study.settings.design.target == "circuit")
    elif study.observables:
        print("\nThe observables have no values: they were neither simulated nor sampled.")
    earlier = ""
    if len(study.times) > 1 and study.methods:
        earlier = f", with the {len(study.times) - 1} earlier times,"
    print(f"\nTables and figures{earlier} are in {folder}")


def _print_errors(errors: pd.DataFrame, last: float) -> None:
    rows = []
    for method, by_time in errors.groupby("method", sort=False):
        norms = by_time["trace_norm"]
        rows.append((method, norms.iloc[-1], norms.max(), by_time["condition_number"].max()))
    header = ["method", f"at t = {last:g}", "largest", "largest κ"]
    print_table(header, rows, "Trace-norm error of noiseless circuits")


def _print_design(table: pd.DataFrame, *, is_of_circuit: bool) -> None:
    rows = table[table["method"] == "design"]
    point = "time" if "time" in table else "circuit"
    cells = {
        point: rows[point].tolist(),
        "observable": rows["observable"].tolist(),
        "estimate": list(map(with_error, rows["value"], rows["error_bar"])),
    }
    if len(exact := rows.merge(table[table["method"] == "exact"], on=[point, "observable"])):
        header = "exact evolution, without Trotter error" if is_of_circuit else "exact"
        cells[header] = [f"{value:.6g}" for value in exact["value_y"]]
        if "error_estimate" in table:
            cells[header] = list(map(with_error, exact["value_y"], exact["error_estimate_y"]))
    shown = list(zip(*cells.values(), strict=True))
    print_table(
        list(cells), shown[-_MOST_ROWS:], "The design's estimates, ± a 95% error bar with bias"
    )
    if len(shown) > _MOST_ROWS:
        print(f"{len(shown) - _MOST_ROWS} earlier rows are in observables.csv.")


def _print_observables(table: pd.DataFrame, last: float) -> None:
    if table.empty:
        return
    names = list(table["observable"].unique())
    is_sampled = bool(table["std_error"].any())
    spreads = table["std_error"] + table.get("error_estimate", 0.0)
    cells = {
        (row.observable, row.method): with_error(row.value, spread)
        for row, spread in zip(table.itertuples(), spreads, strict=True)
    }
    if len(names) > _MOST_OBSERVABLES:  # means and the like before the sites
        names.sort(key=lambda name: name.endswith("]"))
    methods = list(table["method"].unique())
    if len(compared := against_best_circuit(table)):
        methods = [*(m for m in methods if not m.startswith(CIRCUIT)), "best single circuit"]
        for row in compared.itertuples():
            cells[row.observable, methods[-1]] = (
                f"{cells[row.observable, row.method_best]} ({row.method_best})"
            )
            if row.is_worse:
                cells[row.observable, row.method] += " *"
    rows = [(name, *(cells[name, m] for m in methods)) for name in names[:_MOST_OBSERVABLES]]
    kind = "sampled, ± one standard error of shot noise" if is_sampled else "without any noise"
    if "error_estimate" in table:
        kind += f"{' plus' if is_sampled else ', ±'} the engine's estimated error"
    print_table(["observable", *methods], rows, f"Observables at t = {last:g}, {kind}")
    if len(names) > _MOST_OBSERVABLES:
        print(f"{len(names) - _MOST_OBSERVABLES} more observables are in observables.csv.")
    if compared.empty:
        print("Without exact values, nothing here shows whether an MPF beats a single circuit.")
    else:
        print("The best circuit is the one nearest to the exact value; observables.csv has all.")
    if compared["is_worse"].any():
        margin = ", beyond shot noise" if is_sampled else ""
        print(f"* worse than the best single circuit{margin}")
