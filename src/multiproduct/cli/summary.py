"""The short summary that ends `multiproduct run`."""

from pathlib import Path

from multiproduct.cli.terminal import print_table
from multiproduct.files.tables import read_table
from multiproduct.study.study import Study

_MOST_OBSERVABLES = 6


def print_summary(study: Study, folder: Path) -> None:
    problem, last, deepest = study.problem, study.times[-1], f"trotter_{study.steps[-1]}"
    print(
        f"{study.num_qubits} qubits, {len(problem.hamiltonian.terms)} terms in "
        f"{problem.num_layers} layers, order {study.order}, steps {study.steps}"
        + "; not simulated"
        * (not study.simulates)
    )
    methods = [*study.settings.methods, deepest]
    errors = read_table(folder / "errors.csv")
    if len(errors):
        by_method = [(method, errors[errors["method"] == method]) for method in methods]
        rows = [
            (
                method,
                own["trace_norm"].iloc[-1],
                own["trace_norm"].max(),
                own["condition_number"].max(),
            )
            for method, own in by_method
        ]
        header = ["method", f"at t = {last:g}", "largest", "largest κ"]
        print_table(header, rows, "Trace-norm error")
    else:
        table = read_table(folder / "coefficients.csv").query("time == @last")
        rows = table[["method", "steps", "coefficient"]].itertuples(index=False)
        print_table(["method", "steps", "coefficient"], rows, f"Coefficients at t = {last:g}")
    bounds = read_table(folder / "bounds.csv")
    if len(bounds):
        own = bounds[(bounds["time"] == last) & bounds["method"].isin(["static", deepest])]
        title = f"Rigorous bound on the trace-norm error at t = {last:g}"
        print_table(["method", "bound", "basis"], own.iloc[:, 1:].itertuples(index=False), title)
    observables = read_table(folder / "observables.csv")
    if len(observables):
        values = observables[observables["time"] == last].set_index(["observable", "method"])[
            "value"
        ]
        shown = [m for m in ["exact", *methods] if m in set(observables["method"])]
        names = list(study.observables)[:_MOST_OBSERVABLES]
        cells = [(name, *(f"{values[name, method]:.6g}" for method in shown)) for name in names]
        print_table(["observable", *shown], cells, f"Observables at t = {last:g}")
    print(f"\nTables and figures are in {folder}")
