"""The `design` command."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from multiproduct.cli.options import AsJson, StudyPath, open_study
from multiproduct.cli.terminal import print_table, progress_display


def design(
    study_path: StudyPath,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the design and its circuits here.")
    ] = None,
) -> None:
    """Choose the circuits and shots that give the least total error; nothing is run."""
    from multiproduct.design.design import DESIGN_FILE, load_design
    from multiproduct.study.run.designing import design_for
    from multiproduct.study.run.export import save_design

    study = open_study(study_path)
    earlier = load_design(out).choices if out and (out / DESIGN_FILE).exists() else []
    with progress_display():
        result = design_for(study, earlier)
        if out:
            save_design(result, out)
    if any(choice in earlier for choice in result.choices):
        print(f"note: the design in {out} is kept; another folder gets a new one", file=sys.stderr)
    if as_json:
        tables = {"table": result.table, "forecast": result.forecast}
        print(json.dumps({name: table.to_dict("records") for name, table in tables.items()}))
        return
    for title, table in [
        ("Circuits", result.table),
        ("Predicted total RMS error", result.forecast),
    ]:
        print_table(
            [name.replace("_", " ") for name in table], table.itertuples(index=False), title
        )
    print("\nShots are for each measurement basis. A trotter or raw row is the best circuit alone.")
    if any(choice.references for choice in result.choices):
        print(
            "The forecast is for a device with ordinary faults; one that is as stated does better."
        )
    if calibration := max(choice.calibration_shots for choice in result.choices):
        print(f"Values must be corrected for readout; {2 * calibration:,} shots are left for that.")
    if out:
        print(f"The circuits are in {out}. Fill in values_template.csv, and pass it to `combine`.")
