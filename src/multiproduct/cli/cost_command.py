"""The `cost` command."""

import json
from typing import Annotated

from typer import Option

from multiproduct.cli.options import AsJson, StudyPath, open_study
from multiproduct.cli.terminal import print_table, progress_display


def cost(
    study_path: StudyPath,
    tolerance: Annotated[float, Option(metavar="E", help="The trace-norm error to reach.")],
    as_json: AsJson = False,
) -> None:
    """Print the steps, depth and shots that a Trotter circuit and the static MPF need."""
    from multiproduct.study.run.cost_table import cost_table

    study = open_study(study_path)
    study.check_has_hamiltonian()
    with progress_display():
        table = cost_table(study, tolerance)
    if as_json:
        print(json.dumps(table.to_dict("records")))
        return
    print(f"Trace-norm error {tolerance:g} at t = {study.times[-1]:g}, order {study.order}:\n")
    table["steps"] = [",".join(map(str, steps)) for steps in table["steps"]]
    header = ["basis", "method", "steps", "two-qubit depth", "κ", "shot overhead", "error", "found"]
    print_table(header, table.itertuples(index=False))
    print("\nShot overhead is κ², for shots shared among the circuits in proportion to |c|.")
    if "guaranteed" in set(table["basis"]):
        print("The first rows are by the paper's bounds, and the guaranteed ones by the sharpest.")
    if "from pieces" in set(table["found_by"]):
        print("An estimate from pieces scales up simulations of a few qubits; it is no guarantee.")
