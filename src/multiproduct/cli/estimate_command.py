"""The `estimate` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from multiproduct.cli.options import Report, StudyPath, Twirled
from multiproduct.cli.terminal import progress_display
from multiproduct.exceptions import InputError


def estimate(
    study_path: StudyPath,
    values: Annotated[
        Path,
        Argument(
            metavar="VALUES.csv",
            help="Columns time, steps or circuit, noise_factor, observable, value and std_error.",
        ),
    ],
    reference: Annotated[
        list[Path] | None,
        Option(metavar="STUDY.yaml", help="A reference's study; may be repeated."),
    ] = None,
    reference_values: Annotated[
        list[Path] | None, Option(metavar="VALUES.csv", help="Its values, one for each reference.")
    ] = None,
    readout_corrected: Annotated[
        bool | None,
        Option("--readout-corrected/--readout-raw", help="Whether readout errors were corrected."),
    ] = None,
    report: Report = False,
    twirled: Twirled = None,
) -> None:
    """Estimate observables, with error bars, from circuits measured elsewhere; print CSV."""
    studies, tables = reference or [], reference_values or []
    if len(studies) != len(tables):
        raise InputError("give one --reference-values for each --reference")

    from multiproduct.files.tables import table_text
    from multiproduct.study.run import estimating

    with progress_display():
        table = estimating.estimate(
            study_path,
            values,
            references=zip(studies, tables, strict=True),
            readout_corrected=readout_corrected,
            report=report,
            twirled=twirled,
        )
    print(table_text(table), end="")
