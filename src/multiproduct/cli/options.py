"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyPath = Annotated[Path, Argument(metavar="STUDY.yaml", help="The study file.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Cores = Annotated[int | None, Option(min=1, help="Cores to use.", show_default="all")]
Order = Annotated[int, Option(help="Order of the product formula: 1 or even.")]
Symmetric = Annotated[bool, Option("--symmetric", help="Cancel even powers of 1/k only.")]
Cap = Annotated[float | None, Option(help="Upper limit on κ, the sum of |coefficient|.")]
AllowHardware = Annotated[
    bool, Option("--allow-hardware", help="Allow sending circuits to hardware, which costs money.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
