"""Arguments and options that several commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from multiproduct.study.study import Study

StudyPath = Annotated[Path, Argument(metavar="STUDY.yaml", help="The study file.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Cores = Annotated[int | None, Option(min=1, help="Cores to use.", show_default="all")]
Order = Annotated[int, Option(help="Order of the product formula: 1 or even.")]
Symmetric = Annotated[bool, Option("--symmetric", help="Cancel even powers of 1/k only.")]
Cap = Annotated[float | None, Option(help="Upper limit on κ, the sum of |coefficient|.")]
AllowHardware = Annotated[
    bool, Option("--allow-hardware", help="Allow sending circuits to hardware, which costs money.")
]
Twirled = Annotated[
    bool | None, Option("--twirled/--untwirled", help="Whether the gates were twirled.")
]
Report = Annotated[bool, Option("--report", help="Add what each observable shows of the device.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def open_study(path: Path) -> "Study":
    from multiproduct.study.study import load_study

    study = load_study(path)
    if study.qubit_order:
        print(f"note: {study.qubit_order}", file=sys.stderr)
    return study
